"""The DOAS fit on plain arrays, for spectra from any instrument."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import flag_attributes
from plumewatch_shared.model.quality import Quality, flag_where
from plumewatch_shared.physics.spectroscopy.slit import Slit
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.fitting.calibration import LEAST_CHANNELS, Calibration, calibrate
from plumewatch_uv_so2.fitting.doas_fit import (
    POOR_FIT_CHI_SQUARE,
    DoasFit,
    FitSettings,
    SlantColumns,
)
from plumewatch_uv_so2.fitting.reference import MARGIN_NM, atlas_reference, reference_at
from plumewatch_uv_so2.model.indexing import about, as_run

WINDOW_LIMITS_NM = (300.0, 395.0)
# Real spectra leave 0.2 % against a clean one of the same instrument, and 1.2 % against the atlas.
POOR_FIT_RMS, _LEAST_USUAL_RMS = 0.015, 1e-3
_VARIABLES = {
    "so2_slant_column": ("so2_du", "SO2 slant column, less that of the reference", "DU"),
    "so2_slant_column_precision": ("so2_precision_du", "precision of so2_slant_column", "DU"),
    "ozone_slant_column": ("ozone_du", "ozone slant column, less that of the reference", "DU"),
    "wavelength_shift": ("shift_nm", "true wavelength less that of the reference", "nm"),
    "residual_rms": ("residual_rms", "r.m.s. residual in optical depth", "1"),
}


def _floats(values: ArrayLike, name: str) -> Floats:
    try:
        # NumPy's own conversion of a list drops the masks of its members.
        array = np.ma.array(values) if isinstance(values, list | tuple) else np.asanyarray(values)
        array = array if array.dtype == np.float32 else array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers") from error
    return np.ma.filled(array, np.nan)


def _check(label_nm: Floats, light: Floats, slit_fwhm: float, window: tuple[float, ...]) -> None:
    if label_nm.ndim != 1 or light.ndim != 2 or light.shape[1] != len(label_nm):
        shapes = f"wavelength is {label_nm.shape} and spectra are {light.shape}"
        raise InputError(f"spectra must be spectrum by channel, one wavelength a channel: {shapes}")
    if not 0.05 <= slit_fwhm <= 2:
        raise InputError(f"slit_fwhm is {slit_fwhm}, and must be 0.05 to 2 nm")
    low, high = WINDOW_LIMITS_NM
    if len(window) != 2 or not low <= window[0] < window[1] <= high:
        raise InputError(f"window must be a rising pair of wavelengths from {low:g} to {high:g} nm")
    if (count := ((label_nm >= window[0]) & (label_nm <= window[1])).sum()) < LEAST_CHANNELS:
        raise InputError(f"the window holds {count} channels, and the fit needs {LEAST_CHANNELS}")


def _poor_fits(residual_rms: Floats) -> Mask:
    """The noise is not known, so the residual is judged by the others, and by a fixed limit."""
    usual = np.fmax(finite_median(residual_rms[about(1000, len(residual_rms))]), _LEAST_USUAL_RMS)
    return residual_rms > min(POOR_FIT_RMS, np.sqrt(POOR_FIT_CHI_SQUARE) * float(usual))


def _spectra(parts: Floats, true_nm: Floats, channels: Integers) -> xr.Dataset:
    """`parts` of `DoasFit.fit`, on the channels that any spectrum was fitted in."""
    used = np.isfinite(parts[1]).any(axis=0)
    measured, fitted, so2 = parts[..., used]
    along = "spectrum", "channel"
    variables = {
        name: (along, values, {"long_name": long_name, "units": "1"})
        for name, values, long_name in (
            ("optical_depth", measured, "ln(reference / spectrum)"),
            ("fitted_optical_depth", fitted, "sum of all fitted terms"),
            ("so2_optical_depth", so2, "SO2's part of fitted_optical_depth"),
            ("residual", measured - fitted, "optical_depth less fitted_optical_depth"),
        )
    }
    described = {"long_name": "vacuum wavelength, as calibrated on the reference", "units": "nm"}
    wavelength = "channel", true_nm[used], described
    return xr.Dataset(variables, {"channel": channels[used], "wavelength": wavelength})


def _dataset(columns: SlantColumns, calibration: Calibration, settings: FitSettings) -> xr.Dataset:
    flags = flag_where(np.isnan(columns.so2_du), Quality.BAD_SPECTRUM)
    flags |= flag_where(columns.spike_count > 0, Quality.SPIKES_REMOVED)
    flags |= flag_where(columns.misaligned == 1, Quality.CALIBRATION_FAILED)
    flags |= flag_where(_poor_fits(columns.residual_rms), Quality.POOR_FIT)
    variables = {
        name: ("spectrum", getattr(columns, source), {"long_name": long_name, "units": units})
        for name, (source, long_name, units) in _VARIABLES.items()
    }
    attributes = {
        "window_nm": list(settings.window_nm),
        "so2_temperature_k": settings.so2_temperature_k,
        "reference_shift_nm": calibration.shift_nm,
        "slit_fwhm_nm": calibration.slit.fwhm_nm,
        "slit_exponent": calibration.slit.exponent,
    }
    quality = {"quality_flags": ("spectrum", flags, flag_attributes())}
    return xr.Dataset({**variables, **quality}, attrs=attributes)


def fit_slant_columns(
    wavelength: ArrayLike,
    spectra: ArrayLike,
    reference: ArrayLike | None,
    *,
    slit_fwhm: float,
    window: tuple[float, float] = (312.0, 326.0),
    so2_temperature_k: float = 273.0,
    polynomial_degree: int = 3,
    no2: bool = False,
    calibrate_reference: bool = True,
    remove_spikes: bool = True,
    return_spectra: bool = False,
) -> xr.Dataset:
    """Fit SO2 and ozone slant columns to spectra of scattered sunlight.

    The precision is that of the noise alone. Above some tens of DU (1e18 molecules cm-2) the
    bands saturate, and the column depends on the window and on stray light far beyond its stated
    precision. Remove stray light first, and compare with a window at longer wavelengths.

    Parameters
    ----------
    wavelength
        Of each channel, in nm. It may be in air or vacuum and up to 0.5 nm off: the reference is
        calibrated on the solar atlas, and each spectrum is lined up with the reference.
    spectra
        Spectrum by channel, or one spectrum; in any unit, with the dark signal removed. A channel
        that is NaN, masked or not positive is left out of that spectrum's fit.
    reference
        On the same channels: direct sunlight, or a spectrum without SO2. None takes the atlas.
    slit_fwhm
        Nominal width of the slit in nm, from which calibration starts.
    window
        First and last wavelength of the fit, in nm.
    so2_temperature_k
        Of the plume, from 203 to 293 K; the default is that of a low one. SO2's bands flatten
        with warmth, so the same spectrum gives about 2 % more for each 10 K.
    polynomial_degree
        Of the polynomial that takes up smooth differences.
    no2
        Whether NO2 is fitted. Its bands are weak here, so in spectra with an imperfect reference
        the term takes up errors and passes them on to SO2.
    calibrate_reference
        False takes `wavelength` as true in vacuum, and the slit as a Gaussian of `slit_fwhm`.
    remove_spikes
        Whether channels more than 5 sigma from the fit are left out.
    return_spectra
        Whether to add, by ``spectrum`` and ``channel``, the measured ``optical_depth``, the
        ``fitted_optical_depth``, its part ``so2_optical_depth``, and the ``residual``, in which
        spikes still show. ``channel`` counts along `wavelength`.

    Returns
    -------
    xarray.Dataset
        Along ``spectrum``: ``so2_slant_column`` and its ``_precision`` and ``ozone_slant_column``
        in DU, ``wavelength_shift``, ``residual_rms`` and ``quality_flags``. The attributes give
        the calibration. Columns are NaN for a spectrum with too few channels (``bad_spectrum``),
        or that cannot be lined up with the reference (also ``calibration_failed``). ``poor_fit``
        marks a residual of over 1.5 %, or of over three times that of the other spectra.
    """
    label_nm = _floats(wavelength, "wavelength").astype(float)
    light = np.atleast_2d(_floats(spectra, "spectra"))
    window = tuple(map(float, window))  # type: ignore[assignment]
    _check(label_nm, light, slit_fwhm, window)
    span = window[0] - MARGIN_NM, window[1] + MARGIN_NM
    channels = np.flatnonzero((label_nm > span[0] - 1) & (label_nm < span[1] + 1))
    channels = channels[np.argsort(label_nm[channels])]
    if reference is not None and np.shape(reference) != label_nm.shape:
        raise InputError(f"reference is {np.shape(reference)}, and wavelength {label_nm.shape}")
    rising = (np.diff(channels) > 0).all()
    label_nm, light = label_nm[channels], light[:, as_run(channels) if rising else channels]
    if reference is None:
        measured = finite_median(light[about(64, len(light))], axis=0)
    else:
        measured = _floats(reference, "reference")[channels]

    calibration: Calibration | None = Calibration(0.0, 0.0, Slit(slit_fwhm))
    if calibrate_reference:
        calibration = calibrate(label_nm, measured, slit_fwhm, span, sky=True)
    if calibration is None:
        raise InputError(
            "the reference does not show the solar lines at these wavelengths; check wavelength "
            "and slit_fwhm, or pass calibrate_reference=False"
        )
    if reference is None:
        divisor = atlas_reference(label_nm, calibration, window)
    else:
        divisor = reference_at(label_nm, measured, calibration, span)
    settings = FitSettings(
        window, so2_temperature_k, polynomial_degree, no2, remove_spikes=remove_spikes
    )
    parts = np.full((3, *light.shape), np.nan, light.dtype) if return_spectra else None
    found = _dataset(
        DoasFit(label_nm, divisor, settings).fit(light, parts)[0], calibration, settings
    )
    if parts is not None:
        found.update(_spectra(parts, calibration.true_nm(label_nm), channels))
    return found
