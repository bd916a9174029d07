"""What a reader is given, and what it has to provide."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from plumewatch_ingest.description import Description
from plumewatch_ingest.pairing import Companions
from plumewatch_shared.model.granule import Granule, Identity
from plumewatch_shared.settings.ingest import IngestSettings

HEAD_BYTES = 4096
_log = logging.getLogger("plumewatch.ingest")


def text_name(path: Path) -> str:
    """A name need not be valid text on disk, but it has to be in a product."""
    return path.name.encode(errors="replace").decode()


def _log_remark(text: str) -> None:
    _log.warning("%s", text)


@dataclass(frozen=True)
class Request:
    """A file to read, and the identity to give its granule.

    `uv_ranges_nm` names the wavelengths that are needed; None asks for them all.
    `irradiance` is a file that the user chose: its solar spectrum replaces any other, and a fault
    in it is an error. A fault in one of the paired `companions` is only a `remark`.
    Packed files are unpacked under `scratch`, or else in the system's temporary folder.
    `names` gives the names of companions that are stored under others. A reader that can
    decompress in parallel does so in `threads`.
    """

    path: Path
    granule_id: str
    file_name: str
    uv_ranges_nm: tuple[tuple[float, float], ...] | None = None
    irradiance: Path | None = None
    companions: Companions[Path] = field(default_factory=Companions)
    settings: IngestSettings = field(default_factory=IngestSettings)
    scratch: Path | None = None
    remark: Callable[[str], None] = _log_remark
    names: Mapping[Path, str] = field(default_factory=dict)
    threads: int = 2

    def name_of(self, companion: Path) -> str:
        """What a person knows a companion by."""
        return self.names.get(companion) or text_name(companion)

    def identity(self, instrument: str, platform: str, orbit: int | None) -> Identity:
        """The identity of the granule."""
        return Identity(self.granule_id, self.file_name, instrument, platform, orbit)


class Reader(Protocol):
    """A reader is a module with these names.

    A file that cannot be used raises `InputError` with the cause; the caller adds its name. A
    reader of solar spectra also has ``read_solar(path)``, which gives a `Solar` by band name.
    """

    FORMAT_NAME: str

    def describe(self, path: Path) -> Description:
        """What the file is, without reading its spectra."""

    def read_slabs(self, request: Request) -> Iterator[Granule]:
        """The granule as consecutive runs of scanlines, each small enough to hold in memory.

        All slabs have the same bands, rows, channels and optional fields. Companion files are
        the caller's business.
        """
