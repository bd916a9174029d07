"""The areas of the nine volcanic ash advisory centres.

The real limits follow flight information regions (ICAO Doc 9766). These are a few boxes each,
drawn from general descriptions. They overlap along their edges, so that doubt tells both sides.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from plumewatch_alert.geo.shapes import box, polygons, united
from plumewatch_shared.errors import SettingsError
from plumewatch_shared.text_files import read_text, tidy

_BOXES: dict[str, list[tuple[float, float, float, float]]] = {  # west, south, east, north
    "Anchorage": [(150, 59, -135, 90), (167, 49, -135, 60), (-172, 45, -145, 50)],
    "Buenos Aires": [(-90, -90, -10, -9.5)],
    "Darwin": [(74, -90, 163, 10.5), (82, 10, 100, 20)],
    "London": [(-30, 45, 0, 90), (0, 54, 32, 90), (32, 70, 90, 90)],
    "Montreal": [(-141, 48, -29, 90), (-95, 42, -29, 49)],
    "Tokyo": [(89, 9.5, 156, 28), (89, 27, 166, 44), (89, 43, 169, 61), (89, 60, 151, 90)],
    "Toulouse": [(-31, -90, 76, 46), (-41, 13, -30, 46), (-9, 45, 90, 71), (75, 4, 92, 46)],
    "Washington": [
        (-180, -5, -119, 50),
        (-121, -10.5, -29, 23),
        (-130, 22, -39, 49.5),
        (129, 2, 180, 22),
        (154, 21, 180, 28),
        (164, 27, 180, 50),
    ],
    "Wellington": [(159, -90, -139, 3), (-140, -90, -119, -4), (-120, -90, -89, -9.5)],
}
_MALFORMED = (
    *(ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError),
    shapely.errors.ShapelyError,
)


def _area(path: Path, name: str, geometry: Any) -> Any:
    with np.errstate(all="ignore"):
        corners = shapely.get_coordinates(shapely.geometry.shape(geometry))
        if (np.abs(corners) <= (180, 90)).all() and polygons(area := united([geometry])):
            return area
    raise SettingsError(f"{path}: {name} is not a polygon within ±180° and ±90°")


def _read_areas(path: Path) -> dict[str, Any]:
    text = read_text(path, "GeoJSON")
    try:
        areas: dict[str, Any] = {}
        for feature in json.loads(text)["features"]:
            name = tidy(feature["properties"]["name"])
            if not name:
                raise ValueError(name)
            area = _area(path, name, feature["geometry"])
            areas[name] = area | areas.get(name, area)
    except SettingsError:
        raise
    except json.JSONDecodeError as error:
        raise SettingsError(f"{path}: not GeoJSON polygons: {error}") from error
    except _MALFORMED:
        areas = {}
    if not areas:
        raise SettingsError(f'{path}: not a GeoJSON collection of polygons that each have a "name"')
    return areas


def centre_areas(path: Path | None = None) -> dict[str, Any]:
    """Each centre's area by its name: those in the operator's GeoJSON file, or else our own."""
    if path:
        return _read_areas(path)
    return {name: shapely.union_all([box(*b) for b in boxes]) for name, boxes in _BOXES.items()}
