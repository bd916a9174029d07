"""Giving the pieces of one plume, seen in neighbouring granules, one event."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import shapely

from plumewatch_alert.features import Feature, event_id
from plumewatch_alert.swath import positions_km, search_tree
from plumewatch_shared.arrays import Floats

SAME_PASS_S = 15 * 60
NEXT_ORBIT_S = 2 * 3600
NEAR_KM = 150.0
AT_PLUME_KM = 100.0


@dataclass(frozen=True)
class _Piece:
    properties: dict[str, Any]
    time_s: float
    outline: Any
    edge_km: Floats


def _piece(alert: Feature) -> _Piece:
    outline = shapely.geometry.shape(alert["geometry"])
    longitude, latitude = shapely.get_coordinates(outline.segmentize(0.2)).T
    time_s = datetime.fromisoformat(alert["properties"]["time"]).timestamp()
    return _Piece(alert["properties"], time_s, outline, positions_km(latitude, longitude))


def _gap_km(first: _Piece, second: _Piece) -> float:
    if first.outline.intersects(second.outline):
        return 0.0
    tree = search_tree(first.edge_km)
    return float(tree.query(second.edge_km, distance_upper_bound=2 * NEAR_KM)[0].min())


def _neighbours(pieces: Sequence[_Piece]) -> Iterator[tuple[float, int, int]]:
    """The gap and the numbers of each pair that lies close; `pieces` are in order of time."""
    for first, earlier in enumerate(pieces):
        for second in range(first + 1, len(pieces)):
            one, other = earlier.properties, pieces[second].properties
            if pieces[second].time_s - earlier.time_s > NEXT_ORBIT_S:
                break
            if one["granule"] != other["granule"] and one["simulated"] == other["simulated"]:
                gap_km = _gap_km(earlier, pieces[second])
                if gap_km <= NEAR_KM:
                    yield gap_km, first, second


def _cut_by_granule_edge(first: _Piece, second: _Piece, gap_km: float) -> bool:
    same_instrument = first.properties["instrument"] == second.properties["instrument"]
    return same_instrument and gap_km < 1 and abs(first.time_s - second.time_s) <= SAME_PASS_S


def _rival_sources(group: Sequence[_Piece]) -> bool:
    """Whether pieces name their volcanoes, and none of those volcanoes lies at them all."""
    named = [
        {piece.properties["volcano_number"]}
        | {
            c["volcano_number"]
            for c in piece.properties["candidates"]
            if c["distance_km"] <= AT_PLUME_KM
        }
        for piece in group
        if piece.properties["volcano_number"] is not None
    ]
    sources = {piece.properties["volcano_number"] for piece in group}
    return bool(named) and not sources.intersection(*named)


def with_shared_events(alerts: Sequence[Feature]) -> list[Feature]:
    """Copies of the alerts, each once and in order of time, with `event` set.

    Pieces within 150 km and two hours share the event of the earliest, unless they come from
    different volcanoes. Pieces that touch on one pass always do: the downwind one cannot know
    its source. The result does not depend on the order of `alerts`.
    """
    by_id = {alert["properties"]["id"]: alert for alert in alerts}
    ids = sorted(by_id, key=lambda key: (by_id[key]["properties"]["time"] or "", key))
    pieces = [_piece(by_id[key]) for key in ids if by_id[key]["properties"]["time"]]
    groups = [{number} for number in range(len(pieces))]
    for gap_km, first, second in sorted(_neighbours(pieces)):
        joined = groups[first] | groups[second]
        cut = _cut_by_granule_edge(pieces[first], pieces[second], gap_km)
        if cut or not _rival_sources([pieces[number] for number in joined]):
            for number in joined:
                groups[number] = joined
    earliest = {
        piece.properties["id"]: pieces[min(group)].properties["id"]
        for piece, group in zip(pieces, groups, strict=True)
    }
    return [
        by_id[key]
        | {"properties": by_id[key]["properties"] | {"event": event_id(earliest.get(key, key))}}
        for key in ids
    ]
