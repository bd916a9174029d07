"""Outlines that are small enough to send, and boxes that may cross the antimeridian."""

from collections.abc import Iterable, Mapping
from typing import Any

import shapely
from shapely.affinity import translate
from shapely.geometry import shape

MOST_VERTICES = 300  # keeps a webhook under the 20 kB that its standard advises
WORLD = shapely.box(-180, -90, 180, 90)


def box(west: float, south: float, east: float, north: float) -> Any:
    """A box in degrees; west beyond east means across the antimeridian."""
    if west < east:
        return shapely.box(west, south, east, north)
    return shapely.box(west, south, 180, north) | shapely.box(-180, south, east, north)


def polygons(geometry: Any) -> list[Any]:
    """The parts of a geometry that have an area."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if part.area > 0]


def united(outlines: Iterable[Mapping[str, Any]]) -> Any:
    """GeoJSON geometries as one valid shape."""
    return shapely.union_all([shapely.make_valid(shape(outline)) for outline in outlines])


def compact(geometry: Any) -> Any:
    """A MultiPolygon of few vertices, with no holes (CAP has none), that covers `geometry`."""
    margin_deg = 0.01
    while True:
        grown = geometry.simplify(margin_deg / 2).buffer(2 * margin_deg, quad_segs=1)
        cut = shapely.intersection(grown.simplify(margin_deg / 2), WORLD, grid_size=0.001)
        filled = shapely.union_all([shapely.Polygon(part.exterior) for part in polygons(cut)])
        if shapely.get_num_coordinates(filled) <= MOST_VERTICES:
            return shapely.orient_polygons(shapely.MultiPolygon(polygons(filled)))
        margin_deg *= 2


def unwrapped(geometry: Any) -> Any:
    """A shape with its parts side by side: across the antimeridian, longitudes pass 180."""
    parts = polygons(geometry)
    turned = [translate(part, 360) if part.centroid.x < 0 else part for part in parts]
    choices = shapely.GeometryCollection(parts), shapely.GeometryCollection(turned)
    return min(choices, key=lambda each: each.bounds[2] - each.bounds[0])


def swept(before: Any, after: Any) -> Any:
    """The ground that a cloud passes over, going straight from one outline to the next."""
    hull = unwrapped(shapely.GeometryCollection(polygons(before) + polygons(after))).convex_hull
    if hull.is_empty or hull.bounds[2] - hull.bounds[0] > 180:  # around a pole
        return after
    return hull & WORLD | translate(hull, -360) & WORLD
