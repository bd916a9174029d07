"""What an event amounts to. The list, the page, the mail and the advisory all take it from here.

The figures depend on the set of overpasses alone, not on their order of arrival. They draw on all
the recent ones, because the latest may have caught only an edge of the plume, or be blind to ash.
"""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import TypeVar

from plumewatch_alert.model.estimates import ASH_RANK, CONFIDENCE_RANK, Assessment, Estimates
from plumewatch_alert.model.events import (
    Attribution,
    EventHeading,
    EventRecord,
    EventSummary,
    Figures,
    Overpass,
)
from plumewatch_alert.text.descriptions import words_of

WINDOW = timedelta(hours=12)  # before the latest overpass
QUIET = timedelta(hours=48)  # with nothing above routine, after which a new spell begins
ONE_PASS = timedelta(minutes=30)  # the pieces and instruments of one pass lie within this
GOOD_VIEW_SHARE = 0.25  # of the greatest mass; an overpass that saw less caught only an edge
ESCALATING_MASS_FACTOR = 2.0
HEIGHT_STEP_KM = 2.0

_Seen = TypeVar("_Seen", bound=Assessment)


def mass_of(seen: Estimates | None) -> float:
    """The mass in kt, or 0 if there is none."""
    return (seen.so2_mass_kt or 0.0) if seen else 0.0


def ash_level(seen: Estimates | None) -> int:
    """0 for no ash seen, 1 for possible, 2 for indicated."""
    return ASH_RANK[seen.ash_status] if seen else 0


def in_order(overpasses: Iterable[Overpass]) -> list[Overpass]:
    """The overpasses sorted by time, and those of one time by instrument."""
    return sorted(overpasses, key=lambda seen: (seen.time, seen.instrument))


def above_routine(overpasses: Iterable[Overpass]) -> list[Overpass]:
    """Those that are more than a volcano's everyday degassing, in order."""
    return in_order(seen for seen in overpasses if not seen.routine)


def recent(overpasses: Sequence[Overpass]) -> list[Overpass]:
    """Those within `WINDOW` of the last."""
    return [seen for seen in overpasses if overpasses[-1].time - seen.time <= WINDOW]


def counted(overpasses: Sequence[Overpass]) -> list[Overpass]:
    """Those that an event's figures come from. Routine ones count only if all of late are."""
    if all(seen.routine for seen in recent(overpasses)):
        return [seen for seen in overpasses if seen.routine]
    return above_routine(overpasses)


def spell_start(overpasses: Sequence[Overpass]) -> datetime:
    """The time of the first overpass after the last quiet period."""
    pairs = pairwise(overpasses)
    after_quiet = [b.time for a, b in pairs if b.time - a.time > QUIET and not b.after_omission]
    return max(after_quiet, default=overpasses[0].time)


def good_view(latest: Sequence[Overpass]) -> Overpass:
    """The last that saw much of the mass; of two on one pass, the one that saw ash.

    If both did or neither, it is the one that measured the height, since its forecast is the
    tighter.
    """
    enough_kt = GOOD_VIEW_SHARE * max(*map(mass_of, latest), 0.0)
    good = [seen for seen in latest if mass_of(seen) >= enough_kt] or latest
    return max(
        (seen for seen in good[::-1] if good[-1].time - seen.time <= ONE_PASS),
        key=lambda seen: (ash_level(seen), seen.height_source == "retrieved"),
    )


def _leaders(latest: Sequence[_Seen]) -> tuple[_Seen, _Seen, _Seen]:
    """The heaviest, the highest and the ashiest; of equals, the later."""
    return (
        max(latest[::-1], key=lambda seen: (seen.so2_mass_kt is not None, mass_of(seen))),
        max(latest[::-1], key=lambda seen: (seen.height_is_known(), seen.height_km or 0.0)),
        max(latest[::-1], key=lambda seen: (ash_level(seen), seen.ash is not None)),
    )


