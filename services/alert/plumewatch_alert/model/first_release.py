"""Reading what release 0.1.0 stored. It kept some facts only in the sentences of `reason`.

This is the one place that looks into a sentence. Later releases write none of these words.
"""

from typing import Any

_ASH_IN_DOUBT = "so much SO2 could also cause that without ash"
_WHEN_CONTINUED = {
    "No alert:": "It counts as a piece of a plume in another granule, although",
    "Aerosol alone raises no alert.": (
        "It has no SO2, and lies where this event's ash can have drifted."
    ),
}


def with_ash_status(stored: dict[str, Any]) -> dict[str, Any]:
    """The fields of an alert or an overpass, with the `ash_status` that they imply."""
    if "ash_status" in stored:
        return stored
    if not stored.get("ash"):
        return stored | {"ash_status": "unknown" if stored.get("ash") is None else "none"}
    in_doubt = stored.get("ash_doubtful", _ASH_IN_DOUBT in str(stored.get("reason")))
    return stored | {"ash_status": "possible" if in_doubt else "indicated"}


def continued_reason(reason: str) -> str | None:
    """What 0.1.0 said of a plume of its own that came to continue an event; None for any other."""
    for alone, continued in _WHEN_CONTINUED.items():
        if alone in reason:
            return reason.replace(alone, continued)
    return None
