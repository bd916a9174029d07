"""Which granules and events a map shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

import shapely

from plumewatch_alert.archive.periods import DAY, Period
from plumewatch_alert.events.figures import summary_of
from plumewatch_alert.index.queries import Queries
from plumewatch_alert.model.events import EventRecord, EventSummary, Overpass
from plumewatch_alert.model.findings import GranuleRecord

CLOCK_ERROR = timedelta(hours=1)  # data from further in the future have a wrong time stamp


@dataclass(frozen=True)
class Selection:
    """Some `granules`, or a day or a month, or the 24 hours `until` a time or to the newest data.

    With `mean`, the period's means on the archive's grid are shown instead of pixels.
    """

    period: Period | None = None
    mean: bool = False
    instrument: str | None = None
    simulated: bool | None = None
    granules: tuple[str, ...] = ()
    until: datetime | None = None


@dataclass(frozen=True)
class MapContent:
    """`granules` are oldest first, with a version each. `sensors` are all that the period has."""

    selection: Selection
    start: datetime | None
    end: datetime | None
    granules: Sequence[GranuleRecord]
    versions: Sequence[str]
    sensors: Sequence[tuple[str, bool]]

    @cached_property
    def outlines(self) -> list[Any]:
        """Of each granule, in degrees; None for one without positions."""
        return [g.footprint and shapely.geometry.shape(g.footprint) for g in self.granules]


def newest_granules(alert_index: Queries) -> list[GranuleRecord]:
    """Each instrument's latest, newest first. See `Queries.latest_granules`."""
    return alert_index.latest_granules(datetime.now(UTC) + CLOCK_ERROR)


def _end(granule: GranuleRecord) -> datetime:
    return granule.end or datetime.fromtimestamp(0, UTC)


def span_of(alert_index: Queries, selection: Selection) -> tuple[datetime, datetime] | None:
    """The time that a selection without granules covers. None if there are no data at all."""
    if selection.period:
        return selection.period.span
    if selection.until:
        return selection.until - DAY, selection.until
    newest = [granule for granule in newest_granules(alert_index) if granule.end]
    if not newest:
        return None
    end = _end(newest[0]) + timedelta(seconds=1)
    return end - DAY, end


def choose(
    alert_index: Queries, selection: Selection
) -> tuple[tuple[datetime, datetime] | None, list[GranuleRecord], list[tuple[str, bool]]]:
    """The span of time, the granules to show, and the instruments that there are to choose from."""
    if selection.granules:
        found = sorted(filter(None, map(alert_index.granule, selection.granules)), key=_end)
        dated = [granule for granule in found if granule.start]
        span = (dated[0].start or _end(dated[0]), _end(dated[-1])) if dated else None
    else:
        span = span_of(alert_index, selection)
        found = (
            [granule for granule in alert_index.granules(*span) if granule.start] if span else []
        )
    sensors = sorted({(granule.instrument, granule.simulated) for granule in found})
    found = [
        granule
        for granule in found
        if selection.instrument in (None, granule.instrument)
        and selection.simulated in (None, granule.simulated)
    ]
    return span, [granule for granule in found if not granule.simulated] or found, sensors


def _as_it_was(record: EventRecord | None, start: datetime, end: datetime) -> EventSummary | None:
    if not record or not (seen := [one for one in record.overpasses if start <= one.time < end]):
        return None
    if end - start > DAY:
        heaviest = max(seen, key=lambda each: (not each.routine, each.so2_mass_kt or 0))
        seen = seen[: seen.index(heaviest) + 1]
    return summary_of(record.model_copy(update={"overpasses": seen}))


def events_as_they_were(alert_index: Queries, start: datetime, end: datetime) -> list[EventSummary]:
    """The events seen in a period, with its figures alone, most important first.

    Of a month, those are the figures of the day up to the heaviest overpass.
    """
    records = (alert_index.event(each.id) for each in alert_index.events(start=start, end=end))
    found = filter(None, (_as_it_was(record, start, end) for record in records))
    return sorted(found, key=lambda event: -event.importance)


def leading_overpasses(alert_index: Queries, scene: MapContent) -> list[Overpass]:
    """Of each eruption that a map shows, the overpass that gives it its position."""
    if not (scene.start and scene.end):
        return []
    shown, found = {granule.id for granule in scene.granules}, []
    for now in alert_index.events(start=scene.start, end=scene.end):
        # Most events are routine, and their records are long.
        if now.dismissed or now.withdrawn or (now.routine and now.end < scene.end):
            continue
        then = _as_it_was(record := alert_index.event(now.id), scene.start, scene.end)
        if record and then and not then.routine and then.view.granule in shown:
            found += [seen for seen in record.overpasses if seen.seen() == then.view]
    return found
