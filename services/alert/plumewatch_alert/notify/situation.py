"""What there is to say about an event now.

It depends on the set of overpasses alone, not on their order of arrival. It draws on all the
recent ones, because the latest may have caught only an edge of the plume, or be blind to ash.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import shapely
from pydantic import BaseModel
from shapely.geometry import mapping

from plumewatch_alert.geo.shapes import compact, united
from plumewatch_alert.model.alerts import SourceCandidate
from plumewatch_alert.model.estimates import Confidence, HeightSource
from plumewatch_alert.model.events import EventRecord, Overpass

WINDOW = timedelta(hours=12)  # before the latest overpass
QUIET = timedelta(hours=48)  # with nothing above routine, after which a new spell begins
ONE_PASS = timedelta(minutes=30)  # the pieces and instruments of one pass lie within this
GOOD_VIEW_SHARE = 0.25  # of the greatest mass; an overpass that saw less caught only an edge
CONFIDENCE_RANK = {"low": 0, "medium": 1, "high": 2}


class Sighting(BaseModel):
    """The figures of one overpass."""

    time: datetime
    instrument: str
    so2_mass_kt: float | None
    height_km: float | None
    height_source: HeightSource | None
    ash: bool | None
    ash_doubtful: bool  # SO2 alone could give the signal


class Situation(BaseModel):
    """The greatest mass and height of the recent overpasses, and the latest good view."""

    event: str
    aliases: list[str]
    volcano: str | None
    volcano_number: int | None
    candidates: list[SourceCandidate]
    vent: tuple[float, float] | None  # longitude, latitude
    simulated: bool
    withdrawn: bool
    since: datetime  # the first overpass of this spell
    time: datetime  # the latest
    so2_mass_kt: float | None
    height_km: float | None
    height_source: HeightSource | None
    ash: bool | None
    ash_doubtful: bool
    confidence: Confidence
    centres: list[str]
    sightings: list[Sighting]
    earlier_ash: Sighting | None  # of this spell, before `sightings`; only if it shows more
    earlier_mass: Sighting | None  # likewise
    view: Sighting  # the overpass that the remaining fields come from
    latitude: float
    longitude: float
    so2_peak_du: float | None
    area_km2: float
    reason: str
    outline: dict[str, Any]  # with those of any later overpasses
    quicklook_key: str | None

    @property
    def height_measured(self) -> bool:
        """Whether the height is more than an assumption."""
        return self.height_km is not None and self.height_source != "assumed"

    def ground(self) -> Any:
        """The plume and its volcano, as a shapely geometry."""
        points = filter(None, [(self.longitude, self.latitude), self.vent])
        return united([self.outline]) | shapely.MultiPoint(list(points))


def _spell_start(overpasses: Sequence[Overpass]) -> datetime:
    after_quiet = [b.time for a, b in pairwise(overpasses) if b.time - a.time > QUIET]
    return max(after_quiet, default=overpasses[0].time)


def _height_rank(seen: Overpass) -> tuple[bool, float]:
    return seen.height_source in ("retrieved", "lower_bound"), seen.height_km or 0.0


def ash_level(seen: Overpass | Sighting | Situation | None) -> int:
    """0 for no ash seen, 1 for possible, 2 for indicated."""
    return 2 - seen.ash_doubtful if seen and seen.ash else 0


def mass_of(seen: Overpass | Sighting | Situation | None) -> float:
    """The mass in kt, or 0 if there is none."""
    return (seen.so2_mass_kt or 0.0) if seen else 0.0


def _ash_rank(seen: Overpass) -> tuple[int, bool]:
    return ash_level(seen), seen.ash is not None


def _latest_above(
    overpasses: Sequence[Overpass], measure: Callable[[Overpass], float], floor: float
) -> Sighting | None:
    best = max(reversed(overpasses), key=measure, default=None)
    return _sighting(best) if best and measure(best) > floor else None


def _sighting(seen: Overpass) -> Sighting:
    return Sighting.model_validate(seen, from_attributes=True)


def situation_of(
    record: EventRecord, centres: Mapping[str, Any], oldest: datetime | None = None
) -> Situation | None:
    """The situation from the overpasses since `oldest`; None if none of them is above routine."""
    notable = [seen for seen in record.overpasses if not seen.routine]
    notable.sort(key=lambda seen: (seen.time, seen.instrument))
    counted = [seen for seen in notable if oldest is None or seen.time >= oldest]
    if not counted:
        return None
    recent = [seen for seen in counted if counted[-1].time - seen.time <= WINDOW]
    mass_kt = max((s.so2_mass_kt for s in recent if s.so2_mass_kt is not None), default=None)
    enough_kt = GOOD_VIEW_SHARE * max(mass_kt or 0.0, 0.0)
    good = [seen for seen in recent if mass_of(seen) >= enough_kt] or recent
    view = max(
        (seen for seen in good[::-1] if good[-1].time - seen.time <= ONE_PASS), key=ash_level
    )
    highest, ashiest = max(recent, key=_height_rank), max(recent, key=_ash_rank)
    outline = compact(united(seen.outline for seen in recent if seen.time >= view.time))
    since = _spell_start(notable)
    earlier = [seen for seen in counted if since <= seen.time < recent[0].time]
    longitude, latitude = record.longitude, record.latitude
    situation = Situation(
        event=record.id,
        aliases=sorted(record.aliases),
        volcano=record.volcano,
        volcano_number=record.volcano_number,
        candidates=record.candidates,
        vent=None if longitude is None or latitude is None else (longitude, latitude),
        simulated=record.simulated,
        withdrawn=record.withdrawn,
        since=since,
        time=recent[-1].time,
        so2_mass_kt=mass_kt,
        height_km=highest.height_km,
        height_source=highest.height_source,
        ash=ashiest.ash,
        ash_doubtful=ashiest.ash_doubtful,
        confidence=max((seen.confidence for seen in recent), key=CONFIDENCE_RANK.__getitem__),
        centres=[],
        sightings=[_sighting(seen) for seen in recent],
        earlier_ash=_latest_above(earlier, ash_level, ash_level(ashiest)),
        earlier_mass=_latest_above(earlier, mass_of, mass_kt or 0.0),
        view=_sighting(view),
        latitude=view.latitude,
        longitude=view.longitude,
        so2_peak_du=view.so2_peak_du,
        area_km2=view.area_km2,
        reason=view.reason,
        outline=mapping(outline),
        quicklook_key=view.quicklook_key,
    )
    ground = situation.ground()
    situation.centres = [name for name, area in centres.items() if area.intersects(ground)]
    return situation
