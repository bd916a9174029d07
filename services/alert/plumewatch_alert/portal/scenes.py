"""Which granules a map shows."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

import shapely

from plumewatch_alert.archive.periods import DAY, Period
from plumewatch_alert.findings import GranuleRecord
from plumewatch_alert.index.queries import Queries

CLOCK_ERROR = timedelta(hours=1)  # data from further in the future have a wrong time stamp


@dataclass(frozen=True)
class Selection:
    """Some `granules`, or a day or a month, or else the latest 24 hours of data.

    With `mean`, the period's means on the archive's grid are shown instead of pixels.
    """

    period: Period | None = None
    mean: bool = False
    instrument: str | None = None
    simulated: bool | None = None
    granules: tuple[str, ...] = ()


@dataclass(frozen=True)
class Scene:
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


def newest_granules(desk: Queries) -> list[GranuleRecord]:
    """Each instrument's latest, newest first. One that is dated in the future is the last resort."""
    limit, found = datetime.now(UTC) + CLOCK_ERROR, []
    for instrument, time in desk.newest_data().items():
        latest = desk.granules(time, None, instrument)
        if time > limit:
            recent = desk.granules(limit - 30 * DAY, limit, instrument)
            latest = [granule for granule in recent if _end(granule) <= limit] or latest
        found.append(max(latest, key=_end))
    return sorted(found, key=lambda granule: (_end(granule) <= limit, _end(granule)), reverse=True)


def _end(granule: GranuleRecord) -> datetime:
    return granule.end or datetime.fromtimestamp(0, UTC)


def _latest_span(desk: Queries) -> tuple[datetime, datetime] | None:
    """A simulation that was sent as a test does not take the place of measurements."""
    newest = [granule for granule in newest_granules(desk) if granule.end]
    if not newest:
        return None
    end = _end(min(newest, key=lambda granule: granule.simulated)) + timedelta(seconds=1)
    return end - DAY, end


def choose(
    desk: Queries, selection: Selection
) -> tuple[tuple[datetime, datetime] | None, list[GranuleRecord], list[tuple[str, bool]]]:
    """The span of time, the granules to show, and the instruments that there are to choose from."""
    if selection.granules:
        found = sorted(filter(None, map(desk.granule, selection.granules)), key=_end)
        dated = [granule for granule in found if granule.start]
        span = (dated[0].start or _end(dated[0]), _end(dated[-1])) if dated else None
    else:
        span = selection.period.span if selection.period else _latest_span(desk)
        found = [granule for granule in desk.granules(*span) if granule.start] if span else []
    sensors = sorted({(granule.instrument, granule.simulated) for granule in found})
    found = [
        granule
        for granule in found
        if selection.instrument in (None, granule.instrument)
        and selection.simulated in (None, granule.simulated)
    ]
    return span, [granule for granule in found if not granule.simulated] or found, sensors
