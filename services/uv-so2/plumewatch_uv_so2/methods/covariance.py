"""The default: spectra against the covariance of the clean sky, and a direct fit of plumes."""

from dataclasses import dataclass, replace

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.model.quality import Quality, flag_where
from plumewatch_shared.settings.ultraviolet import So2Settings
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.background.clean_sky import Terms
from plumewatch_uv_so2.background.offsets import guarded_offset
from plumewatch_uv_so2.background.sky_classes import SkyClass, sky_classes
from plumewatch_uv_so2.columns.channel_model import ChannelModel
from plumewatch_uv_so2.columns.direct_fit import Spectra
from plumewatch_uv_so2.columns.plume_pixels import PLUME_BATCH, THICK_CHI_SQUARE, Batch, fit_plume
from plumewatch_uv_so2.columns.projection import Nuisance
from plumewatch_uv_so2.columns.row_fit import RowFit
from plumewatch_uv_so2.columns.thin_response import Response
from plumewatch_uv_so2.columns.vertical_columns import THIN_SLANT_DU, thin_result
from plumewatch_uv_so2.fitting import presets
from plumewatch_uv_so2.fitting.doas_fit import SO2, FitSettings, Window
from plumewatch_uv_so2.fitting.least_squares import LinearModel
from plumewatch_uv_so2.model.indexing import about, as_run, batches
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.row_result import Background, RowResult

WINDOW_NM = (308.5, 335.0)  # or as much of it as the instrument has
CLEAR_SO2_SIGMA = 5.0
# However little noise a spectrum has, the clean sky is not known better than this.
BEST_PRECISION_DU = 0.05


def retrieves_height(settings: So2Settings) -> bool:
    """Always."""
    return True


def fit_settings(settings: So2Settings) -> FitSettings:
    """Those of the fit that picks the clean spectra, and that needs none."""
    return presets.as_set(presets.PRESETS["default"].fit, settings)


def windows_nm(settings: So2Settings) -> tuple[tuple[float, float], ...]:
    """The window of the first fit, and the wide one."""
    return fit_settings(settings).window_nm, settings.window_nm or WINDOW_NM


@dataclass(frozen=True)
class _Group:
    """Pixels that are fitted alike: `model` describes their optical depth less `clean_depth`."""

    sky_class: SkyClass
    model: LinearModel
    clean_depth: Floats
    response: Response


def _group(
    sky_class: SkyClass, window: Window, terms: Terms, channels: ChannelModel, first: RowFit
) -> _Group:
    """With a clean sky its covariance fit; without one, all physical terms are free."""
    if (sky := sky_class.sky) is not None:
        model, clean = sky.model(terms, sky_class.noise), sky.mean + window.log_reference
        clean = np.nan_to_num(clean - finite_median(clean))
    else:
        # Below the first fit's window, only a clean sky can stand in for the ozone profile.
        noise = np.where(window.true_nm < first.window.true_nm[0], 1e6, sky_class.noise)
        model, clean = terms.all_free(noise), np.zeros(len(noise))
    return _Group(sky_class, model, clean, Response(channels, model.gain[:, SO2]))


def _linear_fit(
    row: Row, window: Window, depth: Floats, group: _Group, first: RowFit, *, despike: bool
) -> tuple[Floats, Floats, Floats, Integers]:
    """S = k' C^-1 (y - mean) / k' C^-1 k for the pixels of a group; see `CleanSky.model`.

    Gives the slant column and its precision in DU, the reduced chi-square, and the number of
    spikes. The first three are NaN for a spectrum with too few channels.
    """
    pixels = as_run(group.sky_class.pixels)
    excess = depth[pixels] - group.clean_depth.astype(depth.dtype)
    solution = group.model.fit(excess, remove_spikes=despike)
    some = np.flatnonzero(group.model.weights > 1e-3)[about(9, len(window.channels))]
    stated = first.noise_factor * row.relative_noise.at(pixels, as_run(window.channels[some]))
    scale = finite_median(stated / group.sky_class.noise[some])
    chi_square = solution.weighted_variance / scale**2
    slant = solution.coefficients[:, SO2]
    precision = np.maximum(solution.first_precision, BEST_PRECISION_DU)
    return slant, precision, chi_square, solution.spike_count


