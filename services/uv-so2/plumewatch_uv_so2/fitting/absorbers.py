"""What the atmosphere adds to a spectrum, as terms of a linear fit in optical depth."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Self

import numpy as np
from numpy.polynomial.legendre import leg2poly

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.ring import raman_spectrum, raman_sunlight
from plumewatch_shared.physics.spectroscopy.slit import Convolution, FineSpectra

OZONE_TEMPERATURES_K = (218.0, 243.0)
# The slant column at which terms are worked out: usual ozone under a high sun.
TYPICAL_OZONE_SLANT_DU = 700.0
USUAL_SO2_TEMPERATURE_K = 243.0


def _after_ozone(temperature_k: float) -> Floats:
    depth = TYPICAL_OZONE_SLANT_DU * atlas.ozone_depth_per_du(temperature_k)
    return atlas.solar_irradiance() * np.exp(-depth)


@cache
def typical_light() -> FineSpectra:
    """Sunlight after the typical ozone slant column."""
    return FineSpectra(_after_ozone(atlas.OZONE_TEMPERATURE_K))


@cache
def light_after_half_the_ozone() -> Floats:
    """The light that Raman scattering is taken to start from, on the atlas grid."""
    return np.sqrt(atlas.solar_irradiance() * typical_light().values)


@cache
def _raman_after_half_the_ozone() -> Floats:
    return raman_spectrum(atlas.wavelength_nm(), light_after_half_the_ozone())


@lru_cache(maxsize=8)
def _sources(so2_temperature_k: float, other: atlas.So2CrossSection | None) -> FineSpectra:
    """In the order in which `Absorbers.through` takes them."""
    sun, light = atlas.solar_irradiance(), typical_light().values
    so2, no2 = atlas.so2_depth_per_du(so2_temperature_k, other), atlas.no2_depth_per_du()
    weak = light, light * so2, light * no2, -np.gradient(light, atlas.STEP_NM)
    solar = sun, raman_sunlight(), np.gradient(np.gradient(sun))
    halfway = light_after_half_the_ozone(), _raman_after_half_the_ozone()
    after_ozone = map(_after_ozone, OZONE_TEMPERATURES_K)
    return FineSpectra(np.array([*weak, *solar, *halfway, *after_ozone]))


@dataclass(frozen=True)
class Absorbers:
    """The terms in some channels. Below, <.> is the slit, I0 sunlight and I the `typical_light`.

    Attributes
    ----------
    sun
        <I0>.
    so2, no2
        The optical depth of 1 DU: <I σ> / <I>, which is the I0 correction.
    shift, offset
        Of a shift of 1 nm, -<dI/dλ> / <I>; and of an offset in intensity that is as large as the
        mean light, mean(<I>) / <I>.
    cold_ozone, warm_ozone
        Per DU at 218 and 243 K, as in table 1 of BIRA's algorithm document. Ozone is too thick for
        the correction above, and is -ln(<I0 exp(-S σ)> / <I0>) / S, with S the typical column.
    solar_ring, ozone_ring
        The filling of lines by rotational Raman scattering (the Ring effect): the change of
        ln(radiance) if all light were Raman light. With R a spectrum after one such scattering,
        the first is <R(I0)> / <I0> - 1, and the second is what half of the typical ozone path adds
        to it. That table likewise has two Ring spectra.
    widening
        <I0''> / <I0>, which is in proportion to what a slightly wider slit adds.
    """

    sun: Floats
    so2: Floats
    no2: Floats
    shift: Floats
    offset: Floats
    cold_ozone: Floats
    warm_ozone: Floats
    solar_ring: Floats
    ozone_ring: Floats
    widening: Floats

    @classmethod
    def through(
        cls,
        convolution: Convolution,
        so2_temperature_k: float = USUAL_SO2_TEMPERATURE_K,
        so2_cross_section: atlas.So2CrossSection | None = None,
    ) -> Self:
        """All from one pass through the slit."""
        seen = convolution(_sources(so2_temperature_k, so2_cross_section))
        light, sun, raman, curvature, halfway, halfway_raman = seen[[0, 4, 5, 6, 7, 8]]
        so2, no2, shift = seen[1:4] / light
        cold, warm = np.log(sun / seen[9:]) / TYPICAL_OZONE_SLANT_DU
        offset, filling = light.sum() / len(light) / light, raman / sun
        rings = filling - 1, halfway_raman / halfway - filling
        return cls(sun, so2, no2, shift, offset, cold, warm, *rings, curvature / sun)

    @property
    def ozone(self) -> Floats:
        """Per DU, midway between the two temperatures."""
        return (self.cold_ozone + self.warm_ozone) / 2


def across_window(wavelength_nm: Floats) -> Floats:
    """Wavelength scaled to run from -1 to 1."""
    low, high = wavelength_nm[0], wavelength_nm[-1]
    return (2 * wavelength_nm - (low + high)) / (high - low)


@cache
def _legendre_from_powers(degree: int) -> Floats:
    units = enumerate(np.eye(degree + 1))
    return np.array([np.pad(leg2poly(unit), (0, degree - order)) for order, unit in units])


def polynomial_terms(wavelength_nm: Floats, degree: int) -> Floats:
    """Legendre polynomials over the window; term by channel."""
    powers = np.vander(across_window(wavelength_nm), degree + 1, increasing=True)
    return _legendre_from_powers(degree) @ powers.T
