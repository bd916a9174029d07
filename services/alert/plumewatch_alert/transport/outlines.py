"""A simple outline in longitude and latitude around circles on the globe."""

from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from plumewatch_alert.geo.shapes import WORLD, polygons
from plumewatch_alert.geo.swath import length
from plumewatch_alert.transport.paths import on_ground
from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.geometry import east_and_north, latitude_longitude_deg

MOST_CORNERS = 24  # before long sides are divided and the antimeridian cuts it
PRECISION_DEG = 0.01


class Plane:
    """The azimuthal equidistant projection about a point: km towards its east and north."""

    def __init__(self, centre_km: Floats) -> None:
        self._up, self._axes = centre_km / length(centre_km), np.array(east_and_north(centre_km))

    def flat_km(self, position_km: Floats) -> Floats:
        """From Earth-centred positions, shape (..., 3), to shape (..., 2)."""
        aside_km = position_km @ self._axes.T
        size_km = np.maximum(length(aside_km), 1e-9)
        angle = np.arctan2(size_km, position_km @ self._up)
        return aside_km * (EARTH_RADIUS_KM * angle / size_km)[..., None]

    def position_km(self, flat_km: Floats) -> Floats:
        """The inverse of `flat_km`."""
        angle = length(flat_km)[..., None] / EARTH_RADIUS_KM
        aside_km = np.sinc(angle / np.pi) * (flat_km @ self._axes)
        return EARTH_RADIUS_KM * np.cos(angle) * self._up + aside_km


def _in_degrees(plane: Plane, part: Any) -> Any:
    """A ring that goes once round the Earth holds a pole, and is closed over it."""
    corner_km = plane.position_km(shapely.get_coordinates(part.exterior))
    from_axis_km = length(corner_km[:, :2]).min()  # straight sides bend most near a pole
    ring = part.exterior.segmentize(max(from_axis_km / 8, 30.0))
    latitude, longitude = latitude_longitude_deg(plane.position_km(shapely.get_coordinates(ring)))
    corners = np.column_stack([np.unwrap(longitude, period=360), latitude])
    if abs(corners[-1, 0] - corners[0, 0]) > 180:
        pole = np.copysign(90, latitude[np.abs(latitude).argmax()])
        corners = np.vstack([corners, [corners[-1, 0], pole], [corners[0, 0], pole]])
    whole = shapely.make_valid(shapely.Polygon(corners))
    return [piece for turn in (-360, 0, 360) for piece in polygons(translate(whole, turn) & WORLD)]


def outline_around(position_km: Floats, radius_km: Floats) -> Any:
    """A valid shapely shape without holes, cut at the antimeridian, around the circles.

    `position_km` is Earth-centred, shape (n, 3), and `radius_km` has shape (n,), without NaN.
    The circles are united on a plane about their middle, and smoothed until at most `MOST_CORNERS`
    corners are left. The result is in degrees of longitude and latitude.
    """
    plane = Plane(on_ground(position_km.mean(axis=0)))
    flat_km, largest_first = plane.flat_km(position_km), np.argsort(-radius_km, kind="stable")
    cells = np.round(flat_km[largest_first] / (radius_km.max() / 6))
    kept = largest_first[np.unique(cells, axis=0, return_index=True)[1]]
    circles = shapely.union_all(
        shapely.buffer(shapely.points(flat_km[kept]), radius_km[kept], quad_segs=4)
    )
    tolerance_km = radius_km.max() / 16
    while True:
        closed = circles.buffer(8 * tolerance_km).buffer(-7.5 * tolerance_km)
        parts = [shapely.Polygon(part.exterior).simplify(tolerance_km) for part in polygons(closed)]
        if shapely.get_num_coordinates(parts).sum() <= MOST_CORNERS:
            break
        tolerance_km *= 1.5
    pieces = [piece for part in parts for piece in _in_degrees(plane, part)]
    return shapely.orient_polygons(shapely.set_precision(shapely.union_all(pieces), PRECISION_DEG))
