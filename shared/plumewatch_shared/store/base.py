"""What an object store provides. Keys are paths with ``/``, and writes are whole or absent."""

from collections.abc import Iterator
from pathlib import Path
from typing import Protocol


class MissingObjectError(LookupError):
    """The store has nothing under this key."""


class Store(Protocol):
    """Safe to use from several threads. A fault that may pass raises `OSError`."""

    def put(self, key: str, content: bytes) -> None:
        """Write an object, replacing any that has this key."""

    def put_file(self, key: str, path: Path) -> None:
        """The same from a file, without holding it in memory."""

    def get(self, key: str) -> bytes:
        """An object's content, or `MissingObjectError`."""

    def get_file(self, key: str, path: Path) -> None:
        """The same into a file, without holding it in memory."""

    def exists(self, key: str) -> bool:
        """Whether there is an object under this key."""

    def keys(self, prefix: str) -> Iterator[str]:
        """Every key under a folder, such as ``granules/``, in ascending order."""

    def delete(self, key: str) -> None:
        """Remove an object, if it is there."""


def checked_key(key: str) -> str:
    """`key`, unless it could name something outside the store or a file being written."""
    if any(not part or part.startswith(".") or "\\" in part for part in key.split("/")):
        raise ValueError(f"not a valid object key: {key!r}")
    return key
