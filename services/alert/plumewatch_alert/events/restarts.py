"""Whether a vent has started again since an operator judged its event.

A second eruption may be no larger than the first, so its size cannot be what shows it.
"""

from collections.abc import Sequence

import shapely

from plumewatch_alert.events.figures import ONE_PASS
from plumewatch_alert.events.overpasses import Piece
from plumewatch_alert.model.actions import Scope
from plumewatch_alert.model.alerts import SourceCandidate
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_shared.model.products import so2_product

_ONE_PASS_S = ONE_PASS.total_seconds()


def _vents(piece: Piece) -> dict[int, SourceCandidate]:
    """The volcanoes at whose vents a plume starts, by number."""
    firm = piece.sighting.volcano if piece.sighting.firm else None
    return {
        one.volcano_number: one
        for one in piece.alert.candidates
        if one.attached or one.volcano_number == firm
    }


def covers(granule: GranuleRecord, vent: SourceCandidate) -> bool:
    """Whether a vent lies in a granule that has a product of SO2."""
    if not (granule.footprint and so2_product(granule.products)):
        return False
    footprint = shapely.geometry.shape(granule.footprint)
    return bool(shapely.intersects_xy(footprint, vent.longitude, vent.latitude))


def _saw_a_pause(granule: GranuleRecord, vent: SourceCandidate, emitting_s: list[float]) -> bool:
    """Whether a granule covers a vent, between two of the times with a plume there and at none."""
    if not (granule.start and granule.end):
        return False
    start_s, end_s = granule.start.timestamp() - _ONE_PASS_S, granule.end.timestamp() + _ONE_PASS_S
    between = min(emitting_s) < start_s and end_s < max(emitting_s)
    saw_a_plume = any(start_s <= time_s <= end_s for time_s in emitting_s)
    return between and not saw_a_plume and covers(granule, vent)


def has_restarted(scope: Scope, found: Sequence[Piece], granules: Sequence[GranuleRecord]) -> bool:
    """Whether a new plume starts at a vent that the operator saw none at, or that has paused.

    `found` are the event's plumes around the time of `scope`, as their granules alone show them,
    and `granules` are all those of that time. Only an instrument that has seen the event can show
    a pause: another may be blind to its plume.
    """
    instruments = {piece.sighting.instrument for piece in found}
    witnesses = [granule for granule in granules if granule.instrument in instruments]
    judged = [piece for piece in found if piece.sighting.granule in scope.granules]
    for piece in found:
        new = piece.sighting
        vent = _vents(piece).get(new.volcano or 0)
        if (
            vent is None
            or not new.alerting
            or (piece.level and piece.level.routine)
            or new.granule in scope.granules
            or new.time_s < scope.time.timestamp() - _ONE_PASS_S
        ):
            continue
        judged_s = [one.sighting.time_s for one in judged if new.volcano in _vents(one)]
        if not judged_s:
            return True
        times_s = (one.sighting.time_s for one in found if new.volcano in _vents(one))
        emitting_s = [new.time_s, *(one for one in times_s if max(judged_s) <= one < new.time_s)]
        if any(_saw_a_pause(granule, vent, emitting_s) for granule in witnesses):
            return True
    return False
