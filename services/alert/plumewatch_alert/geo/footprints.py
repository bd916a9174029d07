"""The ground that each pixel stands for, as a rectangle.

It has the area that an alert's mass is reckoned with, and is as long as the step to the next
scanline. So the rectangles pave the swath, also where true footprints overlap or leave gaps.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from plumewatch_alert.geo.swath import (
    Swath,
    along_track_step_km,
    length,
    swath_of,
)
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.geometry import latitude_longitude_deg
from plumewatch_shared.model.products import instrument_of

PIXELS_AT_ONCE = 60_000
_AROUND = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) / 2


@dataclass(frozen=True)
class Footprints:
    """Some located pixels. `index` is into the product's flattened pixels; corners come first."""

    index: Integers
    area_km2: Floats
    latitude_deg: Floats
    longitude_deg: Floats


def _step_km(swath: Swath) -> Floats:
    """To the nearer neighbour along the track. Without one, the side of a square facing north."""
    position_km = np.full((*swath.shape, 3), np.nan, np.float32)
    position_km.reshape(-1, 3)[swath.index] = swath.position_km
    step_km = along_track_step_km(position_km).reshape(-1, 3)[swath.index]
    alone = np.isnan(step_km[:, 0])
    up = swath.position_km[alone]
    north = np.cross(up, np.cross((1e-6, 0, 1), up))  # tilted, so that it is defined at a pole
    step_km[alone] = north * (np.sqrt(swath.area_km2[alone]) / length(north))[:, None]
    return step_km


def _line_up_clusters(index: Integers, centre_km: Floats, across_km: Floats, size: int) -> None:
    """Move the rectangles of each of IASI's 2 by 2 clusters side by side, around its centre.

    Left on their footprints they would overlap in pairs. Pixels in an even row do not move.
    """
    cluster = index // size
    complete = np.bincount(cluster)[cluster] == size
    members = np.flatnonzero(complete).reshape(-1, size)
    place = np.einsum("cpi,ci->cp", centre_km[members], across_km[members[:, 0]])
    members = np.take_along_axis(members, place.argsort(axis=1), axis=1)
    offset_km = np.cumsum(across_km[members], axis=1) - across_km[members] / 2
    centre_km[members] = offset_km + (centre_km[members] - offset_km).mean(axis=1, keepdims=True)


def footprints(product: xr.Dataset, wanted: Mask) -> Iterator[Footprints]:
    """The `wanted` pixels (scanline by ground pixel) as rectangles, a few scanlines at a time.

    Each is centred on its pixel. One side is the step to the nearer scanline, and the other is
    at right angles to it, with the length that gives the pixel's area. Pixels without a position
    are left out.
    """
    names = ("latitude", "longitude", "latitude_bounds", "longitude_bounds")
    places = xr.Dataset({name: product[name].variable for name in names if name in product})
    instrument = instrument_of(product)
    usual_km, cluster = instrument.scanline_km, instrument.cluster_pixels
    lines, width = wanted.shape
    at_once = max(PIXELS_AT_ONCE // max(width, 1), 8)
    for start in range(0, lines, at_once):
        stop, first = start + at_once, max(start - 1, 0)
        if not wanted[start:stop].any():
            continue
        swath = swath_of(places.isel(scanline=slice(first, stop + 1)), usual_km)
        index = swath.index + first * width
        chosen = (index >= start * width) & (index < stop * width) & wanted.ravel()[index]
        if not chosen.any():
            continue
        centre_km, along_km = swath.position_km.astype(float), _step_km(swath).astype(float)
        area_km2, across_km = swath.area_km2.astype(float), np.cross(centre_km, along_km)
        across_km *= (area_km2 / length(along_km) / length(across_km))[:, None]
        if cluster > 1 and lines > 1 and width % cluster == 0:
            _line_up_clusters(swath.index, centre_km, across_km, cluster)
        corner_km = np.array([centre_km + a * along_km + b * across_km for a, b in _AROUND])
        corners_deg = latitude_longitude_deg(corner_km[:, chosen])
        yield Footprints(index[chosen], area_km2[chosen], *corners_deg)