def _combined(heaviest: Estimates, highest: Estimates, ashiest: Estimates) -> Estimates:
    total = highest.estimates()
    total.so2_mass_kt, total.so2_mass_range_kt = heaviest.so2_mass_kt, heaviest.so2_mass_range_kt
    total.ash, total.ash_status, total.caveats = ashiest.ash, ashiest.ash_status, heaviest.caveats
    return total


def figures_of(overpasses: Sequence[Overpass], named: Attribution) -> Figures:
    """The greatest mass, measured height and ash of the recent ones, each with its time."""
    latest = recent(overpasses)
    heaviest, highest, ashiest = _leaders(latest)
    view = good_view(latest)
    figures = Figures(
        **dict(_combined(heaviest, highest, ashiest)),
        time=latest[-1].time,
        since=spell_start(overpasses),
        confidence=max((seen.confidence for seen in latest), key=CONFIDENCE_RANK.__getitem__),
        routine=all(seen.routine for seen in latest),
        mass_seen=heaviest.seen(),
        height_seen=highest.seen(),
        ash_seen=ashiest.seen(),
        view=view.seen(),
        latitude=view.latitude,
        longitude=view.longitude,
    )
    if "ash" in ashiest.overrides:
        figures.overrides.append("ash")
    if "height" in highest.overrides:
        figures.overrides.append("height")
    if figures.overrides:
        as_measured = [Assessment(**dict((seen.measured or seen).estimates())) for seen in latest]
        figures.measured = _combined(*_leaders(as_measured))
    figures.words = words_of(figures, named, view)
    return figures


def _importance(figures: Figures, record: EventRecord) -> float:
    """One point for each factor ten in mass; ash counts as much, and routine outweighs all."""
    points = math.log10(max(mass_of(figures), 0.1)) + 0.5 * CONFIDENCE_RANK[figures.confidence]
    if figures.ash:
        points += 1.0
    if figures.height_is_known() and (figures.height_km or 0.0) >= 6:
        points += 0.5
    if figures.routine or record.dismissed:
        points -= 10
    return round(points, 2)


def summary_of(record: EventRecord) -> EventSummary:
    """The event as it is listed."""
    figures = figures_of(counted(record.overpasses), record)
    return EventSummary(
        **dict(figures),
        **{name: getattr(record, name) for name in EventHeading.model_fields},
        start=record.overpasses[0].time,
        end=record.overpasses[-1].time,
        overpass_count=len(record.overpasses),
        instruments=sorted({overpass.instrument for overpass in record.overpasses}),
        importance=_importance(figures, record),
    )


def _abridged_spell(overpasses: Sequence[Overpass]) -> list[Overpass]:
    start, cut = spell_start(overpasses), overpasses[-1].time - QUIET - WINDOW
    older = [seen for seen in overpasses if start <= seen.time < cut]
    latest = [seen for seen in overpasses if seen.time >= cut]
    if not older:
        return latest
    greatest = [max(older[::-1], key=measure) for measure in (mass_of, ash_level)]
    first, *others = (seen for seen in older if any(seen is one for one in (older[0], *greatest)))
    if len(older) == 1 + len(others):
        return [*older, *latest]
    marked = [seen.model_copy(update={"after_omission": True}) for seen in (*others, latest[0])]
    return [first, *marked, *latest[1:]]


def abridged(overpasses: Sequence[Overpass]) -> list[Overpass]:
    """The few of a long event's overpasses that give the same figures and messages as all do.

    They are the event's first and, of the routine ones and the others alike, those of the last
    days, with the first, the heaviest and the ashiest of the rest of their spell.
    """
    kept = []
    for routine in False, True:
        if alike := [seen for seen in overpasses if seen.routine == routine]:
            kept += _abridged_spell(alike)
    if all(seen.alerts != overpasses[0].alerts for seen in kept):
        kept.append(overpasses[0])
    return in_order(kept)
