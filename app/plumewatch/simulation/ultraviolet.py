"""Ultraviolet spectra of a simulated scene, as an imperfect instrument measures them.

Reflectance comes from the same tables as the retrieval uses, so these spectra test the fit and
the chain, and not the tables. Ring filling and the darkening by ash are prescribed.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from plumewatch.simulation.world import Truth
from plumewatch_shared.arrays import Floats
from plumewatch_shared.model.granule import Pixels, UvBand
from plumewatch_shared.physics.forward.axes import MAX_SOLAR_ZENITH_DEG
from plumewatch_shared.physics.forward.clear_sky import scene_reflectance
from plumewatch_shared.physics.forward.interpolation import SpectralGrid
from plumewatch_shared.physics.forward.scene import Scene, scene_of
from plumewatch_shared.physics.forward.so2_layer import LayerModel
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.ring import raman_sunlight
from plumewatch_shared.physics.spectroscopy.slit import Slit
from plumewatch_shared.physics.standard_atmosphere import standard_temperature_k

FIRST_NM, LAST_NM = 308.0, 391.0
CHANNELS_PER_FWHM = 2.4
RAMAN_SHARE = 0.04  # of the light from a clear pixel
ASH_DARKENING = 0.12  # optical depth at 380 nm for an aerosol depth of 1; a residue of about 2
_ATLAS_STEPS = 5


@dataclass(frozen=True)
class Imperfections:
    """How the instrument differs from what its file says."""

    signal_to_noise: float = 1000.0  # at 320 nm, in the median pixel
    wavelength_error_nm: float = 0.02
    radiance_drift_nm: float = -0.008
    slit_widening: float = 1.04
    slit_exponent: float = 2.4
    spiked_share: float = 0.0  # of the spectra, each with three particle hits


def _coarse(spectrum: Floats) -> Floats:
    inside = np.flatnonzero(np.abs(atlas.wavelength_nm() - 349.5) < 43)[::_ATLAS_STEPS]
    return uniform_filter1d(spectrum, _ATLAS_STEPS)[inside]


@cache
def _grid() -> SpectralGrid:
    ozone, o2o2 = _coarse(atlas.ozone_depth_per_du()), _coarse(atlas.o2o2_depth())
    return SpectralGrid(_coarse(atlas.wavelength_nm()), ozone, o2o2)


def _reflectance(scene: Scene, column_du: Floats, height_km: Floats, ash: Floats) -> Floats:
    grid = _grid()
    depth = ASH_DARKENING * np.outer(ash, (380 / grid.wavelength_nm) ** 4)
    for height in np.unique(height_km[column_du > 0.01]):
        inside = (column_du > 0.01) & (height_km == height)
        air_mass = LayerModel(scene.select(inside)).air_mass(height_km[inside], grid)
        per_du = _coarse(atlas.so2_depth_per_du(float(standard_temperature_k(height))))
        depth[inside] += air_mass.slant_depth(np.outer(column_du[inside], np.maximum(per_du, 0)))
    return scene_reflectance(scene, grid) * np.exp(-depth)


def simulate_ultraviolet(
    pixels: Pixels,
    truth: Truth,
    slit_fwhm_nm: float,
    flaws: Imperfections,
    rng: np.random.Generator,
) -> UvBand:
    """The band that an instrument with this nominal slit gives. `pixels` has its weather."""
    rows = pixels.shape[1]
    smile_nm = 0.3 * np.linspace(-1, 1, rows)[:, None] ** 2
    label_nm = np.arange(FIRST_NM, LAST_NM - 0.3, slit_fwhm_nm / CHANNELS_PER_FWHM) + smile_nm
    slit = Slit(slit_fwhm_nm * flaws.slit_widening, flaws.slit_exponent)
    sun = atlas.solar_irradiance()
    radiance = np.empty((*pixels.shape, label_nm.shape[1]))
    irradiance = np.empty(label_nm.shape)
    for row in range(rows):
        true_nm = label_nm[row] + flaws.wavelength_error_nm
        irradiance[row] = slit.at(true_nm)(sun)
        seen = slit.at(true_nm + flaws.radiance_drift_nm)
        scene, _ = scene_of(pixels.select(np.s_[:, row]))
        plume = truth.so2_column_du[:, row], truth.height_km[:, row], truth.aerosol_depth[:, row]
        to_channels = seen.weighted_by(sun).from_grid(_grid().wavelength_nm)
        raman = RAMAN_SHARE * (1 - 0.7 * scene.cloud_fraction[:, None])
        light = (1 - raman) * seen(sun) + raman * seen(raman_sunlight())
        cos_sun = np.cos(np.radians(scene.solar_zenith_deg))
        cos_sun = np.where(scene.solar_zenith_deg <= MAX_SOLAR_ZENITH_DEG, cos_sun, 1e-6)
        radiance[:, row] = (
            _reflectance(scene, *plume) @ to_channels * light * cos_sun[:, None] / np.pi
        )
    at_320 = radiance[:, 0, np.argmin(np.abs(label_nm[0] - 320))]
    lit = pixels.solar_zenith_deg[:, 0] <= MAX_SOLAR_ZENITH_DEG  # night would give no noise at all
    usual = np.median(at_320[lit] if lit.any() else radiance.max())
    noise = np.sqrt(radiance * usual) / flaws.signal_to_noise
    radiance += noise * rng.standard_normal(radiance.shape)
    line, row_hit = np.nonzero(rng.random(pixels.shape) < flaws.spiked_share)
    for channel in rng.integers(0, label_nm.shape[1] // 4, (3, len(line))):
        radiance[line, row_hit, channel] *= rng.uniform(1.02, 1.5, len(line))
    return UvBand(
        "ultraviolet",
        pixels,
        radiance.astype(np.float32),
        label_nm,
        irradiance,
        label_nm.copy(),
        slit_fwhm_nm,
        noise.astype(np.float32),
    )
