"""Scanlines of a netCDF-4 variable, decompressed straight from the file.

libdeflate is several times quicker than the netCDF library's zlib, and any number of threads may
use it. HDF5 is asked only where the chunks lie.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import deflate
import numpy as np
from numpy.typing import NDArray

_DEFLATE, _SHUFFLE, _FLETCHER = 1, 2, 3  # HDF5's numbers for its filters
_FLETCHER_BYTES = 4  # this checksum is passed over, since deflate's own covers the same bytes
_KNOWN_FILTERS = [
    (*before, *shuffle, _DEFLATE, *after)
    for before, after in (((), ()), ((_FLETCHER,), ()), ((), (_FLETCHER,)))
    for shuffle in ((), (_SHUFFLE,))
]


@dataclass(frozen=True)
class ScanlineChunks:
    """A variable of one time by scanline by row by channel, with a chunk for each scanline.

    `places` has the offset and size of each chunk that was written.
    """

    kind: np.dtype[Any]
    shape: tuple[int, int]
    filters: tuple[int, ...]
    fill: Any
    places: dict[int, tuple[int, int]]

    def _inflated(self, descriptor: int, line: int) -> bytearray:
        offset, size = self.places[line]
        size -= _FLETCHER_BYTES * (self.filters[-1] == _FLETCHER)
        expected = self.shape[0] * self.shape[1] * self.kind.itemsize
        expected += _FLETCHER_BYTES * (self.filters[0] == _FLETCHER)
        try:
            content = deflate.zlib_decompress(os.pread(descriptor, size, offset), expected)
        except deflate.DeflateError:
            content = bytearray()
        if len(content) != expected:
            raise ValueError(f"scanline {line} cannot be decompressed")
        return content

    def read(self, descriptor: int, line: int, runs: Sequence[slice]) -> NDArray[Any]:
        """Runs of a scanline's channels, side by side, from the open file."""
        width, count = self.kind.itemsize, self.shape[0] * self.shape[1]
        if line not in self.places:
            return side_by_side(np.full(self.shape, self.fill, self.kind), runs)
        content = self._inflated(descriptor, line)
        if _SHUFFLE not in self.filters or width == 1:
            return side_by_side(np.frombuffer(content, self.kind, count).reshape(self.shape), runs)
        planes = np.frombuffer(content, np.uint8, len(content) // width * width).reshape(width, -1)
        kept = side_by_side(planes[:, :count].reshape(width, *self.shape), runs)
        values = np.empty((*kept.shape[1:], width), np.uint8)
        for byte, plane in enumerate(kept):
            values[..., byte] = plane
        return values.view(self.kind)[..., 0]


def side_by_side(values: NDArray[Any], runs: Sequence[slice]) -> NDArray[Any]:
    """Runs of the last axis, in a new array."""
    return np.concatenate([values[..., run] for run in runs], axis=-1)


def _chunks_of(dataset: Any) -> ScanlineChunks | None:
    plan = dataset.id.get_create_plist()
    filters = tuple(plan.get_filter(number)[0] for number in range(plan.get_nfilters()))
    if dataset.chunks != (1, 1, *dataset.shape[2:]) or filters not in _KNOWN_FILTERS:
        return None
    found: list[Any] = []
    dataset.id.chunk_iter(found.append)
    largest = 2 * dataset.dtype.itemsize * dataset.shape[2] * dataset.shape[3] + 1024
    if any(chunk.filter_mask or not _FLETCHER_BYTES < chunk.size < largest for chunk in found):
        return None
    places = {chunk.chunk_offset[1]: (chunk.byte_offset, chunk.size) for chunk in found}
    return ScanlineChunks(dataset.dtype, dataset.shape[2:], filters, dataset.fillvalue, places)


def find_chunks(path: Path, names: Sequence[str]) -> list[ScanlineChunks] | None:
    """None if any of the variables is stored in another way, and so needs the netCDF library."""
    import h5py  # slow to import, and few formats need it

    if not hasattr(os, "pread"):  # Windows
        return None
    try:
        with h5py.File(path, "r", locking=False) as root:
            found = [_chunks_of(root[name]) for name in names]
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, AttributeError):
        return None
    return None if None in found else [chunks for chunks in found if chunks]
