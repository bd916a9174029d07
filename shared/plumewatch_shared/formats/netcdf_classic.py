"""A walk through a netCDF-3 header. The netCDF library believes its counts, and can crash."""

import os
from pathlib import Path
from typing import BinaryIO

_VERSIONS = {b"CDF\x01": (4, 4), b"CDF\x02": (4, 8), b"CDF\x05": (8, 8)}  # bytes: count, offset
_VALUE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), start=1))  # by type
_MOST_ITEMS = 10_000
_LONGEST_NAME = 256
_DAMAGED = "its header is damaged or cut short"


class _Header:
    def __init__(self, stream: BinaryIO, count_bytes: int) -> None:
        self._stream, self._count_bytes = stream, count_bytes
        self._size = os.fstat(stream.fileno()).st_size

    def skip(self, length: int) -> None:
        if self._stream.tell() + length > self._size:
            raise ValueError(_DAMAGED)
        self._stream.seek(length + -length % 4, os.SEEK_CUR)

    def count(self, most: int = 2**63) -> int:
        stored = self._stream.read(self._count_bytes)
        if len(stored) < self._count_bytes or int.from_bytes(stored) > most:
            raise ValueError(_DAMAGED)
        return int.from_bytes(stored)

    def items(self) -> range:
        self.skip(4)  # the tag, which the library does check
        return range(self.count(_MOST_ITEMS))

    def name(self) -> None:
        self.skip(self.count(_LONGEST_NAME))

    def value_bytes(self) -> int:
        if (kind := int.from_bytes(self._stream.read(4))) not in _VALUE_BYTES:
            raise ValueError(_DAMAGED)
        return _VALUE_BYTES[kind]

    def attributes(self) -> None:
        for _ in self.items():
            self.name()
            self.skip(self.value_bytes() * self.count())


def check_classic_header(path: Path) -> None:
    """Raise `ValueError` if this is netCDF-3, and its header counts more than the file holds."""
    with path.open("rb") as stream:
        if (widths := _VERSIONS.get(stream.read(4))) is None:
            return
        count_bytes, offset_bytes = widths
        header = _Header(stream, count_bytes)
        header.skip(count_bytes)  # the number of records
        for _ in (dimensions := header.items()):
            header.name()
            header.count()
        header.attributes()
        for _ in header.items():
            header.name()
            for _ in range(header.count(_MOST_ITEMS)):
                header.count(len(dimensions) - 1)
            header.attributes()
            header.value_bytes()
            header.skip(count_bytes + offset_bytes)
