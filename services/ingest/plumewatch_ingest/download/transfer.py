"""Downloading one file: resume, verify, and rename last."""

import errno
import hashlib
import os
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import httpx

from plumewatch_ingest.download.errors import (
    FeedError,
    MissingError,
    NoRoomError,
    PassingError,
    UnavailableError,
)
from plumewatch_ingest.download.products import WINDS
from plumewatch_ingest.download.remote import Location, RemoteFile, Span
from plumewatch_ingest.download.web import Web, host_of
from plumewatch_shared.serving.processes import exclusive

Progress = Callable[[RemoteFile, int], object]  # given the bytes of the file that are here
_PAGE_TYPES = ("text/html", "application/json", "application/xml", "text/xml")
_TEXT = re.compile(rb"[\t\n\r\x20-\xff]*")  # every format that is read has control codes early on
_LARGEST_BYTES = 20 * 10**9


def size_words(size_bytes: float) -> str:
    """Such as "840 kB" and "3.2 GB"."""
    for unit, factor in ("GB", 1e9), ("MB", 1e6), ("kB", 1e3):
        if (amount := size_bytes / factor) >= 1:
            return f"{amount:.1f} {unit}" if amount < 10 else f"{amount:,.0f} {unit}"
    return f"{size_bytes:.0f} bytes"


