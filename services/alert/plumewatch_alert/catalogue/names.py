"""Finding a volcano by what people call it, which is often not the catalogue's spelling."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from enum import IntEnum
from functools import cache

import numpy as np

from plumewatch_alert.catalogue.known_sources import Table
from plumewatch_alert.text.wording import search_key, spoken_name
from plumewatch_shared.errors import InputError

# Other spellings, and the active cones that the catalogue files under their caldera or group.
OTHER_NAMES = {
    "Aira": ("Sakurajima",),
    "Ambae": ("Aoba", "Manaro Voui"),
    "Asamayama": ("Asama",),
    "Asosan": ("Aso",),
    "Atka Volcanic Complex": ("Korovin",),
    "Bardarbunga": ("Holuhraun",),
    "Changbaishan": ("Paektu", "Baekdu"),
    "Chichon, El": ("Chichonal",),
    "Fujisan": ("Fuji",),
    "Kama'ehuakanaloa": ("Loihi",),
    "Kelud": ("Kelut",),
    "Kikai": ("Satsuma-Iojima",),
    "Kirishimayama": ("Kirishima", "Shinmoedake"),
    "Klyuchevskoy": ("Kliuchevskoi", "Klyuchevskaya Sopka"),
    "Krakatau": ("Krakatoa", "Anak Krakatau"),
    "La Palma": ("Cumbre Vieja", "Tajogaite"),
    "Lewotobi": ("Lewotobi Laki-laki",),
    "Lewotolok": ("Lewotolo", "Ili Lewotolok"),
    "Nyamulagira": ("Nyamuragira",),
    "Ontakesan": ("Ontake",),
    "Rabaul": ("Tavurvur",),
    "Reykjanes": ("Sundhnukur", "Svartsengi"),
    "Santa Maria": ("Santiaguito",),
    "San Miguel": ("Chaparrastique",),
    "Sheveluch": ("Shiveluch",),
    "Soufriere Hills": ("Montserrat",),
    "Tenerife": ("Teide",),
    "Tengger Caldera": ("Bromo",),
    "Unzendake": ("Unzen",),
    "Vesuvius": ("Vesuvio",),
}
_TITLES = {"mt", "mount", "mont", "monte", "gunung", "volcan", "volcano"}
_LINKS = {"de", "del", "la", "el", "the"}
_MOST_SUGGESTED = 5


@dataclass(frozen=True)
class Volcano:
    """One row of the catalogue. `name` is as it is spoken: "El Chichon"."""

    number: int
    name: str
    country: str
    latitude_deg: float
    longitude_deg: float
    elevation_m: int
    last_eruption_year: int | None


class _Fit(IntEnum):
    NAME = 0
    OTHER_NAME = 1
    WORDS = 2
    BEGINNING = 3
    PART = 4
    COUNTRY = 5


def _volcano(table: Table, row: int) -> Volcano:
    year = table["last_eruption_year"][row]
    return Volcano(
        number=int(table["number"][row]),
        name=spoken_name(str(table["volcano_name"][row])),
        country=str(table["country"][row]),
        latitude_deg=float(table["latitude_deg"][row]),
        longitude_deg=float(table["longitude_deg"][row]),
        elevation_m=int(table["elevation_m"][row]),
        last_eruption_year=int(year) if np.isfinite(year) else None,
    )


def all_volcanoes(table: Table) -> list[Volcano]:
    """Those that erupted last come first."""
    return [_volcano(table, row) for row in np.argsort(-table["last_eruption_year"], kind="stable")]


def _words(name: str) -> list[str]:
    """Without case and accents, and without "Mount" or "de" unless that is all there is."""
    words = filter(None, map(search_key, re.split(r"[\s./\[\]-]+", name)))
    spelt = ["st" if word == "saint" else word for word in words]
    return [word for word in spelt if word not in _TITLES | _LINKS] or spelt


@cache
def _spellings(name: str) -> tuple[list[str], set[str]]:
    """A spoken name's words, and the keys of its other names."""
    others = [
        other
        for filed, names in OTHER_NAMES.items()
        if spoken_name(filed) == name
        for other in names
    ]
    return _words(name), {"".join(_words(one)) for one in (*others, *re.split(r"[/\[]", name))}


def _fit(volcano: Volcano, whole: str, words: list[str]) -> _Fit | None:
    (own, others), key = _spellings(volcano.name), "".join(words)
    name = search_key(volcano.name)
    fits = {
        _Fit.NAME: whole in (name, str(volcano.number)),
        _Fit.OTHER_NAME: key in others,
        _Fit.WORDS: set(words) <= set(own),
        _Fit.BEGINNING: name.startswith(whole) or any(one.startswith(key) for one in others),
        _Fit.PART: key in name,
        _Fit.COUNTRY: search_key(volcano.country).startswith(whole),
    }
    return next((fit for fit, holds in fits.items() if holds), None)


def _fitting(volcanoes: list[Volcano], text: str) -> list[tuple[_Fit, Volcano]]:
    text = spoken_name(text)
    whole, words = search_key(text), _words(text)
    fits = [(_fit(volcano, whole, words), volcano) for volcano in volcanoes if whole]
    return sorted(((fit, one) for fit, one in fits if fit is not None), key=lambda pair: pair[0])


def _spelt_alike(volcanoes: list[Volcano], text: str) -> list[Volcano]:
    by_key = {key: one for one in reversed(volcanoes) for key in _spellings(one.name)[1]}
    close = get_close_matches("".join(_words(text)), by_key, _MOST_SUGGESTED, cutoff=0.75)
    return list(dict.fromkeys(by_key[key] for key in close))


def search_volcanoes(volcanoes: list[Volcano], text: str) -> list[Volcano]:
    """By number, any name or country, closest first; failing that, those spelt almost so."""
    return [volcano for _, volcano in _fitting(volcanoes, text)] or _spelt_alike(volcanoes, text)


def named_volcanoes(table: Table, text: str) -> list[Volcano]:
    """Those that have this number or name, or else these whole words in their name."""
    fitting = _fitting(all_volcanoes(table), text)
    return [volcano for fit, volcano in fitting if fit == fitting[0][0] <= _Fit.WORDS]


def find_volcano(table: Table, text: str) -> Volcano:
    """The one volcano that `text` names. It never guesses: a doubt raises `InputError`."""
    named = named_volcanoes(table, text)
    if len(named) == 1:
        return named[0]
    near = (named or search_volcanoes(all_volcanoes(table), text))[:_MOST_SUGGESTED]
    choices = ", ".join(f"{one.name} ({one.country or 'your own'}, {one.number})" for one in near)
    if named:
        raise InputError(f"{text[:60]!r} could be several volcanoes; give a number: {choices}")
    hint = f"; did you mean {choices}?" if near else ""
    raise InputError(f"there is no volcano called {text[:60]!r} in the catalogue{hint}")
