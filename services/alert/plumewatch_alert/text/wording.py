"""An alert in plain words."""

import unicodedata
from datetime import datetime

from plumewatch_alert.model.alerts import Alert, SourceCandidate

ASH_WORDS = {
    "indicated": "ash indicated",
    "possible": "ash possible (SO2 alone could give the same signal)",
    "none": "no sign of ash",
    "unknown": "ash unknown",
}
HEIGHT_WORDS = {
    "retrieved": "height {}, retrieved",
    "lower_bound": "height at least {}, a lower bound",
    "assumed": "height {} assumed, not measured",
}


def spoken_name(catalogue_name: str) -> str:
    """A volcano's name as it is said: the catalogue files El Chichon as "Chichon, El"."""
    name, _, prefix = catalogue_name.partition(", ")
    return f"{prefix} {name}".strip()


def search_key(name: str) -> str:
    """A name without case, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    letters = letters.translate(str.maketrans({"ø": "o", "ð": "d", "þ": "th", "æ": "ae", "ı": "i"}))
    return "".join(letter for letter in letters if letter.isalnum())


def source_words(alert: Alert) -> str:
    """The volcano, or that it is unknown."""
    return spoken_name(alert.volcano) if alert.volcano else "Source unknown"


def time_words(time: datetime | None) -> str:
    """A time in UTC, to the minute."""
    return f"{time:%Y-%m-%d %H:%M} UTC" if time else "time unknown"


def amount_words(alert: Alert) -> str:
    """Mass and peak column."""
    if alert.height_km is None:
        return "aerosol without SO2"
    if alert.so2_mass_kt is None:
        return "SO2 detected, amount unknown"
    return f"{alert.so2_mass_kt:,g} kt of SO2, peak {alert.so2_peak_du:,g} DU"


def height_words(alert: Alert) -> str:
    """Height, flight level, and how they are known."""
    if alert.height_km is None or alert.height_source is None:
        return "height unknown"
    height = f"{alert.height_km:g} km (FL{alert.flight_level:03d})"
    return HEIGHT_WORDS[alert.height_source].format(height)


def ash_words(alert: Alert) -> str:
    """The verdict on ash, with the one doubt that a reader of "ash" must know of."""
    return ASH_WORDS[alert.ash_status]


def candidate_words(candidates: list[SourceCandidate], named: int | None) -> str:
    """The likeliest volcanoes after the one `named`; empty when there are none."""
    others = [
        f"{spoken_name(candidate.volcano)} ({candidate.distance_km} km)"
        for candidate in candidates
        if candidate.volcano_number != named
    ]
    label = "other candidates" if named else "volcanoes near the plume"
    return f"{label}: {', '.join(others)}" if others else ""


def describe_alert(alert: Alert) -> str:
    """A few plain lines on an alert, for a terminal."""
    heading = "ROUTINE DEGASSING" if alert.routine else "ALERT"
    lines = [
        f"{'SIMULATED ' if alert.simulated else ''}{heading}  {source_words(alert)}, "
        f"{time_words(alert.time)}, {alert.instrument}",
        f"{amount_words(alert)}, over {alert.area_km2:,.0f} km2",
        height_words(alert),
        f"{ash_words(alert)}; confidence {alert.confidence}",
    ]
    return "\n  ".join(
        filter(None, [*lines, candidate_words(alert.candidates, alert.volcano_number)])
    )
