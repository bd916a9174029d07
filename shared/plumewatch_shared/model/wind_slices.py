"""Winds as every reader gives them: one quantity, at one time and pressure, not yet read."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.geometry import wrap_longitude_deg

Quantity = Literal["eastward", "northward", "height"]  # m/s, m/s and geopotential km
MOST_GRID_POINTS = 30_000_000  # a global grid of 0.05 degrees has 26 million
GEOPOTENTIAL_PER_KM = 9806.65  # m2/s2


@dataclass(frozen=True)
class WindSource:
    """A file of winds, and the name that a person knows it by. It can be sent to a process."""

    path: Path
    name: str
    period_s: tuple[float, float] = (-np.inf, np.inf)  # its first and last time, if known
    known_id: str | None = None

    @cached_property
    def id(self) -> str:
        """The start of the SHA-256 of its content."""
        if self.known_id:
            return self.known_id
        with self.path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


class Axes:
    """The latitudes and longitudes of a grid, ascending, whichever way its file has them.

    `rows` and `columns` give the place of each in the file. Longitudes may exceed 180 or 360, so
    that a regional grid has no jump. `key` is equal for equal grids.
    """

    def __init__(self, latitude_deg: Floats, longitude_deg: Floats) -> None:
        if not (np.abs(latitude_deg) <= 90.001).all() or not (np.abs(longitude_deg) <= 720).all():
            raise InputError("its latitudes or longitudes are missing, or are not in degrees")
        self.latitude_deg, self.rows = np.unique(latitude_deg.round(4), return_index=True)
        eastward, columns = np.unique(longitude_deg.round(4) % 360, return_index=True)
        if min(len(self.rows), len(columns)) < 2:
            raise InputError("it has winds at one latitude or longitude only; a grid is needed")
        gaps = np.diff(eastward, append=eastward[0] + 360)
        self.is_global = bool(gaps.max() < 1.5 * gaps.min())
        first = 0 if self.is_global else (int(gaps.argmax()) + 1) % len(gaps)
        self.columns = np.roll(columns, -first)
        self.longitude_deg = np.concatenate([eastward[first:], eastward[:first] + 360])
        self.step_deg = float(np.median(np.diff(self.latitude_deg)))
        corners = np.r_[self.latitude_deg[[0, -1]], self.longitude_deg[[0, -1]]]
        self.key = (len(self.rows), len(columns), *corners.round(2).tolist())

    @property
    def extent(self) -> str:
        """The grid's range of latitude and longitude, in words."""
        south, north = self.latitude_deg[[0, -1]]
        west, east = wrap_longitude_deg(self.longitude_deg[[0, -1]])
        across = "all longitudes" if self.is_global else f"longitudes {west:g} to {east:g}"
        return f"latitudes {south:g} to {north:g} and {across}"


class WindSlice(NamedTuple):
    """`read` takes rows and columns of the file, and gives the values there, NaN where missing.

    Of two slices for one time and pressure, that of the higher `rank` is used: the newer run of
    the model, then the lower ensemble member.
    """

    quantity: Quantity
    time_s: float
    pressure_hpa: float
    rank: tuple[float, int]
    axes: Axes
    source: WindSource
    read: Callable[[Integers, Integers], Floats]
    invented: bool = False  # by ``plumewatch demo``


def check_grid_size(rows: int, columns: int) -> None:
    """Raise `InputError` before any array is made for a grid that no model has."""
    if not 0 < rows * columns <= MOST_GRID_POINTS:
        raise InputError(f"its grid has {rows:,} by {columns:,} points, which is too many or none")
