"""Winds from any number of files and grids, and what they lack for a place, time and height."""

from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.model.wind_slices import WindSlice, WindSource
from plumewatch_shared.physics.standard_atmosphere import (
    standard_altitude_km,
    standard_pressure_hpa,
)
from plumewatch_shared.physics.wind_grid import Region, Series, WindGrid

FURTHEST_START_S = 12 * 3600.0  # from a time that has winds to the start of a path
USUAL_GAP_S = 3 * 3600.0  # to the nearest time, with winds every six hours


def _minute(time_s: float) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d %H:%M}"


class Winds:
    """Winds on pressure levels, as `plumewatch.open_winds` gives them. No value is read yet."""

    def __init__(self, slices: Iterable[WindSlice]) -> None:
        by_grid: dict[object, list[WindSlice]] = {}
        for found in slices:
            by_grid.setdefault(found.axes.key, []).append(found)
        self.series = [series for series in map(Series, by_grid.values()) if series.levels]

    def __str__(self) -> str:
        parts = []
        for series in self.series:
            levels = np.unique(np.concatenate(list(series.levels.values())))
            parts.append(
                f"{_minute(series.times_s[0])} to {_minute(series.times_s[-1])} UTC, "
                f"{levels[-1]:g} to {levels[0]:g} hPa, {series.axes.extent}"
            )
        return "; ".join(parts)

    def __repr__(self) -> str:
        return f"<Winds: {self}>"


class WindField:
    """The winds within a region. Each position takes the first grid that has a wind for it.

    The grid that best covers the region's times comes first, and of two such the finer.
    """

    def __init__(self, winds: Winds, region: Region) -> None:
        times_s = np.linspace(region.start_s, region.end_s, 25)

        def preference(series: Series) -> tuple[float, float]:
            held_s = np.maximum(series.gap_s(times_s) - USUAL_GAP_S, 0)
            return float(held_s.sum()), series.axes.step_deg

        self._grids = [WindGrid(one, region) for one in sorted(winds.series, key=preference)]

    @property
    def used(self) -> list[WindSource]:
        """The files from which anything has been read."""
        sources = {source for grid in self._grids for source in grid.used}
        return sorted(sources, key=lambda source: (source.name, source.path))

    def wind_m_s(
        self, latitude_deg: Floats, longitude_deg: Floats, time_s: Floats, pressure_hpa: Floats
    ) -> Floats:
        """As `WindGrid.wind_m_s`."""
        wind = self._grids[0].wind_m_s(latitude_deg, longitude_deg, time_s, pressure_hpa)
        for grid in self._grids[1:]:
            if (lacking := np.isnan(wind).any(axis=1)).any():
                where = latitude_deg, longitude_deg, time_s, pressure_hpa
                wind[lacking] = grid.wind_m_s(*(values[lacking] for values in where))
        return wind

    def gap_s(self, latitude_deg: Floats, longitude_deg: Floats, time_s: Floats) -> Floats:
        """From each time to the nearest that has winds at that position; infinite if none has."""
        gaps_s = [
            np.where(grid.covers(latitude_deg, longitude_deg), grid.series.gap_s(time_s), np.inf)
            for grid in self._grids
        ]
        return np.min(gaps_s, axis=0)

    def can_start(self, latitude_deg: Floats, longitude_deg: Floats, time_s: Floats) -> Mask:
        """Whether there are winds at each position within half a day of its time."""
        return self.gap_s(latitude_deg, longitude_deg, time_s) <= FURTHEST_START_S

    def levels_hpa(self, latitude_deg: float, longitude_deg: float, time_s: float) -> Floats:
        """The levels at a place and time, ascending."""
        place = np.array([latitude_deg]), np.array([longitude_deg])
        levels = [
            grid.levels_hpa
            for grid in self._grids
            if grid.covers(*place) and grid.series.gap_s(np.array(time_s)) <= FURTHEST_START_S
        ]
        return np.unique(np.concatenate([np.empty(0), *levels]))

    def lack(self, latitude_deg: float, longitude_deg: float, time_s: float, hpa: float) -> str:
        """A sentence on why there is no wind at a point."""
        place = np.array([latitude_deg]), np.array([longitude_deg])
        if not (here := [grid.series for grid in self._grids if grid.covers(*place)]):
            extents = "; ".join(grid.series.axes.extent for grid in self._grids[:3])
            point = f"latitude {latitude_deg:.1f}, longitude {longitude_deg:.1f}"
            return f"The winds do not reach {point}: they cover {extents}."
        if not (levels := self.levels_hpa(latitude_deg, longitude_deg, time_s)).size:
            times_s = np.concatenate([series.times_s for series in here])
            nearest = _minute(times_s[np.abs(times_s - time_s).argmin()])
            return f"There are no winds for {_minute(time_s)} UTC: the nearest are for {nearest}."
        wanted = f"{hpa:.0f} hPa ({standard_altitude_km(hpa):.1f} km)"
        if levels[0] <= hpa <= levels[-1]:
            return f"The winds have missing values at {wanted}."
        return f"The winds do not reach {wanted}: they cover {levels[-1]:g} to {levels[0]:g} hPa."

    def pressure_hpa(
        self, latitude_deg: Floats, longitude_deg: Floats, time_s: float, height_km: Floats
    ) -> Floats:
        """The pressure at heights above sea level, each of shape (n,).

        The standard atmosphere is shifted by as much as the two nearest levels lie above their
        standard altitudes in the files. Without heights in the files it is taken as it is.
        """
        shift_km = np.full(height_km.shape, np.nan)
        for grid in self._grids:
            wanted = np.isnan(shift_km) & grid.covers(latitude_deg, longitude_deg)
            if not wanted.any() or grid.series.gap_s(np.array(time_s)) > 2 * FURTHEST_START_S:
                continue
            levels_hpa = grid.levels_hpa[::-1]
            standard_km = standard_altitude_km(levels_hpa)
            place = np.interp(height_km[wanted], standard_km, np.arange(len(levels_hpa)))
            shift_km[wanted] = 0
            for level in np.unique([np.floor(place), np.ceil(place)]).astype(int):
                where = latitude_deg[wanted], longitude_deg[wanted]
                found_km = grid.level_heights_km(*where, time_s, levels_hpa[level])
                above_km = found_km / (1 - found_km / EARTH_RADIUS_KM) - standard_km[level]
                shift_km[wanted] += np.maximum(1 - np.abs(place - level), 0) * above_km
        return standard_pressure_hpa(height_km - np.nan_to_num(shift_km))
