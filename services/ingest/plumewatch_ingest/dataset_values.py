"""Values from an xarray dataset, whatever its order of dimensions, its units and its fill."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from plumewatch_ingest.limits import VALUES_PER_SLAB
from plumewatch_ingest.readers.core.netcdf import DEFAULT_FILL, after, time_origin
from plumewatch_ingest.units import conversion_factor
from plumewatch_shared.arrays import Floats, Integers, Times
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import PIXEL


def _without_repeats(name: str, variable: xr.Variable, along: list[str]) -> xr.Variable:
    """``where`` repeats a variable along the dimensions of its condition, and leaves gaps."""
    first = along[0]
    step = max(VALUES_PER_SLAB * variable.sizes[first] // max(variable.size, 1), 1)
    lowest, highest = [], []
    for start in range(0, variable.sizes[first], step):
        part = variable.isel({first: slice(start, start + step)}).compute()
        axes = part.get_axis_num(along)
        lowest.append(np.fmin.reduce(part.values, axis=axes))
        highest.append(np.fmax.reduce(part.values, axis=axes))
    values = np.fmax.reduce(highest)
    if not np.array_equal(values, np.fmin.reduce(lowest), equal_nan=True):
        raise InputError(f"{name} varies along {' and '.join(along)}, and should not")
    return xr.Variable([d for d in variable.dims if d not in along], values, variable.attrs)


def unbroadcast(dataset: xr.Dataset, dimensions: Mapping[str, tuple[str, ...]]) -> xr.Dataset:
    """The dataset with these variables no longer repeated along other dimensions than theirs."""
    changed = {}
    for name, own in dimensions.items():
        variable = dataset.variables.get(name)
        if variable is not None and variable.size and variable.dtype.kind in "fiuM":
            along = [d for d in (*PIXEL, "channel") if d in variable.dims and d not in own]
            if along:
                changed[name] = _without_repeats(name, variable.to_base_variable(), along)
    return dataset.drop_vars(changed).assign(changed) if changed else dataset


def _spread(dataset: xr.Dataset, name: str, dimensions: tuple[str, ...]) -> Any:
    """A variable's values on `dimensions`, repeated along those that it lacks."""
    variable = dataset.variables[name]
    needed = set(dimensions) - set(PIXEL)
    if not needed <= set(variable.dims) <= set(dimensions):
        raise InputError(f"{name} has dimensions {variable.dims}, and should have {dimensions}")
    sizes = {dimension: dataset.sizes[dimension] for dimension in dimensions}
    return variable.compute().set_dims(sizes).transpose(*dimensions).values


def numbers(
    dataset: xr.Dataset, name: str, dimensions: tuple[str, ...], unit: str | None, kind: type
) -> Floats:
    """A variable on `dimensions`, in `unit` if one is given, with NaN for fill."""
    if dataset.variables[name].dtype.kind not in "fiub":
        raise InputError(f"{name} does not hold numbers")
    with np.errstate(over="ignore", invalid="ignore"):
        values: Floats = np.array(_spread(dataset, name, dimensions), kind, order="C")
    values[~(np.abs(values) < DEFAULT_FILL)] = np.nan
    if unit and (factor := conversion_factor(name, unit_of(dataset, name), unit)) != 1:
        values *= factor
    return values


def unit_of(dataset: xr.Dataset, name: str) -> str | None:
    """Bounds that state no unit have that of their coordinate."""
    for owner in (name, name.removesuffix("_bounds").removesuffix("_noise")):
        if "units" in dataset.variables[owner].attrs:
            return str(dataset.variables[owner].attrs["units"])
    return None


def _decoded_time(dataset: xr.Dataset) -> xr.Variable:
    """Not by xarray, which refuses all the times if one is absurd."""
    time = dataset.variables["time"].to_base_variable().compute()
    if time.dtype.kind == "M":
        return time
    units, calendar = str(time.attrs.get("units", "")), str(time.attrs.get("calendar", "standard"))
    usual = calendar.lower() in ("standard", "gregorian", "proleptic_gregorian")
    if (origin := time_origin(units)) is None or not usual or time.dtype.kind not in "fiu":
        raise InputError("time needs CF units, such as 'seconds since 2000-01-01', and UTC")
    step_ms = conversion_factor("time", units.partition(" since ")[0], "ms")
    with np.errstate(over="ignore"):
        offset_ms = np.where(
            time.values == np.iinfo(np.int64).min, np.nan, time.values.astype(float) * step_ms
        )
    return xr.Variable(time.dims, after(origin, offset_ms))


def pixel_times(dataset: xr.Dataset) -> Times:
    """Scanline by ground pixel."""
    spread = _spread(dataset.drop_vars("time").assign(time=_decoded_time(dataset)), "time", PIXEL)
    if "time_offset" in dataset:
        offset_s = numbers(dataset, "time_offset", PIXEL, "s", float)
        spread = spread + (after(np.datetime64(0, "ms"), 1000 * offset_s) - np.datetime64(0, "ms"))
    return (spread + np.timedelta64(500, "us")).astype("datetime64[ms]")


def whole_numbers(dataset: xr.Dataset, name: str, default: Any) -> Integers:
    """Scanline by ground pixel, with `default` where the dataset has none."""
    values = numbers(dataset, name, PIXEL, None, float) if name in dataset else np.nan
    shape = dataset.sizes["scanline"], dataset.sizes["ground_pixel"]
    return np.broadcast_to(np.where(np.abs(values) < 2**31, values, default), shape).astype("i4")


def number_attribute(dataset: xr.Dataset, name: str) -> float | None:
    """An attribute as a number, if it is one."""
    try:
        value = float(str(np.ravel(dataset.attrs[name])[0]).removesuffix("nm"))
    except (KeyError, IndexError, ValueError):
        return None
    return value if abs(value) < 2**31 else None
