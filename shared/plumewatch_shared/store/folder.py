"""An object store in a folder."""

import errno
import fnmatch
import os
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from plumewatch_shared.files import replacing
from plumewatch_shared.store.base import MissingObjectError, Store, checked_key

_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError)
_MADE_AGAIN = ("work/", "health/")  # not worth a second wait for the disk


def _raise_unless_absent(error: OSError) -> None:
    if not isinstance(error, _ABSENT):
        raise error


def _sync(folder: Path) -> None:
    """A new name survives a power cut only once its folder is on the disk."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot
            raise
    finally:
        os.close(descriptor)


class FolderStore:
    """Each object is a file under `root`. See `plumewatch_shared.store.base.Store`."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def _path(self, key: str) -> Path:
        return self.root / checked_key(key)

    def _write(self, key: str, write: Callable[[Path], object]) -> None:
        for tries_left in reversed(range(10)):
            try:
                with replacing(self._path(key)) as partial:
                    write(partial)
                if os.name == "posix" and not key.startswith(_MADE_AGAIN):
                    _sync(partial.parent)
                return
            except (FileNotFoundError, FileExistsError):  # a delete took the empty folder away
                if not tries_left:
                    raise

    def put(self, key: str, content: bytes) -> None:
        """Write an object."""
        self._write(key, lambda partial: partial.write_bytes(content))

    def put_file(self, key: str, path: Path) -> None:
        """Write an object from a file."""
        self._write(key, lambda partial: shutil.copyfile(path, partial))

    def link_file(self, key: str, path: Path) -> None:
        """Write an object from a file that will not change, without a copy if the disk allows."""

        def link(partial: Path) -> None:
            try:
                partial.hardlink_to(path)
            except OSError:
                shutil.copyfile(path, partial)

        self._write(key, link)

    def get(self, key: str) -> bytes:
        """Read an object."""
        try:
            return self._path(key).read_bytes()
        except _ABSENT:
            raise MissingObjectError(key) from None

    def file(self, key: str) -> Path:
        """The object's own file, which is only for reading."""
        if not self.exists(key):
            raise MissingObjectError(key)
        return self._path(key)

    def get_file(self, key: str, path: Path) -> None:
        """Read an object into a file."""
        shutil.copyfile(self.file(key), path)

    def exists(self, key: str) -> bool:
        """Whether the object is there."""
        return self._path(key).is_file()

    def keys(self, prefix: str) -> Iterator[str]:
        """The keys under a folder, in order."""
        top = self._path(prefix.rstrip("/")) if prefix else self.root
        found: list[str] = []
        for folder, folders, names in os.walk(top, onerror=_raise_unless_absent):
            folders[:] = [name for name in folders if not name.startswith(".")]
            relative = Path(folder).relative_to(self.root)
            found += ((relative / name).as_posix() for name in names if not name.startswith("."))
        return iter(sorted(found))

    def delete(self, key: str) -> None:
        """Remove an object, and the folders that this leaves empty."""
        with suppress(*_ABSENT):
            self._path(key).unlink()
        self._remove_empty_folders(Path(key))

    def _remove_empty_folders(self, above: Path) -> None:
        with suppress(OSError):
            for folder in above.parents[:-1]:
                (self.root / folder).rmdir()

    def sweep(self, still_s: float) -> int:
        """Remove and count what killed writers left. One that was only paused writes again."""
        removed = 0
        for folder, _, names in os.walk(self.root):
            for path in (Path(folder, name) for name in fnmatch.filter(names, ".*.partial")):
                with suppress(FileNotFoundError):
                    if time.time() - path.stat().st_mtime >= still_s:
                        path.unlink()
                        self._remove_empty_folders(path.relative_to(self.root))
                        removed += 1
        return removed


def move_to_store(store: Store, key: str, path: Path) -> None:
    """Turn a file into an object."""
    (store.link_file if isinstance(store, FolderStore) else store.put_file)(key, path)
    path.unlink()


def readable_file(store: Store, key: str, spare: Path) -> Path:
    """A file with an object's content: a folder store's own, or else a copy at `spare`."""
    if isinstance(store, FolderStore):
        return store.file(key)
    store.get_file(key, spare)
    return spare
