"""Which volcano, or which industry, a plume's shape points to."""

from dataclasses import dataclass

import numpy as np

from plumewatch_alert.catalogue.known_sources import Table
from plumewatch_alert.detection.observation import So2Field
from plumewatch_alert.detection.patches import EDGE_SIGMA
from plumewatch_alert.geo.neighbours import label_touching, thinned
from plumewatch_alert.geo.swath import Swath, length, positions_km, search_tree
from plumewatch_shared.arrays import Floats, Integers, Mask

MOST_CANDIDATES = 5
CANDIDATE_RANGE_KM = 500.0
INDUSTRY_RANGE_KM = 100.0  # from the edge of the plume
INDUSTRY_PEAK_RANGE_KM = 500.0  # from its peak: a cloud that only drifts over a stack is not its

# Each of these costs a source one unit of fit, which is a factor e in likelihood.
GAP_KM = 25.0
FAN_DEG = 20.0  # beyond the usual spread
USUAL_FAN_DEG = 15.0
WIDTH_KM = 50.0
WIDENING = 1.15  # from the narrow end of the plume to the source
MOST_WIDENING_COST = 3.0  # wind shear can also draw out the far end
UPWIND_KM = 40.0
AGED_BREADTH_KM = 80.0  # of a thin cloud; the cost grows as the square
POOREST_FIT = -5.0  # a volcano that fits worse is a candidate, but is not named as the source
POOREST_SCORE = -8.0  # likewise with its record of activity counted in
LIKELY_SCORE = -5.0
# A thin cloud that drifts over a volcano fits worse than this. A good fan is firm at any volcano.
FIRM_FIT, FIRM_SCORE = -3.5, -6.5

DRAWN_OUT = 1.4  # length over width; a rounder plume has no end to speak of
START_SHARE = 0.1  # of the mass, nearest the source
FIRST_STRETCH_SHARE = 0.5
BEND = 0.15  # radians by which a plume may turn between its source and its first stretch
FRINGE_SHARE = 0.03  # of the peak; what is thinner than this does not shape the plume
SPECK_SIGMA = 5.0  # which noise does not reach
THICK_DU = 20.0  # a broad cloud that is this thick may still be spreading over its vent
UNDATED_REPOSE_YEARS = 5000.0
ACTIVE_REPOSE_YEARS = 100.0
DEEP_VENT_M = -500  # from below this, SO2 hardly reaches the air


@dataclass(frozen=True)
class Candidate:
    """A volcano that may be the source. `distance_km` is to the nearest thick pixel's centre."""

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

    @property
    def convincing(self) -> bool:
        """Whether the plume's shape and the volcano's record are enough to name it."""
        return self.fit >= POOREST_FIT and self.score >= POOREST_SCORE

    @property
    def likely(self) -> bool:
        """Whether the plume is on the volcano, or points well to it: a faint start is not seen."""
        return self.beneath or self.score >= LIKELY_SCORE

    @property
    def firm(self) -> bool:
        """Whether the plume is so plainly rooted here that no event's history can overrule it."""
        return self.beneath and self.fit >= FIRM_FIT and self.score >= FIRM_SCORE


@dataclass(frozen=True)
class Industry:
    """The industrial sources at a plume: the one that fits best, and what they all emit."""

    name: str
    distance_km: float
    fit: float
    emission_kt_per_day: float


def _body(swath: Swath, pixels: Integers, sigma: Floats) -> Mask:
    """The pixels with clear SO2, but for specks of noise that lie apart from the plume."""
    clear = sigma >= np.minimum(EDGE_SIGMA, np.quantile(sigma, 0.75))
    if sigma.max() >= 2 * SPECK_SIGMA:
        labels = label_touching(swath, pixels[clear])
        clear[clear] = np.isin(labels, labels[sigma[clear] >= SPECK_SIGMA])
    return clear


