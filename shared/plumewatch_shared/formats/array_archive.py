"""Reading the ZIP archives of NumPy arrays in which results and sums are stored."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_shared.errors import InputError

_END = struct.Struct("<4s6xH10x")  # the last record of an archive without a comment
_UNCOUNTED = 0xFFFF
_BEST_DEFLATE = 1100
_DAMAGE = (
    *(ValueError, LookupError, TypeError, OverflowError, EOFError, RuntimeError, SyntaxError),
    *(TokenError, zipfile.BadZipFile, zlib.error),
)


class ArrayArchive:
    """An open archive. No array is made that is larger than what the archive holds of it."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def __getitem__(self, name: str) -> NDArray[Any]:
        entry = self._archive.getinfo(f"{name}.npy")
        with self._archive.open(entry) as stream:
            np.lib.format.read_magic(stream)
            shape, _, kind = np.lib.format.read_array_header_1_0(stream)
            # An array that stops short of the member's end would also escape its checksum.
            if stream.tell() + math.prod(shape) * kind.itemsize != entry.file_size:
                raise ValueError("an array has not the size that it declares")
            stream.seek(0)
            return np.lib.format.read_array(stream, allow_pickle=False)


def _check_directory(archive: zipfile.ZipFile, stream: IO[bytes]) -> None:
    """Damage to the directory can hide members, and no checksum covers it."""
    size = stream.seek(-_END.size, 2) + _END.size
    signature, count = _END.unpack(stream.read(_END.size))
    entries = archive.infolist()
    if signature != b"PK\x05\x06" or count not in (len(entries), _UNCOUNTED):
        raise ValueError("members are missing")
    for entry in entries:
        if (
            entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            or not 0 <= entry.header_offset < size
            or entry.file_size > _BEST_DEFLATE * size
            or not entry.filename.endswith((".npy", ".json"))
        ):
            raise ValueError("the directory is damaged")


@contextmanager
def open_arrays(
    source: bytes | IO[bytes], what: str, name: str | None = None
) -> Iterator[ArrayArchive]:
    """Damage that shows inside the ``with`` block is an `InputError` about `what`, in `name`."""
    stream = io.BytesIO(source) if isinstance(source, bytes) else source
    try:
        with zipfile.ZipFile(stream) as archive:
            _check_directory(archive, stream)
            yield ArrayArchive(archive)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{what} cannot be read: damaged, or another kind of file", name
        ) from error
