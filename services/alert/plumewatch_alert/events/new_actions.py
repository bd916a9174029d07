"""From what an operator asks for to the action that is journalled."""

import secrets
from collections.abc import Sequence
from datetime import datetime, timedelta

from plumewatch_alert.catalogue.known_sources import Table
from plumewatch_alert.events.figures import ash_level, counted, mass_of, recent
from plumewatch_alert.model.actions import Action, ActionRequest, Peak, Scope
from plumewatch_alert.model.alerts import SourceCandidate
from plumewatch_alert.model.estimates import CONFIDENCE_RANK
from plumewatch_alert.model.events import EventRecord, Overpass
from plumewatch_shared.errors import InputError
from plumewatch_shared.geometry import distance_km, unit_vectors


def _peak(overpasses: Sequence[Overpass]) -> Peak:
    measured = [seen.measured or seen for seen in overpasses]
    known = [seen for seen in measured if seen.height_source != "assumed" and seen.height_km]
    return Peak(
        so2_mass_kt=max(map(mass_of, measured)),
        height_km=max(seen.height_km or 0.0 for seen in known or measured),
        ash_status=max(measured, key=ash_level).ash_status,
        confidence=max((seen.confidence for seen in overpasses), key=CONFIDENCE_RANK.__getitem__),
    )


def _scope(record: EventRecord) -> Scope:
    latest = recent(counted(record.overpasses))
    return Scope(
        events=[record.id, *record.aliases],
        granules=sorted({granule for seen in latest for granule in seen.granules}),
        time=latest[-1].time,
        recent=_peak(latest),
        ever=_peak(record.overpasses),
    )


def _source(number: int | None, volcanoes: Table, first: Overpass) -> SourceCandidate:
    (rows,) = (volcanoes["number"] == number).nonzero()
    if not rows.size:
        raise InputError(f"no volcano in the catalogue has the number {number}")
    vent = float(volcanoes["latitude_deg"][rows[0]]), float(volcanoes["longitude_deg"][rows[0]])
    gap_km = distance_km(unit_vectors(*vent), unit_vectors(first.latitude, first.longitude))
    return SourceCandidate(
        volcano=str(volcanoes["volcano_name"][rows[0]]),
        volcano_number=int(volcanoes["number"][rows[0]]),
        distance_km=round(float(gap_km)),
        latitude=round(vent[0], 3),
        longitude=round(vent[1], 3),
        score=None,
    )


def _undone_id(wanted: str | None, record: EventRecord) -> str:
    standing = [one.id for one in record.actions if not one.undone and one.action != "undo"]
    if not standing or wanted not in (None, *standing):
        raise InputError("this event has no such action that can be undone")
    return wanted or standing[-1]


def new_action(
    request: ActionRequest, record: EventRecord, volcanoes: Table, now: datetime
) -> Action:
    """The action, or an `InputError` that says why it cannot be taken."""
    name = request.action
    if record.withdrawn and name not in ("acknowledge", "note", "undo"):
        raise InputError(f"the event is withdrawn, so {name} would change nothing")
    if record.actions:  # their order must outlast a clock that is set back
        now = max(now, record.actions[-1].time + timedelta(microseconds=1))
    action = Action(
        **dict(request),
        id=f"{now:%Y%m%dT%H%M%S%f}Z-{secrets.token_hex(3)}",
        event=record.id,
        time=now,
        scope=_scope(record),
    )
    action.undoes = _undone_id(request.undoes, record) if name == "undo" else None
    if name == "set_source":
        action.source = _source(request.volcano_number, volcanoes, record.overpasses[0])
    return action
