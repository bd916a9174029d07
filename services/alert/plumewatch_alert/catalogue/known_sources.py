"""The volcanoes and industrial sources that are known: those packaged, and the operator's."""

import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_alert.catalogue.spreadsheet import Row, read_rows
from plumewatch_alert.text.wording import search_key, spoken_name
from plumewatch_shared.physics.tables import load_table
from plumewatch_shared.settings.alert import AlertSettings

Table = Mapping[str, NDArray[Any]]

FIRST_OWN_NUMBER = 9_000_000  # the Smithsonian's have six digits
_POSITION = {"latitude": ("lat",), "longitude": ("lon", "long", "lng")}
_VOLCANO_COLUMNS = {
    "name": ("volcano", "volcano_name"),
    "number": ("volcano_number", "gvp_number"),
    "elevation_m": ("elevation",),
    "last_eruption_year": ("last_known_eruption", "last_eruption"),
    **_POSITION,
}
_INDUSTRY_COLUMNS = {
    "name": ("source", "source_name"),
    "kt_per_year": ("emission_kt_per_year", "kt_per_yr"),
    **_POSITION,
}
SAME_PLACE_DEG = 0.5


@dataclass(frozen=True)
class Catalogue:
    """Two tables, with the columns of the packaged ``volcanoes`` and ``industrial_sources``."""

    volcanoes: Table
    industry: Table


def _place(row: Row) -> dict[str, Any]:
    if not row.cells["name"]:
        raise row.refusal("name", "given")
    longitude = row.number("longitude", -180, 360)
    return {
        "country": "",
        "latitude_deg": row.number("latitude", -90, 90),
        "longitude_deg": longitude - 360 * (longitude > 180),
    }


def _same(entry: Mapping[str, Any], other: Mapping[str, Any], name: str) -> bool:
    return all(
        abs(entry[side] - other[side]) < SAME_PLACE_DEG
        for side in ("latitude_deg", "longitude_deg")
    ) and search_key(spoken_name(entry[name])) == search_key(spoken_name(other[name]))


def _eruption_year(row: Row, unstated: float) -> float:
    text = row.cells["last_eruption_year"].upper()
    if text in ("", "UNKNOWN"):
        return np.nan if text else unstated
    if not (match := re.fullmatch(r"(-?\d{1,5})(?:[.,]0)? ?(BCE|CE)?", text)):
        raise row.refusal("last_eruption_year", "a year, such as 2024 or 8300 BCE")
    return float(match[1]) * (-1 if match[2] == "BCE" else 1)


def _entries(table: Table) -> list[dict[str, Any]]:
    columns = {name: values.tolist() for name, values in table.items() if values.ndim}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _table(packaged: Table, entries: list[dict[str, Any]]) -> Table:
    return {
        name: np.array([entry[name] for entry in entries]) if values.ndim else values
        for name, values in packaged.items()
    }


def _with_volcanoes(packaged: Table, path: Path) -> Table:
    entries = {entry["number"]: entry for entry in _entries(packaged)}
    for row in read_rows(path, _VOLCANO_COLUMNS, {"name", *_POSITION}):
        entry = _place(row) | {"volcano_name": row.cells["name"]}
        if row.cells["number"]:
            number = int(row.number("number", 1, 10**8))
        else:
            twins = (key for key, other in entries.items() if _same(entry, other, "volcano_name"))
            own = zlib.crc32(f"{entry['volcano_name']} {entry['latitude_deg']:.0f}".encode())
            number = next(twins, FIRST_OWN_NUMBER + own % 10**6)
        elevation_m = entries.get(number, {}).get("elevation_m", 0)
        if row.cells["elevation_m"]:
            elevation_m = row.number("elevation_m", -11_000, 9000)
        # Whoever adds a volcano without a date expects it to erupt.
        year = _eruption_year(row, float(packaged["catalogue_year"]))
        entries[number] = entry | {
            "number": number,
            "elevation_m": elevation_m,
            "last_eruption_year": year,
        }
    return _table(packaged, list(entries.values()))


def _with_industry(packaged: Table, path: Path) -> Table:
    entries = _entries(packaged)
    for row in read_rows(path, _INDUSTRY_COLUMNS, set(_INDUSTRY_COLUMNS)):
        kt = row.number("kt_per_year", 0, 10_000)
        entry = _place(row) | {"source_name": row.cells["name"], "emission_kt_per_year": kt}
        entries = [other for other in entries if not _same(entry, other, "source_name")]
        if kt > 0:
            entries.append(entry)
    return _table(packaged, entries)


@lru_cache(maxsize=4)
def _catalogue(volcanoes_csv: Path | None, industry_csv: Path | None) -> Catalogue:
    volcanoes, industry = load_table("volcanoes"), load_table("industrial_sources")
    return Catalogue(
        _with_volcanoes(volcanoes, volcanoes_csv) if volcanoes_csv else volcanoes,
        _with_industry(industry, industry_csv) if industry_csv else industry,
    )


def catalogue_of(settings: AlertSettings) -> Catalogue:
    """The catalogue, read once per process. A bad file raises `SettingsError`."""
    return _catalogue(settings.volcanoes_csv, settings.industry_csv)