class PlumeShape:
    """The thick part of a plume, against which possible sources are tried.

    If there is a `guide`, the aerosol at each pixel, that gives the shape and the SO2 does not.
    """

    def __init__(
        self, field: So2Field, pixels: Integers, column_du: Floats, guide: Floats | None = None
    ) -> None:
        swath, sigma = field.swath, field.sigma[pixels]
        if guide is None:
            load = np.maximum(column_du if np.isfinite(column_du).all() else sigma, 1e-3)
            clear = _body(swath, pixels, sigma)
        else:
            load, clear = guide, guide > 0
        thick = np.flatnonzero(clear & (load >= FRINGE_SHARE * load[clear].max()))
        chosen = thinned(thick, 1500)
        sample = pixels[chosen]
        self._tree = search_tree(swath.position_km[pixels[thick]])
        self._position_km = swath.position_km[sample].astype(float)
        weight = load[chosen].astype(float) * swath.area_km2[sample]
        self._weight = weight / weight.sum()
        self.peak_km = swath.position_km[pixels[thick[load[thick].argmax()]]].astype(float)
        self.half_pixel_km = float(np.median(swath.diagonal_km[sample])) / 2
        offset_km = self._position_km - self._weight @ self._position_km
        variances, directions = np.linalg.eigh((offset_km.T * self._weight) @ offset_km)
        self._axis = directions[:, 2]
        along_km = offset_km @ self._axis
        ends_km = self._position_km[[along_km.argmin(), along_km.argmax()]]
        self._narrowest_km = min(self._start(end_km)[1] for end_km in ends_km)
        short_km, long_km = np.sqrt(variances[1:] + self.half_pixel_km**2 / 3)
        self._elongation = float(long_km / short_km)
        thin = not (column_du >= THICK_DU).any()
        self._age_cost = (self._beyond_pixel(short_km) / AGED_BREADTH_KM) ** 2 if thin else 0.0

    def distance_km(self, source_km: Floats) -> Floats:
        """From each source to the nearest thick pixel."""
        return self._tree.query(source_km)[0]

    def _beyond_pixel(self, distance_km: float) -> float:
        return max(float(distance_km) - self.half_pixel_km, 0.0)

    def _quantile(self, values: Floats, mass_share: float) -> float:
        return float(np.quantile(values, mass_share, weights=self._weight, method="inverted_cdf"))

    def _start(self, source_km: Floats) -> tuple[Floats, float]:
        """The direction and the half-width of the tenth of the mass that is nearest a source."""
        offset_km = self._position_km - source_km
        range_km = length(offset_km)
        near = range_km <= self._quantile(range_km, START_SHARE)
        axis = self._weight[near] @ offset_km[near]
        axis /= max(float(length(axis)), 1e-9)
        aside_km = length(np.cross(offset_km[near], axis))
        variance_km2 = np.average(aside_km**2, weights=self._weight[near])
        return axis, float(np.sqrt(variance_km2 + self.half_pixel_km**2 / 4))

    def _off_axis_cost(self, source_km: Floats, width_km: float) -> float:
        """The plume's centre line, followed back from its first stretch, leads to the source.

        Without this, a volcano beside the start would fit as well as the one beneath it.
        """
        offset_km = self._position_km - source_km
        range_km = length(offset_km)
        first = range_km <= self._quantile(range_km, FIRST_STRETCH_SHARE)
        weight = self._weight[first] / self._weight[first].sum()
        centre_km = weight @ offset_km[first]
        spread_km = offset_km[first] - centre_km
        variances, directions = np.linalg.eigh((spread_km.T * weight) @ spread_km)
        axis = directions[:, 2] if variances[2] > DRAWN_OUT**2 * variances[1] else self._axis
        # The start is cut square to the plume: an arc about the source would lean towards it.
        along_km = np.abs(offset_km @ axis)
        start = first & (
            along_km <= max(self._quantile(along_km, START_SHARE), along_km[first].min())
        )
        start_km = np.average(offset_km[start], axis=0, weights=self._weight[start])
        miss_km = float(length(np.cross(start_km, axis)))
        error_km = np.hypot(width_km / 2, BEND * float(length(start_km)))
        return float(2.5 * np.log1p((miss_km / error_km) ** 2 / 5))  # Student's t: plumes can bend

    def _fit_as_apex(self, source_km: Floats) -> float:
        """A wind draws a plume out into a fan, which starts narrow and at the source."""
        offset_km = self._position_km - source_km
        mean = self._weight @ (offset_km / np.maximum(length(offset_km), 1e-3)[:, None])
        agreement = float(np.clip(length(mean), 1e-6, 1.0))
        fan_deg = np.degrees(np.sqrt(-2 * np.log(agreement)))  # circular standard deviation
        axis, width_km = self._start(source_km)
        widening = np.log(width_km / self._narrowest_km) / np.log(WIDENING)
        upwind_km = -self._quantile(offset_km @ axis, 0.005)
        return -float(
            self._beyond_pixel(float(self.distance_km(source_km))) / GAP_KM
            + max(fan_deg - USUAL_FAN_DEG, 0.0) / FAN_DEG
            + self._beyond_pixel(width_km) / WIDTH_KM
            + self._off_axis_cost(source_km, width_km)
            + np.clip(widening, 0.0, MOST_WIDENING_COST)
            + np.clip(upwind_km / UPWIND_KM, 0.0, 2.0)
            + 6 * max(DRAWN_OUT - self._elongation, 0.0)
        )

    def _fit_as_centre(self, source_km: Floats) -> float:
        """In calm air, or in the first hour, a plume is round and thickest over the source."""
        gap_km = self._beyond_pixel(float(length(self.peak_km - source_km)))
        return -1.5 - gap_km / GAP_KM - 3 * (self._elongation - 1)

    def fit(self, source_km: Floats) -> float:
        """How well a source explains the shape, as a log-likelihood: 0 is perfect."""
        return max(self._fit_as_apex(source_km), self._fit_as_centre(source_km)) - self._age_cost


