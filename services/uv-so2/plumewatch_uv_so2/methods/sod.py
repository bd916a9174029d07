"""The fit of slant optical densities (Richter 2009), with viewing angle and scene reflectance."""

from dataclasses import replace

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.model.quality import Quality, flag_where
from plumewatch_shared.physics.forward.clear_sky import scene_reflectance
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.physics.forward.so2_layer import LayerModel
from plumewatch_shared.settings.ultraviolet import So2Settings
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.background import running_median
from plumewatch_uv_so2.background.offsets import guarded_offset
from plumewatch_uv_so2.columns.channel_model import ChannelModel
from plumewatch_uv_so2.columns.column_selection import ITERATE_ABOVE_DU, TABULATED_DU, select_column
from plumewatch_uv_so2.columns.layer_spectra import LayerSpectra
from plumewatch_uv_so2.columns.projection import Nuisance, Projection
from plumewatch_uv_so2.columns.row_fit import ReferenceUsed, RowFit
from plumewatch_uv_so2.columns.thin_response import Response
from plumewatch_uv_so2.columns.vertical_columns import THICK_BATCH, set_columns, thin_result
from plumewatch_uv_so2.fitting import absorbers, presets
from plumewatch_uv_so2.fitting.doas_fit import OZONE, SO2, FitSettings
from plumewatch_uv_so2.fitting.least_squares import SPIKE_ROUNDS, LinearModel, worst_spikes
from plumewatch_uv_so2.model.indexing import batches
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.row_result import RowResult

WINDOW_NM = (312.5, 327.0)
MEDIAN_SCANS = 51
REAL_SO2_DU = 3.0  # of slant column; more is left out of the median
POOR_CHI_SQUARE = 10.0
# The paper's table 2.
ZENITH_NODES_DEG = np.array([1, 10, 20, 30, 40, *range(45, 71, 5), 72.5, *range(75, 88)])


def fit_settings(settings: So2Settings) -> FitSettings:
    """The DOAS fit gives the calibration, and all terms but those of ozone and SO2."""
    fit = FitSettings(settings.window_nm or WINDOW_NM, no2=False, remove_fixed_pattern=True)
    return presets.as_set(fit, settings)


def windows_nm(settings: So2Settings) -> tuple[tuple[float, float], ...]:
    """The one window."""
    return (fit_settings(settings).window_nm,)


def _as_bright_as_measured(row: Row) -> Scene:
    """Bare ground with the retrieved reflectance, which also stands for a cloud below the plume."""
    scene = row.scene
    albedo = np.where(np.isnan(row.reflectivity), scene.surface_albedo, row.reflectivity)
    return replace(scene, surface_albedo=np.clip(albedo, 0, 1), cloud_fraction=0 * albedo)


def _model_at(scene: Scene, first: RowFit, channels: ChannelModel) -> LinearModel:
    """With ozone's slant optical density for one pixel's geometry, and its change with ozone."""
    window, grid = first.window, channels.grid.spectral
    sunlit = window.from_sunlit_grid(grid.wavelength_nm)
    three = scene.select([0, 0, 0])
    light = scene_reflectance(
        replace(three, ozone_column_du=three.ozone_column_du * [0.8, 1, 1.2]), grid
    )
    less, ozone, more = -np.log(light @ sunlit)
    design = window.model.design
    ozone_terms = [ozone, more - less] if first.reference is ReferenceUsed.SOLAR else [more - less]
    offset_slope = design[:, first.fit.settings.offset_term] * absorbers.across_window(
        window.true_nm
    )
    # The DOAS fit's own terms for ozone, the last three, are what the densities replace.
    kept = np.delete(design[:, :-3], OZONE, axis=1)
    return LinearModel(np.column_stack([kept, *ozone_terms, offset_slope]), window.model.weights)


def _iterated(
    layer: LayerSpectra,
    nuisance: Nuisance,
    depth: Floats,
    weights: Floats,
    poor: Mask,
    *,
    despike: bool,
) -> Floats:
    """Column, precision, chi-square per channel, count of spikes and a priori column, by pixel."""
    present = np.isfinite(depth)
    used, depth = present, np.nan_to_num(depth)
    for _ in range(SPIKE_ROUNDS):
        project = Projection.of(nuisance, used * weights)
        measured, freedom = project(depth), used.sum(axis=1) - len(nuisance.inverse_sizes) - 1

        def fit(a_priori_du: Floats, p: Projection = project, m: Floats = measured) -> Floats:
            density = p(layer(a_priori_du)) / a_priori_du[:, None]
            information = np.maximum(np.vecdot(density, density), 1e-12)
            column = np.vecdot(density, m) / information
            misfit = np.vecdot(m, m) - column**2 * information
            return np.array([column, information, misfit, a_priori_du])

        column, information, misfit, a_priori_du = select_column(fit, poor)
        residual = measured - project(layer(a_priori_du)) * (column / a_priori_du)[:, None]
        spikes = worst_spikes(residual[:, : used.shape[1]], used, 1e-9)
        if not despike or not spikes.any():
            break
        used = used & ~spikes
    variance = np.maximum(misfit, 0) / freedom
    return np.array(
        [
            column,
            np.sqrt(variance / information),
            variance,
            (present & ~used).sum(axis=1),
            a_priori_du,
        ]
    )


