"""SACS's own column from the SO2 index: one channel set, and a coefficient for each height."""

from collections.abc import Sequence

import numpy as np

from plumewatch_iasi.heights import AssumedColumns, is_visible, relative_error
from plumewatch_iasi.pixels import InfraredPixels
from plumewatch_shared.arrays import Floats
from plumewatch_shared.model.quality import Quality, flag_where
from plumewatch_shared.physics.infrared import (
    STRONG_CHANNELS,
    planck_radiance,
    planck_slope_per_k,
    so2_optical_depth,
)
from plumewatch_shared.physics.standard_atmosphere import (
    standard_pressure_hpa,
    standard_temperature_k,
)

# The paper does not print its coefficients. Ours are those of a plume of this slant column.
TYPICAL_SLANT_DU = 10.0


def coefficient_per_du(height_km: float) -> float:
    """The paper's c1 for a layer at this height in the standard atmosphere."""
    air = standard_temperature_k(height_km), standard_pressure_hpa(height_km)
    return float(so2_optical_depth(STRONG_CHANNELS, *air, TYPICAL_SLANT_DU)) / TYPICAL_SLANT_DU


def sacs_columns(
    scene: InfraredPixels, index_k: Floats, heights_km: Sequence[float]
) -> AssumedColumns:
    """Vertical columns by equation 3 of the SACS algorithm document (section 3.3).

        t = (B(T_ν3) − B(T_SO2)) / (B(T_B) − B(T_SO2)),    column = −cos(viewing zenith) ln(t) / c1

    B is the Planck function, T_B the baseline channels' temperature, T_ν3 that less the index, and
    T_SO2 the air's at the assumed height. Nothing allows for saturation or for the index's bias.

    Parameters
    ----------
    index_k
        The index as measured, one value for each pixel of `scene`.

    Returns
    -------
    AssumedColumns
        Height by pixel, in DU. NaN where t is not positive, which makes the height impossible, and
        where the layer is underground or cannot be seen.
    """
    baseline_k, wavenumber = scene.strong.baseline_k, STRONG_CHANNELS.centre_per_cm
    columns, precisions, impossibles = [], [], []
    flags = np.zeros(index_k.shape, np.int32)
    for height_km in heights_km:
        layer = scene.layer(height_km)
        buried = scene.surface_altitude_m > 1000 * height_km
        visible = is_visible(scene, layer, height_km) & ~buried
        emitted = planck_radiance(wavenumber, layer.temperature_k)
        contrast = np.where(visible, planck_radiance(wavenumber, baseline_k) - emitted, np.nan)
        left = (planck_radiance(wavenumber, baseline_k - index_k) - emitted) / contrast
        transmittance = np.where(left > 0, left, np.nan)
        per_depth_du = scene.viewing_cosine / coefficient_per_du(height_km)
        noise = scene.strong.precision_k * planck_slope_per_k(wavenumber, baseline_k) / contrast
        columns.append(column := -np.log(transmittance) * per_depth_du)
        precisions.append(
            np.hypot(noise / transmittance * per_depth_du, relative_error(height_km) * column)
        )
        impossible = scene.detected & (buried | (layer.temperature_k >= baseline_k - index_k))
        impossibles.append(impossible)
        flags |= (
            flag_where(buried, Quality.LAYER_BELOW_GROUND)
            | flag_where(impossible, Quality.IMPOSSIBLE_HEIGHT)
            | flag_where(np.isnan(column) & ~impossible & ~buried, Quality.NO_SENSITIVITY)
        )
    return AssumedColumns(np.array(columns), np.array(precisions), np.array(impossibles), flags)
