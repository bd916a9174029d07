"""What the atmosphere adds to a spectrum, as terms of a linear fit in optical depth."""

from functools import cache, lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.ring import raman_spectrum
from plumewatch_shared.physics.spectroscopy.slit import Convolution

OZONE_TEMPERATURES_K = (218.0, 243.0)
# The slant column at which terms are worked out: usual ozone under a high sun.
TYPICAL_OZONE_SLANT_DU = 700.0


@cache
def typical_light() -> Floats:
    """Sunlight after the typical ozone slant column, on the atlas grid."""
    return atlas.solar_irradiance() * np.exp(-TYPICAL_OZONE_SLANT_DU * atlas.ozone_depth_per_du())


@cache
def _ring_sources() -> Floats:
    """Sunlight and its Raman spectrum; then the same after half of the typical ozone path."""
    sun = atlas.solar_irradiance()
    below_ozone = np.sqrt(sun * typical_light())
    grid = atlas.wavelength_nm()
    return np.array([[light, raman_spectrum(grid, light)] for light in (sun, below_ozone)])


def ring_terms(convolution: Convolution) -> Floats:
    """The filling of lines by rotational Raman scattering (the Ring effect).

    With <.> the slit, I a spectrum and R(I) the same after one Raman scattering, the filling is
    <R(I)> / <I>. The first term is that of sunlight, less 1. The second is what half of the typical
    ozone path adds to it. BIRA's algorithm document, table 1, likewise fits two Ring spectra.

    Returns
    -------
    Floats
        Term by channel; the change of ln(radiance) if all light were Raman light.
    """
    seen = convolution(_ring_sources())
    solar, both = seen[:, 1] / seen[:, 0]
    return np.array([solar - 1, both - solar])


@lru_cache(maxsize=8)
def _light_and_losses(so2_temperature_k: float, other: atlas.So2CrossSection | None) -> Floats:
    light = typical_light()
    so2, no2 = atlas.so2_depth_per_du(so2_temperature_k, other), atlas.no2_depth_per_du()
    return np.array([light, light * so2, light * no2, -np.gradient(light, atlas.STEP_NM)])


def weak_terms(
    convolution: Convolution,
    so2_temperature_k: float,
    so2_cross_section: atlas.So2CrossSection | None = None,
) -> Floats:
    """The optical depths that are in proportion to their amount.

    A cross section σ is seen as <I σ> / <I>, with <.> the slit and I the `typical_light`; that is
    the I0 correction. A shift is -<dI/dλ> / <I>, and an offset in intensity mean(<I>) / <I>.

    Returns
    -------
    Floats
        Term by channel: 1 DU of SO2, 1 DU of NO2, a shift of 1 nm, and an offset as large as the
        mean light.
    """
    seen = convolution(_light_and_losses(so2_temperature_k, so2_cross_section))
    return np.vstack([seen[1:], np.full(seen.shape[1], seen[0].mean())]) / seen[0]


@cache
def _after_ozone() -> Floats:
    depths = np.array([atlas.ozone_depth_per_du(kelvin) for kelvin in OZONE_TEMPERATURES_K])
    return atlas.solar_irradiance() * np.exp(-TYPICAL_OZONE_SLANT_DU * depths)


def ozone_terms(convolution: Convolution) -> Floats:
    """Ozone's optical depth per DU, -ln(<I0 exp(-S σ)> / <I0>) / S, with <.> the slit.

    S is `TYPICAL_OZONE_SLANT_DU`: ozone is too thick for the I0 correction of a weak absorber.

    Returns
    -------
    Floats
        By channel, at 218 and at 243 K, as in table 1 of BIRA's algorithm document.
    """
    transmission = convolution(_after_ozone()) / convolution(atlas.solar_irradiance())
    return -np.log(transmission) / TYPICAL_OZONE_SLANT_DU


@cache
def _sun_and_curvature() -> Floats:
    sun = atlas.solar_irradiance()
    return np.array([sun, np.gradient(np.gradient(sun))])


def widening_term(convolution: Convolution) -> Floats:
    """<I0''> / <I0> by channel, which is in proportion to what a slightly wider slit adds."""
    sun, curvature = convolution(_sun_and_curvature())
    return curvature / sun


def across_window(wavelength_nm: Floats) -> Floats:
    """Wavelength scaled to run from -1 to 1."""
    low, high = wavelength_nm[0], wavelength_nm[-1]
    return (2 * wavelength_nm - low - high) / (high - low)


def polynomial_terms(wavelength_nm: Floats, degree: int) -> Floats:
    """Legendre polynomials over the window; term by channel."""
    return legvander(across_window(wavelength_nm), degree).T
