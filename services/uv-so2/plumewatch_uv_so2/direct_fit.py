"""The column of a plume's pixels, by fitting the modelled optical depth (Theys et al. 2022).

The model is trusted less where the SO2 is thick. So as the strong bands saturate the weight moves
smoothly to the weak ones at longer wavelengths, and there is no switch between windows.
"""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_uv_so2.layer_spectra import LayerSpectra
from plumewatch_uv_so2.least_squares import SPIKE_ROUNDS, worst_spikes
from plumewatch_uv_so2.projection import Nuisance, Projection, dot

COLUMN_LIMITS_DU = (0.2, 3000.0)
# As shares of the optical depth: what the tables get wrong from channel to channel, and what a
# layer at the wrong height does.
MODEL_ERROR, UNKNOWN_HEIGHT_ERROR = 0.003, 0.05
TEMPERATURE_ERROR_K = 6.0
OZONE_ERROR = 0.1  # of the ozone around the plume, which its profile changes more than its total
RAMAN_SHARE_ERROR = 0.5
STRAY_LIGHT = 0.002  # of the mean radiance in the window
_MOST_STEPS = 8
_SLOPE_STEP = 1.1
_SMALL_STEP = 0.1  # of the column; what follows such a step is under 1 % of it


@dataclass(frozen=True)
class Spectra:
    """Pixel by channel. `depth` is against the clean sky, and NaN in a missing channel."""

    depth: Floats
    noise: Floats
    darkness: Floats  # the mean radiance in the window over that in each channel


@dataclass(frozen=True)
class Column:
    """One value per pixel. `precision_du` is for a chi-square of 1 per channel."""

    column_du: Floats
    precision_du: Floats
    chi_square: Floats
    residual: Floats


def solve(
    layer: LayerSpectra, project: Projection, measured: Floats, start_du: Floats, wanted: Mask
) -> Column:
    """Gauss-Newton steps from `start_du`, until the `wanted` pixels have settled."""
    column = np.clip(start_du, *COLUMN_LIMITS_DU)
    for _ in range(_MOST_STEPS):
        modelled = project(layer(column))
        slope = project(layer(column * _SLOPE_STEP)) - modelled
        slope /= (_SLOPE_STEP - 1) * column[:, None]
        information = np.maximum(dot(slope, slope), 1e-12)
        better = column + dot(slope, measured - modelled) / information
        step = np.clip(np.clip(better, column / 3, column * 3), *COLUMN_LIMITS_DU) - column
        unsettled = np.abs(step) > _SMALL_STEP * column
        column = column + step
        if not (unsettled & wanted).any():
            break
    residual = measured - modelled - step[:, None] * slope
    return Column(column, information**-0.5, dot(residual, residual), residual)


def _weights(spectra: Spectra, used: Mask, depth: Floats, model_error: float) -> Floats:
    stray = 0.3 * STRAY_LIGHT * spectra.darkness * -np.expm1(-depth)
    variance = spectra.noise**2 + (model_error * depth * (1 + depth)) ** 2 + stray**2
    return np.where(used, variance**-0.5, 0.0)


def first_column(
    spectra: Spectra, nuisance: Nuisance, layer: LayerSpectra, start_du: Floats, *, despike: bool
) -> tuple[Column, Mask]:
    """A rough column, whatever the true height, and the channels that are not spikes."""
    used = np.isfinite(spectra.depth + spectra.noise)
    depth, column = np.nan_to_num(spectra.depth), start_du
    for rounds in range(SPIKE_ROUNDS):
        project = Projection(nuisance, _weights(spectra, used, layer(column), UNKNOWN_HEIGHT_ERROR))
        found = solve(layer, project, project(depth), column, np.ones(len(column), bool))
        settled = np.abs(np.log(found.column_du / column)) < 0.5
        spikes = worst_spikes(found.residual[:, : used.shape[1]], used, 1.0) & despike
        column, used = found.column_du, used & ~(spikes & (settled | (rounds > 0))[:, None])
        if settled.all() and not spikes.any():
            break
    return found, used


def final_projection(
    spectra: Spectra,
    used: Mask,
    nuisance: Nuisance,
    layer: LayerSpectra,
    with_more_ozone: LayerSpectra,
    column_du: Floats,
) -> Projection:
    """The weights and the doubts for a plume of about this column; the same for every height."""
    depth = layer(column_du)
    return Projection(
        nuisance,
        _weights(spectra, used, depth, MODEL_ERROR),
        with_more_ozone(column_du) - depth,
        layer.warmer(TEMPERATURE_ERROR_K)(column_du) - depth,
        layer.with_more_raman_light(1 + RAMAN_SHARE_ERROR)(column_du) - depth,
        np.nan_to_num(STRAY_LIGHT * spectra.darkness) * np.expm1(-depth),
    )
