"""The SO2 column of one layer of known temperature and pressure, from both channel sets.

With B the Planck function, the layer's transmittance and slant column u follow from

    t = (B(absorbing) - B(layer)) / (B(baseline) - B(layer)),    t = exp(-c(T, p, u) u),

which is equation 3 of the SACS algorithm description, with c falling as the lines saturate.
"""

from dataclasses import dataclass

import numpy as np

from plumewatch_iasi.so2_index import Signal
from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.physics.infrared import (
    planck_radiance,
    planck_slope_per_k,
    so2_optical_depth,
    so2_slant_column_du,
)

# With less between the baseline and the layer, SO2 leaves no usable mark on the spectrum.
LEAST_CONTRAST_K = 3.0
# Allowance for the part of the weak set's bias that changes with water vapour from place to place.
WEAK_BIAS_UNCERTAINTY_K = 0.2
# A transmittance is trusted from one standard error above zero, and in full from this many.
FULLY_TRUSTED_SIGMA = 3.0
_DEPTH_STEP = 0.01


@dataclass(frozen=True)
class Layer:
    """The air that holds the SO2, per pixel, and the 1-sigma error of its temperature."""

    temperature_k: Floats
    pressure_hpa: Floats
    temperature_uncertainty_k: float


@dataclass(frozen=True)
class SlantColumn:
    """A slant column and its noise. A saturated one is a lower limit."""

    column_du: Floats
    noise_du: Floats
    saturated: Mask


@dataclass(frozen=True)
class _Transmittance:
    """One set's transmittance, its noise, and its fall if the layer is one sigma warmer."""

    value: Floats
    noise: Floats
    warming: Floats

    @property
    def error(self) -> Floats:
        return np.hypot(self.noise, self.warming)


def _transmittance(signal: Signal, layer: Layer, bias_uncertainty_k: float = 0.0) -> _Transmittance:
    wavenumber = signal.channels.centre_per_cm
    emitted = planck_radiance(wavenumber, layer.temperature_k)
    contrast = planck_radiance(wavenumber, signal.baseline_k) - emitted
    contrast = np.where(np.abs(contrast) > 1e-6, contrast, np.nan)
    value = (planck_radiance(wavenumber, signal.absorbing_k) - emitted) / contrast
    noise_k = np.hypot(signal.precision_k, bias_uncertainty_k)
    noise = noise_k * planck_slope_per_k(wavenumber, signal.baseline_k) / np.abs(contrast)
    warming = layer.temperature_uncertainty_k * planck_slope_per_k(wavenumber, layer.temperature_k)
    return _Transmittance(value, noise, warming * (1 - np.clip(value, 0, 1)) / contrast)


def _invert(signal: Signal, layer: Layer, seen: _Transmittance) -> tuple[Floats, Floats, Floats]:
    """The slant column, its change per unit of transmittance, and a trust in it from 0 to 1."""
    # Below its own error, a transmittance shows only that the layer is at least that opaque.
    transmittance = np.maximum(seen.value, np.minimum(seen.error, 0.5))
    depth = -np.log(transmittance)
    air = signal.channels, layer.temperature_k, layer.pressure_hpa
    column, thicker = so2_slant_column_du(*air, np.stack([depth, depth + _DEPTH_STEP]))
    trust = np.clip((seen.value / seen.error - 1) / (FULLY_TRUSTED_SIGMA - 1), 0, 1)
    return column, (thicker - column) / _DEPTH_STEP / transmittance, trust


def slant_column(strong: Signal, weak: Signal, layer: Layer) -> SlantColumn:
    """The mean of the two sets' columns, each weighted by its inverse variance.

    The variance includes the layer's temperature, which matters more as a set saturates. So the
    weight passes from the strong set to the weak one without a step. Where neither can be trusted
    the larger of their lower limits is given. NaN means that neither set is usable.

        u = Σ w u_set / Σ w,    w = trust² / (σ_t du/dt)²

    t is the transmittance of equation 3 in section 3.3 of the SACS algorithm document. All arrays
    have one value for each pixel, and columns are in DU. The second set and this weighting are not
    in that paper.
    """
    columns, noises, weights, opaque = [], [], [], []
    for signal, bias_uncertainty_k in ((strong, 0.0), (weak, WEAK_BIAS_UNCERTAINTY_K)):
        seen = _transmittance(signal, layer, bias_uncertainty_k)
        column, per_transmittance, trust = _invert(signal, layer, seen)
        columns.append(column)
        noises.append(seen.noise * per_transmittance)
        weights.append(np.nan_to_num(trust**2 / (seen.error * per_transmittance) ** 2))
        opaque.append(~(seen.value > np.minimum(seen.error, 0.5)))
    total = weights[0] + weights[1]
    trusted = total > 0
    weak_is_larger = (columns[1] > columns[0]) | np.isnan(columns[0])
    weak_share = np.where(trusted, weights[1] / np.where(trusted, total, 1.0), weak_is_larger)
    shares = np.stack([1 - weak_share, weak_share])
    usable = np.isfinite(columns).any(axis=0)
    return SlantColumn(
        np.where(usable, np.nansum(shares * columns, axis=0), np.nan),
        np.where(usable, np.sqrt(np.nansum((shares * noises) ** 2, axis=0)), np.nan),
        usable & opaque[0] & opaque[1],
    )


def disagreement(strong: Signal, weak: Signal, layer: Layer) -> Floats:
    """Chi-square of the strong set against what the weak set's column predicts for it.

    The strong set saturates first, so the two agree only at the layer's true temperature. A thin
    layer fits at any temperature. The result is 0 where a set is unusable.

        χ² = (t_strong − exp(−c_strong u_weak))² / variance

    The variance is that of both sets' noise and of the layer's temperature. Arrays broadcast, so
    that a layer of height by pixel gives a result of that shape.
    """
    strong_seen = _transmittance(strong, layer)
    weak_seen = _transmittance(weak, layer, WEAK_BIAS_UNCERTAINTY_K)
    column, per_transmittance, _ = _invert(weak, layer, weak_seen)
    air = strong.channels, layer.temperature_k, layer.pressure_hpa
    # Noise can make the weak column very negative, and the exponential of that is no prediction.
    depth, deeper = np.maximum(so2_optical_depth(*air, np.stack([column, column + 1])), -1.0)
    predicted = np.exp(-depth)
    gain = predicted * (deeper - depth) * per_transmittance
    variance = strong_seen.noise**2 + (gain * weak_seen.noise) ** 2
    variance += (strong_seen.warming - gain * weak_seen.warming) ** 2
    return np.nan_to_num((strong_seen.value - predicted) ** 2 / variance)
