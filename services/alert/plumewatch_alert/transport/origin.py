"""Which volcano a detached cloud came from, when, and at what height."""

from dataclasses import dataclass

import numpy as np

from plumewatch_alert.geo.swath import length, search_tree
from plumewatch_alert.transport.cloud import (
    HEIGHT_STEP_KM,
    HEIGHTS_KM,
    PRESSURES_HPA,
    USUAL_VENT_KM,
    Cloud,
    eruption_heights,
    likeliest,
)
from plumewatch_alert.transport.paths import (
    KM_PER_HOUR_PER_M_S,
    carry,
    held_error_km,
    on_ground,
)
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.constants import HOUR_S
from plumewatch_shared.geometry import east_and_north
from plumewatch_shared.physics.winds import WindField

OLDEST_HOURS, ALWAYS_TRACED_HOURS = 30, 18
MOST_NARROWING = 3.0  # in variance: of a cloud against what diffusion would make of it
MISS_KM, MISS_GROWTH_M_S = 12.0, 1.5  # in each direction
MISS_TAILS = 8  # degrees of freedom of Student's t: winds are at times far more wrong than usual
USUAL_AGE_HOURS = 12.0  # an older cloud is likelier to have been seen before, or to have faded
# A cloud's width, as a standard deviation: at birth, for 5 kt, and its growth by eddies.
FIRST_WIDTH_KM, WIDTH_MASS_KT, DIFFUSIVITY_KM2_H, WIDENING_M_S = 10.0, 5.0, 15.0, 0.25
DEPTHS_KM = (0.25, 0.5, 1.0)  # of the layer, as standard deviations
ERUPTION_HOURS, ERUPTION_SHARES = (
    np.array([0.5, 1.5, 3, 6, 12]),
    np.array([0.3, 0.3, 0.2, 0.12, 0.08]),
)
SHAPE_WEIGHT = 8.0  # Wishart's degrees of freedom: a width is good to about 25 %
# The likelihood that no volcano within reach is the source, in the units of `trace_back`. It is
# about a hundredth of an active volcano's that lies on the path.
UNEXPLAINED_PER_KM2 = 1e-9
UNTRACED_PER_KM2 = 3e-8  # more, if the winds allow none of the heights and ages to be traced
ROOTED_PER_KM2 = 6e-8  # for an active volcano that the cloud is thickest over
ONSET_SHARE, ONSET_MARGIN_HOURS = 0.86, 0.5
_PER_HOUR = 4  # points along a path at which volcanoes are tried
_PER_HEIGHT = 3  # and paths for each of the heights, so that none slips between two


@dataclass(frozen=True)
class Origin:
    """What tracing a cloud back gives.

    Attributes
    ----------
    rows, probability
        The volcanoes that the paths come near, likeliest first. What their probabilities lack of
        1 is the chance that it is none of them.
    height_probability
        Of each of `HEIGHTS_KM`, whichever the source is.
    onset_hours
        The least and the most time since the eruption began; None if the paths explain too little.
    """

    rows: Integers
    probability: Floats
    height_probability: Floats
    onset_hours: tuple[float, float] | None


def _finer(values: Floats, factor: int, axis: int) -> Floats:
    """Interpolate along an axis. A point beside a NaN is NaN, unless it was there before."""
    place = np.arange((values.shape[axis] - 1) * factor + 1) / factor
    below, above = (
        np.moveaxis(values, axis, -1)[..., f(place).astype(int)] for f in (np.floor, np.ceil)
    )
    return np.moveaxis(below + place % 1 * (above - below), -1, axis)


def _diffused_km2(cloud: Cloud, age_hours: Floats) -> Floats:
    """The variance in any direction that diffusion alone gives a cloud by each age."""
    first_km = FIRST_WIDTH_KM * max(cloud.mass_kt / WIDTH_MASS_KT, 1) ** (1 / 3)
    grown_km = WIDENING_M_S * KM_PER_HOUR_PER_M_S * age_hours
    return first_km**2 + 2 * DIFFUSIVITY_KM2_H * age_hours + grown_km**2 + cloud.pixel_km**2 / 6


def _oldest_hours(cloud: Cloud) -> int:
    """A narrow cloud is young, and then the winds of earlier times need not be read."""
    narrow_km2 = np.linalg.eigvalsh(cloud.covariance_km2)[1] + cloud.pixel_km**2 / 12
    diffused_km2 = _diffused_km2(cloud, np.arange(OLDEST_HOURS, dtype=float))
    return max(int((diffused_km2 < MOST_NARROWING * narrow_km2).sum()), ALWAYS_TRACED_HOURS)


def _shape_likelihood(cloud: Cloud, path_km: Floats, age_hours: Floats) -> Floats:
    """How well each age, height and length of eruption explains the cloud's size and shape.

    The expected covariance is C = w^2 I + d^2 s s' + T^2 v v' / 12. Its parts are diffusion from a
    first width that grows as the cube root of the mass; a layer of depth d that shear draws out
    by s per km of height; and an eruption of length T in the wind v. The observed covariance is
    compared with it by Wishart's distribution, averaged over the depths.

    Returns
    -------
    Shape (`ERUPTION_HOURS`, ages, heights), from 0 to 1.
    """
    axes = np.array(east_and_north(cloud.centre_km))
    seen = axes @ cloud.covariance_km2 @ axes.T + cloud.pixel_km**2 / 12 * np.eye(2)
    flat_km = path_km @ axes.T
    shear = np.nan_to_num(np.gradient(flat_km, HEIGHT_STEP_KM / _PER_HEIGHT, axis=1))
    velocity = np.nan_to_num(flat_km[1] - flat_km[0]) * _PER_HOUR
    round_km2 = _diffused_km2(cloud, age_hours)

    def expected(i: int, j: int) -> Floats:
        drawn = np.multiply.outer(np.square(DEPTHS_KM), shear[..., i] * shear[..., j])
        emitted = np.multiply.outer(ERUPTION_HOURS**2 / 12, velocity[:, i] * velocity[:, j])
        return drawn[:, None] + emitted[:, None] + (i == j) * round_km2[:, None]

    xx, xy, yy = expected(0, 0), expected(0, 1), expected(1, 1)
    determinant = xx * yy - xy**2
    trace = (yy * seen[0, 0] - 2 * xy * seen[0, 1] + xx * seen[1, 1]) / determinant
    misfit = trace - np.log(np.linalg.det(seen) / determinant) - 2
    return np.exp(-SHAPE_WEIGHT / 2 * misfit).mean(axis=0)


