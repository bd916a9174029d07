"""What a reader is given, and what it has to provide."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from plumewatch_shared.granule import Granule

HEAD_BYTES = 4096


@dataclass(frozen=True)
class Request:
    """A file to read, and the identity to give its granule.

    `uv_ranges_nm` names the wavelengths that are needed; None asks for them all.
    `irradiance` is a file whose solar spectrum replaces the granule's.
    """

    path: Path
    granule_id: str
    file_name: str
    uv_ranges_nm: tuple[tuple[float, float], ...] | None = None
    irradiance: Path | None = None


class Reader(Protocol):
    """A reader is a module with these names."""

    FORMAT_NAME: str

    def recognises(self, head: bytes) -> bool:
        """Whether a file that starts with `head`, of up to `HEAD_BYTES`, is for this reader."""

    def read_slabs(self, request: Request) -> Iterator[Granule]:
        """The granule as consecutive runs of scanlines, each small enough to hold in memory.

        All slabs have the same bands, rows, channels and optional fields. A file that cannot be
        used raises `InputError` with the cause; the caller adds the file's name.
        """
