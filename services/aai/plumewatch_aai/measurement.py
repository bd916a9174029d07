"""The measured reflectance of one row in one window, and why it is missing where it is."""

from dataclasses import dataclass

import numpy as np

from plumewatch_aai import raman
from plumewatch_aai.flags import AerosolFlag, set_where
from plumewatch_aai.windows import Window
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.model.granule import UvBand
from plumewatch_shared.physics.spectroscopy.reflectance import (
    irradiance_on,
    triangle,
    window_reflectance,
)

_PMD_MATCH_NM = 2.0  # between an element's wavelengths in the earthshine and in the solar spectrum


@dataclass(frozen=True)
class Measurement:
    """One value per scanline. The reflectance is NaN where `faults` has a bit set."""

    reflectance: Floats
    faults: Integers
    incomplete: Mask  # some channel of the window was left out


def _faults(light: Floats, sun: Floats, lost: Mask) -> Integers:
    """What is wrong with the window's channels, in the spectra that gave no reflectance."""
    faults = np.zeros(len(light), np.int32)
    if lost.any():
        light = light[lost]
        faults[lost] = (
            set_where(np.isnan(light).any(axis=1) | (sun.size == 0), AerosolFlag.RADIANCE_MISSING)
            | set_where(((light <= 0) | np.isinf(light)).any(axis=1), AerosolFlag.RADIANCE_INVALID)
            | set_where(np.isnan(sun).any(), AerosolFlag.IRRADIANCE_MISSING)
            | set_where(((sun <= 0) | np.isinf(sun)).any(), AerosolFlag.IRRADIANCE_INVALID)
        )
    return faults


def _sun_as_given(band: UvBand, row: int, wavelength_nm: Floats) -> Floats:
    """The irradiance with -1 where it is invalid, and NaN only where it is missing."""
    solar_nm, given = band.irradiance_wavelength_nm[row], band.irradiance[row]
    invalid = (given <= 0) | np.isinf(given)
    sun = irradiance_on(wavelength_nm, solar_nm, np.where(invalid, np.nan, given))
    if invalid.any():
        sun[irradiance_on(wavelength_nm, solar_nm, 1.0 + invalid) > 1] = -1
    return sun


def _in_triangle(band: UvBand, row: int, window: Window, solar_zenith_deg: Floats) -> Measurement:
    shape = window.centre_nm, window.width_nm
    reach_nm = max(window.width_nm, raman.REACH_NM)
    near = np.flatnonzero(np.abs(band.wavelength_nm[row] - window.centre_nm) <= reach_nm)
    channels = slice(near[0], near[-1] + 1)
    wavelength = band.wavelength_nm[row, channels]
    light = np.ascontiguousarray(band.radiance[:, row, channels])
    sun = _sun_as_given(band, row, wavelength)
    weights = triangle(wavelength, *shape)
    inside = weights > 0
    # Channel by spectrum, so that sums and extremes run along whole rows of memory.
    in_window, sunlight = light.T[inside], weights[inside] @ sun[inside]
    with np.errstate(all="ignore"):
        reflectance = np.pi * (weights[inside] @ in_window) / sunlight
        reflectance /= np.cos(np.radians(solar_zenith_deg))
        whole = np.isfinite(reflectance) & (in_window > 0).all(axis=0) & (sun[inside] > 0).all()
        if not whole.all():
            reflectance[~whole] = window_reflectance(
                wavelength, light[~whole], sun, solar_zenith_deg[~whole], shape
            )
    lost = np.isnan(reflectance)
    reflectance /= raman.raman_gain(wavelength, light, sun, shape)
    return Measurement(reflectance, _faults(in_window.T, sun[inside], lost), ~whole & ~lost)


def _in_element(band: UvBand, row: int, element: int, solar_zenith_deg: Floats) -> Measurement:
    """The elements are far apart and each sees its own part of the Sun: none is interpolated."""
    apart_nm = np.abs(band.irradiance_wavelength_nm[row] - band.wavelength_nm[row, element])
    matches = band.irradiance[row][apart_nm <= min(np.fmin.reduce(apart_nm), _PMD_MATCH_NM)]
    sun = matches[:1] if matches.size else np.full(1, np.nan)
    light = band.radiance[:, row, element].astype(float)
    sound = np.isfinite(light) & (light > 0) & np.isfinite(sun) & (sun > 0)
    reflectance = np.pi * light / np.where(sound, sun, np.nan)
    reflectance /= np.cos(np.radians(solar_zenith_deg))
    return Measurement(reflectance, _faults(light[:, None], sun, ~sound), np.zeros_like(sound))


def measure(window: Window, row: int, solar_zenith_deg: Floats) -> Measurement:
    """pi L / (mu0 E), without its Raman light where the channels resolve the solar lines.

    The two PMDs see opposite polarisations, so their mean is the intensity.

    L is the radiance and E the irradiance, each summed over the window, and mu0 the cosine of the
    solar zenith angle (SACS algorithm document, equation 5). The result has one value for each
    scanline of the row, and is NaN where too few channels are sound; its faults then say why.
    """
    if not window.elements:
        return _in_triangle(window.bands[0], row, window, solar_zenith_deg)
    parts = [
        _in_element(band, row, element, solar_zenith_deg)
        for band, element in zip(window.bands, window.elements, strict=True)
    ]
    return Measurement(
        np.mean([part.reflectance for part in parts], axis=0),
        np.bitwise_or.reduce([part.faults for part in parts]),
        np.full(len(solar_zenith_deg), len(parts) < 2),
    )
