"""A granule's footprints on the map, arranged so that those in a tile are found quickly."""

import numpy as np
import xarray as xr

from plumewatch_alert.geo.footprints import footprints as paving
from plumewatch_alert.portal.cache import Arrays
from plumewatch_alert.portal.raster import TILE, cover, mercator, shortest
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.formats.products import PIXEL

OVERVIEW_ZOOM = 3
OVERVIEW_SIZE = TILE << OVERVIEW_ZOOM  # a cell is 20 km at the equator
BOUNDS = ("latitude_bounds", "longitude_bounds")
_BUCKETS = 128  # along each side of the map
_OFFSET_UNIT = 2.0**-12  # keeps a corner's offset in the range where float16 is precise
_ROUNDING = 1.002  # so that what float16 loses leaves no pinhole between neighbours
_WIDEST = 1 / 8  # of the map; a wider footprint has a pole or a wrong corner in it
_AT_ONCE = 200_000
_FINE_SWATH_PIXELS, _FINE_BLOCK = 200, 4
_OVERLAP = 1.15  # paving rectangles do not quite meet


def _corners_deg(places: xr.Dataset, true: bool) -> tuple[Floats, Floats]:
    """Corner by pixel. Where the product has none, those of the ground that a pixel stands for."""
    shape = [places.sizes[name] for name in PIXEL]
    if true and all(name in places for name in BOUNDS):
        latitude, longitude = (
            places[name].transpose(*PIXEL, ...).to_numpy().reshape(-1, 4).T for name in BOUNDS
        )
    else:
        latitude, longitude = np.full((2, 4, shape[0] * shape[1]), np.nan, np.float32)
    lacking = ~((np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)).all(axis=0)
    latitude[:, lacking] = np.nan
    for part in paving(places, lacking.reshape(shape)):
        latitude[:, part.index], longitude[:, part.index] = part.latitude_deg, part.longitude_deg
    return latitude, longitude


def _projected(latitude_deg: Floats, longitude_deg: Floats) -> tuple[Floats, Floats]:
    """The centres (2 by pixel; NaN for none) and the corners' offsets (2 by corner by pixel)."""
    x, y = mercator(np.ascontiguousarray(latitude_deg), np.ascontiguousarray(longitude_deg))
    corners = np.array([x[0] + shortest(x - x[0]), y])
    centre = corners.mean(axis=1)
    offset = corners - centre[:, None]
    drawn = np.abs(offset).max(axis=(0, 1)) < _WIDEST / 2
    centre[0] %= 1
    return np.where(drawn, centre, np.nan), np.where(drawn, offset, 0)


def arrange(places: xr.Dataset) -> Arrays:
    """The true footprints, sorted into buckets by place, with the box that each bucket fills."""
    latitude, longitude = _corners_deg(places, true=True)
    count = latitude.shape[1]
    centre, offset = np.empty((count, 2), np.float32), np.empty((count, 2, 4), np.float16)
    reach = np.empty((count, 2), np.float32)
    for start in range(0, count, _AT_ONCE):
        part = slice(start, start + _AT_ONCE)
        middle, around = _projected(latitude[:, part], longitude[:, part])
        centre[part], reach[part] = middle.T, np.abs(around).max(axis=1).T
        offset[part] = np.moveaxis(around * (_ROUNDING / _OFFSET_UNIT), -1, 0)
    del latitude, longitude
    pixel = np.flatnonzero(np.isfinite(centre[:, 0] + centre[:, 1]))
    column, row = np.clip(centre.take(pixel, 0) * _BUCKETS, 0, _BUCKETS - 1).astype(np.int16).T
    bucket = row * _BUCKETS + column
    order = bucket.argsort(kind="stable")
    pixel, first = pixel[order], np.flatnonzero(np.diff(bucket[order], prepend=-1))
    centre, reach = centre.take(pixel, 0), reach.take(pixel, 0)
    box = [np.minimum.reduceat(centre - reach, first), np.maximum.reduceat(centre + reach, first)]
    return {
        "pixel": pixel.astype(np.int32),
        "centre": centre,
        "offset": offset.take(pixel, 0),
        "first": np.append(first, len(pixel)),
        "box": np.array(box),
    }


def near(arranged: Arrays, x: float, y: float, half: float) -> tuple[Integers, Floats, Floats]:
    """The pixels that may reach into a square, and their corners as seen from its middle."""
    low, high = arranged["box"]
    middle, reach = (low + high) / 2, (high - low) / 2 + half + 1e-6
    touched = np.abs([shortest(middle[:, 0] - x), middle[:, 1] - y]) <= reach.T
    first = arranged["first"]
    runs = [slice(0, 0), *(slice(first[n], first[n + 1]) for n in np.flatnonzero(touched.all(0)))]
    pixel, centre, offset = (
        np.concatenate([arranged[name][run] for run in runs])
        for name in ("pixel", "centre", "offset")
    )
    around = np.ascontiguousarray(np.moveaxis(offset, 0, -1), np.float32) * _OFFSET_UNIT
    return pixel, shortest(centre[:, 0] - x) + around[0], centre[:, 1] - y + around[1]


def pixel_at(arranged: Arrays, x: float, y: float, tolerance: float) -> int | None:
    """The pixel whose footprint has a point; else the nearest whose edge is within `tolerance`."""
    pixel, across, down = near(arranged, x, y, tolerance)
    if not pixel.size:
        return None
    step_x, step_y = np.roll(across, -1, 0) - across, np.roll(down, -1, 0) - down
    side = across * step_y - down * step_x
    inside = (side > 0).all(axis=0) | (side < 0).all(axis=0)
    if inside.any():
        return int(pixel[np.where(inside, np.hypot(across.mean(0), down.mean(0)), np.inf).argmin()])
    along = -(across * step_x + down * step_y) / np.maximum(step_x**2 + step_y**2, 1e-30)
    along = np.clip(along, 0, 1)
    distance = np.hypot(across + along * step_x, down + along * step_y).min(axis=0)
    return int(pixel[distance.argmin()]) if distance.min() <= tolerance else None


def overview_block(ground_pixels: int) -> int:
    """How many pixels along each side are taken together on the map of the world."""
    return _FINE_BLOCK if ground_pixels >= _FINE_SWATH_PIXELS else 1


def overview(places: xr.Dataset, infrared: bool) -> Arrays:
    """Pairs of a `cell` of the world's map and the `block` of pixels that it shows.

    IASI's footprints are smaller than a cell and far apart, so here they pave their swath.
    """
    block = overview_block(places.sizes["ground_pixel"])
    middles = {
        name: np.minimum(np.arange(0, size, block) + block // 2, size - 1)
        for name, size in ((name, places.sizes[name]) for name in PIXEL)
    }
    true = block == 1 and not infrared and all(name in places for name in BOUNDS)
    centre, offset = _projected(*_corners_deg(places.isel(middles), true))
    drawn = np.flatnonzero(np.isfinite(centre).all(axis=0))
    corners = (centre[:, None] + offset * (1 if true else _OVERLAP))[..., drawn] * OVERVIEW_SIZE
    cell, which = cover(corners[0], corners[1], OVERVIEW_SIZE, wraps=True)
    return {"cell": cell.astype(np.int32), "block": drawn[which].astype(np.int32)}
