"""Places where files appear by themselves: a folder, and a prefix in a bucket."""

import fcntl
import os
import signal
import stat
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from plumewatch_shared.store.base import MissingObjectError

if TYPE_CHECKING:
    from plumewatch_shared.store.s3 import S3Store

Write = Callable[[bytes], object]


class Source(Protocol):
    """Files are only read: they belong to whoever put them there."""

    name: str

    def files(self) -> dict[str, str]:
        """The names of the files that are whole, each with a tag that changes when it does."""

    def copy(self, name: str, tag: str, write: Write) -> bool:
        """Hand a file to `write`. False if it turned out not to be whole."""


def _tag(status: os.stat_result) -> str:
    return f"{status.st_size}-{status.st_mtime_ns}"


def _open_for_writing(descriptor: int) -> bool:
    """Linux refuses a read lease on a file that is open for writing. Elsewhere, False."""
    if sys.platform != "linux":
        return False
    try:
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # the default would end us
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    except OSError as error:  # other errors: another user's file, or a network file system
        return isinstance(error, BlockingIOError)
    return False


class Inbox:
    """A file is whole when it has not changed for a while, and nobody is writing to it."""

    name = "inbox"

    def __init__(self, folder: Path, settle_s: float) -> None:
        self._folder, self._settle_s = folder, settle_s
        self._first_seen: dict[tuple[str, str], float] = {}

    def _listed(self) -> list[tuple[str, str]]:
        """What cannot be looked at is listed too: copying it then fails, with the cause."""
        tags: dict[Path, str] = {}

        def note(error: OSError) -> None:
            if Path(error.filename) == self._folder:
                raise error
            if not isinstance(error, FileNotFoundError):
                tags[Path(error.filename)] = "unreadable"

        for folder, _, names in os.walk(self._folder, onerror=note):
            for path in (Path(folder, name) for name in names):
                try:
                    status = path.stat()
                except OSError as error:
                    note(error)
                    continue
                if stat.S_ISREG(status.st_mode) and status.st_size:
                    tags[path] = _tag(status)
        return [(path.relative_to(self._folder).as_posix(), tag) for path, tag in tags.items()]

    def files(self) -> dict[str, str]:
        """See `Source`. The clock is ours: a copy may keep an old modification time."""
        self._folder.mkdir(parents=True, exist_ok=True)
        now = time.monotonic()
        present = {file: self._first_seen.get(file, now) for file in self._listed()}
        self._first_seen = present
        return dict(file for file, since in present.items() if now - since >= self._settle_s)

    def copy(self, name: str, tag: str, write: Write) -> bool:
        """See `Source`."""
        with suppress(FileNotFoundError), (self._folder / name).open("rb") as stream:
            if _open_for_writing(stream.fileno()):
                return False
            while piece := stream.read(2**20):
                write(piece)
            return _tag(os.fstat(stream.fileno())) == tag
        return False


class Bucket:
    """S3 shows an object only when it is whole."""

    name = "bucket"

    def __init__(self, bucket: "S3Store", prefix: str, *, own: bool) -> None:
        self._bucket, self._prefix, self._own = bucket, prefix, own

    def files(self) -> dict[str, str]:
        """See `Source`."""
        try:
            return self._bucket.versions(self._prefix)
        except MissingObjectError:
            if self._own:  # the first write creates it
                return {}
            raise OSError("there is no bucket by the name in service.watch_bucket") from None

    def copy(self, name: str, tag: str, write: Write) -> bool:
        """See `Source`."""
        with suppress(MissingObjectError):
            self._bucket.stream(name, write)
            return True
        return False
