"""Naming the source of a detached cloud from where the winds trace it to."""

from datetime import UTC, datetime

import numpy as np

from plumewatch_alert.catalogue.known_sources import Table
from plumewatch_alert.detection.constants import MOST_CANDIDATES
from plumewatch_alert.detection.sources import Candidate, log_prior
from plumewatch_alert.geo.swath import length, positions_km
from plumewatch_alert.model.alerts import Alert, SourceCandidate
from plumewatch_alert.model.estimates import Confidence
from plumewatch_alert.text import winds as words
from plumewatch_alert.transport.cloud import Cloud
from plumewatch_alert.transport.origin import trace_back
from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import HOUR_S
from plumewatch_shared.physics.winds import WindField

LEAST_PROBABILITY: dict[Confidence, float] = {"high": 0.85, "medium": 0.55, "low": 0.25}
LISTED_PROBABILITY = 1e-4
ONSET_STEP_S = 600


def _candidate(
    volcanoes: Table, row: int, probability: float, cloud: Cloud, attached: bool
) -> SourceCandidate:
    latitude, longitude = (
        float(volcanoes[f"{name}_deg"][row]) for name in ("latitude", "longitude")
    )
    return SourceCandidate(
        volcano=str(volcanoes["volcano_name"][row]),
        volcano_number=int(volcanoes["number"][row]),
        distance_km=round(
            float(length(cloud.position_km - positions_km(latitude, longitude)).min())
        ),
        latitude=latitude,
        longitude=longitude,
        score=round(float(np.log(probability)), 1),
        probability=round(probability, 3),
        attached=attached,
    )


def _onset_range(time_s: float, least_hours: float, most_hours: float) -> tuple[datetime, datetime]:
    first_s = ONSET_STEP_S * np.floor((time_s - most_hours * HOUR_S) / ONSET_STEP_S)
    last_s = min(ONSET_STEP_S * np.ceil((time_s - least_hours * HOUR_S) / ONSET_STEP_S), time_s)
    return datetime.fromtimestamp(first_s, UTC), datetime.fromtimestamp(last_s, UTC)


def name_traced_source(
    alert: Alert, cloud: Cloud, winds: WindField, volcanoes: Table, vent: Candidate | None
) -> tuple[Floats, bool]:
    """Put the traced source and onset into an alert, in place of what its shape suggests.

    `vent` is the volcano that the shape is rooted in, if any. An active one stays first, and the
    paths can only add rivals: a new eruption must not be put down to another volcano.
    Returns the probability of each of `HEIGHTS_KM`, and whether any volcano explains the cloud.
    """
    vents_km = positions_km(volcanoes["latitude_deg"], volcanoes["longitude_deg"])
    prior = np.exp(log_prior(volcanoes))
    beneath = volcanoes["number"] == (vent.number if vent else -1)
    origin = trace_back(winds, cloud, vents_km, volcanoes["elevation_m"] / 1000, prior, beneath)
    if origin.onset_hours:
        alert.onset_range = _onset_range(cloud.time_s, *origin.onset_hours)
    own = float(origin.probability[beneath[origin.rows]].sum())
    if own >= LEAST_PROBABILITY["high"] or (
        own and origin.probability.sum() - own < LEAST_PROBABILITY["low"]
    ):
        return origin.height_probability, origin.onset_hours is not None
    if not own and origin.onset_hours is None:
        alert.reason += f" {words.UNEXPLAINED}"
        return origin.height_probability, False
    ranked = list(zip(origin.rows, origin.probability.tolist(), strict=True))
    kept = bool(own) and vent is not None and vent.active
    if kept:
        ranked.sort(key=lambda pair: not beneath[pair[0]])
    alert.candidates = [
        _candidate(volcanoes, row, max(probability, LISTED_PROBABILITY), cloud, bool(beneath[row]))
        for row, probability in ranked[:MOST_CANDIDATES]
        if probability >= LISTED_PROBABILITY or beneath[row]
    ]
    (row, probability), best = ranked[0], alert.candidates[0]
    fitting = (word for word, least in LEAST_PROBABILITY.items() if probability >= least)
    confidence = next(fitting, "low" if kept else None)
    named = confidence is not None
    alert.volcano = best.volcano if named else None
    alert.volcano_number = best.volcano_number if named else None
    alert.source_confidence = confidence
    if alert.evidence:
        alert.evidence.firm_source = False
        alert.evidence.vent_km = float(volcanoes["elevation_m"][row]) / 1000 if named else None
    likely = confidence in ("high", "medium")
    sentence = words.MAY_BE_PASSING if kept else words.traced(best.volcano, probability, likely)
    alert.reason += f" {sentence}"
    return origin.height_probability, origin.onset_hours is not None
