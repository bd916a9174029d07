"""Total ozone from a user's netCDF file on a grid of latitude and longitude."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy  # which loads its slow interpolate module only when that is used
import xarray as xr

from plumewatch_shared.arrays import Floats, Times
from plumewatch_shared.constants import MOLECULES_PER_CM2_PER_DU
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.netcdf_classic import check_classic_header
from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK, netcdf_name

OZONE_LIMITS_DU = (50.0, 800.0)
MOST_CELLS = 30_000_000  # a global grid of 0.05 degrees has 26 million
MOST_STEPS = 1_000_000
LEAST_REACH = np.timedelta64(36, "h")  # in time; coarser files reach as far as their step
_NAMES = ("ozone_column", "total_ozone", "o3_column", "columnamounto3", "gtco3", "tco3", "to3")
_STANDARD_NAMES = (
    "atmosphere_mole_content_of_ozone",
    "atmosphere_mass_content_of_ozone",
    "equivalent_thickness_at_stp_of_atmosphere_ozone_content",
)
_DU_PER_MOL_M2 = 6.02214076e19 / MOLECULES_PER_CM2_PER_DU
_DU_PER_UNIT = {
    **dict.fromkeys(("du", "dobson", "dobsons", "dobsonunit", "dobsonunits", "matmcm"), 1.0),
    **dict.fromkeys(("molm-2", "mol/m2"), _DU_PER_MOL_M2),
    **dict.fromkeys(("kgm-2", "kg/m2"), _DU_PER_MOL_M2 / 0.0479982),
    **dict.fromkeys(("molec/cm2", "moleculescm-2", "molecules/cm2"), 1 / MOLECULES_PER_CM2_PER_DU),
    "m": 1e5,
}


@dataclass(frozen=True)
class _File:
    path: Path
    variable: str | None
    stamp: tuple[int, int]  # a running service notices when the file is replaced


def _variable(dataset: xr.Dataset, name: str | None) -> xr.DataArray:
    found = [
        values
        for key, values in dataset.data_vars.items()
        if (
            key == name
            if name
            else str(key).lower() in _NAMES or values.attrs.get("standard_name") in _STANDARD_NAMES
        )
    ]
    if len(found) != 1:
        names = ", ".join(map(str, dataset.data_vars))
        raise ValueError(f"set aai.ozone_variable to the total ozone among: {names}")
    return found[0]


def _on_named_axes(values: xr.DataArray) -> xr.DataArray:
    """The variable along time (if it has one), latitude and longitude."""
    axes = {}
    for name in values.dims:
        if values.sizes[name] > MOST_STEPS:
            raise ValueError(f"it has more than {MOST_STEPS:,} steps along {name}")
        label = str(values[name].attrs.get("standard_name", name)).lower()
        if values[name].dtype.kind == "M":
            axes["time"] = name
        elif name in values.coords and label in ("lat", "latitude", "lon", "longitude"):
            axes[label[:3]] = name
        elif values.sizes[name] == 1:
            values = values.isel({name: 0})
    if not {"lat", "lon"} <= set(axes) or len(axes) != values.ndim:
        raise ValueError(f"{values.name} must lie on latitude, longitude and optionally a CF time")
    return values.transpose(*(axes[axis] for axis in ("time", "lat", "lon") if axis in axes))


@contextmanager
def _opened(file: _File) -> Iterator[xr.DataArray]:
    check_classic_header(file.path)
    # Opening makes no index, for that would read every axis before its size is known.
    with (
        NETCDF_LOCK,
        np.errstate(over="ignore", invalid="ignore"),
        netcdf_name(file.path) as name,
        xr.open_dataset(name, engine="netcdf4", create_default_indexes=False) as dataset,
    ):
        values = _on_named_axes(_variable(dataset, file.variable))
        if values.shape[-1] * values.shape[-2] > MOST_CELLS:
            raise ValueError(f"it has more than {MOST_CELLS:,} cells")
        yield values


@lru_cache(maxsize=2)
def _times(file: _File) -> Times | None:
    with _opened(file) as values:
        return values[values.dims[0]].to_numpy() if values.ndim == 3 else None


@lru_cache(maxsize=4)
def _field(file: _File, step: int | None) -> Any:
    with _opened(file) as values:
        units = str(values.attrs.get("units", "DU"))
        scale = _DU_PER_UNIT.get(re.sub(r"[\s*^._]", "", units.lower()))
        if scale is None:
            raise ValueError(f"its unit {units!r} is none of DU, mol m-2, kg m-2, molec/cm2 and m")
        ozone = (values if step is None else values[step]).to_numpy().astype(np.float32) * scale
        latitude, longitude = (values[name].to_numpy().astype(float) for name in values.dims[-2:])
    sound = (ozone >= OZONE_LIMITS_DU[0]) & (ozone <= OZONE_LIMITS_DU[1])
    if not sound.any() and (ozone > 0).any():
        raise ValueError(f"no value is a possible ozone column in {units}; check its units")
    if not ((np.abs(latitude) <= 90.5).all() and (np.abs(longitude) <= 720).all()):
        raise ValueError("its latitudes or longitudes are missing, or not in degrees")
    latitude, rows = np.unique(latitude, return_index=True)
    longitude, columns = np.unique(longitude % 360, return_index=True)
    if min(len(rows), len(columns)) < 2:
        raise ValueError("it needs at least two latitudes and two longitudes")
    # Start after the widest gap, which for a regional grid is the rest of the world.
    gaps = np.diff(longitude, append=longitude[0] + 360)
    order = np.roll(np.arange(len(gaps)), -1 - gaps.argmax())
    longitude = longitude[order[0]] + (longitude[order] - longitude[order[0]]) % 360
    if gaps.max() < 1.5 * gaps.min():
        order, longitude = np.append(order, order[0]), np.append(longitude, longitude[0] + 360)
    ozone = np.where(sound, ozone, np.nan)[np.ix_(rows, columns[order])]
    return scipy.interpolate.RegularGridInterpolator(
        (latitude, longitude), ozone, bounds_error=False
    )


def _at(field: Any, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    latitudes, longitudes = field.grid
    held = np.clip(latitude_deg, latitudes[0], latitudes[-1])
    in_last_cell = np.abs(held - latitude_deg) <= np.diff(latitudes).max() / 2
    eastward = longitudes[0] + (longitude_deg - longitudes[0]) % 360
    return field((np.where(in_last_cell, held, latitude_deg), eastward))


def _nearest_step(steps: Times, time: Times) -> Floats:
    """The index of the step nearest to each time; NaN where none is near."""
    seconds, wanted = ((t - np.datetime64("2000")) / np.timedelta64(1, "s") for t in (steps, time))
    order = np.argsort(seconds)[: np.isfinite(seconds).sum()]
    if not order.size:
        raise ValueError("it has no valid time")
    ordered = seconds[order]
    nearest = np.searchsorted((ordered[1:] + ordered[:-1]) / 2, wanted)
    usual_step = np.median(np.diff(ordered)) if order.size > 1 else 0
    reach = max(LEAST_REACH / np.timedelta64(1, "s"), usual_step)
    return np.where(np.abs(ordered[nearest] - wanted) <= reach, order[nearest], np.nan)


def gridded_ozone_du(
    path: Path, variable: str | None, time: Times, latitude_deg: Floats, longitude_deg: Floats
) -> Floats:
    """Bilinear in place and nearest in time. NaN where the file has nothing for a pixel."""
    try:
        status = path.stat()
        file = _File(path, variable, (status.st_mtime_ns, status.st_size))
        steps = _times(file)
        if steps is None:
            return _at(_field(file, None), latitude_deg, longitude_deg)
        ozone, nearest = np.full(time.shape, np.nan), _nearest_step(steps, time)
        for step in np.unique(nearest[np.isfinite(nearest)]):
            then = nearest == step
            ozone[then] = _at(_field(file, int(step)), latitude_deg[then], longitude_deg[then])
    except (OSError, ValueError, RuntimeError, OverflowError) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(f"the ozone file {path} cannot be used: {cause}") from error
    return ozone
