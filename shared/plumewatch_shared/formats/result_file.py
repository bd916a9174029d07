"""The stored form of a block's part of a product: any dataset, as NumPy arrays in a ZIP archive.

It is far quicker than netCDF for something that is read once, and needs no lock.
"""

import io
import json
import math
import struct
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import deflate
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from plumewatch_shared.errors import InputError, PlumewatchError
from plumewatch_shared.formats.array_archive import open_arrays

RESULT_FORMAT_VERSION = 1
_MEMBER_HEADER = struct.Struct("<26xHH")  # ends with the lengths of the two fields that follow it


def _typed(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """CF cares about the type of a number, and JSON has none."""
    return {
        name: {"dtype": value.dtype.str, "value": value.tolist()}
        if isinstance(value, np.ndarray | np.generic)
        else value
        for name, value in attributes.items()
    }


def _untyped(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: np.array(value["value"], value["dtype"])[()] if isinstance(value, dict) else value
        for name, value in attributes.items()
    }


def _write(product: xr.Dataset, stream: BinaryIO) -> None:
    header = {
        "format_version": RESULT_FORMAT_VERSION,
        "attributes": _typed(product.attrs),
        "coordinates": list(product.coords),
        "variables": [
            {"name": name, "dimensions": variable.dims, "attributes": _typed(variable.attrs)}
            for name, variable in product.variables.items()
        ],
    }
    arrays = [variable.values for variable in product.variables.values()]
    np.savez(
        stream,
        *(np.asarray(a, str if a.dtype == object else None, "C") for a in arrays),
        header=np.frombuffer(json.dumps(header).encode(), np.uint8),
    )


def encode_result(product: xr.Dataset) -> bytes:
    """The content of a result file. See `joined_results.open_joined`."""
    _write(product, content := io.BytesIO())
    return content.getvalue()


def write_result(product: xr.Dataset, path: Path) -> None:
    """The same straight into a file, without a copy in memory."""
    with path.open("wb") as stream:
        _write(product, stream)


@dataclass(frozen=True)
class StoredArray:
    """Where an array lies in a result file."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def read(self, axis: int, spans: Sequence[range]) -> NDArray[Any]:
        """Spans of the first axis, when all those before `axis` are taken as one."""
        values = np.empty((sum(map(len, spans)), *self.shape[axis:]), self.dtype)
        step = math.prod(self.shape[axis:]) * self.dtype.itemsize
        content, done = values.reshape(-1).view(np.uint8), 0
        with self.path.open("rb") as file:
            for span in spans:
                file.seek(self.offset + span.start * step)
                done += file.readinto(content[done : done + len(span) * step].data)
        if done != len(content):
            raise PlumewatchError("a block's stored result is cut short")
        return values

    def whole(self) -> NDArray[Any]:
        """All of it."""
        return self.read(0, [range(1)])[0]


@dataclass(frozen=True)
class StoredResult:
    """A result without its values. `variables` has the dimensions and attributes of each."""

    attributes: dict[str, Any]
    coordinates: list[str]
    variables: dict[str, tuple[list[str], dict[str, Any]]]
    arrays: dict[str, StoredArray]


def _locate(path: Path, file: BinaryIO, member: zipfile.ZipInfo) -> StoredArray:
    """The checksum is compared now, as later reads take only parts."""
    file.seek(member.header_offset)
    header = file.read(_MEMBER_HEADER.size).ljust(_MEMBER_HEADER.size)
    start = file.seek(sum(_MEMBER_HEADER.unpack(header)), io.SEEK_CUR)
    if deflate.crc32(content := file.read(member.file_size)) != member.CRC:
        raise ValueError("an array does not match its checksum")
    np.lib.format.read_magic(stream := io.BytesIO(content))
    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    return StoredArray(path, start + stream.tell(), shape, dtype)


def describe_result(path: Path) -> StoredResult:
    """What a file with the content from `encode_result` holds, and where."""
    with path.open("rb") as file, open_arrays(file, "a block's result"):
        members = zipfile.ZipFile(file).infolist()
        return _described({member.filename: _locate(path, file, member) for member in members})


def _described(stored: Mapping[str, StoredArray]) -> StoredResult:
    header = json.loads(stored["header.npy"].whole().tobytes())
    if header["format_version"] > RESULT_FORMAT_VERSION:
        raise InputError("a result was written by a newer Plumewatch; upgrade this one")
    entries = header["variables"]
    return StoredResult(
        _untyped(header["attributes"]),
        header["coordinates"],
        {entry["name"]: (entry["dimensions"], _untyped(entry["attributes"])) for entry in entries},
        {entry["name"]: stored[f"arr_{number}.npy"] for number, entry in enumerate(entries)},
    )
