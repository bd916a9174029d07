"""An event as it is served at ``/v1/events`` and handed to the notifier."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field, computed_field, model_validator

from plumewatch_alert.model import first_release
from plumewatch_alert.model.actions import Action
from plumewatch_alert.model.alerts import NamedVolcano, SourceCandidate
from plumewatch_alert.model.estimates import Assessment, Confidence, Range
from plumewatch_alert.model.geojson import Geometry
from plumewatch_alert.model.winds import Drift


class Words(BaseModel):
    """Figures in the words that the mail uses. Each is empty if there is nothing to say."""

    source: str = ""
    source_doubt: str = ""
    mass: str = ""
    mass_range: str = ""
    height: str = ""
    height_range: str = ""
    ash: str = ""
    confidence: str = ""
    caveats: list[str] = Field(default=[])
    measured: str = ""  # what an operator has overridden
    winds: str = ""
    onset: str = ""
    flux: str = ""


class Seen(BaseModel):
    """The overpass that a figure comes from."""

    time: datetime
    instrument: str
    granule: str | None = None


class Reported(Assessment):
    """An assessment of an overpass or an event, which the first release stored with less."""

    time: datetime

    @model_validator(mode="before")
    @classmethod
    def _upgraded(cls, value: Any) -> Any:
        return first_release.with_ash_status(value) if isinstance(value, dict) else value

    @computed_field  # type: ignore[prop-decorator]
    @property
    def ash_doubtful(self) -> bool:
        """Whether `ash_status` is "possible"."""
        return self.ash_status == "possible"


class PlumeDetails(BaseModel):
    """Where a plume lies and how it moves, as one overpass saw it."""

    so2_peak_du: float | None
    area_km2: float
    reason: str
    outline: Geometry
    quicklook_key: str | None  # in the store: the picture of the heaviest piece
    ash_outline: Geometry | None = None
    ash_reason: str | None = None
    columns_from: str | None = None
    winds: Drift | None = None
    onset_range: tuple[datetime, datetime] | None = None
    so2_flux_t_per_day: float | None = None
    so2_flux_range_t_per_day: Range | None = None


class Overpass(Reported, PlumeDetails):
    """One instrument's view of an event, with its pieces in neighbouring granules added up."""

    instrument: str
    alerts: list[str]
    granules: list[str]
    confidence: Confidence
    latitude: float  # of the thickest part
    longitude: float
    routine: bool = False  # degassing at the volcano's own recent level, which notifies nobody
    after_omission: bool = False  # in an abridged record: the gap before it was no pause
    words: Words = Words()

    def seen(self) -> Seen:
        """When and by what."""
        granule = next(iter(self.granules), None)
        return Seen(time=self.time, instrument=self.instrument, granule=granule)


class Figures(Reported):
    """What an event amounts to now. `time` is that of its latest overpass."""

    since: datetime  # the first overpass of this spell
    confidence: Confidence
    routine: bool = False
    mass_seen: Seen | None = None
    height_seen: Seen | None = None
    ash_seen: Seen | None = None
    view: Seen  # the latest good view, which gives the position and the map
    latitude: float  # of the thickest part
    longitude: float
    words: Words = Words()


class Attribution(BaseModel):
    """Which volcano an event is put down to."""

    volcano: str | None
    volcano_number: int | None
    source_confidence: Confidence | None = None
    rivals: list[NamedVolcano] = Field(default=[])  # about as likely as `volcano`
    source_overridden: bool = False  # `volcano` is the operator's
    measured_volcano: str | None = None  # the one that the data name, if so


class EventHeading(Attribution):
    """An event's names and standing."""

    id: str
    aliases: list[str]  # the ids of events that were merged into this one
    state: Literal["active", "closed"]
    simulated: bool
    withdrawn: bool = False  # reprocessing left none of its alerts; its figures are as they were
    dismissed: bool = False  # by an operator, and it has not escalated since
    acknowledged: bool = False  # likewise


class EventRecord(EventHeading):
    """One eruption, or one spell of degassing. `overpasses` and `actions` are in order of time."""

    candidates: list[SourceCandidate]
    overpasses: list[Overpass]
    latitude: float | None = None  # of the volcano
    longitude: float | None = None
    figures: Figures | None = None
    actions: list[Action] = Field(default=[])


class EventSummary(Figures, EventHeading):
    """An event as it is listed."""

    start: datetime
    end: datetime
    overpass_count: int
    instruments: list[str]
    importance: float
