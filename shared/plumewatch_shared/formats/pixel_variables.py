"""Adding variables on the pixel grid to a netCDF file, a plane at a time.

The netCDF library defines them, and libdeflate compresses their chunks, several times quicker and
in threads. The result is ordinary netCDF-4. A chunk that is all NaN is not stored.
"""

import struct
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

import deflate
import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK

_SCANLINES_PER_CHUNK = 256
_LEVEL = 1  # noise does not compress any better at higher ones
_SAMPLE_BYTES = 2048
_ZLIB_HEADER = b"\x78\x01"
_STORED_HEADER, _MOST_STORED_BYTES = struct.Struct("<xHH"), 0xFFFF  # RFC 1951, section 3.2.4


def _chunk_shape(variable: xr.Variable) -> tuple[int, ...]:
    axis = variable.dims.index("scanline")
    chunks = -(-variable.shape[axis] // _SCANLINES_PER_CHUNK)
    return *(1,) * axis, -(-variable.shape[axis] // chunks), *variable.shape[axis + 1 :]


def _fill(variable: xr.Variable) -> float | None:
    """CF allows no fill value on bounds."""
    return np.nan if variable.dtype.kind == "f" and "corner" not in variable.dims else None


def _define(root: Any, name: str, variable: xr.Variable) -> None:
    for dimension, size in variable.sizes.items():
        if dimension not in root.dimensions:
            root.createDimension(dimension, size)
    packing = {"zlib": True, "complevel": _LEVEL, "chunksizes": _chunk_shape(variable)}
    root.createVariable(
        name, variable.dtype, variable.dims, shuffle=True, fill_value=_fill(variable), **packing
    ).setncatts(variable.attrs)


def _is_noise(plane: NDArray[np.uint8]) -> bool:
    """Whether deflate gains nothing on samples from the start, the middle and the end."""
    starts = 0, len(plane) // 2, max(len(plane) - _SAMPLE_BYTES, 0)
    samples = (plane[start : start + _SAMPLE_BYTES] for start in starts)
    return all(len(deflate.deflate_compress(one, _LEVEL)) >= len(one) for one in samples)


def _zlib_stream(planes: NDArray[np.uint8]) -> bytes:
    """The low bytes of measured values are noise, and go into stored blocks, which cost no time."""
    noisy = len(list(takewhile(_is_noise, planes[:-1])))
    noise = planes[:noisy].reshape(-1)
    parts: list[bytes | bytearray] = [_ZLIB_HEADER]
    for start in range(0, len(noise), _MOST_STORED_BYTES):
        block = noise[start : start + _MOST_STORED_BYTES].tobytes()
        parts += _STORED_HEADER.pack(len(block), len(block) ^ 0xFFFF), block
    parts += deflate.deflate_compress(planes[noisy:], _LEVEL), deflate.adler32(planes).to_bytes(4)
    return b"".join(parts)


def _compressed(values: NDArray[Any], lines: int, has_fill: bool) -> bytes | None:
    """As HDF5's shuffle and deflate filters store a chunk. The last one is filled up."""
    if has_fill and np.isnan(values).all():
        return None
    planes = np.zeros((values.itemsize, lines * values[0].size), np.uint8)
    content = np.ascontiguousarray(values).view(np.uint8)
    planes[:, : values.size] = content.reshape(-1, values.itemsize).T
    return _zlib_stream(planes)


def _chunks(variable: xr.Variable, pool: ThreadPoolExecutor) -> Iterator[tuple[Any, bytes]]:
    axis = variable.dims.index("scanline")
    lines = _chunk_shape(variable)[axis]
    starts = range(0, variable.shape[axis], lines)
    compress = partial(_compressed, lines=lines, has_fill=_fill(variable) is not None)
    for leading in np.ndindex(variable.shape[:axis]):
        plane = (variable[leading] if leading else variable[...]).values
        contents = pool.map(compress, [plane[start : start + lines] for start in starts])
        for start, content in zip(starts, contents, strict=True):
            if content is not None:
                yield (*leading, start, *(0,) * (plane.ndim - 1)), content


def add_pixel_variables(path: Path, variables: Mapping[str, xr.Variable], threads: int) -> None:
    """Add numeric variables that have a ``scanline`` dimension. They may be lazy."""
    import h5py  # slow to import, and most processes write no product

    with NETCDF_LOCK, netCDF4.Dataset(path, "a") as root:
        for name, variable in variables.items():
            _define(root, name, variable)
    with NETCDF_LOCK, h5py.File(path, "r+") as file, ThreadPoolExecutor(threads) as pool:
        for name, variable in variables.items():
            stored = file[name].id
            for corner, content in _chunks(variable, pool):
                stored.write_direct_chunk(corner, content)
