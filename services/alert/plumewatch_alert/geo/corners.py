"""Polygons of few corners that cover a cloud, as an advisory gives them."""

import math
from typing import Any

import numpy as np
import shapely

from plumewatch_alert.geo.shapes import polygons, unwrapped
from plumewatch_shared.arrays import Floats

MOST_CORNERS = 7
MOST_CLUSTERS = 3
MARGIN_DEG = 0.03  # more than a corner moves when it is rounded to minutes
WIDEST_DEG = 120.0  # a much longer edge could be read as going the other way round


def _cross(first: Floats, second: Floats) -> Floats:
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _fewer_corners(hull: Any) -> Floats:
    """An enclosing polygon: one at a time, the edge whose neighbours meet soonest is dropped."""
    corners = shapely.get_coordinates(shapely.orient_polygons(hull))[:-1]
    while len(corners) > MOST_CORNERS:
        edge = np.roll(corners, -1, axis=0) - corners
        before, after = np.roll(edge, 1, axis=0), np.roll(edge, -1, axis=0)
        turn = _cross(before, after)
        stretch = _cross(edge, after) / np.where(turn > 0, turn, np.nan)
        meeting = corners + stretch[:, None] * before
        added = np.where(np.abs(meeting[:, 1]) <= 90, stretch * _cross(before, edge), np.inf)
        if not np.isfinite(added).any():
            return shapely.get_coordinates(hull.envelope)[:-1]
        dropped = int(added.argmin())
        corners[dropped] = meeting[dropped]
        corners = np.delete(corners, (dropped + 1) % len(corners), axis=0)
    return corners


def _clusters(cloud: Any) -> list[Any]:
    gap_deg = 1.0
    while len(groups := polygons(cloud.buffer(gap_deg, quad_segs=2))) > MOST_CLUSTERS:
        gap_deg *= 2
    parts = polygons(cloud)
    return [
        shapely.union_all([part for part in parts if group.intersects(part)]) for group in groups
    ]


def _strips(cluster: Any) -> list[Any]:
    west, _, east, _ = cluster.bounds
    edges = np.linspace(west, east, math.ceil((east - west) / WIDEST_DEG) + 1)
    return list(shapely.intersection(cluster, shapely.box(edges[:-1], -90, edges[1:], 90)))


def covering_corners(cloud: Any) -> list[Floats]:
    """Convex polygons that together cover a shapely shape, the largest first.

    Each is (longitude, latitude) rows, clockwise and not closed. Longitudes may pass 180.
    """
    strips = [strip for cluster in _clusters(unwrapped(cloud)) for strip in _strips(cluster)]
    globe = shapely.box(-720, -90, 720, 90)
    hulls = [
        (strip.convex_hull.buffer(MARGIN_DEG, quad_segs=1) & globe).convex_hull
        for strip in strips
        if not strip.is_empty
    ]
    return [_fewer_corners(hull)[::-1] for hull in sorted(hulls, key=lambda hull: -hull.area)]
