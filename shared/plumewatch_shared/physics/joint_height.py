"""The height of an SO2 layer from its misfit at trial heights, for a pixel or for a plume."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask

# What the ozone profile, the air's temperature and the tables leave, however strong the signal.
SYSTEMATIC_ERROR_KM = 1.0
# The error that a plume's pixels share, over one pixel's own noise: the air under the plume is
# not quite that of the clean sky, and without a clean sky the detector's pattern remains too.
SHARED_ERROR, SHARED_ERROR_WITHOUT_BACKGROUND = 0.2, 1.0
# With no information at all the precision would be 8 km.
LOOSEST_PRECISION_KM = 3.5
# Among thousands of faint pixels, noise alone makes a few prefer the ground by nearly this much.
LEAST_CONTRAST_CHI_SQUARE = 12.0
# In clear air a column falls by under 3 times from one trial to the next; at a cloud top, by 30.
CLOUD_TOP_RATIO = 4.0
_CLOUD_TOP_REACH_SIGMA = 2.0
_DEEP_CLOUD_KM = 6.0  # a lower cloud is seldom much deeper than the error of a height
_POSSIBLE_CHI_SQUARE = 9.0
_RULED_OUT_CHI_SQUARE = 50.0  # SO2 inside a cloud misfits a layer above it by less than this
_STEP_KM = 0.1
_ONE_SIGMA_QUANTILES = (0.1587, 0.5, 0.8413)


@dataclass(frozen=True)
class JointHeight:
    """One height for many pixels, and each pixel's column at that height.

    Where `at_cloud_top`, the column is that of a layer above the cloud, and so a lower limit.
    """

    height_km: float
    precision_km: float
    column_du: Floats
    at_cloud_top: Mask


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


def _cloud_tops(column_du: Floats) -> Mask:
    """Interval by pixel: whether the column jumps between a trial height and the next."""
    return column_du[:-1] > CLOUD_TOP_RATIO * column_du[1:]


def _fine_misfit(trial_km: Floats, misfit: Floats, best: Integers, steps: Mask) -> Floats:
    """Close height by pixel. `steps` marks the intervals that no curve may be drawn through.

    A spline would ring after a step. So a parabola goes through the best trial and its
    neighbours, and straight lines through the rest; in a step each height takes the nearer trial.
    """
    fine_km, straight, bends = _interpolation(tuple(trial_km.tolist()))
    pixel, last = np.arange(len(best)), len(trial_km) - 2
    centre = best.clip(1, last)
    centre = (centre + steps[centre - 1, pixel] - steps[centre, pixel].astype(int)).clip(1, last)
    slopes = np.diff(misfit, axis=0) / np.diff(trial_km)[:, None]
    second = np.diff(slopes, axis=0) / (trial_km[2:] - trial_km[:-2])[:, None]
    smooth = ~(steps[centre - 1, pixel] | steps[centre, pixel])
    fine = straight @ misfit + bends[:, centre] * np.where(smooth, second[centre - 1, pixel], 0.0)
    interval = (np.searchsorted(trial_km, fine_km, "right") - 1).clip(0, last)
    return np.where(steps[interval], misfit[straight.argmax(axis=1)], fine)


def likeliest_height_km(
    trial_km: Floats, misfit: Floats, column_du: Floats | None = None
) -> tuple[Floats, Floats]:
    """The median of p(h) = exp(-chi2(h) / 2), and its 1-sigma precision.

    Before the measurement every height is as likely as another, from the lowest trial that has a
    misfit upwards. The precision is half the range from the 16th to the 84th percentile, with
    `SYSTEMATIC_ERROR_KM` in quadrature. SO2 inside a deep cloud looks like less SO2 above it, so
    where that height is possible, the distance to the trial beneath the cloud top is added too.

    Parameters
    ----------
    trial_km
        Rising trial heights.
    misfit
        Chi-square, trial height by pixel; NaN for a height inside the ground.
    column_du
        The column at each trial, in the same shape. Its jumps show where cloud tops are.

    Returns
    -------
    height_km, precision_km
        One for each pixel; both NaN where the height is not constrained.
    """
    fine_km = _interpolation(tuple(trial_km.tolist()))[0]
    known = np.isfinite(misfit)
    filled = np.nan_to_num(_filled_downwards(misfit.astype(float)))
    lowest, best = np.argmax(known, axis=0), np.argmin(np.where(known, filled, np.inf), axis=0)
    tops = np.zeros(known[1:].shape, bool) if column_du is None else _cloud_tops(column_du)
    fine = _fine_misfit(trial_km, filled, best, tops | ~known[:-1])
    fine[fine_km[:, None] < trial_km[lowest] - _STEP_KM / 2] = np.inf
    share = np.cumsum(np.exp(-np.minimum(fine - fine.min(axis=0), 200) / 2), axis=0)
    low, middle, high = (fine_km[(share < q * share[-1]).sum(axis=0)] for q in _ONE_SIGMA_QUANTILES)
    possible = filled[1:] < fine.min(axis=0) + _POSSIBLE_CHI_SQUARE
    deep = tops & (trial_km[:-1, None] >= _DEEP_CLOUD_KM)
    into_cloud_km = np.where(deep & possible, middle - trial_km[:-1, None], 0.0).max(axis=0)
    precision = np.sqrt(((high - low) / 2) ** 2 + into_cloud_km**2 + SYSTEMATIC_ERROR_KM**2)
    constrained = (precision <= LOOSEST_PRECISION_KM) & (known.sum(axis=0) >= 3)
    constrained &= np.ptp(filled, axis=0) >= LEAST_CONTRAST_CHI_SQUARE
    return np.where(constrained, middle, np.nan), np.where(constrained, precision, np.nan)


def at_height(trial_km: Floats, values: Floats, height_km: Floats) -> Floats:
    """Positive values, trial height by pixel, at one height per pixel.

    The reciprocal is interpolated: that of a column follows the air mass factor, which is nearly
    straight between trials. Beyond the trials, and inside the ground, the nearest value is held.
    """
    reciprocal = 1 / np.maximum(_filled_downwards(values), 1e-6)
    place = np.interp(height_km, trial_km, np.arange(len(trial_km)))
    lower, pixel = np.minimum(place.astype(int), len(trial_km) - 2), np.arange(len(place))
    below, above = reciprocal[lower, pixel], reciprocal[lower + 1, pixel]
    return 1 / (below + (place - lower) * (above - below))


def clear_of_cloud_top_km(
    trial_km: Floats, column_du: Floats, misfit: Floats, height_km: Floats, precision_km: Floats
) -> Floats:
    """The height at which to take each pixel's column: its own, or the first above a cloud top.

    Across a cloud top the column jumps within less than the height's error, so no value between
    the two sides means anything. If the layer may be above the cloud, that side is taken, which
    gives the least SO2 that explains the spectrum.

    Parameters
    ----------
    column_du, misfit
        Trial height by pixel. A misfit far above the least rules out the upper side, as for a
        thick plume that is seen through gaps in the cloud.
    height_km, precision_km
        One for each pixel. Like `misfit`, they may also be one for all.
    """
    within_reach = trial_km[:-1, None] < height_km + _CLOUD_TOP_REACH_SIGMA * precision_km
    within_reach &= misfit[1:] < np.fmin.reduce(misfit, axis=0) + _RULED_OUT_CHI_SQUARE
    above_km = np.where(_cloud_tops(column_du) & within_reach, trial_km[1:, None], -np.inf)
    return np.maximum(height_km, above_km.max(axis=0))


def joint_height(
    trial_height_km: Floats, misfit: Floats, column_du: Floats, *, no_background: bool = False
) -> JointHeight | None:
    """The one height that best explains a plume, or None if its pixels do not constrain it.

    The pixels' misfits are summed. An error that they share, b times the noise of one pixel, does
    not average away, so the sum is divided by 1 + b^2 n. A pixel tells of the height in proportion
    to its column V, which makes their effective number n = (sum V)^2 / sum V^2.

    Parameters
    ----------
    misfit, column_du
        ``so2_trial_misfit`` and ``so2_trial_column``, trial height by pixel. Pixels without trial
        values are ignored, and get a NaN column. A height counts as possible where it is so for
        at least half of the others.
    no_background
        Whether most of the plume was measured without a clean sky.
    """
    fitted = np.isfinite(misfit).any(axis=0)
    if not fitted.any():
        return None
    total, total_du = (
        np.nansum(_filled_downwards(values[:, fitted].astype(float)), axis=1, keepdims=True)
        for values in (misfit, column_du)
    )
    total[np.isfinite(misfit[:, fitted]).mean(axis=1) < 0.5] = np.nan
    in_view_du = np.nan_to_num(column_du[-1, fitted].astype(float))
    count = in_view_du.sum() ** 2 / max(in_view_du @ in_view_du, 1e-12)
    shared = SHARED_ERROR_WITHOUT_BACKGROUND if no_background else SHARED_ERROR
    total /= 1 + shared**2 * count
    height, precision = likeliest_height_km(trial_height_km, total, total_du)
    if np.isnan(height[0]):
        return None
    taken_km = clear_of_cloud_top_km(trial_height_km, column_du, total, height, precision)
    columns = at_height(trial_height_km, column_du, taken_km)
    return JointHeight(float(height[0]), float(precision[0]), columns, taken_km > height)
