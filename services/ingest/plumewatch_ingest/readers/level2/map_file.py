"""The map file: ``so2_column`` on latitude and longitude. See ``docs/reference/level2.md``."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from plumewatch_ingest.dataset_values import numbers, pixel_times
from plumewatch_ingest.description import Description, Role, period
from plumewatch_ingest.granule_layout import identity_of
from plumewatch_ingest.readers.core import netcdf
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.level2.columns import AerosolIndex, Columns, Estimate, located
from plumewatch_ingest.readers.level2.map_layout import on_pixel_grid
from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import HIGHEST_LAYER_KM
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.model.instruments import find_instrument
from plumewatch_shared.model.products import COLUMNS_FROM

FORMAT_NAME = "SO2 map (netCDF)"
_UNNAMED_ORIGIN = "a map file"
_MOST_ORIGIN_CHARACTERS = 100
_OPTIONAL = (
    "so2_column_precision", "so2_layer_height", "absorbing_aerosol_index", "solar_zenith_angle",
)  # fmt: skip


def claims(root: netcdf.Group) -> bool:
    """A file with SO2 columns and no spectra."""
    return "so2_column" in root.variables and "radiance" not in root.variables


def _assumed_height_km(dataset: xr.Dataset) -> float:
    stated = (dataset.attrs | dataset["so2_column"].attrs).get("assumed_height_km")
    if stated is None:
        raise InputError("so2_column lacks the attribute assumed_height_km")
    try:
        height_km = round(float(str(np.ravel(stated)[0]).removesuffix("km")), 3)
    except (ValueError, IndexError):
        height_km = np.nan
    if not 0 <= height_km <= 2 * HIGHEST_LAYER_KM:
        raise InputError(f"assumed_height_km is {stated}, and should be a height in kilometres")
    return height_km


def _checked(dataset: xr.Dataset) -> xr.Dataset:
    grid = on_pixel_grid(dataset)
    if not str(grid.attrs.get("instrument", "")).strip():
        raise InputError("it lacks the global attribute instrument")
    _assumed_height_km(grid)
    return grid


def _origin(dataset: xr.Dataset) -> str:
    stated = dataset.attrs.get(COLUMNS_FROM) or dataset.attrs.get("institution") or ""
    return " ".join(str(stated).split())[:_MOST_ORIGIN_CHARACTERS] or _UNNAMED_ORIGIN


def describe(path: Path) -> Description:
    """What the map is, without reading its columns."""
    with netcdf.lazy_dataset(path) as dataset:
        grid = _checked(dataset)
        identity = identity_of(grid, "", "")
        return Description(
            format_name=FORMAT_NAME,
            role=Role.COLUMNS,
            instrument=identity.instrument,
            platform=identity.platform,
            orbit=identity.orbit,
            **period(pixel_times(grid)),
            shape=(grid.sizes["scanline"], grid.sizes["ground_pixel"]),
            lacks=tuple(name for name in _OPTIONAL if name not in grid),
            notes=("simulated, not measured",) if identity.simulated else (),
        )


def columns_of(dataset: xr.Dataset, granule_id: str, file_name: str) -> Columns:
    """The model of a map, whatever its order of dimensions, its packing and its units."""
    grid = _checked(dataset)

    def optional(name: str, unit: str | None) -> Floats | None:
        dimensions = (*PIXEL, "corner") if name.endswith("_bounds") else PIXEL
        return numbers(grid, name, dimensions, unit, np.float32) if name in grid else None

    identity, origin = identity_of(grid, granule_id, file_name), _origin(grid)
    pixels = located(
        pixel_times(grid),
        numbers(grid, "latitude", PIXEL, "degrees_north", np.float32),
        numbers(grid, "longitude", PIXEL, "degrees_east", np.float32),
        latitude_bounds_deg=optional("latitude_bounds", "degrees_north"),
        longitude_bounds_deg=optional("longitude_bounds", "degrees_east"),
        solar_zenith_deg=optional("solar_zenith_angle", "degree"),
        viewing_zenith_deg=optional("viewing_zenith_angle", "degree"),
        cloud_fraction=optional("cloud_fraction", "1"),
    )
    column = Estimate(
        numbers(grid, "so2_column", PIXEL, "DU", np.float32), optional("so2_column_precision", "DU")
    )
    height_km = _assumed_height_km(grid)
    columns = Columns(identity, origin, pixels, {height_km: column}, height_km)
    if (layer_km := optional("so2_layer_height", "km")) is not None:
        if np.nanmedian(np.append(layer_km[layer_km > 0], 0)) > 2 * HIGHEST_LAYER_KM:
            raise InputError("so2_layer_height is too high to be in km; state its units")
        layer_km[~((layer_km > 0) & (layer_km <= 2 * HIGHEST_LAYER_KM))] = np.nan
        layer = Estimate(layer_km, optional("so2_layer_height_precision", "km"))
        columns = replace(columns, layer_height_km=layer)
    if (residue := optional("absorbing_aerosol_index", None)) is not None:
        pair_nm = find_instrument(identity.instrument).aerosol_pair_nm
        columns = replace(columns, aerosol=AerosolIndex(residue, pair_nm, origin))
    return columns


def read_columns(request: Request) -> Columns:
    """The whole map."""
    with netcdf.lazy_dataset(request.path) as dataset:
        return columns_of(dataset, request.granule_id, request.file_name)
