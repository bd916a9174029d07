"""Columns and their errors at assumed heights, and which of those heights are impossible."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plumewatch_iasi.columns import LEAST_CONTRAST_K, Layer, slant_column
from plumewatch_iasi.pixels import InfraredPixels
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.model.quality import Quality, flag_where
from plumewatch_shared.physics.climatology import air_temperature_k

# SACS gives 30 % at its lowest and highest altitudes and 5 % at the tropopause.
_ERROR_HEIGHTS_KM = (5.0, 10.0, 16.0, 30.0)
_RELATIVE_ERRORS = (0.30, 0.05, 0.05, 0.30)
IMPOSSIBLE_SIGMA = 2.0
LOWEST_TROPOPAUSE_KM = 8.0


@dataclass(frozen=True)
class AssumedColumns:
    """Height by pixel, but for `flags`, which gives for each pixel the reasons for its gaps."""

    column_du: Floats
    precision_du: Floats
    impossible: Mask
    flags: Integers


def relative_error(height_km: float) -> float:
    """The error of the method at a height, as a share of the column.

    Section 3.3 of the SACS algorithm document gives its ends; the straight lines between are ours.
    """
    return float(np.interp(height_km, _ERROR_HEIGHTS_KM, _RELATIVE_ERRORS))


def is_impossible(scene: InfraredPixels, layer: Layer) -> Mask:
    """Where SO2 has made the spectrum colder than the layer, beyond the errors of both.

        T_layer − T_ν3 > 2 √(σ_layer² + σ_index²)

    Section 3.3 of the SACS algorithm document has the same test without the margin.
    """
    error_k = np.hypot(layer.temperature_uncertainty_k, scene.signal.precision_k)
    excess_k = layer.temperature_k - scene.signal.absorbing_k
    return scene.detected & (excess_k > IMPOSSIBLE_SIGMA * error_k)


def is_visible(scene: InfraredPixels, layer: Layer, height_km: float) -> Mask:
    """Where SO2 in the layer would change the index.

    A layer warmer than the baseline shows in emission if it is in the stratosphere. In the
    troposphere it lies beneath the water vapour or cloud that sets the baseline, and is hidden.
    """
    contrast_k = scene.signal.baseline_k - layer.temperature_k
    below_k = air_temperature_k(scene.time, scene.latitude_deg, height_km - 1)
    stratospheric = (layer.temperature_k > below_k) & (height_km > LOWEST_TROPOPAUSE_KM)
    emits = stratospheric & (contrast_k <= -LEAST_CONTRAST_K) & ~scene.detected
    return (contrast_k >= LEAST_CONTRAST_K) | emits


def assumed_columns(scene: InfraredPixels, heights_km: Sequence[float]) -> AssumedColumns:
    """Vertical columns with all the SO2 at each height in turn.

    The precision joins the noise and the method's error, and is the whole column where that is
    saturated. Both are NaN at a height that is underground, impossible or not visible.

        column = u cos(viewing zenith)

    u is the slant column of `columns.slant_column`. The results are height by pixel, in DU. Heights
    and errors are those of section 3.3 of the SACS algorithm document.
    """
    columns, precisions, impossibles = [], [], []
    flags = np.zeros(scene.detected.shape, np.int32)
    for height_km in heights_km:
        layer = scene.layer(height_km)
        slant = slant_column(scene.strong, scene.weak, layer)
        buried = scene.surface_altitude_m > 1000 * height_km
        impossible = is_impossible(scene, layer) | (buried & scene.detected)
        hidden = ~is_visible(scene, layer, height_km) & ~impossible & ~buried
        retrieved = ~(buried | impossible | hidden)
        column = np.where(retrieved, slant.column_du * scene.viewing_cosine, np.nan)
        method_error = column * np.where(slant.saturated, 1.0, relative_error(height_km))
        columns.append(column)
        precisions.append(np.hypot(slant.noise_du * scene.viewing_cosine, method_error))
        impossibles.append(impossible)
        flags |= (
            flag_where(buried, Quality.LAYER_BELOW_GROUND)
            | flag_where(impossible, Quality.IMPOSSIBLE_HEIGHT)
            | flag_where(hidden, Quality.NO_SENSITIVITY)
            | flag_where(retrieved & slant.saturated, Quality.SATURATED)
        )
    return AssumedColumns(np.array(columns), np.array(precisions), np.array(impossibles), flags)
