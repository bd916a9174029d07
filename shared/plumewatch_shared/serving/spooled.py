"""A file that has arrived, and its id."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO


@dataclass(frozen=True)
class Received:
    """A whole file in the spool. `id` comes from its content."""

    path: Path
    id: str
    file_name: str


class HashingWriter:
    """Writes a file, and works out its id on the way."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._digest = stream, hashlib.sha256()

    def write(self, content: bytes) -> None:
        """Add to the file."""
        self._digest.update(content)
        self._stream.write(content)

    @property
    def id(self) -> str:
        """The start of the SHA-256 of all that was written."""
        return self._digest.hexdigest()[:16]
