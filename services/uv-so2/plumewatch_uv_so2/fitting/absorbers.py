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
    """The filling of the solar lines, and that of the ozone bands; term by channel."""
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
    """Optical depths, with the I0 correction; term by channel.

    They are those of 1 DU of SO2, of 1 DU of NO2, of a shift of 1 nm, and of an offset in
    intensity as large as the mean light.
    """
    seen = convolution(_light_and_losses(so2_temperature_k, so2_cross_section))
    return np.vstack([seen[1:], np.full(seen.shape[1], seen[0].mean())]) / seen[0]


@cache
def _after_ozone() -> Floats:
    depths = np.array([atlas.ozone_depth_per_du(kelvin) for kelvin in OZONE_TEMPERATURES_K])
    return atlas.solar_irradiance() * np.exp(-TYPICAL_OZONE_SLANT_DU * depths)


def ozone_terms(convolution: Convolution) -> Floats:
    """Ozone's optical depth per DU at two temperatures, I0-corrected; term by channel."""
    transmission = convolution(_after_ozone()) / convolution(atlas.solar_irradiance())
    return -np.log(transmission) / TYPICAL_OZONE_SLANT_DU


@cache
def _sun_and_curvature() -> Floats:
    sun = atlas.solar_irradiance()
    return np.array([sun, np.gradient(np.gradient(sun))])


def widening_term(convolution: Convolution) -> Floats:
    """In proportion to what a slightly wider slit does to the solar lines."""
    sun, curvature = convolution(_sun_and_curvature())
    return curvature / sun


def across_window(wavelength_nm: Floats) -> Floats:
    """Wavelength scaled to run from -1 to 1."""
    low, high = wavelength_nm[0], wavelength_nm[-1]
    return (2 * wavelength_nm - low - high) / (high - low)


def polynomial_terms(wavelength_nm: Floats, degree: int) -> Floats:
    """Legendre polynomials over the window; term by channel."""
    return legvander(across_window(wavelength_nm), degree).T
