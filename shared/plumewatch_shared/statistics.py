"""Statistics that a few wild values cannot move."""

import numpy as np

from plumewatch_shared.arrays import Floats

NINE_IN_TEN_SIGMA = 1.645  # the half width that holds 90 % of a normal distribution
SIGMA_PER_MEDIAN_DEVIATION = 1.4826  # for Gaussian noise


def finite_median(values: Floats, axis: int = -1) -> Floats:
    """Median of the finite values along an axis; NaN, without a warning, where there are none."""
    if values.shape[axis] == 0:
        return np.full(values.sum(axis=axis).shape, np.nan)
    lanes = np.array(np.moveaxis(values, axis, -1), np.result_type(values, 0.0), order="C")
    shape, length, finite = lanes.shape[:-1], lanes.shape[-1], np.isfinite(lanes)
    if finite.all():
        lanes.sort()
        middle = lanes[..., (length - 1) // 2] + lanes[..., length // 2]
    else:
        lanes[~finite] = np.nan
        lanes.sort()
        count, starts = finite.sum(axis=-1), np.arange(0, lanes.size, length).reshape(shape)
        middle = lanes.take(starts + np.maximum(count - 1, 0) // 2) + lanes.take(
            starts + count // 2
        )
    return np.asarray(middle / 2)


def robust_sigma(values: Floats, axis: int = -1) -> Floats:
    """Standard deviation from the median absolute deviation of the finite values."""
    deviation = np.abs(values - np.expand_dims(finite_median(values, axis), axis))
    return SIGMA_PER_MEDIAN_DEVIATION * finite_median(deviation, axis)
