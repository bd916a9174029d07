"""What is new against what a receiver was last sent, and whether it can wait."""

from collections.abc import Sequence
from typing import Literal

from pydantic import BaseModel

from plumewatch_alert.events.figures import (
    ESCALATING_MASS_FACTOR,
    HEIGHT_STEP_KM,
    ash_level,
    mass_of,
)
from plumewatch_alert.model.estimates import CONFIDENCE_RANK
from plumewatch_alert.notify.situation import Situation
from plumewatch_alert.text.movement import motion_words
from plumewatch_alert.text.wording import (
    ash_words,
    height_words,
    mass_words,
    position_words,
    seen_words,
    source_words,
    time_words,
)
from plumewatch_shared.geometry import distance_km, unit_vectors

MASS_FACTOR = 1.5  # instruments differ by less than this on one plume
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
        "operator",
        "dismissed",
        "resumed",
        "forecast",
    ]
    text: str
    escalation: bool = False


def cancellation(now: Situation) -> Change:
    """Why an event that is withdrawn or dismissed no longer stands."""
    if now.withdrawn:
        text = (
            "This alert is withdrawn: processed again, the data do not bear out the figures below"
        )
        return Change(what="withdrawn", text=text, escalation=True)
    dismissals = (one.words for one in now.decisions[::-1] if one.action == "dismiss")
    text = f"This alert is cancelled. {next(dismissals, 'An operator dismissed it')}"
    return Change(what="dismissed", text=text, escalation=True)


def resumption(cancelled: Situation, now: Situation) -> Change:
    """Why an event is reported again after it was `cancelled`."""
    why = "Newer data show more than was known then"
    if decided := _operator(cancelled, now):
        why = decided.text
    return Change(what="resumed", text=f"This alert had been cancelled. {why}", escalation=True)


def _operator(sent: Situation, now: Situation) -> Change | None:
    known = {decision.id for decision in sent.decisions}
    text = "; ".join(decision.words for decision in now.decisions if decision.id not in known)
    return Change(what="operator", text=text, escalation=True) if text else None


def _forecast(sent: Situation, now: Situation) -> Change | None:
    if now.forecasts() and not sent.forecasts():  # after a hold-off, its first hours would be past
        text = f"There is now a forecast. {motion_words(now.winds)}"
        return Change(what="forecast", text=text, escalation=True)
    if ahead := [one for one in now.centres_ahead if one not in sent.centres + sent.centres_ahead]:
        text = f"Now forecast to enter the area of VAAC {', '.join(ahead)}"
        return Change(what="forecast", text=text)
    return None


def _renewed(sent: Situation, now: Situation) -> Change | None:
    if now.since <= sent.time:
        return None
    text = f"Seen again after a pause; last reported for {time_words(sent.time)}"
    return Change(what="renewed", text=text, escalation=True)


def _ash(sent: Situation, now: Situation) -> Change | None:
    if now.ash is None or now.ash_status == sent.ash_status:
        return None  # an overpass that cannot see ash says nothing about it
    text = f"Now {ash_words(now)}; was: {ash_words(sent)}"
    return Change(what="ash", text=text, escalation=ash_level(now) > ash_level(sent))


def _mass(sent: Situation, now: Situation) -> Change | None:
    old, new = sent.so2_mass_kt, now.so2_mass_kt
    if new is None or new == old:
        return None
    if old is None:
        text = f"SO2 mass is now known: {mass_words(now)}"
        return Change(what="mass", text=text, escalation=True)
    if old / MASS_FACTOR < new < old * MASS_FACTOR:
        return None
    way = "up" if new > old else "down"
    text = f"SO2 mass seen is {way} from {mass_words(sent)} to {mass_words(now)}"
    return Change(what="mass", text=text, escalation=new >= ESCALATING_MASS_FACTOR * old)


def _height(sent: Situation, now: Situation) -> Change | None:
    if now.height_km is None or not now.height_is_measured():
        return None
    rise_km = round(now.height_km - (sent.height_km or 0.0), 3)
    old, new = height_words(sent), height_words(now)
    if not sent.height_is_known():
        text = f"Height is now measured: {new}; was: {old}"
    elif rise_km >= HEIGHT_STEP_KM:
        text = f"Height is up from {old} to {new}"
    elif rise_km <= -HEIGHT_STEP_KM and now.height_source == "retrieved":
        text = f"Height is down from {old} to {new}"
    else:
        return None
    return Change(what="height", text=text, escalation=rise_km >= HEIGHT_STEP_KM)


def _named(seen: Situation) -> set[object]:
    return {seen.volcano_number or seen.volcano, *(one.volcano_number for one in seen.rivals)}


def _source(sent: Situation, now: Situation) -> Change | None:
    if _named(sent) == _named(now):
        return None
    old, new = (source_words(one) if one.volcano else "unknown" for one in (sent, now))
    return Change(what="source", text=f"Source is now {new}; was: {old}")


def _confidence(sent: Situation, now: Situation) -> Change | None:
    if CONFIDENCE_RANK[now.confidence] <= CONFIDENCE_RANK[sent.confidence]:
        return None
    text = f"Confidence is up from {sent.confidence} to {now.confidence}"
    return Change(what="confidence", text=text)


def _position(sent: Situation, now: Situation) -> Change | None:
    moved_km = float(distance_km(*(unit_vectors(s.latitude, s.longitude) for s in (sent, now))))
    if moved_km < MOVED_KM:
        return None
    place = position_words(now.latitude, now.longitude)
    text = f"The thickest part is now at {place}, {round(moved_km, -1):,.0f} km"
    return Change(what="position", text=f"{text} from where it was")


def _earlier_ash(sent: Situation, now: Situation) -> Change | None:
    seen = now.earlier_ash
    if seen is None or ash_level(seen) <= max(ash_level(sent), ash_level(sent.earlier_ash)):
        return None
    text = f"Earlier overpass, not yet reported: {ash_words(seen)}, {seen_words(seen)}"
    return Change(what="earlier_ash", text=text, escalation=True)


def _earlier_mass(sent: Situation, now: Situation) -> Change | None:
    seen, known_kt = now.earlier_mass, max(mass_of(sent), mass_of(sent.earlier_mass))
    if seen is None or mass_of(seen) < ESCALATING_MASS_FACTOR * known_kt:
        return None
    figures = f"{mass_words(seen)}, {seen_words(seen)}"
    text = f"Earlier overpass, not yet reported: {figures}"
    return Change(what="earlier_mass", text=text, escalation=True)


def _between(sent: Situation, now: Situation) -> list[Change]:
    urgent = _operator, _renewed, _ash, _mass, _height, _earlier_ash, _earlier_mass
    tests = *urgent, _source, _confidence, _position, _forecast
    return [change for test in tests if (change := test(sent, now))]


def news(standing: Sequence[Situation], now: Situation, fresh: Situation) -> list[Change]:
    """The changes worth a message, escalations first.

    `standing` is what the receiver last heard, oldest first: one situation, or one for each of
    the events that have since merged. What any of them has said is no news. Nor is a change that
    is absent from `fresh`, the situation without the overpasses that are too old to notify.
    """
    comparisons = [
        {change.what: change for change in _between(sent, seen)}
        for sent in standing
        for seen in (fresh, now)
    ]
    changes = [
        change.model_copy(update={"escalation": all(c[what].escalation for c in comparisons)})
        for what, change in comparisons[-1].items()
        if all(what in comparison for comparison in comparisons)
    ]
    return sorted(changes, key=lambda change: not change.escalation)
