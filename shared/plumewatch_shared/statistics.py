"""Statistics that a few wild values cannot move."""

import numpy as np

from plumewatch_shared.arrays import Floats

SIGMA_PER_MEDIAN_DEVIATION = 1.4826  # for Gaussian noise


def finite_median(values: Floats, axis: int = -1) -> Floats:
    """Median of the finite values along an axis; NaN, without a warning, where there are none."""
    if values.shape[axis] == 0:
        return np.full(values.sum(axis=axis).shape, np.nan)
    finite = np.isfinite(values)
    ordered = np.sort(np.where(finite, values, np.nan), axis=axis)
    count = finite.sum(axis=axis, keepdims=True)
    lower = np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis)
    upper = np.take_along_axis(ordered, count // 2, axis)
    return np.squeeze((lower + upper) / 2, axis)


def robust_sigma(values: Floats, axis: int = -1) -> Floats:
    """Standard deviation from the median absolute deviation of the finite values."""
    deviation = np.abs(values - np.expand_dims(finite_median(values, axis), axis))
    return SIGMA_PER_MEDIAN_DEVIATION * finite_median(deviation, axis)
