"""Settings, CSV and GeoJSON as editors and spreadsheets save them."""

import unicodedata

import pytest

from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.notify.centres import centre_areas
from plumewatch_shared.errors import SettingsError
from plumewatch_shared.settings.alert import AlertSettings
from plumewatch_shared.settings.loading import checked_settings, load_settings
from plumewatch_shared.text_files import MOST_TEXT_BYTES
from tests.guards.samples import AREAS, SETTINGS, VOLCANOES


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / f"file-{len(list(tmp_path.iterdir()))}"
        path.write_bytes(text.encode(encoding, "surrogateescape"))
        return path

    return save


def own_volcano(path):
    table = catalogue_of(AlertSettings(volcanoes_csv=path)).volcanoes
    return [table[name][-1] for name in ("volcano_name", "elevation_m", "last_eruption_year")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_every_unicode_encoding_reads_the_same(saved, encoding):
    for text, read in ((SETTINGS, load_settings), (VOLCANOES, own_volcano), (AREAS, centre_areas)):
        assert read(saved(text.replace("\n", "\r"), encoding)) == read(saved(text))


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("so2.detection_sigma = 4,5", "line 1.*decimals with a point"),
        ('so2.detection_sigma = "4,5"', "so2.detection_sigma: write decimals with a point"),
        ("heights = [2,5; 6]", "items of a list with commas"),
        ('heights = "2,5, 6, 15"', "look like decimal ones"),
        ('archive.grid_deg = "2,5"', "decimals with a point"),
        ("workers = 2;", "leave out the semicolon"),
        ("; a remark", "comment with #"),
        ('state = "C:\\Users\\hush"', "single quotes"),
        ("api_token = “hush”", "straight quotes"),
        ("api_token = hush", "put text in quotes"),
        ('api_token = "hush\\nhush"', "one line"),
        ("so2.remove_spikes = False", "small letters"),
        ("# \n# caf\udce9", "not UTF-8 text in line 2"),
        pytest.param("workers = " + "9" * 5000, "too long", id="long"),
        pytest.param("heights = " + "[" * 5000, "too deep", id="deep"),
        pytest.param("#" * (MOST_TEXT_BYTES + 1), "limit of 20 MB", id="large"),
    ],
)
def test_a_slip_in_the_settings_is_named_and_no_value_is_repeated(saved, line, remedy):
    with pytest.raises(SettingsError, match=remedy) as refusal:
        load_settings(saved(line))
    assert "hush" not in str(refusal.value)


def test_decimal_commas_are_read_where_they_can_mean_one_thing_only():
    settings = checked_settings({"heights": "2,5; 6", "archive": {"grid_deg": "1x1,25"}})
    assert (settings.heights, settings.archive.grid_deg) == ((2.5, 6), (1, 1.25))


def test_a_token_from_a_file_loses_its_line_break():
    assert checked_settings({"api_token": "hush\n"}).api_token.get_secret_value() == "hush"


def test_cells_are_read_as_they_look(saved):
    name = unicodedata.normalize("NFD", "Peña\x1bNueva")
    text = f"name;lat;lon;elevation;last_eruption\n{name};-30,125;-20.500;1250,5;2024.0\n"
    assert own_volcano(saved(text)) == ["Peña Nueva", 1250.5, 2024]


@pytest.mark.parametrize(
    ("text", "encoding", "cause"),
    [
        ('name,lat,lon,elevation\nA,1,2,"1,250"', "utf-8", "line 2: elevation_m .* thousands"),
        ("name;lat;lon;elevation\nA;1;2;1.250", "utf-8", "line 2: elevation_m .* thousands"),
        ("name,lat,lon\nШивелуч,1,2", "cp1251", "line 2; save it as UTF-8"),
        ("name,lat,lon\n桜島,1,2", "cp932", "line 2; save it as UTF-8"),
        ("name,lat,lon\nPeña,1,2\nCaf\udce9,3,4", "utf-8", "line 3; save it as UTF-8"),
    ],
)
def test_a_cell_that_could_be_misread_is_refused(saved, text, encoding, cause):
    with pytest.raises(SettingsError, match=cause):
        own_volcano(saved(text, encoding))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("157.5", "1e308", "within ±180°"),
        ("157.5", "9" * 400, "collection of polygons"),
        ("Kuriles méridionales", " ", 'each have a "name"'),
        ("51]", "51,]", "line 1 column"),
    ],
    ids=["huge", "long", "nameless", "comma"],
)
def test_bad_areas_are_refused_with_the_cause(saved, old, new, cause):
    with pytest.raises(SettingsError, match=cause):
        centre_areas(saved(AREAS.replace(old, new)))
