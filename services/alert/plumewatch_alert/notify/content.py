"""What a message says, in words and as JSON, whichever way it travels."""

import json
from collections.abc import Iterator
from datetime import UTC

from plumewatch_alert.model.estimates import flight_level
from plumewatch_alert.notify import phrases
from plumewatch_alert.notify.message import Message
from plumewatch_alert.notify.situation import Sighting, Situation
from plumewatch_alert.text import wording

CAUTION = "Automatic satellite detection by Plumewatch. Not an official advisory."
_TYPES = {
    "first": "alert.created",
    "update": "alert.updated",
    "withdrawal": "alert.withdrawn",
    "test": "alert.test",
}
_MARKS = {"update": "Update: ", "withdrawal": "Withdrawn: "}
_PUBLIC = {
    *("event", "aliases", "volcano", "volcano_number", "candidates", "simulated", "time"),
    *("so2_mass_kt", "so2_peak_du", "area_km2", "height_km", "height_source", "ash"),
    *("ash_doubtful", "confidence", "centres", "latitude", "longitude", "reason", "outline"),
}


def warning(message: Message) -> str | None:
    """The sentence that opens a message which reports nothing real."""
    if message.kind == "test":
        return "TEST. This message checks delivery. Its figures are invented; nothing was seen."
    return "TEST. This comes from simulated data, not a real eruption." if message.is_test else None


def headline(message: Message) -> str:
    """Volcano, mass, height and ash, in one line."""
    now = message.situation
    source = phrases.source(now) + ("" if now.volcano else f" at {phrases.position(now)}")
    mass = "SO2 mass unknown" if now.so2_mass_kt is None else f"{phrases.mass(now.so2_mass_kt)} SO2"
    height = ("" if now.height_measured else "height ") + phrases.height(now)
    marks = "[TEST] " * message.is_test + _MARKS.get(message.kind, "")
    before = f" ({phrases.ash(now.earlier_ash)} earlier)" if now.earlier_ash else ""
    return f"{marks}{source}: {mass}, {height}, {phrases.ash(now)}{before}"


def _earlier(now: Situation) -> Iterator[str]:
    if seen := now.earlier_mass:
        yield f"{phrases.mass(seen.so2_mass_kt)}, {phrases.overpass(seen)}"
    if seen := now.earlier_ash:
        yield f"{phrases.ash(seen)}, {phrases.overpass(seen)}"


def facts(message: Message) -> list[tuple[str, str]]:
    """Labels and values, the most needed first."""
    now = message.situation
    several = len(now.sightings) > 1
    greatest = ", the greatest of the recent overpasses" * several
    peak = "" if now.so2_peak_du is None else f"peak {now.so2_peak_du:,.4g} DU, "
    candidates = wording.candidate_words(now.candidates, now.volcano_number)
    label, _, names = candidates.partition(": ")
    rows = [
        (
            "Source",
            phrases.source(now) + (f" ({now.volcano_number})" if now.volcano_number else ""),
        ),
        ("Seen", phrases.overpass(now.view)),
        ("SO2 mass", phrases.mass(now.so2_mass_kt) + greatest),
        ("Height", phrases.height(now) + ", not measured" * (now.height_source == "assumed")),
        ("Ash", phrases.ash(now) + " (SO2 alone could give the same signal)" * now.ash_doubtful),
        ("Earlier", "; ".join(_earlier(now))),
        ("Confidence", now.confidence),
        ("Plume", f"thickest at {phrases.position(now)}, {peak}{now.area_km2:,.0f} km²"),
        ("Likely VAAC", ", ".join(now.centres)),
        (label.capitalize(), names),
        ("Why", now.reason),
        ("Event", now.event + (f", which includes {', '.join(now.aliases)}" * bool(now.aliases))),
    ]
    return [(label, phrases.plain(value)) for label, value in rows if value]


def overpass_cells(seen: Sighting) -> list[str]:
    """Time, instrument, mass, height and ash of one overpass."""
    return [
        phrases.time(seen.time),
        phrases.plain(seen.instrument, 40),
        phrases.mass(seen.so2_mass_kt),
        phrases.height(seen),
        phrases.ash(seen),
    ]


def text(message: Message) -> str:
    """The whole message as plain text."""
    changes = [f"- {change.text}" for change in message.changes]
    passes = [f"- {', '.join(overpass_cells(seen))}" for seen in message.situation.sightings]
    paragraphs = [
        [warning(message) or ""],
        ["What changed:", *changes] if changes else [],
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
        "flight_level": None if now.height_km is None else flight_level(now.height_km),
        **json.loads(now.model_dump_json(include=_PUBLIC)),
    }
    sent = f"{message.created.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
    body = {"type": _TYPES[message.kind], "timestamp": sent, "data": data}
    return json.dumps(body, separators=(",", ":")).encode()
