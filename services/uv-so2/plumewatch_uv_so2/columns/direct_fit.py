"""The column of a plume's pixels, by fitting the modelled optical depth (Theys et al. 2022).

The model is trusted less where the SO2 is thick. So as the strong bands saturate the weight moves
smoothly to the weak ones at longer wavelengths, and there is no switch between windows.
"""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_uv_so2.columns.layer_spectra import LayerSpectra
from plumewatch_uv_so2.columns.projection import Nuisance, Projection
from plumewatch_uv_so2.fitting.least_squares import SPIKE_ROUNDS, worst_spikes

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


def _step(
    layer: LayerSpectra,
    project: Projection,
    measured: Floats,
    column_du: Floats,
    bracket_du: Floats,
) -> tuple[Floats, Floats]:
    """One Gauss-Newton step: the fields of a `Column`, and the residual.

    Where the layer fits badly the steps would swing to and fro for ever. So none goes more than
    half way to the columns in `bracket_du`, which have proved too small and too large.
    """
    modelled = layer(column_du)
    change = layer(column_du * _SLOPE_STEP) - modelled
    modelled, slope = (
        project(depth.reshape(len(measured), -1, depth.shape[1])) for depth in (modelled, change)
    )
    residual = (measured[:, None] - modelled).reshape(len(column_du), -1)
    slope = slope.reshape(residual.shape) / ((_SLOPE_STEP - 1) * column_du[:, None])
    information = np.maximum(np.vecdot(slope, slope), 1e-12)
    better = column_du + np.vecdot(slope, residual) / information
    better = (
        better.clip(*np.sqrt(column_du * bracket_du))
        .clip(column_du / 3, column_du * 3)
        .clip(*COLUMN_LIMITS_DU)
    )
    residual -= (better - column_du)[:, None] * slope
    return np.array([better, information**-0.5, np.vecdot(residual, residual)]), residual


def solve(
    layer: LayerSpectra,
    project: Projection,
    measured: Floats,
    start_du: Floats,
    wanted: Mask | bool = True,
) -> tuple[Column, Floats]:
    """The column V that minimises |P (y - τ(V))|^2, by Gauss-Newton steps.

    Parameters
    ----------
    layer
        τ. It may have several profiles for each pixel, one after the other.
    project, measured
        P, and P y for each pixel.
    start_du, wanted
        For each profile of each pixel. One that is not wanted gets a single step.

    Returns
    -------
    Column, Floats
        V is held within `COLUMN_LIMITS_DU`. The second is the projected residual.
    """
    before = start_du.clip(*COLUMN_LIMITS_DU)
    bracket = np.full((len(before), 2), (0.0, np.inf)).T
    found, residual = _step(layer, project, measured, before, bracket)
    for _ in range(_MOST_STEPS - 1):
        going = np.flatnonzero(wanted & (np.abs(found[0] - before) > _SMALL_STEP * before))
        if not len(going):
            break
        bracket[(found[0] < before)[going].astype(int), going] = before[going]
        before, pixels = found[0].copy(), going // (len(before) // len(measured))
        problem = layer.select(going), project.select(pixels), measured[pixels]
        found[:, going], residual[going] = _step(*problem, before[going], bracket[:, going])
    return Column(*found), residual


def _weights(spectra: Spectra, used: Mask, depth: Floats, model_error: float) -> Floats:
    """1 / sigma, pixel by channel: noise, stray light and `model_error` x τ (1 + τ) together."""
    stray = 0.3 * STRAY_LIGHT * spectra.darkness * -np.expm1(-depth)
    variance = spectra.noise**2 + (model_error * depth * (1 + depth)) ** 2 + stray**2
    return np.where(used, variance**-0.5, 0.0)


def first_column(
    spectra: Spectra, nuisance: Nuisance, layer: LayerSpectra, start_du: Floats, *, despike: bool
) -> tuple[Column, Mask]:
    """A rough column, whatever the true height, and the channels that are not spikes.

    The weights depend on the column, so the two are found in turn. The model is trusted only to
    `UNKNOWN_HEIGHT_ERROR`, so that a layer at the wrong height is not taken for spikes. `start_du`
    has one column for each pixel, and the mask is pixel by channel.
    """
    used = np.isfinite(spectra.depth + spectra.noise)
    depth, column = np.nan_to_num(spectra.depth), start_du
    for rounds in range(SPIKE_ROUNDS):
        project = Projection.of(
            nuisance, _weights(spectra, used, layer(column), UNKNOWN_HEIGHT_ERROR)
        )
        found, residual = solve(layer, project, project(depth), column)
        settled = np.abs(np.log(found.column_du / column)) < 0.5
        spikes = worst_spikes(residual[:, : used.shape[1]], used, 1.0) & despike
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
    """The weights and the doubts for a plume of about `column_du`; the same for every height.

    A doubt is the change of the optical depth for one standard deviation of ozone, temperature,
    Raman share or stray light. Each is fitted with the column, and is held to that size.
    """
    depth = layer(column_du)
    return Projection.of(
        nuisance,
        _weights(spectra, used, depth, MODEL_ERROR),
        with_more_ozone(column_du) - depth,
        layer.warmer(TEMPERATURE_ERROR_K)(column_du) - depth,
        layer.with_more_raman_light(1 + RAMAN_SHARE_ERROR)(column_du) - depth,
        np.nan_to_num(STRAY_LIGHT * spectra.darkness) * np.expm1(-depth),
    )