def _spectra(row: Row, window: Window, group: _Group, pixels: Integers, factor: float) -> Spectra:
    """The input of the direct fit: optical depth against the clean sky, with its own noise."""
    light = row.radiance[pixels]
    depth = window.optical_depth(light) - group.clean_depth
    stated = factor * row.relative_noise.at(pixels, window.channels)
    noise = stated / (group.sky_class.noise * group.model.weights)
    light = np.where(np.isfinite(depth), light[:, window.channels], np.nan)
    darkness = np.nanmean(light, axis=1, keepdims=True, dtype=float) / light
    return Spectra(depth - finite_median(depth)[:, None], noise, darkness)


def retrieve_row(row: Row, first: RowFit, settings: So2Settings) -> RowResult | None:
    """The row's columns and heights, or None if it has too few channels.

    1. The `first` fit, which needs no background, picks the spectra without SO2.
    2. Those give each class of solar zenith angle its clean sky, and every pixel its slant column
       against that. A class without a clean sky keeps the first fit's.
    3. Air mass factors of a thin layer turn slant columns into vertical ones.
    4. Pixels above 2 DU and 5 sigma, or with a poor fit, get the direct fit and a height.

    The method follows Theys et al. (2021, 2022), as ``docs/science/so2.md`` describes it.
    """
    window_nm, despike = windows_nm(settings)[1], settings.remove_spikes
    if (window := first.other_window(window_nm=window_nm)) is None:
        return None
    offset, terms = guarded_offset(row, first), Terms.of(window)
    channels = ChannelModel.of(window, first.model_grid(window_nm), first.raman_share)
    depth = window.optical_depth(row.radiance)
    classes = sky_classes(
        row, window, depth, terms, offset.clean, first.noise_factor, despike=despike
    )
    groups = [_group(sky_class, window, terms, channels, first) for sky_class in classes]

    slant, precision, chi_square, spikes = linear = np.empty((4, len(row.scene)))
    background, to_save = np.zeros(len(slant), np.int8), dict(offset.to_save)
    responses = []
    for group in groups:
        pixels = group.sky_class.pixels
        background[pixels] = group.sky_class.background
        to_save |= group.sky_class.to_save
        if group.sky_class.sky:
            linear[:, pixels] = _linear_fit(row, window, depth, group, first, despike=despike)
            responses.append((pixels, group.response))
        else:
            doas = first.columns
            whole = doas.so2_du - offset.values_du, doas.so2_precision_du, first.chi_square
            linear[:, pixels] = np.array([*whole, doas.spike_count])[:, pixels]
            responses.append((pixels, first.response()))
    result = thin_result(row, slant, precision, responses, settings)
    flags = result.flags | flag_where(spikes > 0, Quality.SPIKES_REMOVED)
    result = replace(result, chi_square=chi_square, flags=flags, background=background)

    usual = np.fmax(finite_median(chi_square[background != Background.NONE]), 1.0)
    misfitting = chi_square > THICK_CHI_SQUARE * min(float(usual), 3.0)
    plume = misfitting | (slant > np.maximum(THIN_SLANT_DU, CLEAR_SO2_SIGMA * precision))
    heights = []
    for group in groups:
        members = group.sky_class.pixels[plume[group.sky_class.pixels]]
        if len(members):
            nuisance = Nuisance.of(group.model)
            for pixels in batches(members, PLUME_BATCH):
                spectra = _spectra(row, window, group, pixels, first.noise_factor)
                batch = Batch(pixels, spectra, nuisance, group.response, misfitting[pixels])
                heights.append(fit_plume(result, row, batch, despike=despike))
    return replace(result, heights=tuple(heights), to_save=to_save)
