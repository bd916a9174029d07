"""The alert: one plume in one granule, from its detection to the mail that tells of it."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field

from plumewatch_alert.model import first_release
from plumewatch_alert.model.estimates import Assessment, Confidence, Range
from plumewatch_alert.model.geojson import Feature, Geometry
from plumewatch_alert.model.winds import Drift

Kind = Literal["volcanic", "industrial", "aerosol"]


class NamedVolcano(BaseModel):
    """A volcano, named as the catalogue files it."""

    volcano: str
    volcano_number: int


class SourceCandidate(NamedVolcano):
    """A volcano that may be the source. `score` is a log-likelihood; None if it was not weighed."""

    distance_km: int
    latitude: float
    longitude: float
    score: float | None
    probability: float | None = None
    attached: bool | None = None  # whether the plume starts at its vent


class DetectionEvidence(BaseModel):
    """The figures on which a plume of SO2 was judged."""

    significance_sigma: float
    needed_sigma: float | None
    peak_sigma: float
    pixels: int
    height_precision_km: float | None
    cut_off: bool
    firm_ash: bool
    firm_source: bool
    vent_km: float | None


class Alert(Feature, Assessment):
    """A plume, which is an alert if `alert` is true. In JSON it is a GeoJSON Feature.

    Detection gives it as its granule alone shows it, and the index publishes a copy with what its
    event adds. docs/reference/alerts.md explains each field.
    """

    id: str
    event: str | None = None
    time: datetime | None
    instrument: str
    granule: str
    volcano: str | None
    volcano_number: int | None
    candidates: list[SourceCandidate]
    latitude: float  # of the thickest part
    longitude: float
    so2_peak_du: float | None
    area_km2: float
    confidence: Confidence  # that the plume is real and volcanic
    simulated: bool
    reason: str
    evidence: DetectionEvidence | None
    kind: Kind = "volcanic"
    alert: bool = True

    so2_mass_by_height: list[tuple[float, float]] = Field(default=[])  # (km, kt), lowest first
    so2_mass_points: list[tuple[float, float]] = Field(default=[])  # see `repeats.mass_points`
    ash_reason: str | None = None  # the grounds for `ash_status`, in one plain sentence
    ash_outline: Geometry | None = None
    source_confidence: Confidence | None = None

    columns_from: str | None = None  # whose columns they are; None for Plumewatch's own

    winds: Drift | None = None  # None if no winds were used
    onset_range: tuple[datetime, datetime] | None = None
    so2_flux_t_per_day: float | None = None
    so2_flux_range_t_per_day: Range | None = None

    # From its event.
    routine: bool = False  # degassing at the volcano's own recent level
    continuation: bool = False  # it alerts only because it continues an event
    rivals: list[NamedVolcano] = Field(default=[])  # about as likely as `volcano`
    source_overridden: bool = False  # `volcano` is the operator's
    measured_volcano: str | None = None  # the one that the data name, if so
    repeats: str | None = None  # the alert that has the same ground in the same overpass
    dismissed: bool = False
    withdrawn: bool = False

    @classmethod
    def _upgraded(cls, properties: dict[str, Any]) -> dict[str, Any]:
        return first_release.with_ash_status(properties)


MOST_PIXELS_WITHOUT_ALERT = 4  # in one box and orbit


class AlertedBox(Feature):
    """A box of 5 degrees in which a granule has SO2, named by its south-west corner."""

    granule: str
    instrument: str
    time: datetime | None
    simulated: bool
    south: int
    west: int
    pixels: int
    so2_peak_du: float | None
    so2_mass_kt: float | None
