"""Recognise a level-1 file by its content, and read it into the granule model."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from plumewatch_ingest.readers import granule_file, iasi_bufr
from plumewatch_ingest.readers.base import HEAD_BYTES, Reader, Request
from plumewatch_shared.errors import InputError
from plumewatch_shared.granule import Granule, join_scanlines

READERS: tuple[Reader, ...] = (granule_file, iasi_bufr)


def content_id(path: Path) -> str:
    """A granule's id: the start of the SHA-256 of its file."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
    except OSError as error:
        raise InputError(str(error.strerror).lower(), str(path)) from error


def request_for(
    path: Path,
    uv_ranges_nm: Sequence[tuple[float, float]] | None = None,
    irradiance: Path | None = None,
) -> Request:
    """The request to read a file under its own name."""
    ranges = None if uv_ranges_nm is None else tuple(uv_ranges_nm)
    # A name need not be valid text on disk, but it has to be in a product.
    name = path.name.encode(errors="replace").decode()
    return Request(path, content_id(path), name, ranges, irradiance)


def _reader_for(path: Path) -> Reader:
    with path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    if not head:
        raise InputError("the file is empty")
    for reader in READERS:
        if reader.recognises(head):
            return reader
    known = ", ".join(reader.FORMAT_NAME for reader in READERS)
    raise InputError(f"not a format that Plumewatch reads; those are: {known}")


def read_slabs(request: Request) -> Iterator[Granule]:
    """The granule in runs of scanlines. An `InputError` names the file."""
    try:
        yield from _reader_for(request.path).read_slabs(request)
    except InputError as error:
        raise InputError(error.cause, request.file_name) from error


def read_granule(request: Request) -> Granule:
    """The whole granule, in memory."""
    return join_scanlines(list(read_slabs(request)))
