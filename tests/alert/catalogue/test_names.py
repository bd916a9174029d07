"""Volcanoes by the names that people use. The numbers are the Smithsonian's."""

import pytest

from plumewatch_alert.catalogue.names import (
    OTHER_NAMES,
    all_volcanoes,
    find_volcano,
    search_volcanoes,
)
from plumewatch_shared.errors import InputError
from plumewatch_shared.physics.tables import load_table

TABLE = load_table("volcanoes")


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("Mt Etna", 211060),
        ("mt.etna", 211060),
        ("211060", 211060),
        ("Mount St. Helens", 321050),
        ("Mount Saint Helens", 321050),
        ("Nyamuragira", 223020),
        ("Volcán de Fuego", 342090),
        ("Chichón, El", 341120),
        ("Ruiz", 351020),
        ("White Island", 241040),
        ("Hunga Tonga", 243040),
        ("Sakurajima", 282080),
        ("Bárðarbunga", 373030),
        ("Vulcano", 211050),
    ],
)
def test_a_usual_name_finds_its_volcano(text, number):
    assert find_volcano(TABLE, text).number == number
    assert search_volcanoes(all_volcanoes(TABLE), text)[0].number == number


def test_every_other_name_leads_to_the_volcano_that_it_is_listed_under():
    names = dict(zip(TABLE["number"], TABLE["volcano_name"], strict=True))
    for name, others in OTHER_NAMES.items():
        assert {names[find_volcano(TABLE, other).number] for other in others} == {name}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("Popocatapetl", "did you mean Popocatepetl"),
        ("Kasa", "did you mean Kasatochi"),
        ("Cerro Azul", r"several volcanoes.*Ecuador, 353060.*Chile, 357060"),
        ("", "no volcano called '' in the catalogue$"),
    ],
)
def test_a_command_never_guesses(text, complaint):
    with pytest.raises(InputError, match=complaint):
        find_volcano(TABLE, text)
