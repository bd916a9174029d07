"""What a message says of an event: its figures, its latest good view, and whom it concerns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import shapely
from pydantic import BaseModel, Field
from shapely.geometry import mapping

from plumewatch_alert.events.figures import (
    above_routine,
    ash_level,
    figures_of,
    good_view,
    mass_of,
    recent,
    spell_start,
)
from plumewatch_alert.geo.shapes import compact, swept, united
from plumewatch_alert.model.actions import ActionName
from plumewatch_alert.model.alerts import SourceCandidate
from plumewatch_alert.model.events import (
    Attribution,
    EventRecord,
    Figures,
    Overpass,
    PlumeDetails,
    Reported,
    Seen,
)
from plumewatch_alert.model.winds import Forecast

MOST_DECISIONS = 20  # a message is only ever compared with recent ones


class OverpassFigures(Reported, Seen):
    """The figures of one overpass."""


class OperatorDecision(BaseModel):
    """An operator's action that changes what receivers should believe."""

    id: str
    action: ActionName
    time: datetime
    words: str


class Situation(Figures, Attribution, PlumeDetails):
    """The details are those of `view`; its `outline` has those of any later overpasses too."""

    event: str
    aliases: list[str]
    candidates: list[SourceCandidate]
    vent: tuple[float, float] | None  # longitude, latitude
    simulated: bool
    withdrawn: bool
    dismissed: bool = False
    decisions: list[OperatorDecision] = Field(default=[])  # oldest first
    centres: list[str]
    centres_ahead: list[str] = Field(default=[])  # that the cloud is forecast to enter
    sightings: list[OverpassFigures]
    earlier_ash: OverpassFigures | None  # of this spell, before `sightings`; only if it shows more
    earlier_mass: OverpassFigures | None  # likewise

    def ground(self) -> Any:
        """The plume and its volcano, as a shapely geometry."""
        points = filter(None, [(self.longitude, self.latitude), self.vent])
        return united([self.outline]) | shapely.MultiPoint(list(points))

    def forecasts(self) -> list[Forecast]:
        """Soonest first; none without winds."""
        return self.winds.forecasts if self.winds else []

    def entering(self, area: Any) -> Forecast | None:
        """The first forecast by whose time the cloud may have reached an area.

        A fast cloud can cross a small one between two forecasts, so the way there counts too.
        """
        outlines = [united([self.outline])]
        for forecast in self.forecasts():
            outlines.append(united([forecast.outline]))
            if area.intersects(swept(*outlines[-2:])):
                return forecast
        return None


def _figures(seen: Overpass) -> OverpassFigures:
    return OverpassFigures.model_validate(seen, from_attributes=True)


def _latest_above(
    overpasses: Sequence[Overpass], measure: Callable[[Overpass], float], floor: float
) -> OverpassFigures | None:
    best = max(reversed(overpasses), key=measure, default=None)
    return _figures(best) if best and measure(best) > floor else None


def _decisions(record: EventRecord) -> Iterator[OperatorDecision]:
    remarks = {one.id for one in record.actions if one.action in ("acknowledge", "note")}
    for action in record.actions:
        if action.id not in remarks and action.undoes not in remarks:
            yield OperatorDecision.model_validate(action, from_attributes=True)


def situation_of(
    record: EventRecord, centres: Mapping[str, Any], oldest: datetime | None = None
) -> Situation | None:
    """The situation from the overpasses since `oldest`; None if none of them is above routine."""
    notable = above_routine(record.overpasses)
    counted = [seen for seen in notable if oldest is None or seen.time >= oldest]
    if not counted:
        return None
    latest, figures = recent(counted), figures_of(counted, record)
    figures.since = spell_start(notable)
    view = good_view(latest)
    details = {name: getattr(view, name) for name in PlumeDetails.model_fields}
    details["outline"] = mapping(compact(united(s.outline for s in latest if s.time >= view.time)))
    if view.ash_outline:
        details["ash_outline"] = mapping(compact(united([view.ash_outline])))
    details["ash_reason"] = next(s for s in latest if s.seen() == figures.ash_seen).ash_reason
    earlier = [seen for seen in counted if figures.since <= seen.time < latest[0].time]
    longitude, latitude = record.longitude, record.latitude
    situation = Situation(
        **dict(figures),
        **details,
        **{name: getattr(record, name) for name in Attribution.model_fields},
        event=record.id,
        aliases=sorted(record.aliases),
        candidates=record.candidates,
        vent=None if longitude is None or latitude is None else (longitude, latitude),
        simulated=record.simulated,
        withdrawn=record.withdrawn,
        dismissed=record.dismissed,
        decisions=list(_decisions(record))[-MOST_DECISIONS:],
        centres=[],
        sightings=[_figures(seen) for seen in latest],
        earlier_ash=_latest_above(earlier, ash_level, ash_level(figures)),
        earlier_mass=_latest_above(earlier, mass_of, mass_of(figures)),
    )
    ground = situation.ground()
    for name, area in centres.items():
        if area.intersects(ground):
            situation.centres.append(name)
        elif situation.entering(area):
            situation.centres_ahead.append(name)
    return situation
