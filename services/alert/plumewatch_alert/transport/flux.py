"""The emission rate of a plume that is still attached to its vent."""

from dataclasses import dataclass

import numpy as np

from plumewatch_alert.geo.swath import length
from plumewatch_alert.transport.cloud import HEIGHTS_KM, PRESSURES_HPA
from plumewatch_alert.transport.disk import NEAR_KM, RADIUS_KM, Disk, turn_deg
from plumewatch_alert.transport.paths import KM_PER_HOUR_PER_M_S, wind_at
from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.constants import HOUR_S
from plumewatch_shared.physics.winds import WindField
from plumewatch_shared.statistics import NINE_IN_TEN_SIGMA

CALM_M_S = 2.5
MEASURED_HOURS = 6.0  # of emission, at most, go into a rate
WIND_ERROR_M_S = 2.0
WIND_ERROR_SHARE = 0.15  # besides, of the speed
HEADING_ERROR_DEG = 12.0  # of a plume's heading, apart from what the wind's error causes
WRONG_WIND_SHARE = 0.002  # so that a plume which no wind explains keeps its usual height
MOST_TURN_DEG = 60.0  # between the wind and the plume
LEAST_FOCUS = 0.5
COLUMN_ERROR = 0.25  # as a logarithm: air mass factor, cloud and the rate of loss
# SO2 is lost faster in the moist air below. These are assumptions: lifetimes vary severalfold.
LIFETIME_HEIGHTS_KM, LIFETIME_HOURS = (3.0, 9.0), (24.0, 72.0)
DEGASSING_RISE_KM, DEGASSING_SPREAD_KM = 0.5, 0.6


@dataclass(frozen=True)
class Ranged:
    """An estimate, with the range that should hold the truth nine times in ten."""

    best: float
    low: float
    high: float


def _ranged(value: float, noise: float, log_errors: list[float]) -> Ranged:
    """`noise` is a standard error; `log_errors` are half-ranges, and add in quadrature."""
    best, factor = max(value, 0.0), np.exp(np.linalg.norm(log_errors))
    below = np.hypot(best - best / factor, NINE_IN_TEN_SIGMA * noise / factor)
    above = np.hypot(best * factor - best, NINE_IN_TEN_SIGMA * noise * factor)
    return Ranged(best, float(max(best - below, 0.0)), float(best + above))


def _gap_error(disk: Disk, radius_km: float) -> float:
    """As a logarithm: the gaps across the plume may as well be empty."""
    return float(-np.log1p(-min(disk.filled(radius_km), 0.9)))


def disk_mass_t(disk: Disk) -> Ranged:
    """The plume's mass within the disk, with its gaps filled in from the rest of it."""
    load_t_per_km, error_t_per_km = disk.load_t_per_km(RADIUS_KM)
    log_errors = [COLUMN_ERROR, _gap_error(disk, RADIUS_KM)]
    return _ranged(RADIUS_KM * load_t_per_km, RADIUS_KM * error_t_per_km, log_errors)


def towards_deg(wind_m_s: Floats) -> Floats:
    """Where winds of shape (..., 2) blow to, clockwise from north."""
    return np.degrees(np.arctan2(wind_m_s[..., 0], wind_m_s[..., 1])) % 360


def vent_winds(field: WindField, vent_position_km: Floats, time_s: float, wanted: Mask) -> Floats:
    """The mean wind of the last three hours above a vent, in m/s, shape (`HEIGHTS_KM`, 2).

    It is NaN at the heights that are not `wanted`, and at those that the winds lack.
    """
    wind_m_s = np.full((len(HEIGHTS_KM), 2), np.nan)
    times_s = time_s - HOUR_S * np.arange(4)
    by_time = [wind_at(field, vent_position_km, one, PRESSURES_HPA[wanted]) for one in times_s]
    wind_m_s[wanted] = np.mean(by_time, axis=0)
    return wind_m_s


def degassing_heights(usual_km: float) -> Floats:
    """How likely a plume that barely rises is to lie at each of `HEIGHTS_KM`; it adds up to 1."""
    density = np.exp(-(((HEIGHTS_KM - usual_km) / DEGASSING_SPREAD_KM) ** 2) / 2)
    return density / density.sum()


def heading_likelihood(wind_m_s: Floats, heading_deg: float) -> Floats:
    """How well the wind at each height explains a plume's heading; 1 at best.

    The angle between them has Student's distribution, as wide as the angle that an error of
    2 m/s makes at that speed. A height without a wind gets the mean over all directions.
    """
    error_deg = np.hypot(
        HEADING_ERROR_DEG, np.degrees(np.arctan2(WIND_ERROR_M_S, length(wind_m_s)))
    )
    turn = turn_deg(towards_deg(wind_m_s), heading_deg) / error_deg
    return (
        np.nan_to_num((1 + turn**2 / 6) ** -3.5 * HEADING_ERROR_DEG / error_deg, nan=0.09)
        + WRONG_WIND_SHARE
    )


def emission_rate(disk: Disk, speed_m_s: float, height_km: float, height_error: float) -> Ranged:
    """The rate F = q u, where q is the mass per km at the vent and u is the wind's speed.

    q comes from the last six hours' stretch of the plume, allowing for gaps and for the loss
    exp(-r / (u lifetime)); Grandin et al. (2024) call it the proto-flux. The range adds in
    quadrature, as logarithms, the errors of the wind, the columns, the gaps and the noise.

    Parameters
    ----------
    disk
        Of the columns for a layer at `height_km`.
    height_error
        What the doubt about that height adds to the error, as a logarithm.

    Returns
    -------
    Tonnes a day; NaN if the plume is unobserved. Without a plume, `high` is an upper limit.
    """
    speed_km_h = speed_m_s * KM_PER_HOUR_PER_M_S
    decay_km = speed_km_h * float(np.interp(height_km, LIFETIME_HEIGHTS_KM, LIFETIME_HOURS))
    radius_km = min(max(speed_km_h * MEASURED_HOURS, NEAR_KM), disk.length_km())
    if disk.seen(radius_km) < 0.5:
        radius_km = RADIUS_KM
    load_t_per_km, error_t_per_km = disk.load_t_per_km(radius_km, decay_km)
    rate, noise = (24 * speed_km_h * one for one in (load_t_per_km, error_t_per_km))
    wind_error = np.hypot(np.log1p(WIND_ERROR_M_S / speed_m_s), WIND_ERROR_SHARE)
    return _ranged(
        rate, noise, [wind_error, COLUMN_ERROR, height_error, _gap_error(disk, radius_km)]
    )
