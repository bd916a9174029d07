"""The outline of a set of pixels, as a shape in longitude and latitude that GeoJSON allows.

The pixels are drawn on a longitude and latitude raster, whose cells are then merged. A pole or
the antimeridian is no special case for a raster, and its size bounds the work on any plume.
"""

from typing import Any

import numpy as np
import shapely
from scipy.ndimage import maximum_filter
from shapely.affinity import affine_transform, translate

from plumewatch_alert.geo.neighbours import thinned
from plumewatch_alert.geo.swath import Swath, positions_km
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.geometry import latitude_longitude_deg

KM_PER_DEGREE = np.pi * EARTH_RADIUS_KM / 180
CELLS_PER_PIXEL = 4
LEAST_MARGIN_KM = 1.0  # so that pixels which all lie in one place still have an outline
MOST_CELLS = 360  # along each side of the raster
MOST_PIXELS = 200_000  # that are placed one by one; the raster finds the others
PRECISION_DEG = 1e-4


def longitude_span_deg(longitude_deg: Floats) -> tuple[float, float]:
    """The shortest arc that holds all the longitudes; its eastern end may exceed 180."""
    ordered = np.sort(longitude_deg)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    widest = int(gaps.argmax())
    west = float(ordered[(widest + 1) % len(ordered)])
    return west, west + 360 - float(gaps[widest])


def _bounds_deg(latitude_deg: Floats, longitude_deg: Floats, margin_km: float) -> list[float]:
    margin_deg = margin_km / KM_PER_DEGREE
    south = max(float(latitude_deg.min()) - margin_deg, -90.0)
    north = min(float(latitude_deg.max()) + margin_deg, 90.0)
    west, east = longitude_span_deg(longitude_deg)
    margin_deg /= np.cos(np.radians(max(-south, north)))
    if east - west + 2 * margin_deg >= 360:
        return [-180.0, south, 180.0, north]
    return [west - margin_deg, south, east + margin_deg, north]


def _merged_cells(inside: Mask) -> Any:
    """The set cells as one smoothed shape, in units of cells, that still covers them all."""
    change = np.diff(inside.astype(np.int8), prepend=0, append=0, axis=1)
    (row, start), (_, stop) = np.nonzero(change > 0), np.nonzero(change < 0)
    cells = shapely.union_all(shapely.box(start, row, stop, row + 1))
    return cells.buffer(0.8, quad_segs=1).simplify(0.75)


def _past_the_ends(swath: Swath, pixels: Integers, position_km: Floats) -> Mask:
    """Which positions are over half a step beyond their pixels' scanline, if it is an outer one.

    That ground is the next granule's.
    """
    lines, rows = swath.shape
    index = swath.index[pixels]
    inward = index + np.select([index < rows, index >= (lines - 1) * rows], [rows, -rows])
    inner = np.searchsorted(swath.index, inward).clip(max=len(swath.index) - 1)
    step_km = swath.position_km[pixels] - swath.position_km[inner]
    beyond = np.einsum("pi,pi->p", position_km - swath.position_km[pixels] - step_km / 2, step_km)
    return (swath.index[inner] == inward) & (beyond > 0)


def outline_of(swath: Swath, pixels: Integers) -> Any:
    """A valid shapely Polygon or MultiPolygon around the ground that the pixels stand for.

    It is the union of the cells of a fine grid whose nearest pixel is among `pixels`, in degrees of
    longitude and latitude, and cut at the antimeridian. There must be at least one pixel.
    """
    sample = thinned(pixels, MOST_PIXELS)
    latitude, longitude = latitude_longitude_deg(swath.position_km[sample].astype(float))
    margin_km = 0.6 * float(swath.diagonal_km[pixels].max()) * len(pixels) / len(sample)
    west, south, east, north = _bounds_deg(latitude, longitude, max(margin_km, LEAST_MARGIN_KM))
    cell_deg = np.sqrt(np.median(swath.area_km2[pixels])) / CELLS_PER_PIXEL / KM_PER_DEGREE
    widest = np.cos(np.radians(np.abs(latitude).min()))
    rows = int(np.clip((north - south) / cell_deg, 8, MOST_CELLS))
    columns = int(np.clip((east - west) * widest / cell_deg, 32, MOST_CELLS))
    height_deg, width_deg = (north - south) / rows, (east - west) / columns
    row = np.minimum((latitude - south) / height_deg, rows - 1).astype(int)
    column = np.minimum((longitude - west) % 360 / width_deg, columns - 1).astype(int)
    inside = np.zeros((rows, columns), bool)
    inside[row, column] = True
    # Only the cells within reach of a pixel are looked up, if all the pixels have been placed.
    reach_deg = margin_km / KM_PER_DEGREE if len(sample) == len(pixels) else 360.0
    narrowest = max(np.cos(np.radians(max(-south, north))), 1e-9)
    reach = np.minimum([reach_deg / height_deg, reach_deg / narrowest / width_deg], inside.shape)
    size = 2 * np.ceil(reach).astype(int) + 1
    near = np.array(np.nonzero(maximum_filter(inside, size, mode=("nearest", "wrap")) & ~inside))
    centre_km = positions_km(
        south + (near[0] + 0.5) * height_deg, west + (near[1] + 0.5) * width_deg
    )
    nearest = swath.pixel_at(centre_km)
    own = np.isin(nearest, pixels)
    inside[tuple(near[:, own])] = ~_past_the_ends(swath, nearest[own], centre_km[own])
    shape = affine_transform(_merged_cells(inside), [width_deg, 0, 0, height_deg, west, south])
    world = shapely.box(-180, -90, 180, 90)
    turns = [translate(shape, turn).intersection(world) for turn in (-360, 0, 360)]
    parts = shapely.get_parts(shapely.union_all(turns))
    polygons = shapely.union_all(parts[shapely.area(parts) > 0], grid_size=PRECISION_DEG)
    return shapely.orient_polygons(polygons)


def bounding_box_deg(outline: Any) -> tuple[float, float, float, float]:
    """West, south, east and north. Across the antimeridian, east exceeds 180."""
    _, south, _, north = outline.bounds
    west, east = longitude_span_deg(shapely.get_coordinates(outline.segmentize(1.0))[:, 0])
    return (-180.0, south, 180.0, north) if east - west >= 359 else (west, south, east, north)
