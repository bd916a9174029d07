"""The winds of one grid: which there are, and their interpolation within a region."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import product

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.wind_slices import Axes, Quantity, WindSlice, WindSource

LONGEST_HOLD_S = 24 * 3600.0  # beyond the nearest time; also the longest gap that is bridged
FURTHEST_PRESSURE_RATIO = 1.25  # beyond the top or bottom level: about 1.5 km
FASTEST_WIND_M_S = 250.0  # anything faster is a fill value
READING_THREADS = 3  # unpacking a global field takes far longer than following the paths
MOST_VALUES = 60_000_000  # in memory at once; a larger region is read at every nth point


class Series:
    """All the times and levels on one grid that have both components of the wind."""

    def __init__(self, slices: Iterable[WindSlice]) -> None:
        ranked = sorted(slices, key=lambda one: (one.rank, one.source.name))
        self.axes = ranked[0].axes
        self.slices = {(one.quantity, one.time_s, one.pressure_hpa): one for one in ranked}
        self.levels: dict[float, list[float]] = {}
        for quantity, time_s, pressure_hpa in sorted(self.slices):
            if quantity == "eastward" and ("northward", time_s, pressure_hpa) in self.slices:
                self.levels.setdefault(time_s, []).append(pressure_hpa)
        self.times_s = np.array(list(self.levels))

    def gap_s(self, time_s: Floats) -> Floats:
        """From each time to the nearest that has winds."""
        after = np.searchsorted(self.times_s, time_s)
        near = self.times_s[np.clip([after - 1, after], 0, len(self.times_s) - 1)]
        return np.abs(near - time_s).min(axis=0)


@dataclass(frozen=True)
class Region:
    """The ground within `reach_km` of some points, between two times.

    Times and levels closer together than `least_step_s` and `least_pressure_ratio` are skipped.
    """

    latitude_deg: Floats
    longitude_deg: Floats
    reach_km: float
    start_s: float
    end_s: float
    least_step_s: float = 0.0
    least_pressure_ratio: float = 1.0


def _spaced(ascending: Floats, least_step: float) -> list[int]:
    """The places of the first and last value, and of others at least a step apart."""
    kept = [0]
    for place in range(1, len(ascending)):
        if ascending[place] - ascending[kept[-1]] >= least_step or place == len(ascending) - 1:
            kept.append(place)
    return kept


def _covering(ascending: Floats, low: float, high: float) -> Integers:
    first = int(np.searchsorted(ascending, low, side="right")) - 1
    last = int(np.searchsorted(ascending, high))
    return np.arange(max(first, 0), min(last + 1, len(ascending)))


def _rows_and_columns(axes: Axes, region: Region) -> tuple[Integers, Integers]:
    """Places along the ascending axes. The columns of a global grid go on round the Earth."""
    margin_deg = np.degrees(region.reach_km / EARTH_RADIUS_KM)
    south, north = region.latitude_deg.min() - margin_deg, region.latitude_deg.max() + margin_deg
    rows, count = _covering(axes.latitude_deg, south, north), len(axes.columns)
    if not axes.is_global:
        return rows, np.arange(count)
    east_deg = (region.longitude_deg - region.longitude_deg[0] + 180) % 360 - 180
    margin_deg /= np.cos(np.radians(min(max(-south, north), 89.9)))
    west = (region.longitude_deg[0] + east_deg.min() - margin_deg - axes.longitude_deg[0]) % 360
    width = np.ptp(east_deg) + 2 * margin_deg
    first = int(west * count / 360)
    return rows, np.arange(first, first + min(int(width * count / 360) + 3, count + 1))


def _bracket(ascending: Floats, values: Floats) -> tuple[Integers, Integers, Floats]:
    """The places on either side of each value, and the weight of the second. Ends are held."""
    place = np.interp(values, ascending, np.arange(len(ascending)))
    below = place.astype(np.intp)
    return below, np.ceil(place).astype(np.intp), place - below


class WindGrid:
    """A series within a region. Each time and level is read when a position first needs it."""

    def __init__(self, series: Series, region: Region) -> None:
        self.series = series
        self.used: set[WindSource] = set()
        times_s = series.times_s[_covering(series.times_s, region.start_s, region.end_s)]
        self._times_s = times_s[_spaced(times_s, region.least_step_s)]
        levels = np.unique(np.concatenate([series.levels[time] for time in self._times_s]))
        self.levels_hpa = levels[_spaced(np.log(levels), np.log(region.least_pressure_ratio))]
        axes, shape = series.axes, (len(self._times_s), len(self.levels_hpa))
        rows, columns = _rows_and_columns(axes, region)
        stride = np.ceil(np.sqrt(2 * np.prod(shape) * rows.size * columns.size / MOST_VALUES))
        self._rows, columns = (index[_spaced(index * 1.0, stride)] for index in (rows, columns))
        turns, self._columns = np.divmod(columns, len(axes.columns))
        self._latitude_deg = axes.latitude_deg[self._rows]
        self._longitude_deg = axes.longitude_deg[self._columns] + 360 * turns
        # Eastward wind is the real part. Memory that is never written is never taken.
        self._wind = np.empty((*shape, len(self._rows), len(columns)), np.complex64)
        self._loaded = np.zeros(shape, bool)

    def _read(self, quantity: Quantity, time_s: float, pressure_hpa: float) -> Floats:
        found = self.series.slices[quantity, time_s, pressure_hpa]
        self.used.add(found.source)
        try:
            return found.read(found.axes.rows[self._rows], found.axes.columns[self._columns])
        except InputError as error:
            raise InputError(error.cause, found.source.name) from error

    def _load(self, when: int, level: int) -> None:
        """A level that this time lacks is made from those that it has."""
        time_s, pressure_hpa = self._times_s[when], self.levels_hpa[level : level + 1]
        own = np.array(self.series.levels[time_s])
        (below,), (above,), (weight,) = _bracket(own, pressure_hpa)
        wind = self._wind[when, level]
        components: tuple[tuple[Quantity, Floats], ...]
        components = ("eastward", wind.real), ("northward", wind.imag)
        for quantity, part in components:
            values = self._read(quantity, time_s, own[below])
            if weight:
                values = values + weight * (self._read(quantity, time_s, own[above]) - values)
            known = (np.abs(values) < FASTEST_WIND_M_S) & within_levels(own, pressure_hpa)
            part[...] = np.where(known, values, np.nan)
        self._loaded[when, level] = True

    def _unwrapped(self, longitude_deg: Floats) -> Floats:
        middle = (self._longitude_deg[0] + self._longitude_deg[-1]) / 2
        return (longitude_deg - middle + 180) % 360 - 180 + middle

    def covers(self, latitude_deg: Floats, longitude_deg: Floats) -> Mask:
        """Whether each position is on the grid, or within a cell of its edge."""
        margin, east = self.series.axes.step_deg, self._unwrapped(longitude_deg)
        inside = np.abs(latitude_deg - np.clip(latitude_deg, *self._latitude_deg[[0, -1]]))
        beside = np.abs(east - np.clip(east, *self._longitude_deg[[0, -1]]))
        return (inside <= margin) & (beside <= margin)

    def _when(self, time_s: Floats) -> tuple[Integers, Integers, Floats]:
        before, after, weight = _bracket(self._times_s, time_s)
        apart = self._times_s[after] - self._times_s[before] > LONGEST_HOLD_S
        nearest = np.where(weight < 0.5, before, after)
        return np.where(apart, nearest, before), np.where(apart, nearest, after), weight

    def wind_m_s(
        self, latitude_deg: Floats, longitude_deg: Floats, time_s: Floats, pressure_hpa: Floats
    ) -> Floats:
        """The wind, linear in latitude, longitude, time and pressure.

        Parameters
        ----------
        latitude_deg, longitude_deg, time_s, pressure_hpa
            Shape (n,).

        Returns
        -------
        Shape (n, 2): eastward and northward, in m/s. NaN off the grid, more than a day from any
        time, more than about 1.5 km beyond the levels, and beside a missing value.
        """
        known = self.covers(latitude_deg, longitude_deg) & within_levels(
            self.levels_hpa, pressure_hpa
        )
        known &= self.series.gap_s(time_s) <= LONGEST_HOLD_S
        brackets = (
            self._when(time_s[known]),
            _bracket(self.levels_hpa, pressure_hpa[known]),
            _bracket(self._latitude_deg, latitude_deg[known]),
            _bracket(self._longitude_deg, self._unwrapped(longitude_deg[known])),
        )
        when, level, row, column = (np.stack(bracket[:2]) for bracket in brackets)
        needed = np.zeros_like(self._loaded)
        needed[when[:, None], level] = True
        if (missing := needed & ~self._loaded).any():
            with ThreadPoolExecutor(READING_THREADS) as readers:
                list(readers.map(self._load, *np.nonzero(missing)))
        corners = self._wind[when[:, None, None, None], level[:, None, None], row[:, None], column]
        for *_, weight in brackets:
            corners = corners[0] + weight.astype(np.float32) * (corners[1] - corners[0])
        wind = np.full((len(known), 2), np.nan)
        wind[known, 0], wind[known, 1] = corners.real, corners.imag
        return wind

    def level_heights_km(
        self, latitude_deg: Floats, longitude_deg: Floats, time_s: float, pressure_hpa: float
    ) -> Floats:
        """A level's geopotential height at each position, at the nearest time; NaN if unknown."""
        nearest_s = self._times_s[np.abs(self._times_s - time_s).argmin()]
        if ("height", nearest_s, pressure_hpa) not in self.series.slices:
            return np.full(latitude_deg.shape, np.nan)
        heights_km = self._read("height", nearest_s, pressure_hpa)
        *rows, north = _bracket(self._latitude_deg, latitude_deg)
        *columns, east = _bracket(self._longitude_deg, self._unwrapped(longitude_deg))
        sides = product(zip(rows, (1 - north, north), strict=True), (0, 1))
        return np.sum(
            [
                heights_km[row, columns[i]] * share * (1 - east, east)[i]
                for (row, share), i in sides
            ],
            axis=0,
        )


def within_levels(levels_hpa: Floats, pressure_hpa: Floats) -> Mask:
    """Whether each pressure is among ascending levels, or not far beyond them."""
    top_hpa = levels_hpa[0] / FURTHEST_PRESSURE_RATIO
    return (pressure_hpa >= top_hpa) & (pressure_hpa <= levels_hpa[-1] * FURTHEST_PRESSURE_RATIO)
