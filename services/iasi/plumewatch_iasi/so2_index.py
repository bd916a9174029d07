"""The SO2 index of one channel set, its clean-sky bias, and its noise."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.physics.infrared import ChannelSet, planck_slope_per_k
from plumewatch_shared.statistics import SIGMA_PER_MEDIAN_DEVIATION

FEWEST_CLEAN_PIXELS = 30
CLEAN_SIGMA = 2.5
# A level further above the usual bias than this is a broad plume, and must not be subtracted.
LARGEST_BIAS_EXCESS_K = 0.25
# Scatter over nominal noise, where it cannot be measured; 1.3 in real spectra of Antarctica.
UNMEASURED_NOISE_FACTOR = 1.6
# Water vapour parts the two channels of a pair by about 1.5 K in the mean spectrum.
LARGEST_PAIR_SPLIT_K = 4.0


@dataclass(frozen=True)
class Signal:
    """What one channel set shows. Arrays have one value per pixel, and NaN where it is unusable.

    `anomaly_k` is the index less its bias, and `precision_k` its scatter in clean sky.
    """

    channels: ChannelSet
    baseline_k: Floats
    anomaly_k: Floats
    precision_k: Floats

    @property
    def absorbing_k(self) -> Floats:
        """Brightness temperature of the absorbing channels, without the bias."""
        return self.baseline_k - self.anomaly_k

    def select(self, where: Mask) -> Self:
        """The signal at some of the pixels."""
        return replace(
            self,
            baseline_k=self.baseline_k[where],
            anomaly_k=self.anomaly_k[where],
            precision_k=self.precision_k[where],
        )


@dataclass(frozen=True)
class Background:
    """The index in clean sky: its level, and its scatter as a multiple of the nominal noise."""

    bias_k: float
    noise_factor: float
    measured: bool


def so2_index_k(temperature_k: Floats) -> Floats:
    """The SO2 index: how much colder the absorbing pair of channels is than the baseline pair.

        index = T_B − T_ν3

    Parameters
    ----------
    temperature_k
        Brightness temperatures, with the four channels of `ChannelSet.wavenumbers_per_cm` last.

    Returns
    -------
    Floats
        In K, without that axis; NaN where a channel is.

    References
    ----------
    SACS algorithm document, section 3.3.
    """
    return temperature_k[..., 2:].mean(axis=-1) - temperature_k[..., :2].mean(axis=-1)


def index_noise_k(channels: ChannelSet, temperature_k: Floats, noise_radiance: Floats) -> Floats:
    """Noise of the index without SO2. It is constant in radiance, so larger on a cold scene.

        σ = √(Σ (N / B′(T_B))²) / 2

    N is the radiance noise of each of the four channels, which are along the last axis, and B′ the
    slope of the Planck function. The result is in K, and NaN without a baseline.
    """
    baseline = temperature_k[..., 2:].mean(axis=-1, keepdims=True)
    noise_k = noise_radiance / planck_slope_per_k(channels.wavenumbers_per_cm, baseline)
    return np.sqrt((noise_k**2).sum(axis=-1)) / 2


def has_spike(temperature_k: Floats, noise_k: Floats) -> Mask:
    """Where the two channels of a pair differ by more than air, SO2 or noise can explain.

    A fault in one channel parts the pair by twice the index that it makes; SO2 darkens both.
    """
    split = np.abs(temperature_k[..., ::2] - temperature_k[..., 1::2]).max(axis=-1)
    return split > LARGEST_PAIR_SPLIT_K + 6 * noise_k + np.abs(so2_index_k(temperature_k)) / 2


def clean_background(index_k: Floats, noise_k: Floats, usual_bias_k: float) -> Background:
    """The clean-sky level and scatter of a granule's finite indices, however much of it is plume.

    SO2 raises the index. So the level is sought from the usual bias and not from the median, and
    the scatter is that of the pixels below the level. Without enough clean pixels, the usual
    bias and a cautious noise stand in.

    Parameters
    ----------
    index_k, noise_k
        One finite value for each pixel: the index and its nominal noise.
    usual_bias_k
        The index of clean sky in real spectra.

    Returns
    -------
    Background
        The median of the pixels within 2.5 σ of it, and their scatter over the nominal noise.

    This step is ours; SACS uses the index as it is.
    """
    unmeasured = Background(usual_bias_k, UNMEASURED_NOISE_FACTOR, measured=False)
    if index_k.size < FEWEST_CLEAN_PIXELS:
        return unmeasured
    bias, factor = min(usual_bias_k, float(np.median(index_k))), UNMEASURED_NOISE_FACTOR
    for _ in range(5):
        clean = np.abs(index_k - bias) < CLEAN_SIGMA * factor * noise_k
        if clean.sum() < FEWEST_CLEAN_PIXELS:
            return unmeasured
        bias = float(np.median(index_k[clean]))
        if bias > usual_bias_k + LARGEST_BIAS_EXCESS_K:
            return unmeasured
        shortfall = ((bias - index_k) / noise_k)[index_k <= bias]
        factor = max(1.0, SIGMA_PER_MEDIAN_DEVIATION * float(np.median(shortfall)))
    # The standard error of that scatter, so that a small granule errs towards no false alarm.
    return Background(bias, factor * (1 + 1.17 / shortfall.size**0.5), measured=True)


def measure_signal(
    channels: ChannelSet, temperature_k: Floats, noise_radiance: Floats, not_plume: Mask
) -> tuple[Signal, Background]:
    """The signal of pixel by channel temperatures, against the background among `not_plume`.

    The anomaly is the index less the level that `clean_background` finds, and the precision is the
    nominal noise times the scatter found there. Both are in K, and NaN at a spike or a missing
    channel.
    """
    noise = index_noise_k(channels, temperature_k, noise_radiance)
    index = np.where(has_spike(temperature_k, noise), np.nan, so2_index_k(temperature_k))
    usable = np.isfinite(index)
    sample = usable & not_plume
    background = clean_background(index[sample], noise[sample], channels.usual_bias_k)
    signal = Signal(
        channels,
        np.where(usable, temperature_k[..., 2:].mean(axis=-1), np.nan),
        index - background.bias_k,
        np.where(usable, noise * background.noise_factor, np.nan),
    )
    return signal, background


def preferred(strong: Signal, weak: Signal) -> Signal:
    """The strong set's signal, and the weak set's at the pixels where that is all there is."""
    usable = np.isfinite(strong.anomaly_k)
    return replace(
        strong,
        baseline_k=np.where(usable, strong.baseline_k, weak.baseline_k),
        anomaly_k=np.where(usable, strong.anomaly_k, weak.anomaly_k),
        precision_k=np.where(usable, strong.precision_k, weak.precision_k),
    )
