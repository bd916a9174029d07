"""Winds and trajectories in the Python interface. Import them from ``plumewatch`` itself."""

import warnings
from collections.abc import Iterable
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from plumewatch_alert.geo.swath import positions_km
from plumewatch_alert.transport.paths import FASTEST_KM_PER_HOUR, carry
from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import HOUR_S
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.winds.reading import read_winds
from plumewatch_shared.geometry import latitude_longitude_deg
from plumewatch_shared.physics.wind_grid import Region
from plumewatch_shared.physics.winds import USUAL_GAP_S, WindField, Winds

STEP_HOURS = 0.25
LONGEST_HOURS = 24 * 366
_LEG_STEPS = 48  # the winds of one leg are in memory at a time


def open_winds(paths: str | PathLike[str] | Iterable[str | PathLike[str]]) -> Winds:
    """Winds on pressure levels, from one or more GRIB or netCDF files, for `trajectories`.

    Only the headers are read now, so the files must stay where they are. A file that cannot be
    used raises `InputError`.
    """
    return read_winds(map(Path, [paths] if isinstance(paths, str | PathLike) else paths))


def _seconds(time: Any) -> Floats:
    """Since 1970. A time without a zone is UTC."""
    times = np.asarray(time)
    if times.dtype.kind == "M":
        return (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    seconds = np.empty(times.shape)
    for place, one in np.ndenumerate(times):
        try:
            moment = datetime.fromisoformat(str(one))
        except ValueError:
            raise InputError(f"time: {one} is not a time such as 2024-06-03T12:00Z") from None
        seconds[place] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return seconds


def _paths_km(
    winds: Winds, start_km: Floats, time_s: Floats, hpa: Floats, step_s: Floats, steps: int
) -> tuple[Floats, list[str]]:
    """The paths of parcels that start at about one time, and what the winds lacked for them."""
    path_km = np.full((steps + 1, *start_km.shape), np.nan)
    path_km[0], lacking, held_s = start_km, [], 0.0
    for first in range(0, steps, _LEG_STEPS):
        if not (going := np.flatnonzero(np.isfinite(path_km[first, :, 0]))).size:
            break
        count = min(_LEG_STEPS, steps - first)
        times_s = time_s[going] + (first + np.arange(count + 1))[:, None] * step_s[going]
        latitude, longitude = latitude_longitude_deg(path_km[first, going])
        reach_km = FASTEST_KM_PER_HOUR * STEP_HOURS * count
        field = WindField(
            winds, Region(latitude, longitude, reach_km, times_s.min(), times_s.max())
        )
        leg_km = carry(field, path_km[first, going], times_s[0], hpa[going], step_s[going], count)
        path_km[first : first + count + 1, going] = leg_km
        gaps_s = field.gap_s(*latitude_longitude_deg(leg_km), times_s)
        held_s = max(held_s, gaps_s[np.isfinite(gaps_s)].max(initial=0))
        if ended := int(np.isnan(leg_km[-1, :, 0]).sum()):
            lacking.append(f"{ended} of the paths leave the winds' area or times, and end in NaN.")
    if held_s > USUAL_GAP_S:
        lacking.append(f"Winds were used up to {held_s / HOUR_S:.0f} h from their own time.")
    return path_km, lacking


def _start(
    winds: Winds, latitude: Floats, longitude: Floats, time_s: Floats, level: Floats, in_km: bool
) -> tuple[Floats, list[str]]:
    """The pressure of each parcel, NaN if it has no wind to start in, and why the first has not."""
    field = WindField(winds, Region(latitude, longitude, 1.0, time_s.min(), time_s.max()))
    hpa = field.pressure_hpa(latitude, longitude, float(time_s.mean()), level) if in_km else level
    where = latitude, longitude, time_s
    able = field.can_start(*where) & np.isfinite(field.wind_m_s(*where, hpa)).all(axis=1)
    lacking = [field.lack(*(one[i] for one in (*where, hpa))) for i in np.flatnonzero(~able)[:1]]
    return np.where(able, hpa, np.nan), lacking


def trajectories(
    winds: Winds,
    latitude: ArrayLike,
    longitude: ArrayLike,
    time: Any,
    hours: ArrayLike,
    *,
    pressure_hpa: ArrayLike | None = None,
    height_km: ArrayLike | None = None,
) -> xr.Dataset:
    """Paths of air at constant pressure; backward if `hours` is negative.

    Parameters
    ----------
    winds
        From `open_winds`.
    latitude, longitude, time, hours
        Scalars, or arrays that broadcast together. A time is a `datetime`, a `numpy.datetime64`
        or ISO text, and is UTC unless it states a zone.
    pressure_hpa, height_km
        One of the two. A height above sea level becomes a pressure at the start, by the heights
        in the files or else by the standard atmosphere.

    Returns
    -------
    `latitude` and `longitude` (-180 to 180) along `step`, after `parcel` if arrays were given.
    The first step is the start, the last is at `hours`, and they are at most 15 minutes apart.
    A path is NaN from where it leaves the winds; a warning and the attribute `lacking` say so.
    If no path can start, `InputError` says what the winds lack.
    """
    if (pressure_hpa is None) == (height_km is None):
        raise InputError("give either pressure_hpa or height_km")
    given = (
        latitude,
        longitude,
        _seconds(time),
        hours,
        height_km if pressure_hpa is None else pressure_hpa,
    )
    arrays = np.broadcast_arrays(*(np.asarray(values, float) for values in given))
    north, east, time_s, span_hours, level = flat = np.reshape(arrays, (5, arrays[0].size))
    if (np.abs(north) > 90).any() or not (np.abs(span_hours) <= LONGEST_HOURS).all():
        raise InputError("latitude must be from -90 to 90, and hours a number within a year")
    if height_km is None and (level <= 0).any():
        raise InputError("pressure_hpa must be positive")
    steps = int(np.ceil(np.abs(span_hours).max(initial=0) / STEP_HOURS))
    step_s = span_hours * HOUR_S / max(steps, 1)
    path_km, hpa = np.full((steps + 1, north.size, 3), np.nan), np.full(north.size, np.nan)
    lacking: list[str] = []
    valid = np.flatnonzero(np.isfinite(flat).all(axis=0))
    # Heights are those of one time, so parcels that start hours apart go in separate groups.
    batch = time_s[valid] // USUAL_GAP_S
    for group in (valid[batch == key] for key in np.unique(batch)):
        where = north[group], east[group], time_s[group]
        hpa[group], at_start = _start(winds, *where, level[group], pressure_hpa is None)
        able = group[np.isfinite(hpa[group])]
        start = positions_km(north[able], east[able]), time_s[able], hpa[able]
        path_km[:, able], on_the_way = _paths_km(winds, *start, step_s[able], steps)
        lacking += at_start + on_the_way
    if valid.size and np.isnan(hpa).all():
        raise InputError(lacking[0])
    if note := " ".join(list(dict.fromkeys(lacking))[:5]):
        warnings.warn(note, stacklevel=2)
    elapsed_s = step_s[:, None] * np.arange(steps + 1)
    return _dataset(arrays[0].shape, path_km, time_s, elapsed_s, hpa).assign_attrs(lacking=note)


def _dataset(
    shape: tuple[int, ...], path_km: Floats, start_s: Floats, elapsed_s: Floats, hpa: Floats
) -> xr.Dataset:
    parcels = ["parcel"] if len(shape) == 1 else [f"parcel_{axis}" for axis in range(len(shape))]

    def along(values: Any, **attributes: str) -> tuple[list[str], Any, dict[str, str]]:
        """What all the parcels share lies along `step` alone."""
        if not attributes and len(values) and (values == values[0]).all():
            return ["step"], values[0], attributes
        return [*parcels, "step"], values.reshape(*shape, len(path_km)), attributes

    latitude, longitude = latitude_longitude_deg(path_km.swapaxes(0, 1))
    time = np.round(1000 * (start_s[:, None] + elapsed_s)).astype("datetime64[ms]")
    return xr.Dataset(
        {
            "latitude": along(latitude, units="degrees_north"),
            "longitude": along(longitude, units="degrees_east"),
        },
        {
            "time": along(time),
            "hours": along(elapsed_s / HOUR_S),
            "pressure_hpa": (parcels, hpa.reshape(shape), {"units": "hPa"}),
        },
    )
