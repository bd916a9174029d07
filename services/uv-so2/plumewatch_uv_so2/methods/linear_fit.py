"""OMI's Linear Fit (Yang et al. 2007), as in section 3.1 of the SACS algorithm document."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import legvander

from plumewatch_shared.arrays import Floats
from plumewatch_shared.model.quality import Quality
from plumewatch_shared.physics.forward.so2_layer import LayerModel
from plumewatch_shared.settings.ultraviolet import So2Settings
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.background import running_median
from plumewatch_uv_so2.background.offsets import guarded_offset
from plumewatch_uv_so2.columns.band_residuals import (
    BANDS_NM,
    OZONE_PAIR,
    Bands,
    measured_depth,
    residuals,
)
from plumewatch_uv_so2.columns.channel_model import ChannelModel
from plumewatch_uv_so2.columns.layer_spectra import LayerSpectra
from plumewatch_uv_so2.columns.row_fit import ReferenceUsed, RowFit
from plumewatch_uv_so2.columns.thin_response import Response, ThinResponse
from plumewatch_uv_so2.columns.vertical_columns import THICK_BATCH, set_columns, thin_result
from plumewatch_uv_so2.fitting import absorbers, presets
from plumewatch_uv_so2.fitting.doas_fit import SO2, FitSettings
from plumewatch_uv_so2.model.indexing import batches
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.row_result import RowResult

WINDOW_NM = (310.0, 361.0)
PROFILES = ("PBL", "TRL", "TRM", "STL")
MEDIAN_REACH_DEG = 15.0
CLOUD_FREE_FRACTION = 0.15  # of the light: the radiative cloud fraction, not the effective one
# Ours, not the paper's, which always keeps the largest fit. The largest of several noisy fits is
# biased high, so bands are dropped only for a real plume.
DROP_BANDS_ABOVE_DU = 10.0
LINEAR_UP_TO_DU = 100.0
SCATTER_SCANS = 21
USUAL_SCATTER = 2.0  # times the precision of the first fit, without clean pixels to tell
_UNKNOWNS = 5  # SO2, ozone and a quadratic
_SO2_WINDOW_NM = (310.0, 333.0)  # SO2 is as nothing in the two longest bands


def fit_settings(settings: So2Settings) -> FitSettings:
    """Those of the fit that calibrates, and that picks the SO2-free pixels."""
    return presets.as_set(presets.PRESETS["default"].fit, settings)


def windows_nm(settings: So2Settings) -> tuple[tuple[float, float], ...]:
    """That of the first fit, and the span of the bands."""
    return fit_settings(settings).window_nm, WINDOW_NM


def _gains(so2: Floats, others: Floats) -> Floats:
    """Pixel by band: what gives the amount of `so2`, beside `others` (pixel by band by term)."""
    basis = np.linalg.qr(others)[0]
    left = so2 - np.einsum("pbt,pt->pb", basis, np.einsum("pbt,pb->pt", basis, so2))
    return left / np.maximum((left**2).sum(axis=1, keepdims=True), 1e-30)


def _dropping_bands(
    residual: Floats, so2: Floats, others: Floats, noise: Floats, last_first: int
) -> tuple[Floats, Floats]:
    """The largest column and its precision, in DU, as the shortest bands are dropped one by one.

    The paper keeps the largest outright. That a fit must be larger by more than its own precision
    is our rule, since noise grows as bands go.
    """
    best = np.full((2, len(residual)), -np.inf)
    for start in range(last_first + 1):
        gain = _gains(so2[:, start:], others[:, start:])
        column = (gain * residual[:, start:]).sum(axis=1)
        precision = noise * np.linalg.norm(gain, axis=1)
        better = (start == 0) | (column - precision > best[0])
        best = np.where(better, [column, precision], best)
    return best[0], best[1]


def retrieve_row(row: Row, first: RowFit, settings: So2Settings) -> RowResult | None:
    """The row's columns by Linear Fit (SACS algorithm document, section 3.1, "OMI").

    Ozone is first estimated as if there were no SO2. The residual r of each band, less its median
    over the SO2-free and cloud-free pixels within 15 degrees of latitude, is then fitted as

        r(λ) = V ∂τ/∂V + ΔΩ ∂τ/∂Ω + c0 + c1 λ + c2 λ²

    with τ the optical depth, V the SO2 column and Ω that of ozone, both in DU.

    Returns
    -------
    RowResult or None
        NaN at a pixel that lacks a band. None if the row lacks the ozone pair, or has under seven
        bands.
    """
    if (window := first.other_window(window_nm=WINDOW_NM, polynomial_degree=6)) is None:
        return None
    bands = Bands.of(window)
    if len(bands.numbers) < _UNKNOWNS + 2 or not np.isin(OZONE_PAIR, bands.numbers).all():
        return None
    depth, spikes = measured_depth(window, bands, row.radiance, despike=settings.remove_spikes)
    if first.reference is not ReferenceUsed.SOLAR:
        depth += first.reference_ozone_du * bands.grid.ozone_depth_per_du
    residual, ozone = residuals(depth, row.scene, bands)

    clean = guarded_offset(row, first).clean & np.isfinite(residual[:, 0])
    medians = np.full((len(residual), len(BANDS_NM)), np.nan)
    thin = ThinResponse(row.scene, [first.response()], np.zeros(len(row.scene), int))
    cloud_free = thin.cloud_share < CLOUD_FREE_FRACTION
    # Where no pixel within reach is free of cloud, the cloudy ones will have to do.
    for chosen in (clean, clean & cloud_free):
        sample = np.where(chosen[:, None], residual, np.nan)
        found = running_median.over_latitudes(sample, row.scene.latitude_deg, MEDIAN_REACH_DEG)
        medians[:, bands.numbers] = np.where(np.isnan(found), medians[:, bands.numbers], found)
    medians, background, to_save = running_median.completed(medians, row, "linear-fit-median")
    residual -= medians[:, bands.numbers]

    quadratic = legvander(absorbers.across_window(bands.grid.wavelength_nm), 2)
    others = np.dstack([ozone, np.broadcast_to(quadratic, (len(ozone), *quadratic.shape))])
    cross_section = np.broadcast_to(window.model.design[:, SO2] @ bands.weights, residual.shape)
    # Ours: under a low sun ozone's weighting function bends, and the bend would pass for SO2.
    bend = ozone * ozone / np.abs(ozone).max(axis=1, keepdims=True)
    gain = _gains(cross_section, np.dstack([others, bend]))
    slant = (gain * residual).sum(axis=1)
    # Four bands to spare say little about the error, which under a low sun is mostly the model's.
    # So it is taken from how far the clean pixels nearby are from zero.
    precision = first.columns.so2_precision_du
    scatter = running_median.scatter_about_zero(
        np.where(clean, slant / precision, np.nan), SCATTER_SCANS
    )
    precision = precision * np.maximum(np.nan_to_num(scatter, nan=USUAL_SCATTER), 0.7)

    channels = ChannelModel.of(window, first.model_grid(_SO2_WINDOW_NM), first.raman_share)
    in_window = bands.weights * (window.true_nm < _SO2_WINDOW_NM[1])[:, None]
    response = Response(channels, in_window @ finite_median(gain, axis=0))
    result = thin_result(row, slant, precision, [(np.arange(len(slant)), response)], settings)
    result.flags[spikes > 0] |= Quality.SPIKES_REMOVED
    thick = np.fmax(result.vertical.column_du[-1], first.columns.so2_du / 2) > DROP_BANDS_ABOVE_DU
    misfit = np.maximum(first.misfit, 1)
    thick |= misfit > 10
    noise = precision / np.linalg.norm(gain, axis=1) / np.sqrt(misfit)
    for pixels in batches(np.flatnonzero(thick & np.isfinite(slant)), THICK_BATCH):
        model, last_first = (
            LayerModel(row.scene.select(pixels), thin=True),
            len(bands.numbers) - _UNKNOWNS,
        )
        for number, profile in reversed(list(enumerate(row.profiles))):
            so2 = LayerSpectra.of(model, [profile.select(pixels)], channels).thin() @ in_window
            values = _dropping_bands(
                residual[pixels], so2, others[pixels], noise[pixels], last_first
            )
            if number == len(row.profiles) - 1:
                factor = so2 @ finite_median(gain, axis=0)
                slant[pixels], precision[pixels] = factor * values[0], factor * values[1]
                result.flags[pixels[values[0] > LINEAR_UP_TO_DU]] |= Quality.SATURATED
            set_columns(result, number, pixels, *values)
    origin = np.full(len(slant), background, np.int8)
    return replace(result, chi_square=first.chi_square, background=origin, to_save=to_save)
