"""The files that a stand-in offers, and the tokens that it has given out."""

import base64
import hashlib
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from uuid import uuid4

from tools.harness.providers.host import Request

Bounds = tuple[float, float, float, float]
AROUND_ETNA = (0.0, 28.0, 30.0, 47.0)
USER, PASSWORD = "stand-in-user", "stand-in-password"


@dataclass
class Holding:
    """`collection` is the provider's own name for the kind of file. The Sun has no `bounds`."""

    name: str
    collection: str
    content: bytes
    start: datetime
    end: datetime
    bounds: Bounds | None = AROUND_ETNA
    published: datetime = field(default_factory=lambda: datetime.now(UTC))
    id: str = field(default_factory=lambda: str(uuid4()))
    in_bucket: bool = True
    has_checksum: bool = True

    @property
    def md5(self) -> str:
        """Of the content."""
        return hashlib.md5(self.content).hexdigest()

    def touches(self, box: Bounds) -> bool:
        """Whether its footprint reaches into a box, which must not cross the antimeridian."""
        if not (-180 <= box[0] < box[2] <= 180 and -90 <= box[1] < box[3] <= 90):
            raise ValueError("not a valid box")
        if self.bounds is None:
            return False
        west, south, east, north = self.bounds
        return west <= box[2] and box[0] <= east and south <= box[3] and box[1] <= north


def sentinel_file(
    kind: str,
    content: bytes,
    start: datetime,
    orbit: int = 47000,
    mode: str = "NRTI",
    processor: str = "020701",
) -> Holding:
    """A TROPOMI file under its proper name. `kind` is such as ``L2__SO2___``."""
    end = start + timedelta(minutes=5 if mode == "NRTI" else 101)
    times = [f"{time:%Y%m%dT%H%M%S}" for time in (start, end, end + timedelta(minutes=40))]
    name = f"S5P_{mode}_{kind}_{times[0]}_{times[1]}_{orbit:05}_03_{processor}_{times[2]}.nc"
    return Holding(name, kind, content, start, end, None if "_IR_" in kind else AROUND_ETNA)


def stamp(time: datetime) -> str:
    """As the catalogues write a time."""
    return f"{time:%Y-%m-%dT%H:%M:%S.%f}Z"


class Tokens:
    """Emptying `valid` makes every token expire."""

    def __init__(self) -> None:
        self.valid: set[str] = set()

    def issue(self) -> str:
        """A new one."""
        self.valid.add(token := f"stand-in-token-{uuid4().hex}")
        return token

    def admit(self, request: Request) -> bool:
        """Whether the request bears a valid one."""
        return request.headers.get("Authorization", "").removeprefix("Bearer ") in self.valid


def has_password(request: Request) -> bool:
    """Whether the request has the right basic authentication."""
    proof = base64.b64encode(f"{USER}:{PASSWORD}".encode()).decode()
    return request.headers.get("Authorization") == f"Basic {proof}"
