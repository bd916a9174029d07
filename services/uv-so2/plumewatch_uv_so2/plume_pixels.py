"""Height and columns for the pixels of a row that have clear SO2."""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.forward.so2_layer import LayerModel
from plumewatch_shared.joint_height import at_height, likeliest_height_km
from plumewatch_shared.quality import Quality
from plumewatch_uv_so2.direct_fit import (
    COLUMN_LIMITS_DU,
    OZONE_ERROR,
    Column,
    Spectra,
    final_projection,
    first_column,
    solve,
)
from plumewatch_uv_so2.layer_spectra import LayerSpectra
from plumewatch_uv_so2.profiles import ASSUMED_HEIGHT_KM, TRIAL_HEIGHTS_KM, Profile, layer_at
from plumewatch_uv_so2.projection import Nuisance
from plumewatch_uv_so2.row import Row
from plumewatch_uv_so2.row_result import LayerHeights, RowResult
from plumewatch_uv_so2.vertical_columns import Response, set_columns

# A linear fit that is this large or this poor may hide any column, so the search starts high.
THICK_SLANT_DU, THICK_CHI_SQUARE, THICK_START_DU = 60.0, 4.0, 300.0
# The linear fit's slant column needs no model of the plume, but it saturates. So over this range
# the product's passes from it to that of the direct fit.
SLANT_HANDOVER_DU = (25.0, 60.0)
_TRIALS_KM = np.array(TRIAL_HEIGHTS_KM)
_FULL_DU = 0.999 * COLUMN_LIMITS_DU[1]


@dataclass(frozen=True)
class Batch:
    """Some pixels of a row that share a clean sky."""

    pixels: Integers
    spectra: Spectra
    nuisance: Nuisance
    response: Response
    misfitting: Mask  # where the linear fit was poor


class _Fit:
    """A batch with its weights settled, ready for a layer at any height."""

    def __init__(self, row: Row, batch: Batch, slant_du: Floats, *, despike: bool) -> None:
        self._row, self._batch = row, batch
        self.scene = row.scene.select(batch.pixels)
        self._model = LayerModel(self.scene)
        self.in_view_km = np.maximum(ASSUMED_HEIGHT_KM, self.scene.cloud_km + 1.0)
        in_view = self.profile(self.in_view_km[:, None])
        layer = self._layer(in_view)
        thin = layer.thin()
        thin_factor = np.maximum(thin @ batch.response.gain, 0.05)
        thick = batch.misfitting | (slant_du > THICK_SLANT_DU)
        start = np.where(thick, THICK_START_DU, np.maximum(slant_du / thin_factor, 1.0))
        rough, self.used = first_column(
            batch.spectra, batch.nuisance, layer, start, despike=despike
        )
        layers = layer, self._layer(in_view, 1 + OZONE_ERROR)
        self._project = final_projection(
            batch.spectra, self.used, batch.nuisance, *layers, rough.column_du
        )
        self._measured = self._project(np.nan_to_num(batch.spectra.depth))
        everywhere = np.ones(len(start), bool)
        self.in_view = solve(layer, self._project, self._measured, rough.column_du, everywhere)
        column = self.in_view.column_du
        # The thin layer's factor, less what saturation takes from the bands as a whole.
        self.air_mass_factor = thin_factor * layer(column).sum(axis=1) / (column * thin.sum(axis=1))

    def profile(self, layers_km: Floats) -> Profile:
        return self._row.air.profile(layers_km, self._batch.pixels)

    def _layer(self, profile: Profile, ozone_factor: float = 1.0) -> LayerSpectra:
        return LayerSpectra.of(self._model, profile, self._batch.response.channels, ozone_factor)

    def column(self, profile: Profile, start_du: Floats) -> Column:
        layer = self._layer(profile)
        return solve(layer, self._project, self._measured, start_du, profile.possible)

    def trials(self) -> tuple[list[Profile], list[Column]]:
        """At each trial height. Each search starts where the ones above it point to."""
        profiles = [self.profile(layer_at(km, self.scene.surface_km)) for km in _TRIALS_KM]
        found: list[Column] = []
        for profile in reversed(profiles):
            start = found[-1].column_du if found else self.in_view.column_du
            if len(found) > 1:
                start = start * np.clip(start / found[-2].column_du, 1.0, 1.5) ** 1.5
            found.append(self.column(profile, start))
        return profiles, found[::-1]


