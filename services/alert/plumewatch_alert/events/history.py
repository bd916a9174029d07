"""What an event's history adds to each of its alerts: the source, and what is usual there."""

from dataclasses import dataclass

from pydantic import BaseModel

from plumewatch_alert.detection.constants import MOST_CANDIDATES
from plumewatch_alert.events.degassing import RECENT_DAYS, Level
from plumewatch_alert.events.links import SAME_MOMENT_S
from plumewatch_alert.events.sighting import PLAUSIBLE_SCORE_GAP, Sighting, score_gaps
from plumewatch_alert.geo.swath import length, positions_km
from plumewatch_alert.model import first_release
from plumewatch_alert.model.alerts import Alert, NamedVolcano, SourceCandidate
from plumewatch_alert.model.estimates import CONFIDENCE_RANK, Confidence
from plumewatch_alert.text import history as words

RIVAL_PROBABILITY = 0.2


@dataclass(frozen=True)
class EventSource:
    """An event's volcano, how sure that is, and those that are about as likely."""

    volcano: SourceCandidate | None = None
    confidence: Confidence | None = None
    rivals: tuple[NamedVolcano, ...] = ()


class _Tally(BaseModel):
    candidate: SourceCandidate  # as it was first seen
    support: float = 0.0
    probability: float = 0.0  # summed over the voters
    named: int = 0
    confidence: Confidence | None = None  # the best of those that named it


class SourceVotes(BaseModel):
    """Which volcano best explains an event, from its plumes taken in order of time.

    The plumes that are firmly rooted vote with their scores. Without any, those of the first
    hours do, since a cloud only gets further from its source.
    """

    start_s: float
    firm: bool = False
    voters: int = 0
    tallies: dict[int, _Tally] = {}

    def add(self, member: Sighting, found: Alert) -> None:
        """Count one more plume, if it has a vote."""
        early = member.time_s <= self.start_s + SAME_MOMENT_S
        if member.volcano is None or not (member.firm or (early and not self.firm)):
            return
        if member.firm and not self.firm:
            self.firm, self.voters, self.tallies = True, 0, {}
        self.voters += 1
        gaps = score_gaps(found)
        for candidate in found.candidates:
            tally = self.tallies.setdefault(candidate.volcano_number, _Tally(candidate=candidate))
            tally.support += max(2 * PLAUSIBLE_SCORE_GAP - gaps[candidate.volcano_number], 0.0)
            tally.probability += candidate.probability or 0.0
            if candidate.volcano_number == member.volcano:
                tally.named += 1
                known = filter(None, (tally.confidence, found.source_confidence))
                tally.confidence = max(known, key=CONFIDENCE_RANK.__getitem__, default=None)

    def _ranked(self) -> list[_Tally]:
        ranked = sorted(self.tallies.values(), key=lambda tally: (-tally.support, -tally.named))
        return ranked[:MOST_CANDIDATES]

    def candidates(self) -> list[SourceCandidate]:
        """Likeliest first; empty if no plume names a volcano."""
        return [tally.candidate for tally in self._ranked()]

    def source(self) -> EventSource:
        """The likeliest. One sure view settles it, unless another is as sure of a rival."""
        if not self.tallies:
            return EventSource()
        first, *others = self._ranked()
        confidence = first.confidence
        if confidence == "high" and any(other.confidence == "high" for other in others):
            confidence = "medium"
        rivals = [
            NamedVolcano(**other.candidate.model_dump())
            for other in others
            if confidence != "high" and other.probability >= RIVAL_PROBABILITY * self.voters
        ]
        return EventSource(first.candidate, confidence, tuple(rivals))


def name_source(alert: Alert, source: SourceCandidate) -> None:
    """Make `source` the alert's volcano, and the first of its candidates."""
    number = source.volcano_number
    own = [each for each in alert.candidates if each.volcano_number == number]
    others = [each for each in alert.candidates if each.volcano_number != number]
    vent_km = positions_km(source.latitude, source.longitude)
    distance_km = round(float(length(positions_km(alert.latitude, alert.longitude) - vent_km)))
    first = own or [
        source.model_copy(
            update={
                "distance_km": distance_km,
                "score": None,
                "probability": None,
                "attached": None,
            }
        )
    ]
    alert.candidates = (first + others)[:MOST_CANDIDATES]
    alert.volcano, alert.volcano_number = source.volcano, number


def published_alert(found: Alert, event: str, source: EventSource, level: Level | None) -> Alert:
    """A plume as it was `found` in its granule, with what its event adds.

    `level` is what its volcano has lately been giving off.
    """
    alert = found.model_copy()
    alert.event, alert.routine = event, bool(level and level.routine)
    alert.alert, alert.continuation = True, not found.alert
    if alert.continuation:
        continues = words.CONTINUES_SO2
        if found.kind == "aerosol":
            alert.ash, alert.ash_status, continues = True, "indicated", words.CONTINUES_ASH
        alert.reason = first_release.continued_reason(found.reason) or f"{found.reason} {continues}"
    volcano, alert.rivals = source.volcano, list(source.rivals)
    if volcano and volcano.volcano_number == found.volcano_number:
        alert.source_confidence = source.confidence
    elif volcano:
        name_source(alert, volcano)
        # The link to the other overpasses may itself be wrong.
        alert.source_confidence = "medium" if source.confidence == "high" else source.confidence
        alert.reason += f" {words.other_source(volcano.volcano)}"
    elif found.volcano:
        alert.volcano = alert.volcano_number = None
        alert.source_confidence = found.source_confidence and "low"
        alert.reason += f" {words.CONTINUES_UNKNOWN}"
    if level:
        usual = words.usual_level(level.days, RECENT_DAYS, level.usual_kt, level.limit_kt)
        alert.reason += f" {usual}" if level.routine else f" {usual} {words.ABOVE_LEVEL}"
    return alert
