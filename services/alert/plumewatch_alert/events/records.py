"""An event's overpasses, and its summary."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import shapely

from plumewatch_alert.detection.geojson import figures, geometry_of
from plumewatch_alert.events.degassing import Level
from plumewatch_alert.events.sighting import Sighting
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.events import EventRecord, EventSummary, Overpass
from plumewatch_alert.model.findings import QUICKLOOK_FILE

# A satellite crosses the sunlit side in 50 minutes, and is back 100 minutes after it came.
ONE_OVERPASS_S = 25 * 60
CONFIDENCES = ("low", "medium", "high")
RECENT = timedelta(hours=24)


@dataclass(frozen=True)
class Piece:
    """An alert as it is published, with its granule's place in the store."""

    sighting: Sighting
    level: Level | None
    alert: Alert
    location: str


def _passes(pieces: Sequence[Piece]) -> list[list[Piece]]:
    passes: list[list[Piece]] = []
    latest: dict[str, list[Piece]] = {}
    for piece in pieces:
        current = latest.get(piece.sighting.instrument)
        if current and piece.sighting.time_s - current[0].sighting.time_s <= ONE_OVERPASS_S:
            current.append(piece)
        else:
            latest[piece.sighting.instrument] = [piece]
            passes.append(latest[piece.sighting.instrument])
    return passes


def _new_shares(outlines: Sequence[Any]) -> tuple[list[float], Any]:
    """The share of each outline that those before it do not cover, and their union.

    Granules can overlap, and the same data can come in two files. Outlines are a little wider
    than their pixels, so a slight overlap is none.
    """
    shares, union = [1.0], outlines[0]
    for outline in outlines[1:]:
        covered = outline.intersection(union).area / outline.area
        shares.append(1.0 if covered < 0.25 else 1 - covered)
        union = shapely.union(union, outline)
    return shares, shapely.orient_polygons(union)


def _overpass(pieces: Sequence[Piece], limit_kt: float | None) -> Overpass:
    pieces = sorted(pieces, key=lambda piece: (-piece.sighting.mass_kt, piece.sighting.id))
    alerts = [piece.alert for piece in pieces]
    shares, outline = _new_shares([shapely.geometry.shape(each.geometry) for each in alerts])

    def total(name: str) -> float | None:
        values = (getattr(alert, name) for alert in alerts)
        known = [s * value for s, value in zip(shares, values, strict=True) if value is not None]
        return figures(sum(known)) if known else None

    mass_kt = total("so2_mass_kt")
    thickest = max(alerts, key=lambda each: each.so2_peak_du or 0.0)
    highest = next((p.alert for p in pieces if p.sighting.measured_height_km), alerts[0])
    ashy = [each for each in alerts if each.ash]
    reason = alerts[0].reason
    if len(alerts) > 1:
        reason = f"The mass is the sum of {len(alerts)} pieces. Of the heaviest: {reason}"
    return Overpass(
        time=datetime.fromtimestamp(pieces[0].sighting.time_s, UTC),
        instrument=alerts[0].instrument,
        alerts=[each.id for each in alerts],
        granules=list(dict.fromkeys(each.granule for each in alerts)),
        so2_mass_kt=mass_kt,
        so2_peak_du=thickest.so2_peak_du,
        area_km2=total("area_km2") or 0.0,
        height_km=highest.height_km,
        height_source=highest.height_source,
        flight_level=highest.flight_level,
        ash=True if ashy else alerts[0].ash,
        ash_doubtful=bool(ashy) and all(each.ash_status == "possible" for each in ashy),
        confidence=max((each.confidence for each in alerts), key=CONFIDENCES.index),
        reason=reason,
        latitude=thickest.latitude,
        longitude=thickest.longitude,
        outline=geometry_of(outline),
        quicklook_key=f"{pieces[0].location}/{QUICKLOOK_FILE}",
        routine=limit_kt is not None and (mass_kt or 0.0) <= limit_kt,
    )


def overpasses_of(pieces: Sequence[Piece]) -> list[Overpass]:
    """The overpasses of an event whose pieces are in order of time.

    A pass that sees only drifting gas is judged by the level of the last that saw the volcano.
    """
    overpasses, level = [], None
    for members in _passes(pieces):
        if levels := [piece.level for piece in members if piece.level]:
            level = min(levels, key=lambda level: level.routine)
        fresh_ash = not levels and any(piece.sighting.ash for piece in members)
        routine = level is not None and level.routine and not fresh_ash
        overpasses.append(_overpass(members, level.limit_kt if level and routine else None))
    return sorted(overpasses, key=lambda overpass: overpass.time)


def _importance(overpass: Overpass) -> float:
    """One point for each factor ten in mass; ash counts as much, and routine outweighs all."""
    cruising = overpass.height_source != "assumed" and (overpass.height_km or 0.0) >= 6
    points = math.log10(max(overpass.so2_mass_kt or 0.0, 0.1))
    points += 1.0 * bool(overpass.ash) + 0.5 * cruising
    points += 0.5 * CONFIDENCES.index(overpass.confidence)
    return round(points - 10 * overpass.routine, 2)


def summary_of(record: EventRecord) -> EventSummary:
    """The event in a few numbers, from the last day of its overpasses."""
    first, last = record.overpasses[0], record.overpasses[-1]
    recent = [overpass for overpass in record.overpasses if overpass.time >= last.time - RECENT]
    heaviest = max(recent, key=lambda overpass: overpass.so2_mass_kt or 0.0)
    height = max(recent, key=lambda o: (o.height_source == "retrieved", o is heaviest))
    ashy = [overpass for overpass in recent if overpass.ash]
    return EventSummary(
        **record.model_dump(
            include={"id", "aliases", "state", "volcano", "volcano_number", "simulated"}
        ),
        **heaviest.model_dump(include={"latitude", "longitude", "so2_mass_kt", "confidence"}),
        **height.model_dump(include={"height_km", "height_source", "flight_level"}),
        withdrawn=record.withdrawn,
        ash=bool(ashy) or heaviest.ash,
        ash_doubtful=bool(ashy) and all(overpass.ash_doubtful for overpass in ashy),
        routine=all(overpass.routine for overpass in recent),
        start=first.time,
        end=last.time,
        overpass_count=len(record.overpasses),
        instruments=sorted({overpass.instrument for overpass in record.overpasses}),
        importance=max(map(_importance, recent)),
    )