def check_room(folder: Path, needed_bytes: int, least_free_gb: float) -> None:
    """Raise `NoRoomError` unless `least_free_gb` would be left."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if (free := shutil.disk_usage(existing).free) < needed_bytes + least_free_gb * 1e9:
        raise NoRoomError(
            f"the disk has {size_words(free)} free, which is too little for "
            f"{size_words(needed_bytes)} and the {least_free_gb:g} GB of feeds.least_free_gb"
        )


def is_whole(file: RemoteFile, folder: Path) -> bool:
    """Whether the file is here. Only a verified one is ever given its name."""
    path = folder / file.name
    return path.is_file() and (not file.size_is_exact or path.stat().st_size == file.size_bytes)


def partial_path(file: RemoteFile, folder: Path) -> Path:
    """Hidden, so that neither ``run`` nor an inbox takes it."""
    return folder / f".{file.name}.part"


def _spans_left(spans: tuple[Span, ...], have_bytes: int) -> Iterator[Span]:
    for first, end in spans:
        if end is None or first + have_bytes < end:
            yield first + have_bytes, end
            have_bytes = 0
        else:
            have_bytes -= end - first


def _is_grib(stream: BinaryIO, size_bytes: int) -> bool:
    """Whether it is whole GRIB 2 messages, each of which states its length."""
    position = 0
    while position < size_bytes:
        stream.seek(position)
        head = stream.read(16)
        length = int.from_bytes(head[8:])
        position += length
        if head[:4] != b"GRIB" or length < 20 or position > size_bytes:
            return False
        stream.seek(position - 4)
        if stream.read(4) != b"7777":
            return False
    return True


class _Transfer:
    def __init__(self, web: Web, file: RemoteFile, stream: BinaryIO, progress: Progress) -> None:
        self._web, self._file, self._stream, self._progress = web, file, stream, progress
        self._most_bytes = file.size_bytes if file.size_is_exact else _LARGEST_BYTES

    def _have(self) -> int:
        return os.fstat(self._stream.fileno()).st_size

    def _copy(self, response: httpx.Response, position: int, spans: list[Span]) -> None:
        """Keep what lies within `spans`, of a reply that begins at `position`."""
        last = spans[-1][1]
        for piece in response.iter_bytes():
            self._web.pause()
            for first, end in spans:
                stop = None if end is None else max(end - position, 0)
                self._stream.write(piece[max(first - position, 0) : stop])
            self._stream.flush()
            position += len(piece)
            self._progress(self._file, have := self._have())
            if have > self._most_bytes or (last is not None and position > last):
                return
        if last is not None and position < last:
            raise PassingError(f"{host_of(response.url)} sent less than was asked for")

    def _request(self, location: Location, spans: list[Span]) -> bool:
        """Ask for the first of the spans. True if there is no more to ask for."""
        first, end = spans[0]
        headers = {"Accept-Encoding": "identity"}
        if first or end:
            headers["Range"] = f"bytes={first}-{'' if end is None else end - 1}"
        with self._web.stream(location.url, headers, location.account) as response:
            host = host_of(response.url)
            if response.status_code == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE:
                return True
            if response.headers.get("Content-Type", "").lower().startswith(_PAGE_TYPES):
                raise PassingError(f"{host} sent an error page, not the file")
            if response.status_code != httpx.codes.PARTIAL_CONTENT:  # from byte 0
                self._stream.truncate(0)
                self._copy(response, 0, list(self._file.spans))
                return True
            given = re.match(r"bytes (\d{1,18})-", response.headers.get("Content-Range", ""))
            if not given or int(given[1]) > first:
                self._stream.truncate(0)
                raise PassingError(f"{host} sent another part of the file than was asked for")
            self._copy(response, int(given[1]), spans[:1])
        return len(spans) == 1

    def _fill(self, location: Location) -> None:
        while self._have() < self._most_bytes:
            spans = list(_spans_left(self._file.spans, self._have()))
            if not spans or self._request(location, spans):
                return

    def _fault(self) -> str | None:
        file, stream = self._file, self._stream
        stream.seek(0)
        if file.md5:
            digest = hashlib.md5(usedforsecurity=False)
            while piece := stream.read(2**20):
                digest.update(piece)
            if digest.hexdigest() == file.md5.lower():
                return None
        stream.seek(0)
        if _TEXT.fullmatch(stream.read(1024)):
            return "an error page, not the file"
        if file.md5:
            return "a file with the wrong checksum"
        if self._have() > self._most_bytes or (
            file.size_is_exact and self._have() < file.size_bytes
        ):
            return "a file of the wrong size"
        if file.product == WINDS and not _is_grib(stream, self._have()):
            return "fields that do not match its index"
        return None

    def complete(self, location: Location) -> None:
        """A file that proves wrong is fetched once more, from its start."""
        for _ in range(2):
            self._web.patiently(lambda: self._fill(location), self._have)
            if (fault := self._fault()) is None:
                os.fsync(self._stream.fileno())
                return
            self._stream.truncate(0)
        raise FeedError(f"{host_of(location.url)} sent {fault}")


class Downloader:
    """One round of downloads into a folder. A host that proves unavailable is not asked again."""

    def __init__(self, web: Web, folder: Path, progress: Progress = lambda *_: None) -> None:
        self._web, self._folder, self._progress = web, folder, progress
        self._unavailable: dict[str, UnavailableError] = {}

    def _from_anywhere(self, file: RemoteFile, transfer: _Transfer) -> None:
        errors: list[FeedError] = []
        for location in file.locations:
            if error := self._unavailable.get(host := host_of(location.url)):
                errors.append(error)
                continue
            try:
                return transfer.complete(location)
            except FeedError as failure:
                errors.append(failure)
                if isinstance(failure, UnavailableError):
                    self._unavailable[host] = failure
        raise next((error for error in errors if not isinstance(error, MissingError)), errors[0])

    def download(self, file: RemoteFile) -> Path:
        """The verified file, from the first of its locations that gives it."""
        if not file.has_plain_name:
            raise FeedError("that is not a plain file name")
        path, partial = self._folder / file.name, partial_path(file, self._folder)
        if is_whole(file, self._folder):
            return path
        with ExitStack() as held:
            try:
                held.enter_context(exclusive(partial))
            except BlockingIOError:
                raise FeedError("another process is downloading it into this folder") from None
            try:
                with partial.open("ab+") as stream:
                    self._from_anywhere(file, _Transfer(self._web, file, stream, self._progress))
                partial.replace(path)
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT):
                    raise NoRoomError("the disk is full") from None
                raise
            finally:
                if partial.exists() and not partial.stat().st_size:
                    partial.unlink()
        return path