def _put_profiles(
    result: RowResult,
    row: Row,
    fit: _Fit,
    pixels: Integers,
    trials: tuple[list[Profile], list[Column]],
    keep: Mask,
    error_scale: Floats,
) -> None:
    """The product's assumed profiles; one that equals a trial is not fitted again."""
    trial_du = np.array([found.column_du for found in trials[1]])
    for number, whole in enumerate(row.profiles):
        profile = whole.select(pixels)
        same = (
            found
            for trial, found in zip(*trials, strict=True)
            if np.array_equal(trial.layers_km, profile.layers_km, equal_nan=True)
        )
        middle_km = np.nan_to_num(profile.layers_km.mean(axis=1))
        found = next(same, None) or fit.column(profile, at_height(_TRIALS_KM, trial_du, middle_km))
        possible = (found.column_du < _FULL_DU) | (number == len(row.profiles) - 1)
        values = np.where(possible, [found.column_du, found.precision_du * error_scale], np.nan)
        set_columns(result, number, pixels[keep], *values[:, keep])


def _put_best_estimate(result: RowResult, heights: LayerHeights, precision_du: Floats) -> None:
    """Where there is a height, the column is the one at that height, and shares its doubt."""
    known = np.isfinite(heights.height_km)
    pixels = heights.pixels[known]
    height_km, doubt_km = heights.height_km[known], heights.precision_km[known]
    lower, column, upper = (
        at_height(_TRIALS_KM, heights.trial_column_du[:, known], height_km + side * doubt_km)
        for side in (-1, 0, 1)
    )
    noise = at_height(_TRIALS_KM, precision_du[:, known], height_km)
    vertical = result.vertical
    vertical.column_du[-1, pixels] = column
    vertical.precision_du[-1, pixels] = np.hypot(noise, (lower - upper) / 2)
    vertical.air_mass_factor[-1, pixels] = result.slant_column_du[pixels] / column
    full = vertical.column_du[-1, heights.pixels] >= _FULL_DU
    result.flags[heights.pixels[full]] |= Quality.SATURATED


def fit_plume(result: RowResult, row: Row, batch: Batch, *, despike: bool) -> LayerHeights:
    """Replace the thin-layer values of `result` by those of the direct fit, and give the heights.

    A pixel that came here for its poor fit alone keeps its values, unless SO2 explains the misfit.
    """
    pixels = batch.pixels
    fit = _Fit(row, batch, result.slant_column_du[pixels], despike=despike)
    profiles, found = fit.trials()
    column, precision, misfit = (
        np.where([p.possible for p in profiles], [getattr(one, name) for one in found], np.nan)
        for name in ("column_du", "precision_du", "chi_square")
    )
    least = np.fmin.reduce(misfit, axis=0)
    chi_square = least / np.maximum(fit.used.sum(axis=1) - len(batch.nuisance.inverse_sizes) / 2, 1)
    error_scale = np.sqrt(np.maximum(chi_square, 1.0))
    slant_du = fit.in_view.column_du * fit.air_mass_factor
    slant_precision_du = fit.in_view.precision_du * error_scale * fit.air_mass_factor
    keep = ~batch.misfitting | (slant_du > 5 * slant_precision_du)

    kept = pixels[keep]
    modelled = np.interp(slant_du[keep], SLANT_HANDOVER_DU, (0.0, 1.0))
    for linear, direct in (
        (result.slant_column_du, slant_du),
        (result.slant_precision_du, slant_precision_du),
    ):
        linear[kept] += modelled * (direct[keep] - linear[kept])
    result.chi_square[kept] = chi_square[keep]
    spiked = (np.isfinite(batch.spectra.depth) & ~fit.used).any(axis=1)
    result.flags[kept] &= ~np.int32(Quality.SPIKES_REMOVED)
    result.flags[pixels[keep & spiked]] |= Quality.SPIKES_REMOVED
    result.flags[pixels[keep & np.isnan(misfit[0])]] |= Quality.LAYER_BELOW_GROUND
    _put_profiles(result, row, fit, pixels, (profiles, found), keep, error_scale)
    misfit = ((misfit - least) / error_scale**2)[:, keep]
    heights = LayerHeights(kept, *likeliest_height_km(_TRIALS_KM, misfit), column[:, keep], misfit)
    _put_best_estimate(result, heights, (precision * error_scale)[:, keep])
    return heights
