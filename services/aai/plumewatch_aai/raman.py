"""Take Raman light out of a measured reflectance, since the tables hold elastic scattering only.

A few per cent of the light has been moved in wavelength by rotational Raman scattering. It adds
to a window that has deep solar lines and takes from one that has few, which would raise the
residue by about 0.2. How much there is shows in how far the lines near the window are filled.
"""

from functools import cache

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.reflectance import triangle
from plumewatch_shared.physics.spectroscopy.ring import raman_sunlight

REACH_NM = 2.5
LEAST_CHANNELS = 15
MOST_RAMAN_SHARE = 0.12  # under a low sun; anything beyond comes from a faulty channel
_RIDGE = 1e-9 * np.eye(5)  # keeps the fit solvable where the gases do not absorb


@cache
def _usual_absorption() -> Floats:
    """The shape of the ozone and O2-O2 bands at about the instruments' resolution."""
    depth = 700 * atlas.ozone_depth_per_du() + 2 * atlas.o2o2_depth()
    return atlas.smoothed(depth, 0.4)


def raman_gain(
    wavelength_nm: Floats, radiance: Floats, irradiance: Floats, window_nm: tuple[float, float]
) -> Floats:
    """Each spectrum's reflectance in a window of (centre, FWHM) over its elastic part.

    `radiance` is spectrum by channel. The gain is 1 where too few channels resolve the lines.

        ln(I / I0) = s (I0_Raman / I0 − 1) + shift + gases + a + b λ,    gain = 1 + s × filling

    The share s of Raman light is fitted within 2.5 nm of the centre; the filling is the same ratio
    less 1, over the window. The result has one value for each spectrum and no unit. The papers have
    no such step.
    """
    centre_nm = window_nm[0]
    near = (np.abs(wavelength_nm - centre_nm) <= REACH_NM) & np.isfinite(irradiance)
    near &= irradiance > 0
    if near.sum() < LEAST_CHANNELS:
        return np.ones(len(radiance))
    near_nm, sun = wavelength_nm[near], irradiance[near].astype(float)
    # The Raman spectrum is smooth, so neither the slit nor the calibration matters to it.
    filling = np.interp(near_nm, atlas.wavelength_nm(), raman_sunlight()) / sun
    filling /= filling @ sun / sun.sum()
    offset = (near_nm - centre_nm) / REACH_NM
    shift = np.gradient(np.log(sun))
    gases = np.interp(near_nm, atlas.wavelength_nm(), _usual_absorption())
    terms = np.stack([filling - 1, shift, gases, np.ones(len(sun)), offset], axis=1)
    with np.errstate(all="ignore"):
        light = radiance if near.all() else radiance[:, near]
        logarithm = np.log(light / sun.astype(radiance.dtype))
        # Whole spectra share one fit; a bad channel leaves a share that is not finite.
        share = logarithm @ np.linalg.solve(terms.T @ terms + _RIDGE, terms.T)[0]
    if (gappy := ~np.isfinite(share)).any():
        share[gappy] = _share_with_gaps(logarithm[gappy], terms)
    return 1 + np.clip(share, 0, MOST_RAMAN_SHARE) * _window_filling(window_nm)


def _share_with_gaps(logarithm: Floats, terms: Floats) -> Floats:
    sound = np.isfinite(logarithm)
    enough = sound.sum(axis=1) >= LEAST_CHANNELS
    normal = sound[enough] @ (terms[:, :, None] * terms[:, None]).reshape(len(terms), -1)
    projected = np.where(sound[enough], logarithm[enough], 0) @ terms
    solution = np.linalg.solve(normal.reshape(-1, *_RIDGE.shape) + _RIDGE, projected[..., None])
    share = np.zeros(len(logarithm))
    share[enough] = solution[:, 0, 0]
    return share


@cache
def _window_filling(window_nm: tuple[float, float]) -> float:
    weights = triangle(atlas.wavelength_nm(), *window_nm)
    return float(weights @ raman_sunlight() / (weights @ atlas.solar_irradiance()) - 1)
