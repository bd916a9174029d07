"""What an event's history adds to each of its alerts: the source, and what is usual there."""

from collections import Counter
from collections.abc import Mapping, Sequence

from plumewatch_alert.detection.sources import MOST_CANDIDATES
from plumewatch_alert.events.degassing import RECENT_DAYS, Level
from plumewatch_alert.events.links import SAME_MOMENT_S
from plumewatch_alert.events.sighting import PLAUSIBLE_SCORE_GAP, Sighting, score_gaps
from plumewatch_alert.geo.swath import length, positions_km
from plumewatch_alert.model import first_release
from plumewatch_alert.model.alerts import Alert, SourceCandidate
from plumewatch_alert.text.wording import spoken_name

_CONTINUES_SO2 = "It counts as a piece of a plume in another granule."
_CONTINUES_ASH = "It has no SO2, and lies where this event's ash can have drifted."


def event_candidates(
    members: Sequence[Sighting], found: Mapping[str, Alert]
) -> list[SourceCandidate]:
    """The volcanoes that best explain an event, likeliest first; empty if none is ever named.

    The plumes that are firmly rooted vote with their scores. Without any, those of the first
    hours do, since a cloud only gets further from its source.
    """
    named = [member for member in members if member.volcano is not None]
    voters = [member for member in named if member.firm] or [
        member for member in named if member.time_s <= members[0].time_s + SAME_MOMENT_S
    ]
    support: dict[int, float] = {}
    first_seen: dict[int, SourceCandidate] = {}
    for voter in voters:
        gaps = score_gaps(found[voter.id])
        for candidate in found[voter.id].candidates:
            number = candidate.volcano_number
            behind = gaps[number]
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


def _name_source(alert: Alert, source: SourceCandidate) -> None:
    number = source.volcano_number
    own = [each for each in alert.candidates if each.volcano_number == number]
    others = [each for each in alert.candidates if each.volcano_number != number]
    vent_km = positions_km(source.latitude, source.longitude)
    distance_km = round(float(length(positions_km(alert.latitude, alert.longitude) - vent_km)))
    first = own or [source.model_copy(update={"distance_km": distance_km, "score": None})]
    alert.candidates = (first + others)[:MOST_CANDIDATES]
    alert.volcano, alert.volcano_number = source.volcano, number


def published_alert(
    found: Alert, event: str, source: SourceCandidate | None, level: Level | None
) -> Alert:
    """A plume as it was `found` in its granule, with what its event adds.

    `source` is the event's volcano, and `level` what that has lately been giving off.
    """
    alert = found.model_copy()
    alert.event, alert.routine = event, bool(level and level.routine)
    alert.alert, alert.continuation = True, not found.alert
    if alert.continuation:
        continues = _CONTINUES_SO2
        if found.kind == "aerosol":
            alert.ash, alert.ash_status, continues = True, "indicated", _CONTINUES_ASH
        alert.reason = first_release.continued_reason(found.reason) or f"{found.reason} {continues}"
    if source and source.volcano_number != found.volcano_number:
        _name_source(alert, source)
        alert.reason += f" The event's other overpasses point to {spoken_name(source.volcano)}."
    elif not source and found.volcano:
        alert.volcano = alert.volcano_number = None
        alert.reason += " It continues a cloud of unknown source."
    if level:
        alert.reason += f" {_level_sentence(level)}"
    return alert
