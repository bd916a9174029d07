"""Files that are compressed or in an archive. Names inside an archive never become paths."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from plumewatch_ingest import unknown_files
from plumewatch_ingest.readers.core.base import HEAD_BYTES
from plumewatch_shared.errors import InputError

_COMPRESSED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_MOST_MEMBERS = 1_000
_MOST_LAYERS = 3  # a compressed file in a compressed tar archive
_PIECE_BYTES = 1 << 20
_MOST_READ_BYTES = 2 * _PIECE_BYTES
# Real spectra shrink by less than 10 to 1. Small files are exempt: made ones are mostly zeros.
_MOST_EXPANSION, _EXEMPT_BYTES = 200, 500_000_000
_DAMAGE = (
    EOFError,
    zlib.error,
    zipfile.BadZipFile,
    tarfile.TarError,
    lzma.LZMAError,
    RecursionError,
)
_TOO_MANY = f"the archive has more than {_MOST_MEMBERS:,} files"

Wanted = Callable[[bytes], bool]  # given the start of a file


class _Bounded(io.BufferedReader):
    """The libraries read an archive's directory, of any size, before it can be counted."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > _MOST_READ_BYTES:
            raise InputError(_TOO_MANY)
        return super().read(size)


def _is_tar(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def _packed(head: bytes) -> bool:
    return head.startswith((*_COMPRESSED, *_ZIP)) or _is_tar(head)


def is_packed(path: Path) -> bool:
    """Whether the file is gzip, bzip2, xz, zip or tar, by its content."""
    with path.open("rb") as stream:
        return _packed(stream.read(HEAD_BYTES))


def _too_large(most_bytes: float) -> InputError:
    return InputError(f"it is too large: it unpacks to over {most_bytes / 1e9:g} GB")


def _in_zip(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(stream) as archive:
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        if len(entries) > _MOST_MEMBERS:
            raise InputError(_TOO_MANY)
        for entry in entries:
            if entry.flag_bits & 1:
                raise InputError("the zip archive is encrypted; unpack it first")
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("the zip archive does not use deflate; unpack it first")
            with archive.open(entry) as member:
                yield member


def _in_tar(stream: IO[bytes], most_bytes: float) -> Iterator[IO[bytes]]:
    """Links are passed over. What is not wanted counts too, as it is unpacked to get past it."""
    with tarfile.open(fileobj=stream, mode="r:") as archive:
        for number, entry in enumerate(archive):
            if number >= _MOST_MEMBERS:
                raise InputError(_TOO_MANY)
            if entry.offset_data + entry.size > most_bytes:
                raise _too_large(most_bytes)
            if entry.isfile() and (member := archive.extractfile(entry)):
                yield member
        # tarfile takes a missing or damaged header for the end, which is a block of zeros.
        if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
            raise EOFError("the tar archive has no end")


def _members(
    source: Any, most_bytes: float, layers: int = 0, *, archived: bool = False
) -> Iterator[tuple[bytes, IO[bytes]]]:
    """The start of each file within a stream, and a stream of all of it."""
    with _Bounded(source, 2 * HEAD_BYTES) as stream:
        head = stream.peek(HEAD_BYTES)[:HEAD_BYTES]
        decompress = next((how for mark, how in _COMPRESSED.items() if head.startswith(mark)), None)
        if not _packed(head) or layers == _MOST_LAYERS:
            yield head, stream
        elif decompress and not _is_tar(head):
            yield from _members(decompress(stream), most_bytes, layers + 1, archived=archived)
        elif archived or (layers and not _is_tar(head)):
            raise InputError("the archive is packed a second time; unpack it first")
        else:
            for member in _in_tar(stream, most_bytes) if _is_tar(head) else _in_zip(stream):
                yield from _members(member, most_bytes, layers + 1, archived=True)


def contents(path: Path, wanted: Wanted, largest_gb: float) -> Iterator[tuple[int, bytes]]:
    """The wanted files of a packed file, in pieces, each with the number of its file."""
    believable = max(_MOST_EXPANSION * path.stat().st_size, _EXEMPT_BYTES)
    most, total = min(largest_gb * 1e9, believable), 0
    causes = []
    with io.FileIO(str(path)) as packed:
        try:
            for number, (head, stream) in enumerate(_members(packed, most)):
                if not wanted(head):
                    causes.append(unknown_files.cause(head))
                    continue
                while piece := stream.read(_PIECE_BYTES):
                    if (total := total + len(piece)) > most:
                        raise _too_large(most)
                    yield number, piece
        except InputError:
            raise
        except (*_DAMAGE, NotImplementedError, ValueError, OSError) as error:
            raise InputError(f"the packed file is damaged or cut short ({error})") from error
    if not total:
        known = f" ({causes[0]})" if len(causes) == 1 and causes[0] else ""
        raise InputError(f"the packed file holds nothing in a format that Plumewatch reads{known}")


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
