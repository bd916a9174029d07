"""An event as it is served at ``/v1/events`` and handed to the notifier."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from plumewatch_alert.model.alerts import SourceCandidate
from plumewatch_alert.model.estimates import Confidence, HeightSource


class Overpass(BaseModel):
    """One instrument's view of an event, with its pieces in neighbouring granules added up."""

    time: datetime
    instrument: str
    alerts: list[str]
    granules: list[str]
    so2_mass_kt: float | None
    so2_peak_du: float | None
    area_km2: float
    height_km: float | None
    height_source: HeightSource | None
    ash: bool | None
    confidence: Confidence
    reason: str
    latitude: float  # of the thickest part
    longitude: float
    outline: dict[str, object]  # a GeoJSON geometry, cut at the antimeridian
    quicklook_key: str | None  # in the store: the picture of the heaviest piece
    routine: bool = False  # degassing at the volcano's own recent level, which notifies nobody
    flight_level: int | None = None
    ash_doubtful: bool = False  # the index is raised, but by no more than the SO2 could cause


class EventRecord(BaseModel):
    """One eruption, or one spell of degassing. `overpasses` are in order of time."""

    id: str
    aliases: list[str]  # the ids of events that were merged into this one
    state: Literal["active", "closed"]
    volcano: str | None
    volcano_number: int | None
    candidates: list[SourceCandidate]
    simulated: bool
    overpasses: list[Overpass]
    latitude: float | None = None  # of the volcano
    longitude: float | None = None
    withdrawn: bool = False  # reprocessing left none of its alerts; `overpasses` are as they were


class EventSummary(BaseModel):
    """An event as it is listed. Mass, height and ash are those of its heaviest recent overpass."""

    id: str
    aliases: list[str]
    state: Literal["active", "closed"]
    volcano: str | None
    volcano_number: int | None
    simulated: bool
    withdrawn: bool
    routine: bool
    start: datetime
    end: datetime
    overpass_count: int
    instruments: list[str]
    latitude: float  # of the thickest part
    longitude: float
    so2_mass_kt: float | None
    height_km: float | None
    height_source: HeightSource | None
    flight_level: int | None
    ash: bool | None
    confidence: Confidence
    importance: float
    ash_doubtful: bool = False  # as for an overpass; true only if it is of all that have ash
