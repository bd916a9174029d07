"""The ash index, against clean sky, and the part of it that SO2 itself may add."""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.physics.infrared import (
    ASH_ABSORBING_PER_CM,
    ASH_BASELINE_PER_CM,
    SO2_IN_ASH_CHANNEL_PER_DU,
    brightness_temperature_k,
    planck_radiance,
    planck_slope_per_k,
)
from plumewatch_shared.statistics import robust_sigma

ASH_CHANNELS_PER_CM = (ASH_ABSORBING_PER_CM, ASH_BASELINE_PER_CM)
ASH_SIGMA = 3.0
FEWEST_CLEAN_PIXELS = 30
MOST_TEMPERATURE_CLASSES = 12
PIXELS_PER_CLASS = 100


@dataclass(frozen=True)
class Ash:
    """The raw index, its excess over clean sky, SO2's modelled part of that, and the verdict."""

    index_k: Floats
    anomaly_k: Floats
    from_so2_k: Floats
    detected: Mask
    has_background: bool


def ash_index_k(temperature_k: Floats) -> Floats:
    """The ash index: silicates absorb more at 1168 cm-1 than at 1231.5 cm-1.

        index = T(1231.5) − T(1168)

    Parameters
    ----------
    temperature_k
        Brightness temperatures, with the two of `ASH_CHANNELS_PER_CM` last.

    Returns
    -------
    Floats
        In K, without that axis; NaN where a channel is. Dust and SO2 raise it too.

    References
    ----------
    SACS algorithm document, section 4.2.
    """
    return temperature_k[..., 1] - temperature_k[..., 0]


def ash_noise_k(temperature_k: Floats, noise_radiance: Floats) -> Floats:
    """The instrument's 1-sigma noise in the index."""
    noise_k = noise_radiance / planck_slope_per_k(ASH_CHANNELS_PER_CM, temperature_k)
    return np.sqrt((noise_k**2).sum(axis=-1))


def clean_ash_index_k(index_k: Floats, window_k: Floats, clean: Mask) -> tuple[Floats, float]:
    """The index to expect at each pixel, and the scatter of the clean pixels about it.

    Cloud and water vapour move the index, so it is the median of the clean pixels that have about
    the same window temperature. With too few clean pixels both are 0.
    """
    if clean.sum() < FEWEST_CLEAN_PIXELS:
        return np.zeros_like(index_k), 0.0
    by_temperature = np.flatnonzero(clean)[np.argsort(window_k[clean])]
    count = np.clip(by_temperature.size // PIXELS_PER_CLASS, 1, MOST_TEMPERATURE_CLASSES)
    classes = np.array_split(by_temperature, count)
    expected = np.interp(
        window_k,
        [np.median(window_k[members]) for members in classes],
        [np.median(index_k[members]) for members in classes],
    )
    return expected, float(robust_sigma((index_k - expected)[clean]))


def so2_in_ash_index_k(window_k: Floats, layer_k: Floats, slant_column_du: Floats) -> Floats:
    """How far a layer of SO2 alone raises the index above a scene of `window_k`.

        ΔT = T_window − B⁻¹(B(T_window) + (1 − e^(−k u)) (B(T_layer) − B(T_window)))

    B is the Planck function at 1168 cm-1, k is `SO2_IN_ASH_CHANNEL_PER_DU` and u the slant column
    in DU. The arguments broadcast, the result is in K, and NaN passes through. Section 4.2 of the
    SACS algorithm document warns of this contamination, and does not model it.
    """
    absorbed = -np.expm1(-SO2_IN_ASH_CHANNEL_PER_DU * slant_column_du)
    below = planck_radiance(ASH_ABSORBING_PER_CM, window_k)
    above = below + absorbed * (planck_radiance(ASH_ABSORBING_PER_CM, layer_k) - below)
    return window_k - brightness_temperature_k(ASH_ABSORBING_PER_CM, above)


def find_ash(
    temperature_k: Floats,
    noise_radiance: Floats,
    *,
    so2_detected: Mask,
    layer_k: Floats,
    slant_column_du: Floats,
    threshold_k: float,
) -> Ash:
    """Ash is a raised anomaly at a pixel with SO2.

    Desert dust raises the index just as ash does; only the SO2 tells them apart. SO2's own
    part is too uncertain to subtract, which could hide ash, so it is given beside the verdict.

    Parameters
    ----------
    temperature_k, noise_radiance
        Scanline by ground pixel by the two ash channels.
    so2_detected, layer_k, slant_column_du
        Scanline by ground pixel: the SO2, and its layer's temperature.
    threshold_k
        The least anomaly. It must also be three times the noise.

    Returns
    -------
    Ash
        In K; NaN, and not detected, where a channel is missing.

    References
    ----------
    SACS algorithm document, section 4.2.
    """
    index, window = ash_index_k(temperature_k), temperature_k[..., 1]
    clean = np.isfinite(index) & ~so2_detected
    expected, scatter_k = clean_ash_index_k(index.ravel(), window.ravel(), clean.ravel())
    from_so2 = so2_in_ash_index_k(window, layer_k, np.where(so2_detected, slant_column_du, 0.0))
    from_so2 = np.where(np.isnan(index), np.nan, np.where(so2_detected, from_so2, 0.0))
    anomaly = index - expected.reshape(index.shape)
    sigma = np.maximum(ash_noise_k(temperature_k, noise_radiance), scatter_k)
    detected = so2_detected & (anomaly > np.maximum(threshold_k, ASH_SIGMA * sigma))
    return Ash(index, anomaly, from_so2, detected, bool(clean.sum() >= FEWEST_CLEAN_PIXELS))
