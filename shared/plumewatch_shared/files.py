"""Writing a file so that a reader never sees half of it."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

_LAST_BYTES = 2**20


def require_room(path: Path) -> None:
    """Raise the system's own error for a full disk, if that of `path` is all but full."""
    if path.parent.is_dir() and shutil.disk_usage(path.parent).free < _LAST_BYTES:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name beside `path`, which takes its place when the block ends without error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid4().hex}.partial")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except (OSError, RuntimeError):
        require_room(path)  # netCDF reports a full disk as "Permission denied", or as "HDF error"
        raise
    finally:
        partial.unlink(missing_ok=True)
