"""Which volcano, or which industry, a plume's shape points to, and how surely."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from plumewatch_alert.catalogue.known_sources import Catalogue, Table
from plumewatch_alert.detection.constants import (
    ACTIVE_REPOSE_YEARS,
    BENEATH_KM,
    CANDIDATE_RANGE_KM,
    CLOSE_FIT,
    DEEP_VENT_COST,
    DEEP_VENT_M,
    ELSEWHERE_SCORE,
    FIRM_FIT,
    FIRM_SCORE,
    GOOD_FAN_FIT,
    INDUSTRY_PEAK_RANGE_KM,
    INDUSTRY_RANGE_KM,
    LIKELY_SCORE,
    MOST_CANDIDATES,
    POOREST_FIT,
    POOREST_SCORE,
    REPOSE_EXPONENT,
    REPOSE_SCALE_YEARS,
    SURE_PROBABILITY,
    UNDATED_REPOSE_YEARS,
)
from plumewatch_alert.detection.shape import PlumeShape
from plumewatch_alert.geo.swath import length, positions_km
from plumewatch_alert.model.estimates import Confidence
from plumewatch_shared.arrays import Floats


@dataclass(frozen=True)
class Candidate:
    """A volcano that may be the source.

    Attributes
    ----------
    distance_km
        To the nearest thick pixel's centre.
    fit, score
        Log-likelihoods: of the plume's shape, and of that with the volcano's record.
    active
        Whether it has erupted in the last century.
    beneath
        Whether the plume reaches it.
    probability
        That it is the source, against the other candidates and a source elsewhere.
    """

    name: str
    number: int
    latitude_deg: float
    longitude_deg: float
    distance_km: float
    fit: float
    score: float
    active: bool
    beneath: bool
    elevation_km: float
    probability: float = 0.0

    @property
    def convincing(self) -> bool:
        """Whether the plume's shape and the volcano's record are enough to name it."""
        least_score = POOREST_SCORE if self.fit >= FIRM_FIT else LIKELY_SCORE
        return self.fit >= POOREST_FIT and self.score >= least_score

    @property
    def likely(self) -> bool:
        """Whether the plume is on the volcano, or points well to it: a faint start is not seen."""
        return self.beneath or self.score >= LIKELY_SCORE

    @property
    def attached(self) -> bool:
        """Whether the plume starts here, and does not merely pass over."""
        return self.beneath and self.fit >= FIRM_FIT

    @property
    def firm(self) -> bool:
        """Whether the plume is so plainly rooted here that no event's history can overrule it."""
        return self.attached and self.score >= FIRM_SCORE


@dataclass(frozen=True)
class Industry:
    """The industrial sources at a plume: the one that fits best, and what they all emit."""

    name: str
    distance_km: float
    fit: float
    emission_kt_per_day: float


def _repose_years(table: Table) -> Floats:
    years = table["catalogue_year"] - table["last_eruption_year"]
    return np.maximum(np.where(np.isnan(years), UNDATED_REPOSE_YEARS, years), 0)


def log_prior(table: Table) -> Floats:
    """The logarithm of how likely each volcano is to give off SO2, against one that is erupting.

    It is -0.9 ln(1 + repose / 25 years), and 3 less for a vent deep under water.
    """
    quiet = REPOSE_EXPONENT * np.log1p(_repose_years(table) / REPOSE_SCALE_YEARS)
    return -quiet - DEEP_VENT_COST * (table["elevation_m"] < DEEP_VENT_M)


def candidate_at(
    table: Table, row: int, distance_km: float, fit: float, beneath: bool
) -> Candidate:
    """The volcano in a row of the table, as a candidate with this fit."""
    entry = {name: table[name][row] for name in ("last_eruption_year", "elevation_m")}
    entry["catalogue_year"] = table["catalogue_year"]
    return Candidate(
        name=str(table["volcano_name"][row]),
        number=int(table["number"][row]),
        latitude_deg=float(table["latitude_deg"][row]),
        longitude_deg=float(table["longitude_deg"][row]),
        distance_km=float(distance_km),
        fit=float(fit),
        score=float(fit + log_prior(entry)),
        active=bool(_repose_years(entry) <= ACTIVE_REPOSE_YEARS),
        beneath=bool(beneath),
        elevation_km=float(entry["elevation_m"]) / 1000,
    )


