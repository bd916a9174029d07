"""Thermal emission, and how SO2 absorbs it in IASI's channels.

Wavenumbers are in cm-1 and radiances in mW m-2 sr-1 (cm-1)-1. All arguments broadcast.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy  # which loads its slow ndimage module only when that is used
from numpy.typing import ArrayLike

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import FIRST_RADIATION_CONSTANT, SECOND_RADIATION_CONSTANT_CM_K
from plumewatch_shared.physics.tables import load_table


@dataclass(frozen=True)
class ChannelSet:
    """Two channels in SO2's ν3 band, and two beside it that see as much water vapour."""

    table_row: int
    absorbing_per_cm: tuple[float, float]
    baseline_per_cm: tuple[float, float]
    usual_bias_k: float  # the index of clean sky in real Metop-A spectra

    @property
    def wavenumbers_per_cm(self) -> tuple[float, ...]:
        """All four channels, the absorbing ones first."""
        return self.absorbing_per_cm + self.baseline_per_cm

    @property
    def centre_per_cm(self) -> float:
        """The middle of the absorbing pair."""
        return sum(self.absorbing_per_cm) / 2


STRONG_CHANNELS = ChannelSet(0, (1371.5, 1371.75), (1407.25, 1408.75), 0.1)
WEAK_CHANNELS = ChannelSet(1, (1384.75, 1385.0), (1407.5, 1408.0), 0.2)
CHANNEL_SETS = (STRONG_CHANNELS, WEAK_CHANNELS)
ASH_ABSORBING_PER_CM = 1168.0
ASH_BASELINE_PER_CM = 1231.5
# Optical depth of SO2's ν1 band at 1168 cm-1, from HITRAN2016 lines by the method of the packaged
# coefficients. It holds within 10 % up to 300 DU and 100 hPa; at 1231.5 cm-1 it is 80 times less.
SO2_IN_ASH_CHANNEL_PER_DU = 1.2e-3

# Noise of one channel, from EUMETSAT's noise spectrum for principal-component compression.
_NOISE_WAVENUMBER_PER_CM = (1168.0, 1231.5, 1371.5, 1408.75)
_NOISE_RADIANCE = (0.128, 0.0319, 0.0298, 0.0292)

_LOG_DEPTHS = np.linspace(np.log(1e-4), np.log(10.0), 116)


def planck_radiance(wavenumber_per_cm: ArrayLike, temperature_k: ArrayLike) -> Floats:
    """Radiance of a black body.

    B = c1 ν³ / (exp(c2 ν / T) − 1)
    """
    wavenumber = np.asarray(wavenumber_per_cm, float)
    exponent = SECOND_RADIATION_CONSTANT_CM_K * wavenumber / np.asarray(temperature_k, float)
    return FIRST_RADIATION_CONSTANT * wavenumber**3 / np.expm1(exponent)


def planck_slope_per_k(wavenumber_per_cm: ArrayLike, temperature_k: ArrayLike) -> Floats:
    """Change of a black body's radiance with its temperature.

    dB/dT = B x / (T (1 − e^(−x))),    x = c2 ν / T
    """
    temperature = np.asarray(temperature_k, float)
    exponent = SECOND_RADIATION_CONSTANT_CM_K * np.asarray(wavenumber_per_cm, float) / temperature
    radiance = planck_radiance(wavenumber_per_cm, temperature)
    return radiance * exponent / temperature / -np.expm1(-exponent)


def brightness_temperature_k(wavenumber_per_cm: ArrayLike, radiance: ArrayLike) -> Floats:
    """The inverse of `planck_radiance`; NaN unless the radiance is positive and finite.

    T = c2 ν / ln(1 + c1 ν³ / B)
    """
    wavenumber, measured = np.asarray(wavenumber_per_cm, float), np.asarray(radiance, float)
    measured = np.where(np.isfinite(measured) & (measured > 0), measured, np.nan)
    logarithm = np.log1p(FIRST_RADIATION_CONSTANT * wavenumber**3 / measured)
    return SECOND_RADIATION_CONSTANT_CM_K * wavenumber / logarithm


def nominal_noise_radiance(wavenumber_per_cm: ArrayLike) -> Floats:
    """IASI's 1-sigma noise, valid at the channels of the SO2 and ash indices."""
    wavenumber = np.asarray(wavenumber_per_cm, float)
    return np.interp(wavenumber, _NOISE_WAVENUMBER_PER_CM, _NOISE_RADIANCE)


def _look_up(
    values: Floats, log_nodes: Floats, temperature_k: ArrayLike, pressure_hpa: ArrayLike, x: Floats
) -> Floats:
    """Trilinear in temperature, log pressure and log `x`; constant beyond the table's edges."""
    table = load_table("iasi_coefficients")
    axes = (
        (table["temperature_k"], np.asarray(temperature_k, float)),
        (np.log(table["pressure_hpa"]), np.log(np.asarray(pressure_hpa, float))),
        (log_nodes, np.log(np.maximum(x, np.exp(log_nodes[0])))),
    )
    indices = np.array(np.broadcast_arrays(*(np.interp(at, n, range(len(n))) for n, at in axes)))
    found = scipy.ndimage.map_coordinates(
        values, np.nan_to_num(indices).reshape(3, -1), order=1, mode="nearest"
    )
    return np.where(np.isnan(indices).any(axis=0), np.nan, found.reshape(indices.shape[1:]))


@cache
def _by_column(row: int) -> tuple[Floats, Floats]:
    """Log coefficient, and the log slant columns along its last axis."""
    table = load_table("iasi_coefficients")
    return np.log(table["coefficient_per_du"][row].astype(float)), np.log(table["slant_column_du"])


@cache
def _by_depth(row: int) -> Floats:
    """Log coefficient with `_LOG_DEPTHS` along the last axis, which saves iterating."""
    log_coefficient, log_columns = _by_column(row)
    return np.apply_along_axis(
        lambda curve: np.interp(_LOG_DEPTHS, curve + log_columns, curve), -1, log_coefficient
    )


def so2_optical_depth(
    channels: ChannelSet, temperature_k: ArrayLike, pressure_hpa: ArrayLike, slant_du: ArrayLike
) -> Floats:
    """Minus the logarithm of an SO2 layer's transmittance in a set's absorbing channels.

    This is c u, where c falls with the slant column u as the lines saturate. The table covers
    180 to 300 K, 5 to 1050 hPa and up to 20,000 DU. Negative columns continue the linear part.
    """
    slant = np.asarray(slant_du, float)
    table = _by_column(channels.table_row)
    return slant * np.exp(_look_up(*table, temperature_k, pressure_hpa, slant))


def so2_slant_column_du(
    channels: ChannelSet, temperature_k: ArrayLike, pressure_hpa: ArrayLike, depth: ArrayLike
) -> Floats:
    """The inverse of `so2_optical_depth`, for optical depths up to 10."""
    optical_depth, table = np.asarray(depth, float), _by_depth(channels.table_row)
    log_coefficient = _look_up(table, _LOG_DEPTHS, temperature_k, pressure_hpa, optical_depth)
    return optical_depth / np.exp(log_coefficient)
