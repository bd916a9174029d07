"""The messages on the bus, and the records about a granule in the store."""

import hashlib
import json
from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

from plumewatch_shared.model.coverage import Coverage
from plumewatch_shared.model.products import Product
from plumewatch_shared.settings.loading import checked_settings
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.version import __version__

RECORD_FORMAT_VERSION = 1
GRANULE_ID_PATTERN = r"^[0-9a-f]{16}$"
GranuleId = Annotated[str, Field(pattern=GRANULE_ID_PATTERN)]
# What has no bearing on a product, or is pinned by its content rather than by its path.
_NOT_PINNED = {
    *("service", "api_token", "workers", "state", "irradiance", "alert", "notify", "archive"),
    "feeds",
}


def now() -> datetime:
    """The time in UTC."""
    return datetime.now(UTC)


class Record(BaseModel):
    """JSON with a format version. A field that a later release adds is ignored."""

    model_config = ConfigDict(frozen=True)

    format_version: int = Field(RECORD_FORMAT_VERSION, le=RECORD_FORMAT_VERSION)

    def encode(self) -> bytes:
        """The stored form."""
        return self.model_dump_json().encode()


class Attempt(Record):
    """One go at a granule. A retry or a reprocessing is the next one."""

    granule: GranuleId
    attempt: int = Field(ge=1)

    @property
    def name(self) -> str:
        """Safe in a key and in a subject."""
        return f"{self.granule}-{self.attempt:04}"


class Task(Attempt):
    """A message: a step of an attempt. The objects that it concerns follow from its fields.

    For ingest there is no `block`. For the alert service, `product` and `block` say which result
    has arrived, and without them it is a reminder to look.
    """

    product: Product | None = None
    block: int | None = Field(None, ge=0)

    @property
    def step(self) -> str:
        """Tells this task from every other in its queue."""
        return self.name if self.block is None else f"{self.name}.{self.product}-{self.block}"


def task_for(attempt: Attempt, product: Product | None = None, block: int | None = None) -> Task:
    """A task of `attempt`."""
    return Task(granule=attempt.granule, attempt=attempt.attempt, product=product, block=block)


class Ticket(Attempt):
    """That a file was accepted, or is to be processed again."""

    file_name: str
    received: AwareDatetime = Field(default_factory=now)
    reprocess: bool = False


class StoredFile(BaseModel):
    """A companion file, under a key that comes from its content."""

    model_config = ConfigDict(frozen=True)

    role: str
    key: str
    file_name: str


class BlockPlan(BaseModel):
    """The saved background that a block reads, newest first, and the key of the one it saves."""

    read: tuple[str, ...] = ()
    write: str | None = None


def pinned_settings(settings: Settings) -> dict[str, Any]:
    """The settings that a product depends on."""
    return settings.model_dump(mode="json", exclude=_NOT_PINNED)


class Manifest(Record):
    """All that a granule's products depend on, besides its own content."""

    granule: GranuleId
    revision: int  # the attempt that made it, so that reprocessing never replaces a product
    plumewatch_version: str = __version__
    settings: dict[str, Any]
    companions: tuple[StoredFile, ...] = ()
    instrument: str
    simulated: bool
    start: AwareDatetime | None
    products: tuple[Product, ...]
    blocks: tuple[BlockPlan, ...]
    remarks: tuple[str, ...] = ()  # of the reader

    def settings_in_force(self) -> Settings:
        """A value that is the default is left unset, so that JSON does not turn 60 into 60.0."""
        return checked_settings(checked_settings(self.settings).model_dump(exclude_defaults=True))

    @property
    def id(self) -> str:
        """The start of the SHA-256 of its content."""
        content = json.dumps(self.model_dump(mode="json"), sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:12]

    @property
    def location(self) -> str:
        """The prefix of the finished products."""
        return f"products/{self.granule}/{self.id}"


class Failure(Record):
    """Why a block has no result. `unsuitable` means that the spectra cannot give this product."""

    cause: str
    unsuitable: bool = False


class AlertSummary(BaseModel):
    """An alert that a granule raised."""

    id: str
    event: str | None
    text: str


class Outcome(Record):
    """What an attempt has published, and what went wrong. A failed one may have products."""

    time: AwareDatetime = Field(default_factory=now)
    error: str | None = None
    remarks: tuple[str, ...] = ()
    location: str | None = None
    products: tuple[Product, ...] = ()
    alerts: tuple[AlertSummary, ...] = ()
    coverage: Coverage | None = None
