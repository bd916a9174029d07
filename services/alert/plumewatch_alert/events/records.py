"""The steps from an event's plumes, votes and actions to its record."""

from collections.abc import Iterable
from dataclasses import replace

from plumewatch_alert.detection.constants import MOST_CANDIDATES
from plumewatch_alert.events.actions import Actions
from plumewatch_alert.events.figures import abridged, counted, figures_of
from plumewatch_alert.events.history import EventSource, SourceVotes, published_alert
from plumewatch_alert.events.overpasses import Piece
from plumewatch_alert.model.alerts import Alert, SourceCandidate
from plumewatch_alert.model.events import Attribution, EventRecord


def published_pieces(
    found: Iterable[Piece], event_id: str, source: EventSource, actions: Actions
) -> list[Piece]:
    """Plumes as they were `found`, with what their event and its operators add."""
    pieces = []
    for piece in found:
        alert = published_alert(piece.alert, event_id, source, piece.level)
        actions.correct(alert)
        pieces.append(replace(piece, alert=alert))
    return pieces


def name_event(record: EventRecord, votes: SourceVotes, given: SourceCandidate | None) -> None:
    """Set an event's volcano: the one that an operator has `given`, or else the one voted for."""
    source = votes.source()
    record.candidates = votes.candidates() or record.candidates
    if given:
        record.source_overridden = True
        record.measured_volcano = source.volcano.volcano if source.volcano else None
        same = [one for one in record.candidates if one.volcano_number == given.volcano_number]
        others = [one for one in record.candidates if one not in same]
        record.candidates = [*(same or [given]), *others][:MOST_CANDIDATES]
        source = EventSource(given, "high")
    if volcano := source.volcano:
        record.volcano, record.volcano_number = volcano.volcano, volcano.volcano_number
        record.latitude, record.longitude = volcano.latitude, volcano.longitude
        record.source_confidence, record.rivals = source.confidence, list(source.rivals)


def conclude(record: EventRecord, actions: Actions) -> None:
    """Set an event's standing and figures, and abridge it."""
    record.actions = actions.shown()
    record.dismissed = actions.is_dismissed(record)
    record.acknowledged = actions.is_acknowledged(record)
    if record.dismissed:
        record.state = "closed"
    record.figures = figures_of(counted(record.overpasses), record)
    record.overpasses = abridged(record.overpasses)


def withdrawn_alerts(record: EventRecord) -> list[Alert]:
    """What a withdrawn event had said: one alert for each of its overpasses."""
    named = {name: getattr(record, name) for name in Attribution.model_fields}
    return [
        Alert(
            **named | {name: value for name, value in seen if name in Alert.model_fields},
            id=seen.alerts[0],
            event=record.id,
            geometry=seen.outline,
            granule=seen.granules[0],
            candidates=record.candidates,
            simulated=record.simulated,
            evidence=None,
            withdrawn=True,
        )
        for seen in record.overpasses
    ]