def _onset_hours(weight: Floats, age_hours: Floats) -> tuple[float, float]:
    """The shortest range that holds most of `weight`, which is by length of eruption and by age.

    The cloud's centre left the vent half-way through the eruption.
    """
    hours = (ERUPTION_HOURS[:, None] / 2 + age_hours).ravel()
    shares = np.linspace(0.002, 0.998 - ONSET_SHARE, 20) + np.array([[0], [ONSET_SHARE]])
    least, most = np.quantile(hours, shares, weights=weight.ravel(), method="inverted_cdf")
    shortest = (most - least).argmin()
    return max(least[shortest] - ONSET_MARGIN_HOURS, 0.0), most[shortest] + ONSET_MARGIN_HOURS


def trace_back(
    field: WindField,
    cloud: Cloud,
    vent_position_km: Floats,
    vent_km: Floats,
    prior: Floats,
    rooted: Mask,
) -> Origin:
    """Weigh volcanoes by how near the cloud's centre passes when it is carried back.

    P(volcano, height, age) is proportional to prior(volcano) P(height | volcano) P(age) L(height)
    L(shape | height, age) t(miss / s) / s^2, where t is Student's distribution in two dimensions
    and s^2 = (12 km)^2 + (1.5 m/s age)^2, with more for a large cloud and for winds held in time.

    Parameters
    ----------
    vent_position_km, vent_km, prior
        By volcano: Earth-centred position, summit height, and weight (1 for an active one).
    rooted
        By volcano: whether the cloud is thickest over it, as a new or pooled one is in any wind.
    """
    spectra = cloud.height_likelihood
    unknown = eruption_heights(USUAL_VENT_KM, cloud.mass_kt) * spectra
    evidence = unknown.sum()
    plausible = np.flatnonzero(likeliest(unknown, 0.97))
    tried = np.arange(max(plausible[0] - 2, 0), min(plausible[-1] + 2, len(HEIGHTS_KM)))
    start_km = np.tile(cloud.centre_km, (len(tried), 1))
    hours = _oldest_hours(cloud)
    hourly_km = carry(field, start_km, cloud.time_s, PRESSURES_HPA[tried], -HOUR_S, hours)
    path_km = on_ground(_finer(_finer(hourly_km, _PER_HOUR, 0), _PER_HEIGHT, 1))
    age_hours = np.arange(len(path_km)) / _PER_HOUR
    held_km = held_error_km(field, cloud.centre_km, cloud.time_s, -age_hours)
    grown_km = MISS_GROWTH_M_S * KM_PER_HOUR_PER_M_S * age_hours
    variance_km2 = MISS_KM**2 + grown_km**2 + held_km**2 + np.trace(cloud.covariance_km2) / 25
    by_age = np.exp(-age_hours / USUAL_AGE_HOURS)
    by_age /= by_age.sum()
    shape = _shape_likelihood(cloud, path_km, age_hours) * ERUPTION_SHARES[:, None, None]
    density = shape * (by_age / (2 * np.pi * variance_km2 * _PER_HEIGHT))[:, None]

    distance_km = search_tree(np.nan_to_num(hourly_km).reshape(-1, 3)).query(vent_position_km)[0]
    rows = np.flatnonzero(distance_km < 3 * np.sqrt(variance_km2[-1]))
    scores, nearness = np.zeros(len(rows)), np.zeros(path_km.shape[:2])
    for place, row in enumerate(rows):
        miss = length(path_km - vent_position_km[row]) ** 2 / variance_km2[:, None]
        by_height = (eruption_heights(vent_km[row], cloud.mass_kt) * spectra)[tried] / evidence
        near = np.nan_to_num((1 + miss / MISS_TAILS) ** (-MISS_TAILS / 2 - 1))
        weight = prior[row] * near * _finer(by_height, _PER_HEIGHT, 0)
        scores[place] = (weight * density).sum()
        nearness += weight

    traced = (
        by_age @ np.isfinite(path_km[:, ::_PER_HEIGHT, 0]) @ unknown[tried] / unknown[tried].sum()
    )
    unexplained = UNEXPLAINED_PER_KM2 + UNTRACED_PER_KM2 * (1 - traced)
    in_place = ROOTED_PER_KM2 * (prior * rooted)[rows]
    untimed, timed = unexplained + in_place.sum(), scores.sum()
    joint, heights = nearness * density, untimed * unknown / evidence
    nearest = np.round(np.arange(path_km.shape[1]) / _PER_HEIGHT).astype(int)
    heights[tried] += np.bincount(nearest, joint.sum(axis=(0, 1)))
    scores += in_place
    total, order = timed + untimed, np.argsort(-scores, kind="stable")
    onset = _onset_hours(joint.sum(axis=2), age_hours) if timed > untimed else None
    return Origin(rows[order], scores[order] / total, heights / total, onset)
