"""Writing the granule file, slab by slab."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from plumewatch_ingest.granule_layout import (
    granule_to_dataset,
)
from plumewatch_shared.files import replacing
from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK, netcdf_name
from plumewatch_shared.model.granule import Granule

_EPOCH = "2000-01-01"
_CHUNK_VALUES = 250_000


def _create(root: Any, slab: xr.Dataset) -> None:
    root.setncatts(slab.attrs)
    for name, size in slab.sizes.items():
        root.createDimension(name, None if name == "scanline" else size)
    for name, variable in slab.variables.items():
        chunks = list(variable.shape)
        if "scanline" in variable.dims:
            chunks[0] = min(max(_CHUNK_VALUES * chunks[0] // variable.size, 1), chunks[0])
        kind = np.dtype(float) if variable.dtype.kind == "M" else variable.dtype
        fill = np.nan if kind.kind == "f" else False
        created = root.createVariable(
            name, kind, variable.dims, "zlib", complevel=1, chunksizes=chunks, fill_value=fill
        )
        created.set_var_chunk_cache(size=8 * _CHUNK_VALUES)
        timed = {"units": f"milliseconds since {_EPOCH}"} if variable.dtype.kind == "M" else {}
        created.setncatts(variable.attrs | timed)
        if "scanline" not in variable.dims:
            created[...] = variable.values


def _append(root: Any, slab: xr.Dataset) -> None:
    start = len(root.dimensions["scanline"])
    for name, variable in slab.variables.items():
        if "scanline" in variable.dims:
            values = variable.values
            if values.dtype.kind == "M":
                values = (values - np.datetime64(_EPOCH)).astype("m8[ms]") / np.timedelta64(1, "ms")
            root[name][start : start + len(values)] = values


def write_granule(slabs: Iterable[Granule], path: Path) -> None:
    """Write a compressed granule file, whole or not at all, without holding it in memory."""
    with replacing(path) as partial, netcdf_name(partial) as name:
        with NETCDF_LOCK:
            root = netCDF4.Dataset(name, "w")
        try:
            for slab in slabs:
                dataset = granule_to_dataset(slab, always_offsets=True)
                with NETCDF_LOCK:
                    if not root.variables:
                        _create(root, dataset)
                    _append(root, dataset)
        finally:
            with NETCDF_LOCK:
                root.close()
