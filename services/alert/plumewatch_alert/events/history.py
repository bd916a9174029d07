"""What an event's history adds to each of its alerts: the source, and what is usual there."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from plumewatch_alert.detection.decision import NO_ALERT
from plumewatch_alert.detection.plumes import AEROSOL_ALONE
from plumewatch_alert.detection.sources import MOST_CANDIDATES
from plumewatch_alert.events.degassing import RECENT_DAYS, Level
from plumewatch_alert.events.links import SAME_MOMENT_S
from plumewatch_alert.events.sighting import PLAUSIBLE_SCORE_GAP, Sighting
from plumewatch_alert.text.wording import spoken_name

Properties = dict[str, Any]


def event_candidates(
    members: Sequence[Sighting], found: Mapping[str, Properties]
) -> list[Properties]:
    """The volcanoes that best explain an event, likeliest first; empty if none is ever named.

    The plumes that are firmly rooted vote with their scores. Without any, those of the first
    hours do, since a cloud only gets further from its source.
    """
    named = [member for member in members if member.volcano is not None]
    voters = [member for member in named if member.firm] or [
        member for member in named if member.time_s <= members[0].time_s + SAME_MOMENT_S
    ]
    support: dict[int, float] = {}
    first_seen: dict[int, Properties] = {}
    for voter in voters:
        candidates = found[voter.id]["candidates"]
        for candidate in candidates:
            number = candidate["volcano_number"]
            behind = max(candidates[0]["score"] - candidate["score"], 0.0)
            support[number] = support.get(number, 0.0) + max(2 * PLAUSIBLE_SCORE_GAP - behind, 0.0)
            first_seen.setdefault(number, candidate)
    votes = Counter(voter.volcano for voter in voters)
    ranked = sorted(support, key=lambda number: (-support[number], -votes[number]))
    return [first_seen[number] for number in ranked[:MOST_CANDIDATES]]


def _level_sentence(level: Level) -> str:
    usual = (
        f"The volcano's plume was seen on {level.days} of the last {RECENT_DAYS} days, usually "
        f"with {level.usual_kt:.2g} kt; up to {level.limit_kt:.2g} kt is routine."
    )
    return usual if level.routine else f"{usual} This one exceeds that in mass, height or ash."


def _with_source(told: Properties, source: Properties, distance_km: float) -> None:
    number = source["volcano_number"]
    own = [c for c in told["candidates"] if c["volcano_number"] == number]
    others = [c for c in told["candidates"] if c["volcano_number"] != number]
    first = own or [source | {"distance_km": round(distance_km), "score": None}]
    told["candidates"] = (first + others)[:MOST_CANDIDATES]
    told["volcano"], told["volcano_number"] = source["volcano"], number
    told["reason"] += f" The event's other overpasses point to {spoken_name(source['volcano'])}."


def told_properties(
    found: Properties,
    event: str,
    source: Properties | None,
    distance_km: float,
    level: Level | None,
) -> Properties:
    """An alert's properties, from those `found` in its granule and from its event.

    `source` is the event's volcano, as a candidate, and `distance_km` its distance to the plume.
    """
    told = {name: value for name, value in found.items() if name not in ("kind", "alert")}
    told |= {"event": event, "routine": bool(level and level.routine)}
    told["continuation"] = not found["alert"]
    if found["kind"] == "volcanic" and not found["alert"]:
        piece = "It counts as a piece of a plume in another granule, although"
        told["reason"] = found["reason"].replace(NO_ALERT, piece)
    if found["kind"] == "aerosol":
        continues = "It has no SO2, and lies where this event's ash can have drifted."
        told |= {"ash": True, "reason": found["reason"].replace(AEROSOL_ALONE, continues)}
    if source and source["volcano_number"] != found["volcano_number"]:
        _with_source(told, source, distance_km)
    elif not source and found["volcano"]:
        told |= {"volcano": None, "volcano_number": None}
        told["reason"] += " It continues a cloud of unknown source."
    if level:
        told["reason"] += f" {_level_sentence(level)}"
    return told
