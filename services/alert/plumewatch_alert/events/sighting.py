"""One plume in one granule, reduced to what is needed to place it in an event."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import shapely

from plumewatch_alert.geo.swath import length, positions_km, search_tree
from plumewatch_alert.model.alerts import Alert
from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import HOUR_S

DAY_S = 24 * HOUR_S
EDGE_STEP_DEG = 0.25
# A candidate this far behind the best, in log-likelihood, may still be the source.
PLAUSIBLE_SCORE_GAP = 3.0


@dataclass(frozen=True)
class Sighting:
    """`volcano` is the one that the plume's own shape names, and `sources` those that it allows.

    `firm` says that the plume is plainly rooted there. `aerosol` marks a cloud without SO2.
    One that is not `alerting` by itself counts only if it continues one that is.
    `guessed` says that the winds lead to `volcano`, but hardly more than to others. `reach` has
    the hours, latitude, longitude and radius in km of circles into which the winds carry it.
    `in_veil` marks a plume that was parted from older SO2 around it.
    """

    id: str
    granule: str
    instrument: str
    time_s: float
    alerting: bool
    aerosol: bool
    mass_kt: float
    peak_du: float
    area_km2: float
    measured_height_km: float | None
    ash: bool
    cut_off: bool
    volcano: int | None
    vent_km: float | None
    firm: bool
    sources: tuple[int, ...]
    guessed: bool = False
    reach: tuple[tuple[float, ...], ...] = ()
    in_veil: bool = False

    @property
    def order(self) -> tuple[float, str]:
        """Sorts sightings by time, the same way every time."""
        return self.time_s, self.id


def is_tracked(plume: Alert) -> bool:
    """Whether a plume alerts, or could as part of an event: aerosol, or SO2 at a granule's edge."""
    if plume.kind == "volcanic":
        return plume.alert or bool(plume.evidence and plume.evidence.cut_off)
    return plume.kind == "aerosol"


def score_gaps(plume: Alert) -> dict[int, float]:
    """How far each candidate volcano's score lies behind the first one's."""
    scores = {each.volcano_number: each.score or 0.0 for each in plume.candidates}
    best = next(iter(scores.values()), 0.0)
    return {number: max(best - score, 0.0) for number, score in scores.items()}


def sighting_of(plume: Alert, fallback_time_s: float) -> Sighting:
    """The sighting of a plume. An unknown mass counts as none."""
    evidence, gaps = plume.evidence, score_gaps(plume)
    circles = plume.winds.reach if plume.winds else []
    return Sighting(
        id=plume.id,
        granule=plume.granule,
        instrument=plume.instrument,
        time_s=plume.time.timestamp() if plume.time else fallback_time_s,
        alerting=plume.alert,
        aerosol=plume.kind == "aerosol",
        mass_kt=plume.so2_mass_kt or 0.0,
        peak_du=plume.so2_peak_du or 0.0,
        area_km2=plume.area_km2,
        measured_height_km=plume.height_km if plume.height_is_measured() else None,
        ash=bool(evidence and evidence.firm_ash),
        cut_off=bool(evidence and evidence.cut_off),
        volcano=plume.volcano_number,
        vent_km=evidence.vent_km if evidence else None,
        firm=bool(evidence and evidence.firm_source),
        sources=tuple(number for number, gap in gaps.items() if gap <= PLAUSIBLE_SCORE_GAP),
        guessed=plume.onset_range is not None and plume.source_confidence == "low",
        in_veil="in_veil" in plume.caveats,
        reach=tuple((one.hours, one.latitude, one.longitude, one.radius_km) for one in circles),
    )


class Ground:
    """Where a plume lies, from its GeoJSON geometry as text. Distances are chords."""

    def __init__(self, geometry: str) -> None:
        self.outline = shapely.from_geojson(geometry)
        longitude, latitude = shapely.get_coordinates(self.outline.segmentize(EDGE_STEP_DEG)).T
        self._edge_km = positions_km(latitude, longitude)

    @cached_property
    def _tree(self) -> Any:
        return search_tree(self._edge_km)

    def sphere_km(self) -> tuple[Floats, float]:
        """The centre and radius of a ball that holds the outline."""
        centre_km = (self._edge_km.min(axis=0) + self._edge_km.max(axis=0)) / 2
        return centre_km, float(length(self._edge_km - centre_km).max())

    def gap_km(self, other: "Ground") -> float:
        """Between the two outlines; 0 if they touch."""
        if self.outline.intersects(other.outline):
            return 0.0
        return float(self._tree.query(other._edge_km)[0].min())

    def distance_km(self, latitude_deg: float, longitude_deg: float) -> float:
        """From a point to the outline; 0 inside it."""
        if shapely.contains_xy(self.outline, longitude_deg, latitude_deg):
            return 0.0
        return float(self._tree.query(positions_km(latitude_deg, longitude_deg))[0])

    def overlap(self, other: "Ground") -> float:
        """The share of the larger outline that the two have in common."""
        common = self.outline.intersection(other.outline).area
        return float(common / max(self.outline.area, other.outline.area))
