"""What every method starts from: a calibrated reference, and a DOAS fit of the whole row."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.columns.channel_model import ChannelModel
from plumewatch_uv_so2.columns.model_grid import ModelGrid, model_grid
from plumewatch_uv_so2.columns.thin_response import Response
from plumewatch_uv_so2.fitting.doas_fit import SO2, DoasFit, FitSettings, SlantColumns, Window
from plumewatch_uv_so2.fitting.reference import Reference, calibrated_reference
from plumewatch_uv_so2.model.indexing import ALL, about, as_run
from plumewatch_uv_so2.model.row import Row

_NOISE_MARGIN_NM = 2.0  # beyond the reference; labels may be off, and spectra shifted
_USUAL_RAMAN_SHARE = 0.04
_RAMAN_SHARE_LIMITS = (0.0, 0.08)


class ReferenceUsed(IntEnum):
    """What a row was calibrated on, and what its first fit divided by."""

    NONE = 0
    SOLAR = 1
    EARTHSHINE = 2
    SAVED_EARTHSHINE = 3


@dataclass(frozen=True)
class RowFit:
    """`chi_square` is reduced; without stated noise it is relative to the row's median."""

    fit: DoasFit
    window: Window
    columns: SlantColumns
    chi_square: Floats
    noise_factor: float  # turns the row's `relative_noise` into 1 sigma
    reference: ReferenceUsed
    reference_ozone_du: float = 0.0

    @cached_property
    def raman_share(self) -> float:
        """Of the light in the row's typical spectrum."""
        share = finite_median(self.columns.raman_share)
        known = self.reference is ReferenceUsed.SOLAR and np.isfinite(share)
        return float(np.clip(share, *_RAMAN_SHARE_LIMITS)) if known else _USUAL_RAMAN_SHARE

    @property
    def misfit(self) -> Floats:
        """Chi-square over the row's median, or over 1 if that is larger."""
        return self.chi_square / np.fmax(finite_median(self.chi_square), 1.0)

    def other_window(self, **changes: Any) -> Window | None:
        """On the same wavelength scale, with these changes to the `FitSettings`."""
        other = replace(self.fit, settings=replace(self.fit.settings, **changes))
        return other.window(self.window.shift_nm, self.window.stretch)

    def model_grid(self, window_nm: tuple[float, float]) -> ModelGrid:
        """The grid of any window, with the SO2 cross section of this fit."""
        return model_grid(window_nm, self.fit.settings.so2_cross_section)

    def channel_model(self) -> ChannelModel:
        """For the channels of the fit."""
        grid = self.model_grid(self.fit.settings.window_nm)
        return ChannelModel.of(self.window, grid, self.raman_share)

    def response(self) -> Response:
        """How the fit's slant column responds to SO2."""
        return Response(self.channel_model(), self.window.model.gain[:, SO2])


def fit_against(
    row: Row, reference: Reference, kind: ReferenceUsed, settings: FitSettings
) -> RowFit | None:
    """The DOAS fit of a row, with each channel weighted by its median relative noise.

    Chi-square is the weighted residual's variance over the square of the spectrum's own noise, as a
    multiple of that median. None means that too few channels are any use, or that most spectra
    cannot be lined up with the reference.
    """
    near_nm = reference.true_nm[0] - _NOISE_MARGIN_NM, reference.true_nm[-1] + _NOISE_MARGIN_NM
    near = as_run(np.flatnonzero((row.label_nm > near_nm[0]) & (row.label_nm < near_nm[1])))
    usual_noise = np.full(len(row.label_nm), np.nan)
    usual_noise[near] = finite_median(row.relative_noise.at(about(128, len(row.scene)), near), 0)
    fit = DoasFit(row.label_nm, reference, settings, usual_noise)
    columns, window = fit.fit(row.radiance)
    if window is None or np.nansum(columns.misaligned) > np.isfinite(columns.so2_du).sum():
        return None
    channels = as_run(window.channels[about(9, len(window.channels))])
    noise = finite_median(row.relative_noise.at(ALL, channels) / usual_noise[channels])
    chi_square = columns.weighted_variance / noise**2
    usual = (
        1.0 if row.relative_noise.is_known else float(np.fmax(finite_median(chi_square), 1e-300))
    )
    return RowFit(fit, window, columns, chi_square / usual, usual**0.5, kind)


def fit_to_sun(row: Row, settings: FitSettings, span_nm: tuple[float, float]) -> RowFit | None:
    """Fit against the irradiance, calibrated over `span_nm`; None if it cannot be."""
    spectrum = row.irradiance_nm, row.irradiance
    reference = calibrated_reference(*spectrum, row.slit_fwhm_nm, span_nm, sky=False)
    return fit_against(row, reference, ReferenceUsed.SOLAR, settings) if reference else None
