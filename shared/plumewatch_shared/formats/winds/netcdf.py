"""Winds in netCDF, under the names of ERA5, CF, NCEP, NCL, THREDDS and cfgrib."""

import re
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property, partial
from typing import Any

import netCDF4
import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.netcdf_classic import check_classic_header
from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK, netcdf_name
from plumewatch_shared.model.wind_slices import (
    GEOPOTENTIAL_PER_KM,
    Axes,
    Quantity,
    WindSlice,
    WindSource,
    check_grid_size,
)

Variable = Any
INVENTED = "invented_by_plumewatch"  # a global attribute
# Each is matched against a variable's name and its standard name, in lower case.
_NAMES: dict[Quantity, str] = {
    "eastward": r"ua?|uwnd|u_?grd.*|u.component.of.wind.*|u_?wind|eastward_wind",
    "northward": r"va?|vwnd|v_?grd.*|v.component.of.wind.*|v_?wind|northward_wind",
    "height": r"zg?|gh|h|hgt.*|geopotential(_height.*)?",
}
_LATITUDE = r"(g\d_)?lat(itude)?(_\d+)?|degrees?_?n(orth)?"
_LONGITUDE = r"(g\d_)?lon(gitude)?(_\d+)?|degrees?_?e(ast)?"
_PRESSURE = r"pressure(_level)?|plev|isobaric.*|air_pressure"
_HPA_PER_UNIT = {"hpa": 1.0, "mb": 1.0, "mbar": 1.0, "millibar": 1.0, "pa": 0.01, "pascal": 0.01}
_SPEEDS = {r"(m|met(er|re)s?)(/|per)?s(ec(ond)?)?(-1)?|": 1.0, r"k(no)?ts?|kn": 1852 / 3600}
_SPEEDS |= {r"km/?hr?(-1)?": 1 / 3.6, r"cm/?s(-1)?": 0.01}
_HEIGHTS = {r"gpm|m|met(er|re)s?": 1e-3, r"m2/?s-?2": 1 / GEOPOTENTIAL_PER_KM, r"dam": 1e-2}
_MOST_SLICES = 400_000  # of one variable: over a year of hours on 37 levels


def _text(variable: Variable, attribute: str) -> str:
    return str(getattr(variable, attribute, "")).strip().lower()


def _is(variable: Variable, pattern: str) -> bool:
    words = variable.name.lower(), _text(variable, "standard_name"), _text(variable, "units")
    return any(re.fullmatch(pattern, word) for word in words)


def _quantity(variable: Variable) -> Quantity | None:
    words = variable.name.lower(), _text(variable, "standard_name")
    return next((q for q, names in _NAMES.items() for w in words if re.fullmatch(names, w)), None)


def _numbers(variable: Variable) -> Floats:
    check_grid_size(variable.size, 1)
    return np.ma.filled(np.ma.asarray(variable[...], float), np.nan)


def _coordinates(root: Any, variable: Variable) -> list[Variable]:
    """The variables that may label this one's axes: those named for an axis come first."""
    fitting = [
        other
        for other in root.variables.values()
        if other.ndim <= 2 and set(other.dimensions) <= set(variable.dimensions)
    ]
    return sorted(fitting, key=lambda other: (other.name not in variable.dimensions, -other.ndim))


def _level(coordinates: list[Variable]) -> Variable | None:
    for other in coordinates:
        units = _text(other, "units").removesuffix("s")
        unstated = not units and (_is(other, _PRESSURE) or other.name == "level")
        if other.ndim <= 1 and (units in _HPA_PER_UNIT or unstated):
            return other
    return None


def _pressures_hpa(level: Variable) -> Floats:
    values = _numbers(level)
    if factor := _HPA_PER_UNIT.get(_text(level, "units").removesuffix("s")):
        return values * factor
    if values.max() <= 137 and not _is(level, _PRESSURE):
        raise InputError(f"{level.name} seems to count model levels; ask for pressure levels")
    return values / (100 if values.max() > 1100 else 1)


def _time(coordinates: list[Variable]) -> Variable:
    """The time for which the winds are valid, and not that of the model's run."""
    dated = [other for other in coordinates if " since " in _text(other, "units")]
    if not dated:
        raise InputError("its winds have no time, with units such as 'hours since 2000-01-01'")

    def doubt(other: Variable) -> tuple[bool, bool]:
        of_run = _text(other, "standard_name") == "forecast_reference_time"
        return other.name != "valid_time", of_run

    return min(dated, key=doubt)


def _times_s(time: Variable) -> Floats:
    values = _numbers(time)
    if not np.isfinite(values).all():
        raise InputError(f"some times in {time.name} are missing")
    dates: Any = netCDF4.num2date(values.ravel(), time.units, _text(time, "calendar") or "standard")
    moments = [datetime.fromisoformat(date.isoformat()).replace(tzinfo=UTC) for date in dates]
    return np.reshape([60 * round(moment.timestamp() / 60) for moment in moments], values.shape)


