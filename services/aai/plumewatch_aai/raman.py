"""Take Raman light out of a measured reflectance, since the tables hold elastic scattering only.

A few per cent of the light has been moved in wavelength by rotational Raman scattering. It adds
to a window that has deep solar lines and takes from one that has few, which would raise the
residue by about 0.2. How much there is shows in how far the lines near the window are filled.
"""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from plumewatch_shared.arrays import Floats
from plumewatch_shared.spectroscopy import atlas
from plumewatch_shared.spectroscopy.reflectance import triangle
from plumewatch_shared.spectroscopy.ring import raman_spectrum

REACH_NM = 2.5
LEAST_CHANNELS = 15
MOST_RAMAN_SHARE = 0.12  # under a low sun; anything beyond comes from a faulty channel


@cache
def _raman_sunlight() -> Floats:
    return raman_spectrum(atlas.wavelength_nm(), atlas.solar_irradiance())


@cache
def _usual_absorption() -> Floats:
    """The shape of the ozone and O2-O2 bands at about the instruments' resolution."""
    depth = 700 * atlas.ozone_depth_per_du() + 2 * atlas.o2o2_depth()
    return gaussian_filter1d(depth, 0.4 / atlas.FWHM_PER_SIGMA / atlas.STEP_NM)


def raman_gain(
    wavelength_nm: Floats, radiance: Floats, irradiance: Floats, window_nm: tuple[float, float]
) -> Floats:
    """Each spectrum's reflectance in a window of (centre, FWHM) over its elastic part.

    `radiance` is spectrum by channel. The gain is 1 where too few channels resolve the lines.
    """
    centre_nm = window_nm[0]
    near = (np.abs(wavelength_nm - centre_nm) <= REACH_NM) & (irradiance > 0)
    if near.sum() < LEAST_CHANNELS:
        return np.ones(len(radiance))
    near_nm, sun, light = wavelength_nm[near], irradiance[near], radiance[:, near]
    # The Raman spectrum is smooth, so neither the slit nor the calibration matters to it.
    filling = np.interp(near_nm, atlas.wavelength_nm(), _raman_sunlight()) / sun
    filling /= filling @ sun / sun.sum()
    offset = (near_nm - centre_nm) / REACH_NM
    shift = np.gradient(np.log(sun))
    gases = np.interp(near_nm, atlas.wavelength_nm(), _usual_absorption())
    terms = np.stack([filling - 1, shift, gases, np.ones(len(sun)), offset], axis=1)
    sound = (light > 0) & (light < np.inf)
    logarithm = np.log(np.where(sound, light, sun) / sun)
    normal = sound @ (terms[:, :, None] * terms[:, None]).reshape(len(sun), -1)
    normal = normal.reshape(-1, 5, 5) + 1e-9 * np.eye(5)
    share = np.linalg.solve(normal, (logarithm @ terms)[..., None])[:, 0, 0]
    share = np.where(sound.sum(axis=1) >= LEAST_CHANNELS, np.clip(share, 0, MOST_RAMAN_SHARE), 0)
    return 1 + share * _window_filling(window_nm)


@cache
def _window_filling(window_nm: tuple[float, float]) -> float:
    weights = triangle(atlas.wavelength_nm(), *window_nm)
    return float(weights @ _raman_sunlight() / (weights @ atlas.solar_irradiance()) - 1)