def _put_thick(
    result: RowResult,
    row: Row,
    pixels: Integers,
    depth: Floats,
    weights: Floats,
    model: LinearModel,
    channels: ChannelModel,
    poor: Mask,
    *,
    despike: bool,
) -> Floats:
    """Iterate each profile, where its thin column is over 4 DU or the fit is poor.

    Gives chi-square for the best estimate.
    """
    layers, nuisance = LayerModel(row.scene.select(pixels)), Nuisance.of(model)
    found = []
    for profile in row.profiles:
        layer = LayerSpectra.of(layers, [profile.select(pixels)], channels)
        found.append(_iterated(layer, nuisance, depth, weights, poor, despike=despike))
    # The slant column is that of the best estimate, as a fit of the a priori's own shape sees it.
    column, precision, variance, spikes, a_priori_du = found[-1]
    thin = layer.thin()
    factor = thin @ model.gain[:, SO2] * layer(a_priori_du).sum(1) / (a_priori_du * thin.sum(1))
    result.slant_column_du[pixels], result.slant_precision_du[pixels] = factor * [column, precision]
    result.flags[pixels] &= ~np.int32(Quality.SPIKES_REMOVED)
    result.flags[pixels] |= flag_where(spikes > 0, Quality.SPIKES_REMOVED)
    result.flags[pixels] |= flag_where(
        np.maximum(column, a_priori_du) >= TABULATED_DU[-1], Quality.SATURATED
    )
    for number, values in enumerate(found):
        set_columns(result, number, pixels, values[0], values[1])
    return variance


def retrieve_row(row: Row, first: RowFit, settings: So2Settings) -> RowResult:
    """The row's columns.

        ln(I0 / I) = r_SO2 SOD_SO2 + r_O3 SOD_O3 + Ring terms + polynomial

    Each slant optical density (SOD) is modelled for an a priori column, so that the vertical column
    is r times that column. The a priori SO2 is iterated for thick plumes, and a running median
    along the track is subtracted. Columns are in DU, and NaN where the fit is impossible or a
    profile is hidden.

    References
    ----------
    GOME-2 rapid SO2 algorithm document (Richter 2009), sections 3.1 to 3.4.
    """
    row, despike = replace(row, scene=_as_bright_as_measured(row)), settings.remove_spikes
    channels, depth = first.channel_model(), first.window.optical_depth(row.radiance)
    node = np.abs(row.scene.solar_zenith_deg[:, None] - ZENITH_NODES_DEG).argmin(axis=1)
    slant, precision, variance, spikes = linear = np.empty((4, len(depth)))
    groups: list[tuple[Integers, LinearModel]] = []
    for pixels in (np.flatnonzero(node == number) for number in np.unique(node)):
        model = _model_at(row.scene.select(pixels[[len(pixels) // 2]]), first, channels)
        fit = model.fit(depth[pixels], remove_spikes=despike)
        values = fit.coefficients[:, SO2], fit.first_precision, fit.weighted_variance
        linear[:, pixels] = *values, fit.spike_count
        groups.append((pixels, model))
    per_variance = first.chi_square / first.columns.weighted_variance
    chi_square = variance * per_variance
    poor = chi_square > POOR_CHI_SQUARE * np.fmax(finite_median(first.chi_square), 1)

    real = poor | (first.columns.so2_du - guarded_offset(row, first).values_du > REAL_SO2_DU)
    median = running_median.over_scans(np.where(real, np.nan, slant), MEDIAN_SCANS)
    offsets, background, to_save = running_median.completed(median[:, None], row, "sod-median")
    slant -= offsets[:, 0]
    responses = [(pixels, Response(channels, model.gain[:, SO2])) for pixels, model in groups]
    result = thin_result(row, slant, precision, responses, settings)
    result.flags[spikes > 0] |= Quality.SPIKES_REMOVED

    thick = poor | (result.vertical.column_du[-1] > ITERATE_ABOVE_DU)
    for members, model in groups:
        for batch in batches(members[thick[members]], THICK_BATCH):
            corrected = depth[batch] - offsets[batch] * model.design[:, SO2]
            # A thick plume darkens the strong bands, which are then far noisier than the row's.
            stated = row.relative_noise.at(batch, first.window.channels)
            weights = np.nan_to_num(1 / (first.noise_factor * stated))
            chi_square[batch] = _put_thick(
                result,
                row,
                batch,
                corrected,
                weights,
                model,
                channels,
                poor[batch],
                despike=despike,
            )
    origin = np.full(len(slant), background, np.int8)
    return replace(result, chi_square=chi_square, background=origin, to_save=to_save)
