"""The tables for many pixels at once, where a per cent is close enough.

Neighbours along a track have nearly the same angles, latitude and ozone. So those are rounded into
cells, the tables are reduced once per cell, and only the reflector is left to each pixel. The
wavelengths are reduced to one too, by a weighted mean of the logarithms that the tables hold.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.forward import axes
from plumewatch_shared.forward.axes import CLEAR_AXES, SO2_AXES, TableAxes
from plumewatch_shared.forward.clear_sky import ClearSky
from plumewatch_shared.forward.interpolation import SpectralGrid, azimuth_weights, outer_weights
from plumewatch_shared.forward.scene import Scene
from plumewatch_shared.forward.so2_layer import layer_factors, reference_light
from plumewatch_shared.tables import load_table

_ANGLE_STEP = 0.015  # of asinh(tan(zenith)): 0.9 degrees overhead, and 1.5 % of the path when low
_LATITUDE_STEP_DEG = 5.0
_OZONE_STEP_DU = 20.0


def _angle_steps(zenith_deg: Floats) -> Floats:
    return np.arcsinh(np.tan(np.radians(zenith_deg))) / _ANGLE_STEP


class Cells:
    """The cells of a scene's pixels, for one weighted mean over wavelength.

    `weights`, one per wavelength of `grid`, sum to 1 and may be negative.
    """

    def __init__(self, scene: Scene, grid: SpectralGrid, weights: Floats) -> None:
        self.scene, self._grid, self._weights = scene, grid, weights
        latitudes = axes.PROFILE_LATITUDES_DEG
        steps = (
            scene.ozone_column_du / _OZONE_STEP_DU,
            np.clip(np.abs(scene.latitude_deg), latitudes[0], latitudes[-1]) / _LATITUDE_STEP_DEG,
            _angle_steps(scene.solar_zenith_deg),
            _angle_steps(scene.viewing_zenith_deg),
        )
        shape = (512,) * len(steps)
        keys = np.ravel_multi_index(np.round(steps).astype(int), shape, mode="clip")
        distinct, self._of_pixel = np.unique(keys, return_inverse=True)
        ozone, latitude, *angles = np.unravel_index(distinct, shape)
        self._ozone_du, self._latitude_deg = ozone * _OZONE_STEP_DU, latitude * _LATITUDE_STEP_DEG
        self._angles_deg = np.degrees(np.arctan(np.sinh(np.array(angles) * _ANGLE_STEP)))
        self._clear = self._by_reflector_node(CLEAR_AXES, _clear_table(), None)

    def _by_reflector_node(self, grid: TableAxes, table: Floats, modes: Floats | None) -> Floats:
        """Cell by reflector node by term.

        `table` is geometry by reflector node by (term, spectral node), or by rank if there are
        `modes`, which are then rank by (term, spectral node).
        """
        geometry = outer_weights(
            axes.profile_weights(self._latitude_deg),
            grid.solar_zenith_deg.weights(self._angles_deg[0]),
            grid.viewing_zenith_deg.weights(self._angles_deg[1]),
        )
        reduced = (geometry @ table.reshape(len(table), -1)).reshape(-1, *table.shape[1:])
        columns, starts = np.unique(self._ozone_du, return_index=True)
        parts = []
        for spectral, cells in zip(
            self._grid.node_weights(grid, self._weights, columns),
            np.split(reduced, starts[1:]),
            strict=True,
        ):
            flat = cells.reshape(-1, cells.shape[-1])
            if modes is None:
                part = flat.reshape(-1, len(spectral)) @ spectral
            else:
                part = flat @ (modes.reshape(-1, len(spectral)) @ spectral).reshape(len(modes), -1)
            parts.append(part.reshape(*cells.shape[:2], -1))
        return np.concatenate(parts)

    def _at_reflector(self, grid: TableAxes, nodes: Floats, reflector_km: Floats) -> Floats:
        weights = grid.reflector_km.weights(reflector_km)
        return np.einsum("pr,prt->pt", weights, nodes[self._of_pixel])

    def clear_sky(self, reflector_km: Floats) -> ClearSky:
        """The atmosphere above each pixel's reflector, without O2-O2, at the one wavelength."""
        terms = self._at_reflector(CLEAR_AXES, self._clear, reflector_km)
        path = (azimuth_weights(self.scene.azimuth_cosine) * np.exp(terms[:, :3])).sum(axis=1)
        return ClearSky(path[:, None], np.exp(terms[:, 3:4]), terms[:, 4:])

    def thin_layer_terms(self, *reflectors: tuple[Floats, Floats]) -> list[tuple[Floats, Floats]]:
        """For each (altitude, albedo): light by reference scene, and ln(air mass factor).

        The second is pixel by layer position by reference scene; see `so2_layer`.
        """
        nodes = self._by_reflector_node(SO2_AXES, *_thin_layer_table())
        results = []
        for altitude_km, albedo in reflectors:
            terms = self._at_reflector(CLEAR_AXES, self._clear, altitude_km)[:, :, None]
            light = reference_light(terms, self.scene.azimuth_cosine, albedo)[:, :, 0]
            factors = self._at_reflector(SO2_AXES, nodes, altitude_km)
            results.append((light, factors.reshape(len(light), -1, light.shape[1])))
        return results


def _by_geometry(table: Floats, grid: TableAxes) -> Floats:
    """From (profile, reflector, sun, view, ...) to geometry by reflector node by the rest."""
    profiles, reflectors = len(axes.PROFILE_LATITUDES_DEG), len(grid.reflector_km.nodes)
    angles = len(grid.solar_zenith_deg.nodes) * len(grid.viewing_zenith_deg.nodes)
    apart = table.reshape(profiles, reflectors, angles, -1).swapaxes(1, 2)
    return np.ascontiguousarray(apart, np.float32).reshape(profiles * angles, reflectors, -1)


@cache
def _clear_table() -> Floats:
    return _by_geometry(np.moveaxis(load_table("clear_sky")["terms"], -1, -3), CLEAR_AXES)


@cache
def _thin_layer_table() -> tuple[Floats, Floats]:
    loadings, modes = layer_factors(1)
    return _by_geometry(loadings, SO2_AXES), modes


def with_derived_cloud(
    scene: Scene, reflectance: Floats, grid: SpectralGrid
) -> tuple[Scene, Floats]:
    """Fill NaN cloud fractions with those that explain `reflectance` at the grid's one wavelength.

    Also gives the scene reflectivity: the albedo of bare ground that would be as bright. Snow that
    the surface albedo does not include is taken for cloud, which has much the same effect on a
    plume above it. Without a reflectance the pixel is taken as clear.
    """
    cells = Cells(scene, grid, np.ones(1))
    over_ground = cells.clear_sky(scene.surface_km)
    reflectivity = over_ground.albedo(reflectance[:, None])[:, 0]
    if not (unknown := np.isnan(scene.cloud_fraction)).any():
        return scene, reflectivity
    ground = over_ground.reflectance(scene.surface_albedo)[:, 0]
    cloud = cells.clear_sky(scene.cloud_km).reflectance(scene.cloud_albedo)[:, 0]
    share = np.clip(np.nan_to_num((reflectance - ground) / np.maximum(cloud - ground, 1e-3)), 0, 1)
    return replace(
        scene, cloud_fraction=np.where(unknown, share, scene.cloud_fraction)
    ), reflectivity
