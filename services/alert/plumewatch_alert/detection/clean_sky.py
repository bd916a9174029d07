"""The level and the noise of clean sky, measured on a map of SO2 that others have made.

Real maps read high or low in patches of some hundred kilometres. Their noise changes severalfold
within tens of kilometres: at the edge of a swath, under smoke, and where orbits are averaged.
"""

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter

from plumewatch_alert.detection.constants import (
    CLEAN_SKY_PASSES,
    KEPT_BY_LARGEST_STEP,
    LARGEST_BIAS_DU,
    LARGEST_STEP_SIGMA,
    LEAST_NOISE_DU,
    LEVEL_WINDOW_KM,
    MOST_STATED_NOISE,
    NOISE_LAG,
    NOISE_WINDOWS,
    PLUME_CORE_SIGMA,
    PLUME_FRINGE_SIGMA,
    PRIOR_SAMPLES,
    SHARED_ERROR_MAP,
    SHARED_ERROR_MAP_DU,
    SHARED_EXCESS_NOISE,
)
from plumewatch_shared.arrays import Floats, Mask


def window_mean(values: Floats, use: Mask, size: int, prior: Floats | float) -> Floats:
    """The mean of the `values` that are in `use`, over `size` by `size` pixels around each.

    It is (sum + k prior) / (count + k) with k = `PRIOR_SAMPLES`, and so has no gaps.
    """
    total, count = (
        uniform_filter(part.astype(np.float32), size, mode="constant") * size**2
        for part in (np.where(use, values, 0), use)
    )
    return (total + PRIOR_SAMPLES * prior) / (count + PRIOR_SAMPLES)


def _roughness(values: Floats, largest: Floats) -> Floats:
    """Each pixel's mean absolute difference from those `NOISE_LAG` away; NaN without any."""
    total, count = np.zeros((2, *values.shape), np.float32)
    for axis in (0, 1):
        grid, limit, sums, counts = (
            np.moveaxis(a, axis, 0) for a in (values, largest, total, count)
        )
        step = np.abs(grid[NOISE_LAG:] - grid[:-NOISE_LAG])
        known = np.isfinite(step)
        step[~known] = 0
        for end in (slice(NOISE_LAG, None), slice(None, -NOISE_LAG)):
            sums[end] += np.minimum(step, limit[end])
            counts[end] += known
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)


def local_noise(values: Floats, prior: Floats) -> Floats:
    """The standard deviation of the noise around each pixel of a 2-D field.

    For Gaussian noise it is sqrt(pi) / 2 times the mean absolute difference between pixels, in
    which a smooth bias or cloud cancels. The pixels are two apart, as adjacent cells of a map
    share their noise. A difference counts for at most `LARGEST_STEP_SIGMA` times `prior`, an
    earlier estimate, so that spikes and the edges of plumes count for little. NaN values are left
    out; where few remain, a wider window speaks.
    """
    scatter = _roughness(values, LARGEST_STEP_SIGMA * prior) * np.float32(
        np.sqrt(np.pi) / 2 / KEPT_BY_LARGEST_STEP
    )
    known = np.isfinite(scatter)
    noise: Floats | float = float(scatter[known].mean()) if known.any() else prior
    for size in sorted(NOISE_WINDOWS, reverse=True):
        noise = window_mean(scatter, known, size, noise)
    return np.maximum(noise, LEAST_NOISE_DU)


def _raised(excess: Floats, observed: Mask, size: int, limit: Floats) -> Mask:
    """The windows of `size` by `size` pixels in which the mean exceeds `limit`."""
    total, count = (
        uniform_filter(part.astype(np.float32), size, mode="constant")
        for part in (np.where(observed, excess, 0), observed)
    )
    return maximum_filter(observed & (total > limit * count), size)


def level_and_noise(
    column_du: Floats, precision_du: Floats, pixel_km: float
) -> tuple[Floats, Floats]:
    """What clean sky reads around each pixel, and its scatter there.

    Both are measured again and again, each time without the pixels that stood out before. A level
    beyond `LARGEST_BIAS_DU` plus the noise is not taken for bias, so that a cloud of SO2 that
    fills the map is still found.

    Parameters
    ----------
    column_du
        Scanline by ground pixel; NaN where nothing is observed.
    precision_du
        The stated precision; NaN where there is none. It can raise the noise, but only to
        `MOST_STATED_NOISE` times what is measured, as it may hold errors that grow with the column.
    pixel_km
        The side of a usual pixel.

    Returns
    -------
    level_du, noise_du
        Of the same shape, and finite everywhere.
    """
    column_du, observed = column_du.astype(np.float32), np.isfinite(column_du)
    across = min(LEVEL_WINDOW_KM / pixel_km, 2 * max(column_du.shape))  # more would add nothing
    window = max(round(across), NOISE_WINDOWS[0]) | 1
    level_du = np.zeros_like(column_du)
    noise_du = local_noise(column_du, np.full_like(column_du, LARGEST_BIAS_DU))
    clean = observed
    for _ in range(CLEAN_SKY_PASSES):
        largest_du = LARGEST_BIAS_DU + noise_du
        level_du = window_mean(
            np.clip(column_du, level_du - 3 * noise_du, level_du + 3 * noise_du),
            clean,
            window,
            level_du,
        )
        level_du = np.clip(level_du, -largest_du, largest_du)
        excess_du = column_du - level_du
        core = _raised(excess_du, observed, 3, PLUME_CORE_SIGMA * noise_du)
        noise_du = local_noise(np.where(core, np.nan, column_du), noise_du)
        clean = observed & ~core & ~_raised(excess_du, observed, 5, PLUME_FRINGE_SIGMA * noise_du)
    return level_du, np.fmax(noise_du, np.minimum(precision_du, MOST_STATED_NOISE * noise_du))


def shared_error_of(noise_du: Floats, observed: Mask) -> Floats:
    """The bias that the clean level leaves at each pixel, in units of its noise.

    It is a share of the noise, a least amount in DU, and a larger share of any noise beyond the
    map's median, added in quadrature: what makes a retrieval noisy also biases it.
    """
    usual_du = np.median(noise_du[observed]) if observed.any() else 0.0
    excess = SHARED_EXCESS_NOISE * np.maximum(1 - usual_du / noise_du, 0)
    return np.sqrt(SHARED_ERROR_MAP**2 + (SHARED_ERROR_MAP_DU / noise_du) ** 2 + excess**2)
