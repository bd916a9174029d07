"""The DOAS fit on plain arrays, for spectra from any instrument."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from plumewatch_shared.arrays import Floats
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import flag_attributes
from plumewatch_shared.model.quality import Quality, flag_where
from plumewatch_shared.physics.spectroscopy.slit import Slit
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.fitting.calibration import LEAST_CHANNELS, Calibration, calibrate
from plumewatch_uv_so2.fitting.doas_fit import DoasFit, FitSettings, SlantColumns
from plumewatch_uv_so2.fitting.reference import MARGIN_NM, atlas_reference, reference_at
from plumewatch_uv_so2.model.indexing import about, as_run

WINDOW_LIMITS_NM = (300.0, 395.0)
_VARIABLES = {
    "so2_slant_column": ("so2_du", "SO2 slant column, less that of the reference", "DU"),
    "so2_slant_column_precision": ("so2_precision_du", "precision of so2_slant_column", "DU"),
    "ozone_slant_column": ("ozone_du", "ozone slant column, less that of the reference", "DU"),
    "wavelength_shift": ("shift_nm", "true wavelength less that of the reference", "nm"),
    "residual_rms": ("residual_rms", "r.m.s. residual in optical depth", "1"),
}


def _floats(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.asanyarray(values)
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


def _dataset(columns: SlantColumns, calibration: Calibration, settings: FitSettings) -> xr.Dataset:
    flags = flag_where(np.isnan(columns.so2_du), Quality.BAD_SPECTRUM)
    flags |= flag_where(columns.spike_count > 0, Quality.SPIKES_REMOVED)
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
) -> xr.Dataset:
    """Fit SO2 and ozone slant columns to spectra of scattered sunlight.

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

    Returns
    -------
    xarray.Dataset
        Along ``spectrum``: ``so2_slant_column`` and its ``_precision`` and ``ozone_slant_column``
        in DU, ``wavelength_shift``, ``residual_rms`` and ``quality_flags``. Values are NaN for a
        spectrum with too few channels. The attributes give the calibration.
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
    return _dataset(DoasFit(label_nm, divisor, settings).fit(light)[0], calibration, settings)
