"""The sentences that an event adds to the reasons of its alerts and overpasses."""

from plumewatch_alert.text.wording import spoken_name

CONTINUES_SO2 = "It counts as a piece of a plume in another granule."
CONTINUES_ASH = "It has no SO2, and lies where this event's ash can have drifted."
CONTINUES_UNKNOWN = "It continues a cloud of unknown source."
ABOVE_LEVEL = "This one exceeds that in mass, height or ash."


def other_source(volcano: str) -> str:
    """That the event names another volcano than the plume alone does."""
    return f"The event's other overpasses point to {spoken_name(volcano)}."


def usual_level(days: int, of_days: int, usual_kt: float, limit_kt: float) -> str:
    """What a volcano has lately been giving off."""
    return (
        f"The volcano's plume was seen on {days} of the last {of_days} days, usually "
        f"with {usual_kt:.2g} kt; up to {limit_kt:.2g} kt is routine."
    )


def sum_of_pieces(count: int, reason: str) -> str:
    """The reason for an overpass of several pieces, from that of the heaviest."""
    return f"The mass is the sum of {count} pieces. Of the heaviest: {reason}"
