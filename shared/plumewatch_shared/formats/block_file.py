"""The stored form of a block, in which spectra travel from ingest to the retrievals.

Arrays lie back to back as they came, a slab of scanlines at a time, so that writing and reading
are plain copies. A JSON index follows, and then its length and CRC-32. For each band and
field the index lists the pieces: type, shape, offset and CRC-32. Fields that do not vary along the
track have one piece.
"""

import json
import os
import struct
from dataclasses import asdict, fields
from pathlib import Path
from types import TracebackType
from typing import Any, BinaryIO, Self

import deflate
import numpy as np
from numpy.typing import NDArray

from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import (
    SPECTRUM_FIELDS,
    Band,
    Granule,
    Identity,
    InfraredBand,
    Pixels,
    UvBand,
)

BLOCK_FORMAT_VERSION = 1
_TRAILER = struct.Struct("<II")
_KINDS: dict[str, type[Band]] = {"ultraviolet": UvBand, "infrared": InfraredBand}
_PIXEL_FIELDS = {field.name for field in fields(Pixels)}
_DAMAGED = "a stored block of spectra is damaged"


def _describe(band: Band) -> dict[str, Any]:
    plain = {name: value for name, value in vars(band).items() if isinstance(value, str | float)}
    kind = next(kind for kind in _KINDS if isinstance(band, _KINDS[kind]))
    return {"kind": kind, **plain, "pieces": {}}


def _bytes_of(contiguous: NDArray[Any]) -> memoryview:
    return contiguous.reshape(-1).view(np.uint8).data


class BlockWriter:
    """Writes one block from its slabs, in order."""

    def __init__(self, path: Path) -> None:
        self._file, self._offset = path.open("wb"), 0
        self._index: dict[str, Any] = {}

    def _write(self, values: NDArray[Any]) -> tuple[str, tuple[int, ...], int, int]:
        content, offset = _bytes_of(np.ascontiguousarray(values)), self._offset
        self._offset += self._file.write(content)
        return values.dtype.str, values.shape, offset, deflate.crc32(content)

    def append(self, slab: Granule) -> None:
        """Add the next scanlines."""
        if first := not self._index:
            self._index = {
                "format_version": BLOCK_FORMAT_VERSION,
                "identity": asdict(slab.identity),
                "bands": [_describe(band) for band in slab.bands],
            }
        for band, entry in zip(slab.bands, self._index["bands"], strict=True):
            arrays = band.pixels.arrays()
            for name, value in vars(band).items():
                if isinstance(value, np.ndarray) and (first or name in SPECTRUM_FIELDS):
                    arrays[name] = value
            for name, value in arrays.items():
                entry["pieces"].setdefault(name, []).append(self._write(value))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._file:
            if error is None:
                index = json.dumps(self._index).encode()
                self._file.write(index + _TRAILER.pack(len(index), deflate.crc32(index)))


def _read_array(file: Any, pieces: list[Any]) -> NDArray[Any]:
    kinds, shapes = {np.dtype(piece[0]) for piece in pieces}, [piece[1] for piece in pieces]
    whole = np.empty((sum(shape[0] for shape in shapes), *shapes[0][1:]), np.result_type(*kinds))
    start = 0
    for kind, shape, offset, checksum in pieces:
        place = whole[start : (start := start + shape[0])]
        stored = place if len(kinds) == 1 else np.empty(shape, kind)
        file.seek(offset)
        file.readinto(content := _bytes_of(stored))
        if deflate.crc32(content) != checksum:
            raise InputError(_DAMAGED)
        if stored is not place:
            place[...] = stored
    return whole


def _read_band(file: BinaryIO, entry: dict[str, Any]) -> Band:
    arrays: dict[str, Any] = {
        name: _read_array(file, pieces) for name, pieces in entry.pop("pieces").items()
    }
    pixels = Pixels(**{name: arrays.pop(name) for name in _PIXEL_FIELDS & arrays.keys()})
    return _KINDS[entry.pop("kind")](pixels=pixels, **entry, **arrays)


def _read_index(file: BinaryIO) -> Any:
    end = file.seek(max(file.seek(0, os.SEEK_END) - _TRAILER.size, 0))
    length, checksum = _TRAILER.unpack(file.read().ljust(_TRAILER.size))
    if not 0 < length <= end:
        raise InputError(_DAMAGED)
    file.seek(end - length)
    if deflate.crc32(index := file.read(length)) != checksum:
        raise InputError(_DAMAGED)
    return json.loads(index)


def read_block(path: Path) -> Granule:
    """The block that a `BlockWriter` wrote, with its noise still in the form that it had."""
    with path.open("rb") as file:
        index = _read_index(file)
        if index["format_version"] > BLOCK_FORMAT_VERSION:
            raise InputError("the block was written by a newer Plumewatch; upgrade this one")
        bands = tuple(_read_band(file, entry) for entry in index["bands"])
    return Granule(Identity(**index["identity"]), bands)
