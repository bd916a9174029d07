"""What is new against what a receiver was last told, and whether it can wait."""

from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from plumewatch_alert.notify import phrases
from plumewatch_alert.notify.situation import CONFIDENCE_RANK, Situation, ash_level, mass_of
from plumewatch_shared.geometry import distance_km, unit_vectors

MASS_FACTOR = 1.5  # instruments differ by less than this on one plume
ESCALATING_MASS_FACTOR = 2.0
HEIGHT_STEP_KM = 2.0
MOVED_KM = 500.0


class Change(BaseModel):
    """One difference. An escalation breaks the hold-off."""

    what: Literal[
        "renewed",
        "ash",
        "mass",
        "height",
        "source",
        "confidence",
        "position",
        "earlier_ash",
        "earlier_mass",
        "withdrawn",
    ]
    text: str
    escalation: bool = False


WITHDRAWN = Change(
    what="withdrawn",
    text="This alert is withdrawn: processed again, the data do not bear out the figures below",
    escalation=True,
)


def _renewed(told: Situation, now: Situation) -> Change | None:
    if now.since <= told.time:
        return None
    text = f"Seen again after a pause; last reported for {phrases.time(told.time)}"
    return Change(what="renewed", text=text, escalation=True)


def _ash(told: Situation, now: Situation) -> Change | None:
    if now.ash is None or phrases.ash(now) == phrases.ash(told):
        return None  # an overpass that cannot see ash says nothing about it
    text = f"Now {phrases.ash(now)}; was: {phrases.ash(told)}"
    return Change(what="ash", text=text, escalation=ash_level(now) > ash_level(told))


def _mass(told: Situation, now: Situation) -> Change | None:
    old, new = told.so2_mass_kt, now.so2_mass_kt
    if new is None or new == old:
        return None
    if old is None:
        text = f"SO2 mass is now known: {phrases.mass(new)}"
        return Change(what="mass", text=text, escalation=True)
    if old / MASS_FACTOR < new < old * MASS_FACTOR:
        return None
    way = "up" if new > old else "down"
    text = f"SO2 mass seen is {way} from {phrases.mass(old)} to {phrases.mass(new)}"
    return Change(what="mass", text=text, escalation=new >= ESCALATING_MASS_FACTOR * old)


def _height(told: Situation, now: Situation) -> Change | None:
    if now.height_km is None or not now.height_measured:
        return None
    rise_km = round(now.height_km - (told.height_km or 0.0), 3)
    old, new = phrases.height(told), phrases.height(now)
    if not told.height_measured:
        text = f"Height is now measured: {new}; was: {old}"
    elif rise_km >= HEIGHT_STEP_KM:
        text = f"Height is up from {old} to {new}"
    elif rise_km <= -HEIGHT_STEP_KM and now.height_source == "retrieved":
        text = f"Height is down from {old} to {new}"
    else:
        return None
    return Change(what="height", text=text, escalation=rise_km >= HEIGHT_STEP_KM)


def _source(told: Situation, now: Situation) -> Change | None:
    if (now.volcano_number or now.volcano) == (told.volcano_number or told.volcano):
        return None
    old, new = (phrases.source(one) if one.volcano else "unknown" for one in (told, now))
    return Change(what="source", text=f"Source is now {new}; was: {old}")


def _confidence(told: Situation, now: Situation) -> Change | None:
    if CONFIDENCE_RANK[now.confidence] <= CONFIDENCE_RANK[told.confidence]:
        return None
    text = f"Confidence is up from {told.confidence} to {now.confidence}"
    return Change(what="confidence", text=text)


def _position(told: Situation, now: Situation) -> Change | None:
    moved_km = float(distance_km(*(unit_vectors(s.latitude, s.longitude) for s in (told, now))))
    if moved_km < MOVED_KM:
        return None
    text = f"The thickest part is now at {phrases.position(now)}, {round(moved_km, -1):,.0f} km"
    return Change(what="position", text=f"{text} from where it was")


def _earlier_ash(told: Situation, now: Situation) -> Change | None:
    seen = now.earlier_ash
    if seen is None or ash_level(seen) <= max(ash_level(told), ash_level(told.earlier_ash)):
        return None
    text = f"Earlier overpass, not yet reported: {phrases.ash(seen)}, {phrases.overpass(seen)}"
    return Change(what="earlier_ash", text=text, escalation=True)


def _earlier_mass(told: Situation, now: Situation) -> Change | None:
    seen, known_kt = now.earlier_mass, max(mass_of(told), mass_of(told.earlier_mass))
    if seen is None or mass_of(seen) < ESCALATING_MASS_FACTOR * known_kt:
        return None
    figures = f"{phrases.mass(seen.so2_mass_kt)}, {phrases.overpass(seen)}"
    text = f"Earlier overpass, not yet reported: {figures}"
    return Change(what="earlier_mass", text=text, escalation=True)


def _between(told: Situation, now: Situation) -> list[Change]:
    urgent = _renewed, _ash, _mass, _height, _earlier_ash, _earlier_mass
    tests = *urgent, _source, _confidence, _position
    return [change for test in tests if (change := test(told, now))]


def news(standing: Sequence[Situation], now: Situation, fresh: Situation) -> list[Change]:
    """The changes worth a message, escalations first.

    `standing` is what the receiver last heard, oldest first: one situation, or one for each of
    the events that have since merged. What any of them has said is no news. Nor is a change that
    is absent from `fresh`, the situation without the overpasses that are too old to notify.
    """
    comparisons = [
        {change.what: change for change in _between(told, seen)}
        for told in standing
        for seen in (fresh, now)
    ]
    changes = [
        change.model_copy(update={"escalation": all(c[what].escalation for c in comparisons)})
        for what, change in comparisons[-1].items()
        if all(what in comparison for comparison in comparisons)
    ]
    return sorted(changes, key=lambda change: not change.escalation)
