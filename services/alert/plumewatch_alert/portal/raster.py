"""Laying footprints on a picture. Positions are Web Mercator, from 0 to 1, east and south."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from PIL import Image

from plumewatch_alert.portal.layers import MARKED, NOTHING
from plumewatch_shared.arrays import Floats, Integers, Mask, ranges

TILE = 256
_NEAR_POLE_DEG = 88.0  # well beyond the map's edge, and still finite


def mercator(latitude_deg: Any, longitude_deg: Any) -> tuple[Floats, Floats]:
    """x and y. Beyond 85.05 degrees y is outside the map."""
    latitude = np.radians(np.clip(latitude_deg, -_NEAR_POLE_DEG, _NEAR_POLE_DEG))
    return longitude_deg / 360 + 0.5, 0.5 - np.arcsinh(np.tan(latitude)) / (2 * np.pi)


def latitude_of(y: Floats) -> Floats:
    """The latitude in degrees of a Web Mercator `y`, from 0 at the top to 1 at the bottom."""
    return np.degrees(np.arctan(np.sinh(2 * np.pi * (0.5 - y))))


def shortest(difference: Floats) -> Floats:
    """A difference in x, taken the short way round the Earth."""
    return difference - np.rint(difference)


def _first_centre(position: Floats, lowest: int, highest: int) -> Integers:
    return np.clip(np.ceil(position - 0.5), lowest, highest).astype(np.intp)


def cover(x: Floats, y: Floats, size: int, wraps: bool = False) -> tuple[Integers, Integers]:
    """Pairs of a flattened square picture's cell and a convex footprint that has its centre.

    `x` and `y` are corner by footprint, in cells. A footprint too small to have any cell's centre
    gets the cell that it lies in, so none is lost. With `wraps`, the picture is the whole Earth.
    """
    footprint, row = ranges(*(_first_centre(edge, 0, size) for edge in (y.min(0), y.max(0))))
    across, down = x.take(footprint, 1), y.take(footprint, 1) - (row + 0.5).astype(y.dtype)
    left, right = np.full(len(row), np.inf, x.dtype), np.full(len(row), -np.inf, x.dtype)
    with np.errstate(divide="ignore", invalid="ignore"):
        for a in range(4):
            b = (a + 1) % 4
            crossing = across[a] + (across[b] - across[a]) * down[a] / (down[a] - down[b])
            crossing[(down[a] > 0) == (down[b] > 0)] = np.nan
            left, right = np.fmin(left, crossing), np.fmax(right, crossing)
    limits = (-size, 2 * size) if wraps else (0, size)
    span, column = ranges(_first_centre(left, *limits), _first_centre(right, *limits))
    footprint, row = footprint[span], row[span]

    small = np.flatnonzero(np.bincount(footprint, minlength=x.shape[1]) == 0)
    its_column, its_row = (np.floor(c.take(small, 1).mean(0)).astype(np.intp) for c in (x, y))
    seen = (its_row >= 0) & (its_row < size) & (its_column >= limits[0]) & (its_column < limits[1])
    row, column = np.append(its_row[seen], row), np.append(its_column[seen], column)
    return row * size + column % size, np.append(small[seen], footprint)


def _settled(total: Any, count: Any, nothing: Mask, marked: Mask) -> Floats:
    mean = np.where(count > 0, total / np.maximum(count, 1), np.where(nothing, NOTHING, np.nan))
    return np.where(marked, MARKED, mean).astype(np.float32)


def means_by_cell(cell: Integers, field: Floats, cells: int) -> Floats:
    """The mean of the values that fall in each cell, as a field."""
    finite = np.isfinite(field)
    nothing, marked = np.zeros((2, cells), bool)
    nothing[cell[field == NOTHING]], marked[cell[field == MARKED]] = True, True
    total = np.bincount(cell[finite], field[finite], cells)
    return _settled(total, np.bincount(cell[finite], minlength=cells), nothing, marked)


def coarser(field: Floats, factor: int) -> Floats:
    """The means of square blocks of a field. Those at the far edges may be smaller."""
    padded = np.pad(field, [(0, -size % factor) for size in field.shape], constant_values=np.nan)
    shape = padded.shape[0] // factor, padded.shape[1] // factor
    total, count = np.zeros((2, *shape), np.float32)
    nothing, marked = np.zeros((2, *shape), bool)
    for row, column in np.ndindex(factor, factor):
        part = np.ascontiguousarray(padded[row::factor, column::factor])
        finite = np.isfinite(part)
        total += np.where(finite, part, 0)
        count += finite
        nothing |= part == NOTHING
        marked |= part == MARKED
    return _settled(total, count, nothing, marked)


def png(classes: Integers, palette: Sequence[str]) -> bytes:
    """A picture of bytes as a PNG. Colours are ``#rrggbb`` or ``#rrggbbaa``."""
    picture, content = Image.fromarray(classes.astype(np.uint8)), io.BytesIO()
    picture.putpalette(b"".join(bytes.fromhex(f"{colour[1:]}ff"[:8]) for colour in palette), "RGBA")
    picture.save(content, "PNG", compress_level=2, bits=8)
    return content.getvalue()
