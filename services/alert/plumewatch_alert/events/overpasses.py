"""From an event's alerts to its overpasses."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import shapely

from plumewatch_alert.detection.geojson import figures, geometry_of
from plumewatch_alert.events.degassing import Level
from plumewatch_alert.events.repeats import counted_once
from plumewatch_alert.events.sighting import Sighting
from plumewatch_alert.geo.shapes import united
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.estimates import ASH_RANK, CONFIDENCE_RANK, Estimates, Range
from plumewatch_alert.model.events import Overpass
from plumewatch_alert.model.findings import QUICKLOOK_FILE
from plumewatch_alert.model.geojson import Geometry
from plumewatch_alert.model.winds import Drift, Forecast
from plumewatch_alert.text.descriptions import words_of
from plumewatch_alert.text.history import sum_of_pieces

# A satellite crosses the sunlit side in 50 minutes, and is back 100 minutes after it came.
ONE_OVERPASS_S = 25 * 60


@dataclass(frozen=True)
class Piece:
    """An alert as it is published, with its granule's place in the store."""

    sighting: Sighting
    level: Level | None
    alert: Alert
    location: str


@dataclass(frozen=True)
class Pass:
    """An overpass, the time of its first piece, and the level that its event then stood at."""

    overpass: Overpass
    start_s: float
    level: Level | None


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


def _total(values: Sequence[float | None], shares: Sequence[float]) -> float | None:
    known = [
        share * value for share, value in zip(shares, values, strict=True) if value is not None
    ]
    return figures(sum(known)) if known else None


def _total_range(pieces: Sequence[Estimates], shares: Sequence[float]) -> Range | None:
    """The ends are added, since the pieces of one cloud share their errors of height."""
    if not any(piece.so2_mass_range_kt for piece in pieces):
        return None
    ranges = [
        piece.so2_mass_range_kt or (piece.so2_mass_kt or 0.0, piece.so2_mass_kt or 0.0)
        for piece in pieces
    ]
    lows, highs = zip(*ranges, strict=True)
    is_open = any(high is None and share > 0 for high, share in zip(highs, shares, strict=True))
    return _total(lows, shares) or 0.0, None if is_open else _total(highs, shares)


def _added(pieces: Sequence[Estimates], shares: Sequence[float]) -> Estimates:
    """The estimates of pieces, heaviest first, as those of one cloud."""
    distinct = [piece for piece, share in zip(pieces, shares, strict=True) if share]
    measured = (piece for piece in distinct if piece.height_is_measured())
    total = next(measured, pieces[0]).estimates()
    ashiest = max(pieces, key=lambda piece: ASH_RANK[piece.ash_status])
    total.so2_mass_kt = _total([piece.so2_mass_kt for piece in pieces], shares)
    total.so2_mass_range_kt = _total_range(pieces, shares)
    total.ash, total.ash_status = ashiest.ash, ashiest.ash_status
    total.caveats = list(dict.fromkeys(caveat for piece in distinct for caveat in piece.caveats))
    return total


def _union(outlines: Sequence[Geometry]) -> Geometry:
    if len(outlines) == 1:
        return outlines[0]
    return geometry_of(shapely.orient_polygons(united(outlines)))


def _drift(alerts: Sequence[Alert]) -> Drift | None:
    """The motion of the heaviest piece that has one, and forecasts that hold all the pieces."""
    drifts = [alert.winds for alert in alerts if alert.winds]
    if not drifts:
        return None
    by_lead: dict[int, list[Forecast]] = {}
    for forecast in (forecast for drift in drifts for forecast in drift.forecasts):
        by_lead.setdefault(forecast.lead_hours, []).append(forecast)
    return Drift(
        files=list({file.id: file for drift in drifts for file in drift.files}.values()),
        lacking=list(dict.fromkeys(sentence for drift in drifts for sentence in drift.lacking)),
        motion=next((drift.motion for drift in drifts if drift.motion), None),
        forecasts=[
            Forecast(
                lead_hours=lead_hours,
                valid_time=parts[0].valid_time,
                flight_level_bottom=min(part.flight_level_bottom for part in parts),
                flight_level_top=max(part.flight_level_top for part in parts),
                outline=_union([part.outline for part in parts]),
            )
            for lead_hours, parts in sorted(by_lead.items())
        ],
    )


