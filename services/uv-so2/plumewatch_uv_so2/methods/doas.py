"""Classic DOAS: a slant column, a background correction, and air mass factors."""

from dataclasses import replace

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.quality import Quality, flag_where
from plumewatch_shared.settings.ultraviolet import So2Settings
from plumewatch_shared.standard_atmosphere import standard_temperature_k
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2 import presets
from plumewatch_uv_so2.background import (
    guarded_background_du,
    published_background_du,
    suspect_of_so2,
)
from plumewatch_uv_so2.model_grid import Temperature, model_grid
from plumewatch_uv_so2.row import ReferenceUsed, Row, RowResult
from plumewatch_uv_so2.row_fit import RowFit, fit_row
from plumewatch_uv_so2.vertical_columns import Response, vertical_columns

EQUATORIAL_LATITUDE_DEG = 15.0
LEAST_EARTHSHINE_SPECTRA = 5
THICK_WINDOW_NM = (325.0, 335.0)  # as in TROPOMI's operational DOAS
THICK_SLANT_DU = 80.0
THICK_CHI_SQUARE = 5.0  # times the row's median


def windows_nm(settings: So2Settings) -> tuple[tuple[float, float], ...]:
    """The fit window, and the one for thick plumes."""
    return presets.preset_for(settings).fit.window_nm, THICK_WINDOW_NM


def _against_earthshine(row: Row, solar: RowFit) -> RowFit | None:
    """Fit again, against the mean of the row's clean equatorial spectra, if it has them."""
    first = solar.columns
    equatorial = np.abs(row.scene.latitude_deg) <= EQUATORIAL_LATITUDE_DEG
    # SO2 only adds to the slant column, so the lower quartile is clean even beside a plume.
    usual = np.where(equatorial, first.so2_du, np.nan)
    level = finite_median(usual[usual <= finite_median(usual)]) + first.so2_precision_du
    clean = ~suspect_of_so2(first.so2_du - level, first.so2_precision_du, 0.0)
    clean &= equatorial & np.isfinite(first.so2_du) & (first.spike_count == 0)
    if clean.sum() < LEAST_EARTHSHINE_SPECTRA:
        return None
    mean = row.radiance[clean].mean(axis=0, dtype=float)
    if (fitted := fit_row(row, solar.fit.settings, earthshine=mean)) is None:
        return None
    absolute = fitted.columns.ozone_du + first.ozone_du[clean].mean()
    return replace(fitted, columns=replace(fitted.columns, ozone_du=absolute))


def _published_temperature_k(height_km: Floats) -> Floats:
    return np.interp(height_km, presets.PUBLISHED_HEIGHTS_KM, presets.PUBLISHED_SO2_TEMPERATURES_K)


def _result(
    row: Row, fitted: RowFit, background_du: Floats | None, temperature: Temperature, pixels: Mask
) -> RowResult:
    """From a fit to columns. Only `pixels` get vertical ones, which are most of the work."""
    columns = fitted.columns
    slant = columns.so2_du - (0.0 if background_du is None else background_du)
    grid = model_grid(fitted.fit.settings.window_nm)
    response = Response(grid, fitted.window.so2_gain(grid.spectral.wavelength_nm), temperature)
    precision = columns.so2_precision_du
    wanted = np.where(pixels, slant, np.nan)
    vertical, flags = vertical_columns(wanted, precision, row.scene, row.layers_km, response)
    flags |= flag_where(columns.spike_count > 0, Quality.SPIKES_REMOVED)
    flags |= Quality.NO_BACKGROUND if background_du is None else 0
    return RowResult(
        slant,
        precision,
        columns.ozone_du,
        fitted.chi_square,
        vertical,
        flags,
        fitted.fit.reference.calibration,
        ReferenceUsed.SOLAR,
    )


def _in_weaker_bands(row: Row, first: RowFit) -> tuple[RowResult, Mask] | None:
    """Results from a longer window, and the pixels whose plume is too thick for the first.

    From about 150 DU the first window's slant column falls again as the column grows, so that
    the heart of a large eruption would pass for a small one, or for nothing.
    """
    columns = first.columns
    misfit = first.chi_square > THICK_CHI_SQUARE * np.fmax(finite_median(first.chi_square), 1)
    suspect = misfit | (columns.so2_du > THICK_SLANT_DU)
    settings = replace(first.fit.settings, window_nm=THICK_WINDOW_NM, remove_fixed_pattern=False)
    if not suspect.any() or (second := fit_row(row, settings)) is None:
        return None
    offset = np.nan_to_num(finite_median(second.columns.so2_du[~suspect]))
    slant = second.columns.so2_du - offset
    least = np.fmax(np.fmax(columns.so2_du, THICK_SLANT_DU), 5 * second.columns.so2_precision_du)
    thick = suspect & (slant > least)
    if not thick.any():
        return None
    return _result(row, second, np.full(len(slant), offset), standard_temperature_k, thick), thick


def retrieve_row(row: Row, settings: So2Settings) -> RowResult | None:
    """The row's columns, or None if it cannot be calibrated."""
    preset = presets.preset_for(settings)
    if (fitted := fit_row(row, preset.fit)) is None:
        return None
    reference = ReferenceUsed.SOLAR
    if preset.reference == "earthshine" and (again := _against_earthshine(row, fitted)):
        fitted, reference = again, ReferenceUsed.EARTHSHINE
    columns, everywhere = fitted.columns, np.ones(len(row.scene), bool)
    slant = columns.so2_du, columns.so2_precision_du, columns.ozone_du
    if preset.published:
        background = published_background_du(*slant, row.scene.solar_zenith_deg)
        result = _result(row, fitted, background, _published_temperature_k, everywhere)
    else:
        background = guarded_background_du(*slant)
        result = _result(row, fitted, background, standard_temperature_k, everywhere)
        if weaker := _in_weaker_bands(row, fitted):
            result = result.with_pixels_of(*weaker)
    return replace(result, reference=reference)
