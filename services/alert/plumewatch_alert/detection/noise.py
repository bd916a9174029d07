"""The SO2 signal of each pixel in units of the local noise."""

import numpy as np

from plumewatch_alert.detection.constants import (
    FEWEST_MEANS,
    FEWEST_SAMPLES,
    LARGEST_LOW_SUN_BIAS,
    LOW_SUN_BAND_DEG,
    LOW_SUN_DEG,
    NOISE_TILE,
)
from plumewatch_shared.arrays import Floats
from plumewatch_shared.statistics import SIGMA_PER_MEDIAN_DEVIATION, finite_median


def low_sun_weight(solar_zenith_deg: Floats) -> Floats:
    """0 under a high or unknown Sun, rising to 1 under a low one."""
    start_deg, full_deg = LOW_SUN_DEG
    return np.clip((np.nan_to_num(solar_zenith_deg) - start_deg) / (full_deg - start_deg), 0, 1)


def without_low_sun_bias(ratio: Floats, solar_zenith_deg: Floats, latitude_deg: Floats) -> Floats:
    """Signal-to-noise ratios less what all pixels at the same low Sun and hemisphere share.

    r' = r - clip(median(r), 0, `LARGEST_LOW_SUN_BIAS`), with the median over each band of solar
    zenith angle beyond `LOW_SUN_DEG`, where ozone interferes with the fit. The rule is Plumewatch's
    own. A band with fewer than `FEWEST_SAMPLES` pixels is left as it is.

    Parameters
    ----------
    ratio, solar_zenith_deg, latitude_deg
        Scanline by ground pixel. `ratio` is in sigma; NaN is unobserved, and stays NaN.
    """
    low = (solar_zenith_deg > LOW_SUN_DEG[0]) & np.isfinite(ratio)
    band = np.floor(solar_zenith_deg[low] / LOW_SUN_BAND_DEG) * np.where(
        latitude_deg[low] < 0, -1, 1
    )
    values = ratio[low]
    for number in np.unique(band):
        members = band == number
        if members.sum() >= FEWEST_SAMPLES:
            values[members] -= np.clip(np.median(values[members]), 0, LARGEST_LOW_SUN_BIAS)
    corrected = ratio.copy()
    corrected[low] = values
    return corrected


def shared_scatter(mean: Floats, count: Floats) -> float:
    """The scatter of local means of `count` ratios beyond that of independent noise.

    As in `noise_inflation`, only the negative means are used.
    """
    below = mean < 0
    if below.sum() < FEWEST_MEANS:
        return 0.0
    sigma = SIGMA_PER_MEDIAN_DEVIATION * np.median(mean[below])
    return float(np.sqrt(np.maximum(sigma**2 - np.mean(1 / count[below]), 0.0)))


def noise_inflation(ratio: Floats) -> Floats:
    """How many times noisier than stated the pixels are, tile by tile; at least 1.

    `ratio` is signal over stated precision, scanline by ground pixel. SO2 only ever adds to the
    signal, so the negative values show the noise alone, however much of a tile is plume.
    """
    lines, rows = (-(-size // step) for size, step in zip(ratio.shape, NOISE_TILE, strict=True))
    below = np.full((lines * NOISE_TILE[0], rows * NOISE_TILE[1]), np.nan, np.float32)
    below[: ratio.shape[0], : ratio.shape[1]] = np.where(ratio < 0, -ratio, np.nan)
    blocks = below.reshape(lines, NOISE_TILE[0], rows, NOISE_TILE[1]).swapaxes(1, 2)
    tiles = blocks.reshape(lines, rows, NOISE_TILE[0] * NOISE_TILE[1])
    sigma = SIGMA_PER_MEDIAN_DEVIATION * finite_median(tiles)
    enough = np.isfinite(tiles).sum(axis=-1) >= FEWEST_SAMPLES
    overall = finite_median(sigma[enough]) if enough.any() else 1.0
    inflation = np.maximum(np.where(enough, sigma, overall), 1.0)
    return inflation.repeat(NOISE_TILE[0], 0).repeat(NOISE_TILE[1], 1)[
        : ratio.shape[0], : ratio.shape[1]
    ]
