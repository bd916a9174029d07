"""Measured reflectance in a narrow window, and the forward model's grid for the same window."""

from collections.abc import Sequence

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.forward.interpolation import SpectralGrid
from plumewatch_shared.physics.spectroscopy import atlas

_LEAST_COVERAGE = 0.5  # of a window's weight, in channels that have a value


def triangle(wavelength_nm: Floats, centre_nm: float, fwhm_nm: float) -> Floats:
    """Weights of a triangular window, 1 at its centre."""
    return np.fmax(1 - np.abs(wavelength_nm - centre_nm) / fwhm_nm, 0.0)


def window_reflectance(
    wavelength_nm: Floats,
    radiance: Floats,
    irradiance: Floats,
    solar_zenith_deg: Floats,
    window_nm: tuple[float, float],
) -> Floats:
    """pi L / (mu0 E) of one row's spectra in a triangular window of (centre, FWHM).

    `irradiance` is on the same wavelengths as `radiance`, which is spectrum by channel. Both are
    summed before they are divided, so that a small shift between them does not matter. Channels
    without a positive value are left out of both; NaN means that too many were.

    The result has one value for each spectrum and no unit. It is equation 5 of the SACS algorithm
    document, in the 1 nm windows of section 4.2.2 of the GOME-2 aerosol index algorithm document.
    """
    weights = triangle(wavelength_nm, *window_nm)
    inside = weights > 0
    if not inside.any():
        return np.full(len(radiance), np.nan)
    weights, light, sun = weights[inside], radiance[:, inside].astype(float), irradiance[inside]
    cosine = np.cos(np.radians(solar_zenith_deg))
    if all(part.min(initial=1) > 0 and part.max(initial=1) < np.inf for part in (light, sun)):
        return np.pi * (light @ weights) / (sun @ weights * cosine)
    sound = np.isfinite(light) & (light > 0) & np.isfinite(sun) & (sun > 0)
    enough = sound @ weights >= _LEAST_COVERAGE * weights.sum()
    incoming = np.where(sound, sun, 0.0) @ weights * cosine
    return np.pi * (np.where(sound, light, 0.0) @ weights) / np.where(enough, incoming, np.nan)


def window_grid(centres_nm: Sequence[float], fwhm_nm: float) -> SpectralGrid:
    """The forward model's wavelengths for triangular windows, with mean absorption in each."""
    weights = np.array([triangle(atlas.wavelength_nm(), at, fwhm_nm) for at in centres_nm])
    weights *= atlas.solar_irradiance()
    weights /= weights.sum(axis=1, keepdims=True)
    return SpectralGrid(
        weights @ atlas.wavelength_nm(),
        weights @ atlas.ozone_depth_per_du(),
        weights @ atlas.o2o2_depth(),
    )


def irradiance_on(wavelength_nm: Floats, irradiance_nm: Floats, irradiance: Floats) -> Floats:
    """One row's irradiance at the radiance's wavelengths; NaN next to a channel that has none."""
    known = np.isfinite(irradiance_nm)
    if not known.any():
        return np.full(wavelength_nm.shape, np.nan)
    values = np.where(irradiance > 0, irradiance, np.nan)[known]
    return np.interp(wavelength_nm, irradiance_nm[known], values, left=np.nan, right=np.nan)
