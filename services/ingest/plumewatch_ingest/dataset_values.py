"""Values from an xarray dataset, whatever its order of dimensions, its units and its fill."""

from typing import Any

import numpy as np
import xarray as xr

from plumewatch_ingest.readers.core.netcdf import DEFAULT_FILL, after
from plumewatch_ingest.units import conversion_factor
from plumewatch_shared.arrays import Floats, Integers, Times
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import PIXEL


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


def pixel_times(dataset: xr.Dataset) -> Times:
    """Scanline by ground pixel."""
    try:
        decoded = xr.decode_cf(xr.Dataset({"time": dataset.variables["time"].to_base_variable()}))
        values = decoded.variables["time"].compute()
    except (ValueError, OverflowError):
        values = None
    if values is None or values.dtype.kind != "M":
        raise InputError("time needs CF units, such as 'seconds since 2000-01-01', and UTC")
    spread = _spread(dataset.drop_vars("time").assign(time=values), "time", PIXEL)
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
