"""Figures and names in the few words that every kind of message uses for them."""

import re
from datetime import UTC, datetime

from plumewatch_alert.model.estimates import flight_level
from plumewatch_alert.notify.situation import Sighting, Situation
from plumewatch_alert.text import wording

_HEIGHT = {"retrieved": "{}", "lower_bound": "at least {}", "assumed": "{} assumed"}


def plain(text: str, longest: int = 2000) -> str:
    """Text from a file as one printable line, which is safe in a header and legal in XML."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    line = re.sub(r"=(?=\?)", "= ", line)  # mail software would decode what follows "=?"
    return line if len(line) <= longest else line[: longest - 1] + "…"


def source(now: Situation) -> str:
    """The volcano, or that it is unknown."""
    return plain(wording.spoken_name(now.volcano), 60) if now.volcano else "Source unknown"


def mass(mass_kt: float | None) -> str:
    """A mass to three figures."""
    return "unknown" if mass_kt is None else f"{float(f'{mass_kt:.3g}'):,g} kt"


def height(seen: Situation | Sighting) -> str:
    """Height and flight level, and whether they were measured."""
    if seen.height_km is None:
        return "unknown"
    figure = f"{round(seen.height_km, 1):g} km (FL{flight_level(seen.height_km):03d})"
    return _HEIGHT[seen.height_source or "assumed"].format(figure)


def ash(seen: Situation | Sighting) -> str:
    """The verdict on ash."""
    if seen.ash:
        return "ash possible" if seen.ash_doubtful else "ash indicated"
    return wording.ASH_WORDS["unknown" if seen.ash is None else "none"]


def time(moment: datetime) -> str:
    """A time to the minute."""
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def overpass(seen: Sighting) -> str:
    """When and by what."""
    return f"{time(seen.time)} by {plain(seen.instrument, 40)}"


def position(now: Situation) -> str:
    """Where the plume is thickest."""
    north, east = "NS"[now.latitude < 0], "EW"[now.longitude < 0]
    return f"{abs(now.latitude):.1f}°{north} {abs(now.longitude):.1f}°{east}"
