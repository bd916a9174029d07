"""Reflectance of air, ozone and O2-O2 over a Lambertian reflector.

Reflectance is pi L / (mu0 E). Over albedo A it is R0 + A T / (1 - A S) (Chandrasekhar 1960).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.forward.axes import CLEAR_AXES
from plumewatch_shared.physics.forward.interpolation import (
    SpectralGrid,
    at_reflectors,
    azimuth_weights,
    by_geometry,
    outer_weights,
)
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.physics.tables import load_table

TERMS = 5  # ln R0 at three azimuths, ln T and S


@dataclass(frozen=True)
class ClearSky:
    """R0, T and S, each pixel by wavelength."""

    path_reflectance: Floats
    transmission: Floats
    spherical_albedo: Floats

    def reflectance(self, albedo: Floats) -> Floats:
        """Reflectance over one albedo per pixel.

            R = R0 + A T / (1 − A S)

        R0 is the light scattered by the air alone, T the transmission down and up, and S the
        spherical albedo of the air from below (GOME-2 aerosol index algorithm document, section
        4.2.2).
        """
        albedo = albedo[:, None]
        from_ground = albedo * self.transmission / (1 - albedo * self.spherical_albedo)
        return self.path_reflectance + from_ground

    def albedo(self, reflectance: Floats) -> Floats:
        """The albedo that explains each reflectance. It is negative under absorbing aerosol.

            A = (R − R0) / (T + S (R − R0))

        Both are pixel by wavelength, and NaN passes through.
        """
        excess = reflectance - self.path_reflectance
        return excess / (self.transmission + self.spherical_albedo * excess)


@cache
def clear_table() -> Floats:
    """Geometry by (reflector node, term, spectral node)."""
    return by_geometry(np.moveaxis(load_table("clear_sky")["terms"], -1, -3), CLEAR_AXES)


@cache
def _o2o2_table() -> Floats:
    """(reflector, sun, view) by (term, wavelength node)."""
    table = load_table("clear_sky")["o2o2_slopes"]
    return table.swapaxes(-1, -2).reshape(-1, table.shape[-1] * table.shape[-2])


def _o2o2_change(scene: Scene, reflector_km: Floats, grid: SpectralGrid) -> Floats:
    weights = outer_weights(
        CLEAR_AXES.reflector_km.weights(reflector_km),
        CLEAR_AXES.solar_zenith_deg.weights(scene.solar_zenith_deg),
        CLEAR_AXES.viewing_zenith_deg.weights(scene.viewing_zenith_deg),
    )
    spectral = CLEAR_AXES.wavelength_nm.weights(grid.wavelength_nm).T * np.float32(grid.o2o2_depth)
    slopes = (weights @ _o2o2_table()).reshape(-1, len(spectral))
    return (slopes @ spectral).reshape(len(scene), TERMS, len(grid.wavelength_nm))


def _nodes(scene: Scene, reflector_km: Floats) -> Floats:
    """Reflector by term by spectral node, which is as far as the table goes without the ozone.

    The reflectors go through the scene's pixels once, or several times.
    """
    pixels = np.resize(np.arange(len(scene)), len(reflector_km))
    nodes = at_reflectors(CLEAR_AXES, clear_table(), scene, reflector_km, pixels)
    return nodes.reshape(len(nodes), TERMS, nodes.shape[1] // TERMS)


def _from_terms(terms: Floats, scene: Scene) -> ClearSky:
    path = np.einsum("pa,paw->pw", azimuth_weights(scene.azimuth_cosine), np.exp(terms[:, :3]))
    return ClearSky(path, np.exp(terms[:, 3]), terms[:, 4])


def _from_nodes(nodes: Floats, scene: Scene, reflector_km: Floats, grid: SpectralGrid) -> ClearSky:
    terms = grid.expand(CLEAR_AXES, nodes, scene.ozone_column_du)
    if grid.o2o2_depth.any():
        terms += _o2o2_change(scene, reflector_km, grid)
    return _from_terms(terms, scene)


def clear_sky(scene: Scene, reflector_km: Floats, grid: SpectralGrid) -> ClearSky:
    """The atmosphere above a reflector at each pixel's `reflector_km`, from 305 to 400 nm."""
    return _from_nodes(_nodes(scene, reflector_km), scene, reflector_km, grid)


def reflectance_by_ozone(scene: Scene, grid: SpectralGrid) -> Callable[[Floats], Floats]:
    """`scene_reflectance` as a function of each pixel's ozone column, for a search."""
    both = scene.twice()
    reflector_km, albedo = scene.ground_and_cloud()
    nodes = _nodes(scene, reflector_km)

    def reflectance(ozone_column_du: Floats) -> Floats:
        air = replace(both, ozone_column_du=np.tile(ozone_column_du, 2))
        ground, cloud = np.split(_from_nodes(nodes, air, reflector_km, grid).reflectance(albedo), 2)
        return ground + scene.cloud_fraction[:, None] * (cloud - ground)

    return reflectance


def log_reflectance_at_nodes(scene: Scene) -> Floats:
    """ln of `scene_reflectance` without O2-O2, pixel by spectral node.

    `SpectralGrid.expand` takes that to many wavelengths, and to any ozone column, in a tenth of the
    time that the five terms of two reflectors would need.
    """
    both, (reflector_km, albedo) = scene.twice(), scene.ground_and_cloud()
    light = _from_terms(_nodes(scene, reflector_km), both).reflectance(albedo.astype(np.float32))
    ground, cloud = light[: len(scene)], light[len(scene) :]
    return np.log(ground + scene.cloud_fraction.astype(np.float32)[:, None] * (cloud - ground))


def scene_reflectance(scene: Scene, grid: SpectralGrid) -> Floats:
    """Pixel by wavelength, with ground and cloud as independent parts of the pixel.

        R = (1 − f) R_ground + f R_cloud

    f is the effective cloud fraction (BIRA's algorithm document, section 4.2).
    """
    return reflectance_by_ozone(scene, grid)(scene.ozone_column_du)
