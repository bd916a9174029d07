"""The residue: how much darker a scene is at the shorter of two wavelengths than clean air."""

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.forward.clear_sky import clear_sky
from plumewatch_shared.forward.interpolation import SpectralGrid
from plumewatch_shared.forward.scene import Scene


def residue_and_albedo(
    reflectance: Floats, scene: Scene, pair: SpectralGrid
) -> tuple[Floats, Floats]:
    """The residue, and the scene albedo that it rests on (de Graaf et al. 2005).

    The albedo is that of the ground under which air, ozone and O2-O2 give the measured
    reflectance at the longer wavelength; it may be negative. The residue is then
    -100 log10(measured / modelled) at the shorter one: positive for absorbing aerosol.

    Parameters
    ----------
    reflectance
        Pixel by (shorter, longer wavelength).

    Returns
    -------
    residue, albedo
        NaN where no albedo explains the reflectance.
    """
    air = clear_sky(scene, scene.surface_km, pair)
    with np.errstate(divide="ignore", invalid="ignore"):
        albedo = air.albedo(reflectance)[:, 1]
        residue = -100 * np.log10(reflectance[:, 0] / air.reflectance(albedo)[:, 0])
    explained = np.isfinite(residue) & (albedo * air.spherical_albedo[:, 0] < 1)
    return np.where(explained, residue, np.nan), np.where(explained, albedo, np.nan)
