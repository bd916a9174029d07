"""What the atmosphere adds to a spectrum, as terms of a linear fit in optical depth."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from plumewatch_shared.arrays import Floats
from plumewatch_shared.spectroscopy import atlas
from plumewatch_shared.spectroscopy.ring import raman_spectrum
from plumewatch_shared.spectroscopy.slit import Convolution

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


def weak_absorber(convolution: Convolution, depth_per_du: Floats) -> Floats:
    """A weak absorber's optical depth per DU, with the I0 correction."""
    return convolution.weighted_by(typical_light())(depth_per_du)


@cache
def _after_ozone() -> Floats:
    depths = np.array([atlas.ozone_depth_per_du(kelvin) for kelvin in OZONE_TEMPERATURES_K])
    return atlas.solar_irradiance() * np.exp(-TYPICAL_OZONE_SLANT_DU * depths)


def ozone_terms(convolution: Convolution) -> Floats:
    """Ozone's optical depth per DU at two temperatures, I0-corrected; term by channel."""
    transmission = convolution(_after_ozone()) / convolution(atlas.solar_irradiance())
    return -np.log(transmission) / TYPICAL_OZONE_SLANT_DU


def across_window(wavelength_nm: Floats) -> Floats:
    """Wavelength scaled to run from -1 to 1."""
    low, high = wavelength_nm[0], wavelength_nm[-1]
    return (2 * wavelength_nm - low - high) / (high - low)


def polynomial_terms(wavelength_nm: Floats, degree: int) -> Floats:
    """Legendre polynomials over the window; term by channel."""
    return legvander(across_window(wavelength_nm), degree).T
