"""Classic DOAS: a slant column, a background correction, and air mass factors."""

from dataclasses import replace

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.model.quality import Quality, flag_where
from plumewatch_shared.settings.ultraviolet import So2Settings
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.background.earthshine import first_fit
from plumewatch_uv_so2.background.offsets import guarded_offset, published_offset
from plumewatch_uv_so2.columns.row_fit import RowFit
from plumewatch_uv_so2.columns.vertical_columns import allow_for_saturation, thin_result
from plumewatch_uv_so2.fitting import presets
from plumewatch_uv_so2.fitting.doas_fit import FitSettings
from plumewatch_uv_so2.methods import covariance
from plumewatch_uv_so2.model.profiles import Profile
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.row_result import RowResult

THICK_WINDOW_NM = (325.0, 335.0)  # as in TROPOMI's operational DOAS
THICK_SLANT_DU = 80.0
THICK_CHI_SQUARE = 5.0  # times the row's median


def fit_settings(settings: So2Settings) -> FitSettings:
    """Those of the chosen preset."""
    return presets.preset_for(settings).fit


def windows_nm(settings: So2Settings) -> tuple[tuple[float, float], ...]:
    """The fit window, the one for thick plumes, and those of the height fit if there is one."""
    for_height = covariance.windows_nm(settings) if retrieves_height(settings) else ()
    return fit_settings(settings).window_nm, THICK_WINDOW_NM, *for_height


def retrieves_height(settings: So2Settings) -> bool:
    """Whether the preset has a height."""
    return presets.preset_for(settings).with_height


def _at_published_temperature(profile: Profile) -> Profile:
    table = presets.PUBLISHED_HEIGHTS_KM, presets.PUBLISHED_SO2_TEMPERATURES_K
    kelvin = np.interp(np.nan_to_num(profile.layers_km), *table).mean(axis=1)
    return replace(profile, temperature_k=kelvin)


def _result(row: Row, fitted: RowFit, slant_du: Floats, settings: So2Settings) -> RowResult:
    response, precision = fitted.response(), fitted.columns.so2_precision_du
    result = thin_result(row, slant_du, precision, [(np.arange(len(slant_du)), response)], settings)
    allow_for_saturation(result, row, response)
    flags = result.flags | flag_where(fitted.columns.spike_count > 0, Quality.SPIKES_REMOVED)
    return replace(result, chi_square=fitted.chi_square, flags=flags)


def _in_weaker_bands(
    row: Row, first: RowFit, settings: So2Settings
) -> tuple[RowResult, Mask] | None:
    """Results from a longer window, and the pixels whose plume is too thick for the first.

    From about 150 DU the first window's slant column falls again as the column grows, so that
    the heart of a large eruption would pass for a small one, or for nothing.
    """
    columns = first.columns
    suspect = (first.misfit > THICK_CHI_SQUARE) | (columns.so2_du > THICK_SLANT_DU)
    longer = replace(first.fit.settings, window_nm=THICK_WINDOW_NM, remove_fixed_pattern=False)
    if not suspect.any() or (again := first_fit(row, longer)) is None:
        return None
    second = again[0].columns
    slant = second.so2_du - np.nan_to_num(finite_median(second.so2_du[~suspect]))
    least = np.fmax(np.fmax(columns.so2_du, THICK_SLANT_DU), 5 * second.so2_precision_du)
    if not (thick := suspect & (slant > least)).any():
        return None
    return _result(row, again[0], np.where(thick, slant, np.nan), settings), thick


def _with_heights(result: RowResult, row: Row, settings: So2Settings) -> RowResult:
    """Heights from a direct fit (SACS algorithm document, section 3.2), and the best columns there.

    The slant columns, and the columns at the assumed heights, stay those of DOAS.
    """
    started = first_fit(row, covariance.fit_settings(settings), covariance.WINDOW_NM)
    if not started or not (direct := covariance.retrieve_row(row, started[0], settings)):
        return result
    for heights in direct.heights:
        pixels = heights.pixels[np.isfinite(heights.height_km)]
        for name, values in vars(result.vertical).items():
            values[-1, pixels] = getattr(direct.vertical, name)[-1, pixels]
        result.flags[pixels] |= direct.flags[pixels] & Quality.AT_CLOUD_TOP
    return replace(result, heights=direct.heights, to_save=result.to_save | direct.to_save)


def retrieve_row(row: Row, first: RowFit, settings: So2Settings) -> RowResult:
    """The row's columns in three steps (SACS algorithm document, section 3.1).

        V = (S − S0) / M

    S is the slant column of the DOAS fit, S0 its background and M the air mass factor of each
    assumed profile, which falls as the column grows. Columns are in DU, and NaN where a spectrum
    could not be fitted or a profile is underground, hidden or too low to give so large a slant
    column.
    """
    preset, as_given = presets.preset_for(settings), row
    if lifetime_days := preset.published_offset_days:
        offset = published_offset(row, first, lifetime_days, monthly=preset.monthly)
        row = replace(row, profiles=tuple(map(_at_published_temperature, row.profiles)))
    else:
        offset = guarded_offset(row, first)
    result = _result(row, first, first.columns.so2_du - offset.values_du, settings)
    if not lifetime_days and (weaker := _in_weaker_bands(row, first, settings)):
        result = result.with_pixels_of(*weaker)
    background = np.full(len(row.scene), offset.background, np.int8)
    result = replace(result, background=background, to_save=offset.to_save)
    return _with_heights(result, as_given, settings) if preset.with_height else result
