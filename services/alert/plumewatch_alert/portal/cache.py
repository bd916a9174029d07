"""What is slow to work out, kept in temporary files so that it takes no memory between requests."""

import hashlib
import shutil
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Arrays = Mapping[str, NDArray[Any]]
MOST_BYTES = 2 * 10**9  # a TROPOMI day at full detail takes half of it
MOST_ENTRIES = 4000
SHARE_OF_FREE_DISK = 0.25
_T = TypeVar("_T")


def digest(*parts: object) -> str:
    """A short name for values whose `repr` says all about them."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _mapped(folder: Path) -> Arrays:
    return {path.stem: np.asarray(np.load(path, mmap_mode="r")) for path in folder.iterdir()}


class Cache:
    """The entries used longest ago make way. Safe to use from threads.

    One entry is made at a time, which bounds the memory; those that exist are read meanwhile.
    """

    def __init__(self, most_bytes: int = MOST_BYTES) -> None:
        self._folder = TemporaryDirectory(prefix="plumewatch-portal-", ignore_cleanup_errors=True)
        self._root, self._most_bytes = Path(self._folder.name), most_bytes
        self._sizes = OrderedDict[str, int]()
        self._listing, self._making = threading.Lock(), threading.RLock()

    def _found(self, name: str, read: Callable[[Path], _T]) -> _T | None:
        with self._listing:
            if name in self._sizes:
                self._sizes.move_to_end(name)
                try:
                    return read(self._root / name)
                except FileNotFoundError:  # a cleaner of temporary files took it
                    del self._sizes[name]
            return None

    def _make_room(self) -> None:
        used = sum(self._sizes.values())
        room = SHARE_OF_FREE_DISK * (shutil.disk_usage(self._root).free + used)
        while len(self._sizes) > 1 and (
            used > min(self._most_bytes, room) or len(self._sizes) > MOST_ENTRIES
        ):
            name, size = self._sizes.popitem(last=False)
            shutil.rmtree(self._root / name, ignore_errors=True)
            used -= size

    def entry(
        self, key: Hashable, write: Callable[[Path], object], read: Callable[[Path], _T]
    ) -> _T:
        """What `read` makes of the folder that `write` fills. It may be gone once `read` ends."""
        name = digest(key)
        if (found := self._found(name, read)) is not None:
            return found
        with self._making:
            if (found := self._found(name, read)) is not None:
                return found
            folder = self._root / name
            folder.mkdir(parents=True, exist_ok=True)
            try:
                write(folder)
            except BaseException:
                shutil.rmtree(folder, ignore_errors=True)
                raise
            with self._listing:
                self._sizes[name] = sum(path.stat().st_size for path in folder.iterdir())
                self._make_room()
                return read(folder)

    def arrays(self, key: Hashable, make: Callable[[], Arrays]) -> Arrays:
        """Read-only arrays, mapped from their files."""

        def write(folder: Path) -> None:
            for name, array in make().items():
                np.save(folder / name, array)

        return self.entry(key, write, _mapped)

    def close(self) -> None:
        """Remove the files."""
        self._folder.cleanup()
