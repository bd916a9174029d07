"""A file that a provider offers, and which of several versions to take."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from plumewatch_ingest.download.products import RemoteProduct
from plumewatch_ingest.download.web import Account

Span = tuple[int, int | None]  # the first byte, and the one after the last; None is to the end
SENTINEL_NAME = re.compile(
    r"S5P_(?P<mode>\w{4})_(?P<type>\w{10})_(?P<start>\d{8}T\d{6})_\d{8}T\d{6}_(?P<orbit>\d{5})"
    r"_(?P<version>\d\d_\d{6}_\d{8}T\d{6})(\.nc|\.zip)?",
    re.ASCII,
)
# The other agencies end a name with its version, or the time at which the file was made.
_OTHER_VERSIONS = re.compile(
    r"(_v\d{3,4}-|_v[\d.]+(?=_\d{4}m\d{4}t\d{6}_o))|(?<=[-_])\d{4}m\d{4}t\d{4,6}(?=\.\w+$)"
    r"|_[NBR]_[OTVC]_\d{14}Z"
)
_PLAIN_NAME = re.compile(r"[A-Za-z0-9][\w.+-]{0,199}", re.ASCII)


class Location(NamedTuple):
    """An address, and the account that it takes."""

    url: str
    account: Account | None = None


@dataclass(frozen=True)
class RemoteFile:
    """`size_bytes` is 0 if unknown. The file is the `spans` of a location, one after another."""

    name: str
    product: RemoteProduct
    start: datetime
    end: datetime
    locations: tuple[Location, ...]
    published: datetime | None = None
    size_bytes: int = 0
    size_is_exact: bool = False
    md5: str | None = None
    spans: tuple[Span, ...] = ((0, None),)

    @property
    def has_plain_name(self) -> bool:
        """Whether the name is safe as that of a file in a folder."""
        return bool(_PLAIN_NAME.fullmatch(self.name))

    def overlaps(self, other: "RemoteFile") -> bool:
        """Whether the two share some time of measurement."""
        return self.start <= other.end and other.start <= self.end


class OverpassIdentity(NamedTuple):
    """What all versions of a file share. Near-real-time files are pieces of their orbit."""

    overpass: str
    piece: str = ""

    def repeats(self, other: "OverpassIdentity") -> bool:
        """Whether the two have the same measurements."""
        whole = not (self.piece and other.piece)
        return self.overpass == other.overpass and (whole or self.piece == other.piece)


def identity_of(name: str) -> OverpassIdentity:
    """From a file's name, by the agencies' conventions."""
    if parts := SENTINEL_NAME.fullmatch(name):
        piece = parts["start"] if parts["mode"] == "NRTI" else ""
        return OverpassIdentity(f"{parts['type']}_{parts['orbit']}", piece)
    return OverpassIdentity(_OTHER_VERSIONS.sub("_", name).rsplit(".", 1)[0])


def _rank(file: RemoteFile) -> tuple[bool, str]:
    """A whole orbit before its pieces; then by collection, processor and time of making."""
    if parts := SENTINEL_NAME.fullmatch(file.name):
        return parts["mode"] != "NRTI", parts["version"]
    return True, "".join(match[0] for match in _OTHER_VERSIONS.finditer(file.name))


class Overpasses:
    """The measurements in some files, whatever their versions."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._known: dict[str, list[OverpassIdentity]] = {}
        for name in names:
            self.add(name)

    def add(self, name: str) -> None:
        """Count a file's measurements in."""
        identity = identity_of(name)
        self._known.setdefault(identity.overpass, []).append(identity)

    def __contains__(self, name: str) -> bool:
        identity = identity_of(name)
        return any(map(identity.repeats, self._known.get(identity.overpass, ())))


def one_version_each(files: Iterable[RemoteFile]) -> list[RemoteFile]:
    """The best version of each overpass, with the newest overpass first."""
    known, chosen = Overpasses(), []
    for file in sorted(files, key=_rank, reverse=True):
        if file.name not in known:
            known.add(file.name)
            chosen.append(file)
    return sorted(chosen, key=lambda file: (file.start, file.name), reverse=True)