def named_source(candidates: Sequence[Candidate]) -> Candidate | None:
    """The first of the candidates, if it is convincing."""
    return candidates[0] if candidates and candidates[0].convincing else None


def source_confidence(candidates: Sequence[Candidate]) -> Confidence | None:
    """How sure the first candidate is as the source; None if it is not named.

    It is high only if the plume starts at its vent and no rival is close, either in probability or
    by being active and fitting about as well. It is low if the plume may have drifted there.
    """
    if not (volcano := named_source(candidates)):
        return None
    if not volcano.attached or volcano.probability < 0.5:
        return "low"
    rival = any(other.active and other.fit > volcano.fit - CLOSE_FIT for other in candidates[1:])
    return "high" if volcano.probability >= SURE_PROBABILITY and not rival else "medium"


class SourceFinder:
    """Tries the volcanoes and industries of a catalogue against the shapes of plumes."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._volcanoes, self._industry = catalogue.volcanoes, catalogue.industry
        self._vent_km, self._stack_km = (
            positions_km(table["latitude_deg"], table["longitude_deg"])
            for table in (self._volcanoes, self._industry)
        )
        self._prior = log_prior(self._volcanoes)
        self._active = _repose_years(self._volcanoes) <= ACTIVE_REPOSE_YEARS

    def active_vents_near(self, position_km: Floats, range_km: float) -> int:
        """How many active volcanoes may be within a range of the positions: a quick first test."""
        low_km, high_km = position_km.min(axis=0) - range_km, position_km.max(axis=0) + range_km
        vent_km = self._vent_km[self._active]
        return int(((vent_km >= low_km) & (vent_km <= high_km)).all(axis=1).sum())

    def volcanoes(self, shape: PlumeShape, *, fans_only: bool = False) -> list[Candidate]:
        """The likeliest volcanoes, best first, by the plume's shape and their records.

        A fan that fits one volcano well explains why the plume is thick over another, so roots
        are then not looked for.
        """
        distance_km = shape.distance_km(self._vent_km, CANDIDATE_RANGE_KM)
        rows = np.flatnonzero(np.isfinite(distance_km))
        if not rows.size:
            return []
        vent_km = self._vent_km[rows]
        fan = shape.fit_as_apex(vent_km)
        fit = fan if fans_only else np.maximum(fan, shape.fit_as_centre(vent_km))
        if not fans_only and not (self._active[rows] & (fan >= GOOD_FAN_FIT)).any():
            fit = np.maximum(fit, shape.fit_as_root(vent_km))
        score = fit + self._prior[rows]
        probability = softmax(np.append(score, ELSEWHERE_SCORE))
        beneath = distance_km[rows] <= max(2 * shape.half_pixel_km, BENEATH_KM)
        return [
            replace(
                candidate_at(
                    self._volcanoes, rows[at], distance_km[rows[at]], fit[at], beneath[at]
                ),
                probability=float(probability[at]),
            )
            for at in np.argsort(-score, kind="stable")[:MOST_CANDIDATES]
        ]

    def industry(self, shape: PlumeShape) -> Industry | None:
        """The industrial sources that can have fed the plume, if there are any."""
        distance_km = shape.distance_km(self._stack_km, INDUSTRY_RANGE_KM + shape.half_pixel_km)
        rows = np.flatnonzero(np.isfinite(distance_km))
        stack_km = self._stack_km[rows]
        if not (length(stack_km - shape.peak_km) <= INDUSTRY_PEAK_RANGE_KM).any():
            return None
        shapes = shape.fit_as_apex, shape.fit_as_centre, shape.fit_as_root
        fits = np.max([fit(stack_km) for fit in shapes], axis=0)
        emission = self._industry["emission_kt_per_year"][rows] / 365.25
        best = rows[(fits + np.log(emission)).argmax()]
        name = str(self._industry["source_name"][best])
        return Industry(name, float(distance_km[best]), float(fits.max()), float(emission.sum()))
