"""From a plume's pixels and evidence to its `Alert`."""

import hashlib
import json
from datetime import UTC
from typing import Any

import shapely

from plumewatch_alert.detection.observation import Observation
from plumewatch_alert.detection.plumes import Plume
from plumewatch_alert.detection.sources import Candidate
from plumewatch_alert.model.alerts import Alert, DetectionEvidence, SourceCandidate
from plumewatch_alert.model.estimates import Range, flight_level
from plumewatch_alert.text.reasons import ash_reason
from plumewatch_shared.geometry import latitude_longitude_deg


def figures(value: float | None) -> float | None:
    """The value to three significant figures."""
    return None if value is None else float(f"{value:.3g}")


def geometry_of(shape: Any) -> dict[str, Any]:
    """A shapely shape as a GeoJSON geometry."""
    return json.loads(shapely.to_geojson(shape))


def digest(*parts: object) -> str:
    """A short name that is the same whenever the parts are."""
    return hashlib.sha256(" ".join(map(str, parts)).encode()).hexdigest()[:16]


def founded_event_id(alert: Alert) -> str:
    """The id of an event that starts with this alert.

    It comes from the volcano and the day, and so is the same whichever instrument reports first.
    """
    if alert.volcano_number is None or alert.time is None:
        return f"event-{alert.id}"
    return f"event-{digest(alert.volcano_number, alert.time.date(), alert.simulated)}"


def _candidate(candidate: Candidate) -> SourceCandidate:
    return SourceCandidate(
        volcano=candidate.name,
        volcano_number=candidate.number,
        distance_km=round(candidate.distance_km),
        latitude=candidate.latitude_deg,
        longitude=candidate.longitude_deg,
        score=round(candidate.score, 1),
        probability=round(candidate.probability, 2),
        attached=candidate.attached,
    )


def _evidence(plume: Plume) -> DetectionEvidence | None:
    evidence, grounds = plume.evidence, plume.decision.grounds
    if not evidence or not grounds:
        return None
    return DetectionEvidence(
        significance_sigma=round(evidence.significance, 1),
        needed_sigma=grounds.needed_sigma,
        peak_sigma=round(evidence.peak_sigma, 1),
        pixels=len(plume.pixels),
        height_precision_km=figures(evidence.amount.height_precision_km),
        cut_off=bool(plume.ranges and "cut_off" in plume.ranges.caveats),
        firm_ash=evidence.ash,
        firm_source=bool(plume.volcano and plume.volcano.firm),
        vent_km=plume.volcano.elevation_km if plume.volcano else None,
    )


def _range(ends: Range | None) -> Range | None:
    if ends is None:
        return None
    return figures(ends[0]) or 0.0, figures(ends[1])


def alert_of(observation: Observation, plume: Plume) -> Alert:
    """A plume as its granule alone shows it. Its id comes from the granule and its pixels."""
    pixels = hashlib.sha256(plume.pixels.astype("<i8").tobytes()).hexdigest()
    amount, ranges, ash, volcano = plume.amount, plume.ranges, plume.ash, plume.volcano
    latitude, longitude = latitude_longitude_deg(plume.peak_km)
    time = None if plume.time is None else plume.time.astype("datetime64[s]").item()
    alert = Alert(
        id=digest(observation.granule, plume.decision.kind, pixels),
        geometry=geometry_of(plume.outline),
        time=time and time.replace(tzinfo=UTC),
        instrument=observation.instrument,
        granule=observation.granule,
        volcano=volcano.name if volcano else None,
        volcano_number=volcano.number if volcano else None,
        candidates=[_candidate(candidate) for candidate in plume.candidates],
        latitude=round(float(latitude), 3),
        longitude=round(float(longitude), 3),
        so2_mass_kt=figures(amount.mass_kt) if amount else None,
        so2_peak_du=figures(amount.peak_du) if amount else None,
        area_km2=figures(plume.area_km2) or 0.0,
        height_km=round(amount.height_km, 1) if amount else None,
        height_source=amount.height_source if amount else None,
        flight_level=flight_level(amount.height_km) if amount else None,
        so2_mass_range_kt=_range(ranges.mass_kt) if ranges else None,
        height_range_km=(round(ranges.height_km[0], 1), round(ranges.height_km[1], 1))
        if ranges
        else None,
        so2_mass_by_height=[(km, figures(kt) or 0.0) for km, kt in amount.mass_by_height_kt.items()]
        if amount
        else [],
        caveats=list(ranges.caveats) if ranges else [],
        ash=ash.ash if ash else None,
        ash_status=ash.status if ash else "unknown",
        ash_reason=ash_reason(ash) if ash else None,
        ash_outline=None if plume.ash_outline is None else geometry_of(plume.ash_outline),
        source_confidence=plume.source_confidence,
        confidence=plume.decision.confidence,
        simulated=observation.simulated,
        reason=plume.reason,
        evidence=_evidence(plume),
        kind=plume.decision.kind,
        alert=plume.decision.alert,
    )
    if alert.alert:
        alert.event = founded_event_id(alert)
    return alert