def _factor(variable: Variable, quantity: Quantity) -> float | None:
    """To the unit of a slice. Heights in an unknown unit are done without."""
    units = re.sub(r"[ *^.]", "", _text(variable, "units"))
    known = _HEIGHTS if quantity == "height" else _SPEEDS
    factor = next((value for pattern, value in known.items() if re.fullmatch(pattern, units)), None)
    if factor is None and quantity != "height":
        raise InputError(f"{variable.name} is in {variable.units!r}, which is not a known speed")
    return factor


def holds_winds(root: Any) -> bool:
    """Whether an open file has a component of the wind at whatever levels, and no spectra."""
    return "radiance" not in root.variables and any(
        variable.ndim >= 2
        and (_quantity(variable) in ("eastward", "northward") or name in ("u10", "v10"))
        for name, variable in root.variables.items()
    )


@contextmanager
def _guarded() -> Iterator[None]:
    try:
        with NETCDF_LOCK, warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, LookupError, TypeError, OverflowError) as error:
        detail = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(f"the netCDF file is damaged or cut short ({detail})") from error


def _close(root: Any) -> None:
    with NETCDF_LOCK:
        root.close()


class _File:
    """Open from its first read on, so that a chunk of several levels is unpacked once."""

    def __init__(self, source: WindSource) -> None:
        self._source = source

    @cached_property
    def _root(self) -> Any:
        with netcdf_name(self._source.path) as name:
            root = netCDF4.Dataset(name)
        weakref.finalize(self, _close, root)
        return root

    def read(
        self,
        name: str,
        factor: float,
        grid: tuple[str, str],
        place: dict[str, int],
        rows: Integers,
        columns: Integers,
    ) -> Floats:
        spans = [slice(int(index.min()), int(index.max()) + 1) for index in (rows, columns)]
        # ERA5 that mixes final and preliminary data has each time under one `expver` only.
        chosen = {"expver": slice(None), **place, **dict(zip(grid, spans, strict=True))}
        with _guarded():
            dimensions = self._root[name].dimensions
            stored = self._root[name][tuple(chosen.get(axis, 0) for axis in dimensions)]
            values = np.ma.filled(np.ma.asarray(stored, np.float32), np.nan)
        kept = [axis for axis in dimensions if isinstance(chosen.get(axis), slice)]
        values = np.moveaxis(values, [kept.index(axis) for axis in grid], [-2, -1])
        values = np.fmax.reduce(values) if values.ndim == 3 else values
        return factor * values[rows - spans[0].start][:, columns - spans[1].start]


def _slices_of(
    root: Any, variable: Variable, quantity: Quantity, source: WindSource, file: _File
) -> Iterator[WindSlice]:
    coordinates = _coordinates(root, variable)
    if (level := _level(coordinates)) is None or not (factor := _factor(variable, quantity)):
        return
    latitude, longitude = (
        next((other for other in coordinates if other.ndim == 1 and _is(other, pattern)), None)
        for pattern in (_LATITUDE, _LONGITUDE)
    )
    if latitude is None or longitude is None or latitude.dimensions == longitude.dimensions:
        raise InputError(f"{variable.name} is not on a regular latitude and longitude grid")
    time = _time(coordinates)
    check_grid_size(latitude.size, longitude.size)
    if time.size * level.size > _MOST_SLICES:
        raise InputError("it has too many times and levels; split it by month")
    axes = Axes(_numbers(latitude), _numbers(longitude))
    grid = latitude.dimensions[0], longitude.dimensions[0]
    levels = list(np.ndenumerate(_pressures_hpa(level)))
    invented = INVENTED in root.ncattrs()
    labelled = time.dimensions + level.dimensions
    for when, time_s in np.ndenumerate(_times_s(time)):
        for where, pressure_hpa in levels:
            place = dict(zip(labelled, when + where, strict=True))
            read = partial(file.read, variable.name, factor, grid, place)
            rank = float(time_s), 0  # taken for an analysis, which no forecast outranks
            yield WindSlice(
                quantity, float(time_s), float(pressure_hpa), rank, axes, source, read, invented
            )


def _check_length(root: Any, source: WindSource) -> None:
    """The library reads zeros, which would be a calm, beyond the end of a netCDF-3 file."""
    if root.data_model.startswith("NETCDF3"):
        declared = sum(one.size * one.dtype.itemsize for one in root.variables.values())
        if declared >= source.path.stat().st_size:
            raise InputError("the netCDF file is cut short; copy or download it again")


def slices_in(source: WindSource) -> list[WindSlice]:
    """The winds and heights on pressure levels. Of an ensemble, the first member is taken."""
    file = _File(source)
    with _guarded():
        check_classic_header(source.path)
        with netcdf_name(source.path) as name, netCDF4.Dataset(name) as root:
            _check_length(root, source)
            return [
                found
                for variable in root.variables.values()
                if variable.ndim >= 2 and (quantity := _quantity(variable))
                for found in _slices_of(root, variable, quantity, source, file)
            ]
