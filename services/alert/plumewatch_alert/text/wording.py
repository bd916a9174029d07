"""An alert in plain words."""

import unicodedata
from typing import Any

from plumewatch_alert.model.alerts import SO2_COULD_EXPLAIN

ASH_WORDS = {True: "ash indicated", False: "no sign of ash", None: "ash unknown"}
HEIGHT_WORDS = {
    "retrieved": "height {}, retrieved",
    "lower_bound": "height at least {}, a lower bound",
    "assumed": "height {} assumed, not measured",
}


def spoken_name(catalogue_name: str) -> str:
    """A volcano's name as it is properties: the catalogue files El Chichon as "Chichon, El"."""
    name, _, prefix = catalogue_name.partition(", ")
    return f"{prefix} {name}".strip()


def search_key(name: str) -> str:
    """A name without case, accents or punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    letters = letters.translate(str.maketrans({"ø": "o", "ð": "d", "þ": "th", "æ": "ae", "ı": "i"}))
    return "".join(letter for letter in letters if letter.isalnum())


def source_words(properties: dict[str, Any]) -> str:
    """The volcano, or that it is unknown."""
    return spoken_name(properties["volcano"]) if properties["volcano"] else "Source unknown"


def time_words(time: str | None) -> str:
    """An ISO 8601 time in UTC, to the minute."""
    return f"{time[:10]} {time[11:16]} UTC" if time else "time unknown"


def amount_words(properties: dict[str, Any]) -> str:
    """Mass and peak column."""
    if properties["height_km"] is None:
        return "aerosol without SO2"
    if properties["so2_mass_kt"] is None:
        return "SO2 detected, amount unknown"
    return f"{properties['so2_mass_kt']:,g} kt of SO2, peak {properties['so2_peak_du']:,g} DU"


def height_words(properties: dict[str, Any]) -> str:
    """Height, flight level, and how they are known."""
    if properties["height_km"] is None:
        return "height unknown"
    height = f"{properties['height_km']:g} km (FL{properties['flight_level']:03d})"
    return HEIGHT_WORDS[properties["height_source"]].format(height)


def ash_words(properties: dict[str, Any]) -> str:
    """The verdict on ash, with the one doubt that a reader of "ash" must know of."""
    if SO2_COULD_EXPLAIN in properties["reason"]:
        return "ash possible (SO2 alone could give the same signal)"
    return ASH_WORDS[properties["ash"]]


def candidate_words(properties: dict[str, Any]) -> str:
    """The likeliest volcanoes after the one named; empty when there are none."""
    others = [
        f"{spoken_name(candidate['volcano'])} ({candidate['distance_km']} km)"
        for candidate in properties["candidates"]
        if candidate["volcano_number"] != properties["volcano_number"]
    ]
    label = "other candidates" if properties["volcano"] else "volcanoes near the plume"
    return f"{label}: {', '.join(others)}" if others else ""


def describe_alert(feature: dict[str, Any]) -> str:
    """A few plain lines on an alert, for a terminal."""
    properties = feature["properties"]
    heading = "ROUTINE DEGASSING" if properties.get("routine") else "ALERT"
    lines = [
        f"{'SIMULATED ' if properties['simulated'] else ''}{heading}  {source_words(properties)}, "
        f"{time_words(properties['time'])}, {properties['instrument']}",
        f"{amount_words(properties)}, over {properties['area_km2']:,.0f} km2",
        height_words(properties),
        f"{ash_words(properties)}; confidence {properties['confidence']}",
    ]
    return "\n  ".join(filter(None, [*lines, candidate_words(properties)]))
