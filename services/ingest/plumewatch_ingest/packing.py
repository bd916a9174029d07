"""Files that are gzipped or zipped. Names inside an archive never become paths."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from lzma import LZMAError
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, cast

from plumewatch_ingest.readers.core.base import HEAD_BYTES
from plumewatch_shared.errors import InputError

_GZIP, _ZIP = b"\x1f\x8b", b"PK"
_MOST_MEMBERS = 1_000
_MOST_LAYERS = 2  # a gzipped file in a zip archive
_PIECE_BYTES = 1 << 20
_MOST_READ_BYTES = 2 * _PIECE_BYTES
# Real spectra shrink by less than 10 to 1. Small files are exempt: made ones are mostly zeros.
_MOST_EXPANSION, _EXEMPT_BYTES = 200, 500_000_000
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, LZMAError, UnicodeError)

Wanted = Callable[[bytes], bool]  # given the start of a file


class _Bounded(io.BufferedReader):
    """`zipfile` reads and indexes a whole directory, of any size, before it can be counted."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > _MOST_READ_BYTES:
            raise InputError(f"the zip archive has more than {_MOST_MEMBERS:,} files")
        return super().read(size)


def _packed(head: bytes) -> bool:
    return head.startswith((_GZIP, _ZIP + b"\x03\x04", _ZIP + b"\x05\x06"))


def is_packed(path: Path) -> bool:
    """Whether the file is gzip or zip, by its content."""
    with path.open("rb") as stream:
        return _packed(stream.read(4))


def _members(stream: IO[bytes], wanted: Wanted, layers: int) -> Iterator[tuple[bytes, IO[bytes]]]:
    """The start of each wanted file within a stream, and a stream of the rest of it."""
    head = stream.read(HEAD_BYTES)
    if not (_packed(head) and layers):
        if wanted(head):
            yield head, stream
        return
    stream.seek(0)
    if head.startswith(_GZIP):
        with gzip.GzipFile(fileobj=stream, mode="rb") as inner:
            yield from _members(cast(IO[bytes], inner), wanted, layers - 1)
        return
    if layers < _MOST_LAYERS:
        raise InputError("the zip archive is packed a second time; unpack it first")
    with zipfile.ZipFile(stream) as archive:
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        if len(entries) > _MOST_MEMBERS:
            raise InputError(f"the zip archive has more than {_MOST_MEMBERS:,} files")
        for entry in entries:
            if entry.flag_bits & 1:
                raise InputError("the zip archive is encrypted; unpack it first")
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("the zip archive does not use deflate; unpack it first")
            with archive.open(entry) as member:
                yield from _members(member, wanted, layers - 1)


def contents(path: Path, wanted: Wanted, largest_gb: float) -> Iterator[tuple[int, bytes]]:
    """The wanted files of a packed file, in pieces, each with the number of its file."""
    believable = max(_MOST_EXPANSION * path.stat().st_size, _EXEMPT_BYTES)
    most, total = min(largest_gb * 1e9, believable), 0
    with _Bounded(io.FileIO(str(path))) as packed:
        try:
            for number, (piece, stream) in enumerate(_members(packed, wanted, _MOST_LAYERS)):
                while piece:
                    if (total := total + len(piece)) > most:
                        raise InputError(f"it is too large: it unpacks to over {most / 1e9:g} GB")
                    yield number, piece
                    piece = stream.read(_PIECE_BYTES)
        except InputError:
            raise
        except (*_DAMAGE, NotImplementedError, ValueError, OSError) as error:
            raise InputError(f"the packed file is damaged or cut short ({error})") from error
    if not total:
        raise InputError("the packed file holds nothing in a format that Plumewatch reads")


@contextmanager
def unpacked(
    path: Path, wanted: Wanted, largest_gb: float, scratch: Path | None = None
) -> Iterator[list[Path]]:
    """The file itself if it is not packed; otherwise temporary copies of the wanted files in it."""
    if not is_packed(path):
        yield [path]
        return
    with TemporaryDirectory(prefix=".unpacked-", dir=scratch) as folder:
        copies: dict[int, Path] = {}
        for number, piece in contents(path, wanted, largest_gb):
            with copies.setdefault(number, Path(folder, f"{number}")).open("ab") as copy:
                copy.write(piece)
        yield list(copies.values())
