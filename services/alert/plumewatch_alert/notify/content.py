"""What a message says, in words and as JSON, whichever way it travels."""

import json
from collections.abc import Iterator
from datetime import UTC

from plumewatch_alert.model.events import Seen
from plumewatch_alert.model.winds import FORECAST_CAVEAT
from plumewatch_alert.notify.message import Message
from plumewatch_alert.notify.situation import OverpassFigures, Situation
from plumewatch_alert.text import wording
from plumewatch_alert.text.descriptions import extent_words, labelled
from plumewatch_alert.text.movement import flux_words, forecast_words, motion_words, onset_words
from plumewatch_alert.text.wording import joined, plain

CAUTION = "Automatic satellite detection by Plumewatch. Not an official advisory."
_TYPES = {
    "first": "alert.created",
    "update": "alert.updated",
    "withdrawal": "alert.withdrawn",
    "test": "alert.test",
}
_PUBLIC = {
    *("event", "aliases", "volcano", "volcano_number", "candidates", "simulated", "time"),
    *("so2_mass_kt", "so2_peak_du", "area_km2", "height_km", "height_source", "ash"),
    *("ash_doubtful", "confidence", "centres", "latitude", "longitude", "reason", "outline"),
    *("so2_mass_range_kt", "height_range_km", "caveats", "ash_status", "ash_outline", "ash_reason"),
    *("source_confidence", "rivals", "source_overridden", "measured_volcano", "overrides"),
    *("measured", "mass_seen", "height_seen", "ash_seen", "view", "columns_from", "dismissed"),
    *("winds", "centres_ahead", "onset_range", "so2_flux_t_per_day", "so2_flux_range_t_per_day"),
}


def warning(message: Message) -> str | None:
    """The sentence that opens a message which reports nothing real."""
    if message.kind == "test":
        return "TEST. This message checks delivery. Its figures are invented; nothing was seen."
    return "TEST. This comes from simulated data, not a real eruption." if message.is_test else None


def _mark(message: Message) -> str:
    if message.kind == "withdrawal":
        return "Withdrawn: " if message.situation.withdrawn else "Cancelled: "
    return "Update: " if message.kind == "update" else ""


def headline(message: Message) -> str:
    """Volcano, mass, height and ash, in one line."""
    now = message.situation
    source = wording.source_words(now)
    if not now.volcano:
        source += f" at {wording.position_words(now.latitude, now.longitude)}"
    marks = f"{'[TEST] ' if message.is_test else ''}{_mark(message)}"
    before = f" ({wording.ash_words(now.earlier_ash)} earlier)" if now.earlier_ash else ""
    return f"{marks}{source}: {wording.estimate_words(now)}{before}"


def changes_heading(message: Message) -> str:
    """What stands above a message's changes."""
    return "Why you get this" if message.kind == "first" else "What changed"


def _earlier(now: Situation) -> Iterator[str]:
    if seen := now.earlier_mass:
        yield f"{wording.mass_words(seen)}, {wording.seen_words(seen)}"
    if seen := now.earlier_ash:
        yield f"{wording.ash_words(seen)}, {wording.seen_words(seen)}"


def _estimate_facts(now: Situation) -> list[tuple[str, str]]:
    """Each figure has its own time, unless all are of the overpass that is named as seen."""
    several = len(now.sightings) > 1

    def when(seen: Seen | None) -> str:
        return f" ({wording.seen_words(seen)})" if seen and several else ""

    mass = joined(wording.mass_words(now), wording.mass_range_words(now)) + when(now.mass_seen)
    height = wording.height_words(now)
    if now.height_km is not None and not now.height_is_known():
        height += ", not measured"
    height = joined(height, wording.height_range_words(now)) + when(now.height_seen)
    grounds = None if "ash" in now.overrides else now.ash_reason
    return [
        ("SO2 mass", "no SO2 seen" if wording.lacks_so2(now) else mass),
        ("Height", height),
        ("Ash", joined(wording.ash_words(now) + when(now.ash_seen), grounds, by=". ")),
        ("Before the operator's change", wording.measured_words(now)),
        ("Earlier", "; ".join(_earlier(now))),
        ("Caveats", "; ".join(wording.caveat_words(now))),
    ]


def _wind_facts(now: Situation) -> list[tuple[str, str]]:
    forecasts = "; ".join(map(forecast_words, now.forecasts()))
    return [
        ("Movement", motion_words(now.winds)),
        ("Forecast", f"{forecasts}. {FORECAST_CAVEAT}" if forecasts else ""),
        ("Left the vent", onset_words(now)),
        ("Emission rate", flux_words(now)),
    ]


def facts(message: Message) -> list[tuple[str, str]]:
    """Labels and values, the most needed first."""
    now = message.situation
    source = wording.source_words(now)
    if now.volcano_number and not now.rivals:
        source += f" ({now.volcano_number})"
    thickest = f"thickest at {wording.position_words(now.latitude, now.longitude)}"
    ahead = labelled("forecast to enter", ", ".join(now.centres_ahead))
    label, others = wording.candidate_words(now, now.candidates)
    rows = [
        ("Source", joined(source, wording.source_doubt_words(now))),
        ("Seen", joined(wording.seen_words(now.view), labelled("columns from", now.columns_from))),
        *_estimate_facts(now),
        ("Confidence", wording.confidence_words(now.confidence)),
        ("Plume", f"{thickest}, {extent_words(now.so2_peak_du, now.area_km2)}"),
        *_wind_facts(now),
        ("Likely VAAC", joined(", ".join(now.centres), ahead)),
        (label.capitalize(), others),
        ("Why", now.reason),
        ("Event", joined(now.event, labelled("which includes", ", ".join(now.aliases)), by=", ")),
    ]
    return [(label, plain(value)) for label, value in rows if value]


def overpass_cells(seen: OverpassFigures) -> list[str]:
    """Time, instrument, mass, height and ash of one overpass."""
    return [
        wording.time_words(seen.time),
        plain(seen.instrument, 40),
        wording.amount_words(seen),
        wording.height_words(seen),
        wording.ash_words(seen),
    ]


def text(message: Message) -> str:
    """The whole message as plain text."""
    changes = [f"- {change.text}" for change in message.changes]
    passes = [f"- {', '.join(overpass_cells(seen))}" for seen in message.situation.sightings]
    paragraphs = [
        [warning(message) or ""],
        [f"{changes_heading(message)}:", *changes] if changes else [],
        [f"{label}: {value}" for label, value in facts(message)],
        ["Recent overpasses:", *passes] if len(passes) > 1 else [],
        [f"Map and history: {message.link}"],
        [CAUTION],
    ]
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in paragraphs))) + "\n"


def payload(message: Message) -> bytes:
    """The JSON body of a webhook or a NATS message."""
    now = message.situation
    data = {
        "format_version": 1,
        "id": message.id,
        "test": message.is_test,
        "headline": headline(message),
        "url": message.link,
        "replaces": [earlier.id for earlier in message.references],
        "changes": [change.model_dump() for change in message.changes],
        "flight_level": now.level(),
        **json.loads(now.model_dump_json(include=_PUBLIC)),
    }
    sent = f"{message.created.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    body = {"type": _TYPES[message.kind], "timestamp": sent, "data": data}
    return json.dumps(body, separators=(",", ":")).encode()