def candidate_volcanoes(shape: PlumeShape, table: Table) -> list[Candidate]:
    """The likeliest volcanoes, best first, by the plume's shape and the time since they erupted."""
    source_km = positions_km(table["latitude_deg"], table["longitude_deg"])
    distance_km = shape.distance_km(source_km)
    repose_years = table["catalogue_year"] - table["last_eruption_year"]
    repose_years = np.maximum(np.nan_to_num(repose_years, nan=UNDATED_REPOSE_YEARS), 0)
    log_prior = -0.9 * np.log1p(repose_years / 30) - 3.0 * (table["elevation_m"] < DEEP_VENT_M)
    candidates = []
    for row in np.flatnonzero(distance_km <= CANDIDATE_RANGE_KM):
        fit = shape.fit(source_km[row])
        candidates.append(
            Candidate(
                name=str(table["volcano_name"][row]),
                number=int(table["number"][row]),
                latitude_deg=float(table["latitude_deg"][row]),
                longitude_deg=float(table["longitude_deg"][row]),
                distance_km=float(distance_km[row]),
                fit=fit,
                score=fit + float(log_prior[row]),
                active=bool(repose_years[row] <= ACTIVE_REPOSE_YEARS),
                beneath=bool(distance_km[row] <= 2 * shape.half_pixel_km),
                elevation_km=float(table["elevation_m"][row]) / 1000,
            )
        )
    candidates.sort(key=lambda candidate: (not candidate.convincing, -candidate.score))
    return candidates[:MOST_CANDIDATES]


def industry_at(shape: PlumeShape, table: Table) -> Industry | None:
    """The industrial sources that can have fed the plume, if there are any."""
    source_km = positions_km(table["latitude_deg"], table["longitude_deg"])
    distance_km = shape.distance_km(source_km)
    rows = np.flatnonzero(distance_km <= INDUSTRY_RANGE_KM + shape.half_pixel_km)
    if not (length(source_km[rows] - shape.peak_km) <= INDUSTRY_PEAK_RANGE_KM).any():
        return None
    fits = np.array([shape.fit(source_km[row]) for row in rows])
    emission = table["emission_kt_per_year"][rows] / 365.25
    best = rows[(fits + np.log(emission)).argmax()]
    name = str(table["source_name"][best])
    return Industry(name, float(distance_km[best]), float(fits.max()), float(emission.sum()))