def _overpass(pieces: Sequence[Piece], limit_kt: float | None) -> Overpass:
    counted = counted_once(piece.alert for piece in pieces)
    for each in counted:
        each.alert.repeats = each.repeats
    alerts, shares = [each.alert for each in counted], [each.mass_share for each in counted]
    distinct = [each.alert for each in counted if not each.repeats]
    lead = next(piece for piece in pieces if piece.alert is alerts[0])
    heaviest, ashiest = alerts[0], max(alerts, key=lambda alert: ASH_RANK[alert.ash_status])
    thickest = max(distinct, key=lambda alert: alert.so2_peak_du or 0.0)
    at_vent = next((alert for alert in alerts if alert.so2_flux_t_per_day is not None), heaviest)
    measured = _added([alert.measured or alert for alert in alerts], shares)
    overrides = sorted({what for alert in alerts for what in alert.overrides})
    ash_outlines = [alert.ash_outline for alert in alerts if alert.ash_outline]
    reason = heaviest.reason
    if len(distinct) > 1:
        reason = sum_of_pieces(len(distinct), reason)
    overpass = Overpass(
        **dict(_added(alerts, shares)),
        overrides=overrides,
        measured=measured if overrides else None,
        time=datetime.fromtimestamp(lead.sighting.time_s, UTC),
        instrument=heaviest.instrument,
        alerts=[alert.id for alert in alerts],
        granules=list(dict.fromkeys(alert.granule for alert in alerts)),
        so2_peak_du=thickest.so2_peak_du,
        area_km2=_total([alert.area_km2 for alert in alerts], [each.area_share for each in counted])
        or 0.0,
        confidence=max((alert.confidence for alert in alerts), key=CONFIDENCE_RANK.__getitem__),
        reason=reason,
        latitude=thickest.latitude,
        longitude=thickest.longitude,
        outline=_union([alert.geometry for alert in distinct]),
        quicklook_key=f"{lead.location}/{QUICKLOOK_FILE}",
        routine=limit_kt is not None and (measured.so2_mass_kt or 0.0) <= limit_kt,
        ash_outline=_union(ash_outlines) if ash_outlines else None,
        ash_reason=ashiest.ash_reason,
        columns_from=heaviest.columns_from,
        winds=_drift(distinct),
        onset_range=heaviest.onset_range,
        so2_flux_t_per_day=at_vent.so2_flux_t_per_day,
        so2_flux_range_t_per_day=at_vent.so2_flux_range_t_per_day,
    )
    overpass.words = words_of(overpass, heaviest, overpass)
    return overpass


def passes_of(pieces: Sequence[Piece], level: Level | None = None) -> list[Pass]:
    """The overpasses of pieces that are in order of time, after those that left `level`.

    A pass that sees only drifting gas is judged by the level of the last that saw the volcano.
    An alert whose ground another has already counted is marked as repeating that one.
    """
    passes = []
    for members in _passes(pieces):
        if levels := [piece.level for piece in members if piece.level]:
            level = min(levels, key=lambda level: level.routine)
        fresh_ash = not levels and any(piece.sighting.ash for piece in members)
        declared_ash = any("ash" in piece.alert.overrides and piece.alert.ash for piece in members)
        routine = level is not None and level.routine and not (fresh_ash or declared_ash)
        overpass = _overpass(members, level.limit_kt if level and routine else None)
        passes.append(Pass(overpass, members[0].sighting.time_s, level))
    return passes
