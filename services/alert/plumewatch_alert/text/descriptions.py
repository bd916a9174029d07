"""Whole alerts, events' figures and operators' actions, in words."""

from collections.abc import Sequence

from plumewatch_alert.model.actions import Action
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.events import (
    Attribution,
    EventSummary,
    Figures,
    Overpass,
    PlumeDetails,
    Words,
)
from plumewatch_alert.text import wording
from plumewatch_alert.text.movement import flux_words, forecast_words, motion_words, onset_words
from plumewatch_alert.text.wording import joined, number_words

_DONE = {
    "acknowledge": "acknowledged it",
    "note": "noted",
    "dismiss": "dismissed it",
    "reopen": "reopened it",
}


def words_of(seen: Overpass | Figures, named: Alert | Attribution, view: PlumeDetails) -> Words:
    """The figures of an overpass or an event, for a page to display."""
    return Words(
        source=wording.source_words(named),
        source_doubt=wording.source_doubt_words(named),
        mass=wording.amount_words(seen),
        mass_range=wording.mass_range_words(seen),
        height=wording.height_words(seen),
        height_range=wording.height_range_words(seen),
        ash=wording.ash_words(seen),
        confidence=wording.confidence_words(seen.confidence),
        caveats=wording.caveat_words(seen),
        measured=wording.measured_words(seen),
        winds=motion_words(view.winds),
        onset=onset_words(view),
        flux=flux_words(view),
    )


def labelled(label: str, words: str | None) -> str:
    """Words behind their label; nothing if there are none."""
    return f"{label} {words}" if words else ""


def extent_words(peak_du: float | None, area_km2: float) -> str:
    """Peak column and area."""
    peak = "" if peak_du is None else f"peak {number_words(peak_du)} DU"
    return joined(peak, f"over {number_words(area_km2)} km2", by=", ")


def alert_lines(alert: Alert) -> list[str]:
    """Mass, height, ash and confidence, each with its doubt."""
    ash = wording.ash_words(alert)
    confidence = f"confidence {wording.confidence_words(alert.confidence)}"
    if wording.lacks_so2(alert):
        return [f"{wording.estimate_words(alert)}; {confidence}"]
    mass = wording.mass_words(alert, " of SO2")
    if alert.so2_mass_kt is None:
        mass = "SO2 detected, amount unknown"
    return [
        joined(mass, wording.mass_range_words(alert)),
        joined(f"height {wording.height_words(alert)}", wording.height_range_words(alert)),
        f"{ash}; {confidence}",
    ]


def describe_alert(alert: Alert) -> str:
    """A few plain lines on an alert, for a terminal."""
    heading = "ROUTINE DEGASSING" if alert.routine else "ALERT"
    label, others = wording.candidate_words(alert, alert.candidates)
    if alert.volcano and alert.candidates and alert.candidates[0].score is None:
        others = ""  # the source lies elsewhere, and these are only volcanoes that it passes
    forecasts = alert.winds.forecasts if alert.winds else []
    lines = [
        f"{'SIMULATED ' if alert.simulated else ''}{heading}  {wording.source_words(alert)}, "
        f"{wording.time_words(alert.time)}, {alert.instrument}",
        *alert_lines(alert),
        extent_words(alert.so2_peak_du, alert.area_km2),
        labelled("caveats:", joined(*wording.caveat_words(alert))),
        joined(wording.source_doubt_words(alert), labelled(f"{label}:", others)),
        labelled("columns from", alert.columns_from),
        labelled("left the vent", onset_words(alert)),
        labelled("emitting", flux_words(alert)),
        motion_words(alert.winds),
        *(f"SO2 forecast {forecast_words(one)}" for one in forecasts),
    ]
    return joined(*lines, by="\n  ")


def event_words(event: EventSummary) -> str:
    """An event's source, mass, height and ash in one line."""
    return f"{wording.source_words(event)}: {wording.estimate_words(event)}"


def _standing(event: EventSummary) -> str:
    if event.withdrawn or event.dismissed:
        return "withdrawn" if event.withdrawn else "dismissed"
    if event.routine:
        return "routine degassing"
    return "acknowledged" if event.acknowledged else "NOT ACKNOWLEDGED"


def event_line(event: EventSummary) -> str:
    """An event's figures, the time of its mass, and whether anyone has dealt with it."""
    seen = wording.seen_words(event.mass_seen or event.view)
    return f"{'[TEST] ' if event.simulated else ''}{event_words(event)}; {seen}; {_standing(event)}"


def describe_event(event: EventSummary, actions: Sequence[Action]) -> str:
    """An event and what was done about it, for a terminal."""
    words = event.words
    figures = [
        (joined(f"SO2 mass {words.mass}", words.mass_range), event.mass_seen),
        (joined(f"height {words.height}", words.height_range), event.height_seen),
        (words.ash, event.ash_seen),
    ]
    lines = [
        f"{'[TEST] ' if event.simulated else ''}{words.source}: {event.id}, {_standing(event)}",
        words.source_doubt,
        *(f"{text} ({wording.seen_words(seen or event.view)})" for text, seen in figures),
        labelled("before the operator's change:", words.measured),
        labelled("caveats:", joined(*words.caveats)),
        words.winds,
        *(
            f"{wording.time_words(one.time)}  {one.words} ({'undone' if one.undone else one.id})"
            for one in actions
        ),
    ]
    return joined(*lines, by="\n  ")


def _deed(action: Action) -> str:
    if action.action == "set_source" and action.source:
        return f"set the source to {wording.volcano_words(action.source.volcano)}"
    if action.action == "set_ash":
        return f"set the ash to {action.ash_status}"
    if action.action == "set_height":
        return f"set the height to {action.height_km:g} km"
    return _DONE[action.action]


def action_words(action: Action, undone: Action | None = None) -> str:
    """Who did what, and why. An undo is given with the action that it has `undone`."""
    deed = f"undid that {undone.by} {_deed(undone)}" if undone else _deed(action)
    return wording.plain(joined(f"{action.by} {deed}", action.text, by=": "), 2400)
