"""Statistics that a few wild values cannot move."""

import numpy as np

from plumewatch_shared.arrays import Floats

NINE_IN_TEN_SIGMA = 1.645  # the half width that holds 90 % of a normal distribution
SIGMA_PER_MEDIAN_DEVIATION = 1.4826  # for Gaussian noise


def finite_median(values: Floats, axis: int = -1) -> Floats:
    """Median of the finite values along an axis; NaN, without a warning, where there are none."""
    if values.size == 0:
        return np.full(values.sum(axis=axis).shape, np.nan)
    if axis % values.ndim < values.ndim - 1:
        values = values.T if values.ndim == 2 else np.moveaxis(values, axis, -1)
    lanes = np.array(values, np.result_type(values, 0.0), order="C")
    lanes.sort()
    length = lanes.shape[-1]
    if np.isfinite(lanes[..., :: max(length - 1, 1)]).all():  # the others are at the ends
        return np.asarray((lanes[..., (length - 1) // 2] + lanes[..., length // 2]) / 2)
    count = np.isfinite(lanes).sum(axis=-1)
    starts = np.arange(0, lanes.size, length).reshape(count.shape) + (lanes == -np.inf).sum(axis=-1)
    middle = lanes.take([starts + (count - 1) // 2, starts + count // 2], mode="clip")
    middle = np.where(count > 0, middle, np.nan)
    return np.asarray((middle[0] + middle[1]) / 2)


def robust_sigma(values: Floats, axis: int = -1) -> Floats:
    """Standard deviation from the median absolute deviation of the finite values."""
    deviation = np.abs(values - np.expand_dims(finite_median(values, axis), axis))
    return SIGMA_PER_MEDIAN_DEVIATION * finite_median(deviation, axis)
