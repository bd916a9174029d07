"""The Envisat product format: text headers that say where the binary data sets lie."""

import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_shared.arrays import Floats
from plumewatch_shared.errors import InputError

_MAIN_HEADER_BYTES = 1247
_DESCRIPTOR_BYTES = 280
_MOST_HEADER_BYTES = 1_000_000
_CUT_SHORT = "the file is cut short; copy or download it again"


def _fields(text: bytes) -> dict[str, str]:
    pairs = (line.partition("=") for line in text.decode("ascii", "replace").split("\n"))
    return {key: value.strip('" ') for key, _, value in pairs}


def _number(fields: dict[str, str], key: str) -> int | None:
    match = re.match(r"\+?(\d{1,20})", fields.get(key, ""))
    return int(match[1]) if match else None


def read(path: Path, offset: int, kind: Any, count: Any) -> NDArray[Any]:
    """An array at a place in the file."""
    size = np.dtype(kind).itemsize * int(count)
    with path.open("rb") as stream:
        stream.seek(offset)
        content = stream.read(size)
    if len(content) < size:
        raise InputError(_CUT_SHORT)
    return np.frombuffer(content, kind)


def sound(stored: NDArray[Any]) -> Floats:
    """Stored floats in double precision, with NaN for those that are no measurement."""
    with np.errstate(invalid="ignore"):
        values = stored.astype(float)
    return np.where(np.abs(values) < 1e30, values, np.nan)


def time(stored: bytes) -> np.datetime64:
    """Days since 2000, seconds and microseconds."""
    days, seconds, microseconds = struct.unpack(">iII", stored)
    if not (0 <= days < 36_500 and seconds <= 86_401):
        return np.datetime64("NaT", "ms")
    milliseconds = (days * 86_400 + seconds) * 1000 + microseconds // 1000
    return np.datetime64("2000-01-01") + np.timedelta64(milliseconds, "ms")


@dataclass(frozen=True)
class Product:
    """The main header, and the start and end of each data set, which lie within the file."""

    path: Path
    header: dict[str, str]
    extents: dict[str, tuple[int, int]]

    @property
    def orbit(self) -> int | None:
        """The absolute orbit number."""
        return _number(self.header, "ABS_ORBIT")

    def extent(self, name: str) -> tuple[int, int]:
        """Empty for a data set that the file lacks."""
        return self.extents.get(name, (0, 0))

    def records(self, name: str, kind: np.dtype[Any]) -> NDArray[Any]:
        """A small data set whose records have one size."""
        start, end = self.extent(name)
        return read(self.path, start, kind, min(end - start, 50_000_000) // kind.itemsize)


def open_product(path: Path) -> Product:
    """Read the headers."""
    header = _fields(read(path, 0, "u1", _MAIN_HEADER_BYTES).tobytes())
    size, count = _number(header, "SPH_SIZE") or 0, _number(header, "NUM_DSD") or 0
    if not 0 < count * _DESCRIPTOR_BYTES <= size <= _MOST_HEADER_BYTES:
        raise InputError("the file is damaged: its header does not locate the data sets")
    first = _MAIN_HEADER_BYTES + size - count * _DESCRIPTOR_BYTES
    extents = {}
    for descriptor in read(path, first, f"V{_DESCRIPTOR_BYTES}", count):
        fields = _fields(descriptor.tobytes())
        if length := _number(fields, "DS_SIZE"):
            start = _number(fields, "DS_OFFSET") or 0
            if start + length > path.stat().st_size:
                raise InputError(_CUT_SHORT)
            extents[fields.get("DS_NAME", "")] = start, start + length
    return Product(path, header, extents)
