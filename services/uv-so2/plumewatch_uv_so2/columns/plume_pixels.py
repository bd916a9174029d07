"""Height and columns for the pixels of a row that have clear SO2."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.model.quality import Quality
from plumewatch_shared.physics.forward.so2_layer import LayerModel
from plumewatch_shared.physics.joint_height import (
    at_height,
    clear_of_cloud_top_km,
    likeliest_height_km,
)
from plumewatch_uv_so2.columns.direct_fit import (
    COLUMN_LIMITS_DU,
    OZONE_ERROR,
    Spectra,
    final_projection,
    first_column,
    solve,
)
from plumewatch_uv_so2.columns.layer_spectra import LayerSpectra
from plumewatch_uv_so2.columns.projection import Nuisance
from plumewatch_uv_so2.columns.thin_response import Response
from plumewatch_uv_so2.columns.vertical_columns import set_columns
from plumewatch_uv_so2.model.profiles import TRIAL_HEIGHTS_KM, Profile, above_cloud_km
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.row_result import LayerHeights, RowResult

# A linear fit that is this large or this poor may hide any column, so the search starts high.
THICK_SLANT_DU, THICK_CHI_SQUARE, THICK_START_DU = 60.0, 4.0, 300.0
# The linear fit's slant column needs no model of the plume, but it saturates. So over this range
# the product's passes from it to that of the direct fit.
SLANT_HANDOVER_DU = (25.0, 60.0)
# A weaker pixel seems to have a height only when noise makes it prefer the ground, where the
# spectrum changes fastest with height. Its misfit still counts in a plume's joint height.
LEAST_SIGMA_FOR_HEIGHT = 20.0
# A thick plume under broken cloud gives a weak signal, yet rules out the highest trial by this.
_BEYOND_NOISE_CHI_SQUARE = 50.0
_OVERCAST_FRACTION = 0.7  # an effective fraction beyond this may be a cloud with no gaps at all
PLUME_BATCH = 120  # pixels; their spectra at all heights take 20 MB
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
        self._batch = batch
        self.scene = row.scene.select(batch.pixels)
        self._model = LayerModel(self.scene)
        in_view = row.air.profiles([above_cloud_km(self.scene)[:, None]], batch.pixels)
        self._layer_in_view = layer = self._layer(in_view)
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
        self.in_view, _ = solve(layer, self._project, self._measured, rough.column_du)
        column = self.in_view.column_du
        # The thin layer's factor, less what saturation takes from the bands as a whole.
        self.air_mass_factor = thin_factor * layer(column).sum(axis=1) / (column * thin.sum(axis=1))

    def _layer(self, profiles: Sequence[Profile], ozone_factor: float = 1.0) -> LayerSpectra:
        return LayerSpectra.of(self._model, profiles, self._batch.response.channels, ozone_factor)

    def columns(self, profiles: Sequence[Profile]) -> Floats:
        """Column, precision and chi-square, each profile by pixel and NaN inside the ground.

        Profiles that are the same are fitted once.
        """
        distinct = {profile.layers_km.tobytes(): profile for profile in profiles}
        layer = self._layer(list(distinct.values()))
        possible = np.array([profile.possible for profile in distinct.values()]).T
        start = layer.column_like(self._layer_in_view, self.in_view.column_du)
        found, _ = solve(layer, self._project, self._measured, start, possible.ravel())
        values = np.reshape(
            [found.column_du, found.precision_du, found.chi_square], (3, *possible.shape)
        )
        places = [list(distinct).index(profile.layers_km.tobytes()) for profile in profiles]
        return np.where(possible, values, np.nan).mT[:, places]


def _put_profiles(
    result: RowResult, pixels: Integers, column_du: Floats, precision_du: Floats
) -> None:
    """The product's assumed profiles. Only the best estimate, the last, is held at the limit."""
    possible = column_du < _FULL_DU
    possible[-1] = True
    for number, values in enumerate(
        np.where(possible, [column_du, precision_du], np.nan).swapaxes(0, 1)
    ):
        set_columns(result, number, pixels, *values)


def _put_best_estimate(result: RowResult, heights: LayerHeights, precision_du: Floats) -> None:
    """Where there is a height, the column is the one at that height, and shares its doubt."""
    known = np.isfinite(heights.height_km)
    pixels = heights.pixels[known]
    height_km, doubt_km = heights.height_km[known], heights.precision_km[known]
    trials_du, misfit = heights.trial_column_du[:, known], heights.trial_misfit[:, known]
    taken_km = clear_of_cloud_top_km(_TRIALS_KM, trials_du, misfit, height_km, doubt_km)
    lower, column, upper = (
        at_height(_TRIALS_KM, trials_du, km)
        for km in (height_km - doubt_km, taken_km, taken_km + doubt_km)
    )
    noise = at_height(_TRIALS_KM, precision_du[:, known], taken_km)
    result.flags[pixels[taken_km > height_km]] |= Quality.AT_CLOUD_TOP
    vertical = result.vertical
    vertical.column_du[-1, pixels] = column
    heights.column_error_du[known] = np.abs(lower - upper) / 2
    vertical.precision_du[-1, pixels] = np.hypot(noise, heights.column_error_du[known])
    vertical.air_mass_factor[-1, pixels] = result.slant_column_du[pixels] / column
    full = vertical.column_du[-1, heights.pixels] >= _FULL_DU
    result.flags[heights.pixels[full]] |= Quality.SATURATED


def fit_plume(result: RowResult, row: Row, batch: Batch, *, despike: bool) -> LayerHeights:
    """Replace the thin-layer values of `result` by those of the direct fit, and give the heights.

    The column is fitted at each trial height and for each of the product's profiles, all with the
    same weights. Where the best reduced chi-square is over 1, precisions grow by its root and
    misfits shrink by it. A pixel that came here for its poor fit alone keeps its values, unless SO2
    explains the misfit at 5 sigma.

    Returns
    -------
    LayerHeights
        For the pixels that were changed. A height is NaN where it is not constrained, and a trial
        where it is inside the ground.
    """
    pixels = batch.pixels
    fit = _Fit(row, batch, result.slant_column_du[pixels], despike=despike)
    trials = row.air.layers_at(TRIAL_HEIGHTS_KM, fit.scene.surface_km, pixels, row.half_width_km)
    found = fit.columns([*trials, *(profile.select(pixels) for profile in row.profiles)])
    (column, precision, misfit), assumed = np.split(found, [len(trials)], axis=1)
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
    _put_profiles(result, kept, assumed[0][:, keep], (assumed[1] * error_scale)[:, keep])
    misfit = ((misfit - least) / error_scale**2)[:, keep]
    strong = (slant_du > LEAST_SIGMA_FOR_HEIGHT * slant_precision_du)[keep]
    has_gaps = fit.scene.cloud_fraction[keep] < _OVERCAST_FRACTION
    strong |= has_gaps & (misfit[-1] > _BEYOND_NOISE_CHI_SQUARE)
    height = np.where(strong, likeliest_height_km(_TRIALS_KM, misfit, column[:, keep]), np.nan)
    heights = LayerHeights(kept, height[0], height[1], column[:, keep], misfit, np.zeros(len(kept)))
    _put_best_estimate(result, heights, (precision * error_scale)[:, keep])
    return heights
