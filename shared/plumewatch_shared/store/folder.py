"""An object store in a folder."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from plumewatch_shared.files import replacing
from plumewatch_shared.store.base import MissingObjectError, checked_key


class FolderStore:
    """Each object is a file under `root`. See `plumewatch_shared.store.base.Store`."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def _path(self, key: str) -> Path:
        return self.root / checked_key(key)

    def put(self, key: str, content: bytes) -> None:
        """Write an object."""
        with replacing(self._path(key)) as partial:
            partial.write_bytes(content)

    def put_file(self, key: str, path: Path) -> None:
        """Write an object from a file."""
        with replacing(self._path(key)) as partial:
            shutil.copyfile(path, partial)

    def get(self, key: str) -> bytes:
        """Read an object."""
        try:
            return self._path(key).read_bytes()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            raise MissingObjectError(key) from None

    def get_file(self, key: str, path: Path) -> None:
        """Read an object into a file."""
        if not self.exists(key):
            raise MissingObjectError(key)
        shutil.copyfile(self._path(key), path)

    def exists(self, key: str) -> bool:
        """Whether the object is there."""
        return self._path(key).is_file()

    def keys(self, prefix: str) -> Iterator[str]:
        """The keys under a folder, in order."""
        folder = self._path(prefix.rstrip("/")) if prefix else self.root
        found = (path.relative_to(self.root) for path in folder.rglob("*") if path.is_file())
        visible = (path for path in found if not any(p.startswith(".") for p in path.parts))
        return iter(sorted(path.as_posix() for path in visible))

    def delete(self, key: str) -> None:
        """Remove an object."""
        self._path(key).unlink(missing_ok=True)
