"""The height of an SO2 layer from its misfit at trial heights, for a pixel or for a plume."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from plumewatch_shared.arrays import Floats

# What the ozone profile, the air's temperature and the tables leave, however strong the signal.
SYSTEMATIC_ERROR_KM = 1.0
# With no information at all the precision would be 8 km.
LOOSEST_PRECISION_KM = 3.5
# Among thousands of faint pixels, noise alone makes a few prefer the ground by nearly this much.
LEAST_CONTRAST_CHI_SQUARE = 12.0
_STEP_KM = 0.1
_ONE_SIGMA_QUANTILES = (0.1587, 0.5, 0.8413)


@dataclass(frozen=True)
class JointHeight:
    """One height for many pixels, and each pixel's column at that height."""

    height_km: float
    precision_km: float
    column_du: Floats


def _filled_downwards(values: Floats) -> Floats:
    """Height by pixel, with each gap holding the value above it."""
    filled = values.copy()
    for level in range(len(filled) - 2, -1, -1):
        filled[level] = np.where(np.isnan(filled[level]), filled[level + 1], filled[level])
    return filled


@lru_cache(maxsize=4)
def _interpolation(trial_km: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    """Close heights, the matrix that leads to them by straight lines, and the bends.

    A bend is what a parabola through three trials adds to those lines for a second difference of
    1. They are close height by middle trial.
    """
    fine_km = np.arange(trial_km[0], trial_km[-1] + _STEP_KM / 2, _STEP_KM)
    each = np.eye(len(trial_km))
    straight = np.array([np.interp(fine_km, trial_km, row) for row in each]).T
    bends = np.zeros(straight.shape)
    for lower, (low_km, high_km) in enumerate(pairwise(trial_km)):
        between = np.minimum((fine_km - low_km) * (fine_km - high_km), 0.0)
        bends[:, lower : lower + 2] += between[:, None]
    return fine_km, straight, bends


def likeliest_height_km(trial_km: Floats, misfit: Floats) -> tuple[Floats, Floats]:
    """The median height and its 1-sigma precision, given chi-square as trial height by pixel.

    Before the measurement every height is as likely as another, from the lowest trial that has a
    misfit upwards. Both results are NaN where the height is not constrained.
    """
    fine_km, straight, bends = _interpolation(tuple(trial_km.tolist()))
    known = np.isfinite(misfit)
    filled = np.nan_to_num(_filled_downwards(misfit.astype(float)))
    # A spline would ring after the step at a cloud top. So a parabola goes through the best trial
    # and its neighbours, and straight lines through the rest.
    lowest, best = np.argmax(known, axis=0), np.argmin(np.where(known, filled, np.inf), axis=0)
    centre = np.minimum(np.maximum(best, lowest + 1), len(trial_km) - 2)
    slopes = np.diff(filled, axis=0) / np.diff(trial_km)[:, None]
    second = np.diff(slopes, axis=0) / (trial_km[2:] - trial_km[:-2])[:, None]
    fine = straight @ filled + bends[:, centre] * second[centre - 1, np.arange(len(centre))]
    fine[fine_km[:, None] < trial_km[lowest] - _STEP_KM / 2] = np.inf
    share = np.cumsum(np.exp(-np.minimum(fine - fine.min(axis=0), 200) / 2), axis=0)
    low, middle, high = (fine_km[(share < q * share[-1]).sum(axis=0)] for q in _ONE_SIGMA_QUANTILES)
    precision = np.hypot((high - low) / 2, SYSTEMATIC_ERROR_KM)
    constrained = (precision <= LOOSEST_PRECISION_KM) & (known.sum(axis=0) >= 3)
    constrained &= np.ptp(filled, axis=0) >= LEAST_CONTRAST_CHI_SQUARE
    return np.where(constrained, middle, np.nan), np.where(constrained, precision, np.nan)


def at_height(trial_km: Floats, values: Floats, height_km: Floats) -> Floats:
    """Positive values, trial height by pixel, at one height per pixel.

    The reciprocal is interpolated: that of a column follows the air mass factor, which is nearly
    straight between trials.
    """
    reciprocal = 1 / np.maximum(_filled_downwards(values), 1e-6)
    place = np.interp(height_km, trial_km, np.arange(len(trial_km)))
    lower, pixel = np.minimum(place.astype(int), len(trial_km) - 2), np.arange(len(place))
    below, above = reciprocal[lower, pixel], reciprocal[lower + 1, pixel]
    return 1 / (below + (place - lower) * (above - below))


def joint_height(trial_height_km: Floats, misfit: Floats, column_du: Floats) -> JointHeight | None:
    """The one height that best explains a plume, or None if its pixels do not constrain it.

    `misfit` and `column_du` are ``so2_trial_misfit`` and ``so2_trial_column``, height by pixel.
    Pixels without trial values are ignored, and get a NaN column. A height counts as possible
    where it is so for at least half of the others.
    """
    fitted = misfit[:, np.isfinite(misfit).any(axis=0)]
    if not fitted.size:
        return None
    total = np.nansum(_filled_downwards(fitted.astype(float)), axis=1)
    total[np.isfinite(fitted).mean(axis=1) < 0.5] = np.nan
    height, precision = likeliest_height_km(trial_height_km, total[:, None])
    if np.isnan(height[0]):
        return None
    columns = at_height(trial_height_km, column_du, np.full(column_du.shape[1], height[0]))
    return JointHeight(float(height[0]), float(precision[0]), columns)
