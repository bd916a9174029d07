"""The tables for many pixels at once, where a per cent is close enough.

Neighbours along a track have nearly the same angles, latitude and ozone. So those are rounded into
cells, the tables are reduced once per cell, and the reflector is put in once for each run of
pixels that share it. The wavelengths are reduced to one too, by a weighted mean of the
logarithms that the tables hold.
"""

from dataclasses import replace
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.physics.forward import axes
from plumewatch_shared.physics.forward.axes import CLEAR_AXES, SO2_AXES, TableAxes
from plumewatch_shared.physics.forward.clear_sky import ClearSky
from plumewatch_shared.physics.forward.interpolation import (
    SpectralGrid,
    azimuth_weights,
    outer_weights,
    runs_of,
)
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.physics.forward.so2_layer import layer_factors, reference_light
from plumewatch_shared.physics.tables import load_table

_ANGLE_STEP = 0.015  # of asinh(tan(zenith)): 0.9 degrees overhead, and 1.5 % of the path when low
# The sun changes along a row, so its rounding averages out and can be coarser than the view's.
_SUN_STEPS = 2
_LATITUDE_STEP_DEG = 5.0
_OZONE_STEP_DU = 20.0
_AZIMUTH_COSINE_STEP = 0.02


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
            _SUN_STEPS * np.round(_angle_steps(scene.solar_zenith_deg) / _SUN_STEPS),
            _angle_steps(scene.viewing_zenith_deg),
        )
        shape = (512,) * len(steps)
        keys = np.ravel_multi_index(np.round(steps).astype(int), shape, mode="clip")
        distinct, self._of_pixel = np.unique(keys, return_inverse=True)
        ozone, latitude, *angles = np.unravel_index(distinct, shape)
        columns, starts = np.unique(ozone, return_index=True)
        self._cells_by_column = [slice(*ends) for ends in pairwise([*starts, len(ozone)])]
        self._azimuth_step = np.round(scene.azimuth_cosine / _AZIMUTH_COSINE_STEP)
        self._columns_du = columns * _OZONE_STEP_DU
        self._profiles = axes.profile_weights(latitude * _LATITUDE_STEP_DEG)
        self._angles_deg = np.degrees(np.arctan(np.sinh(np.array(angles) * _ANGLE_STEP)))
        self._clear = self._reduced(CLEAR_AXES, self._geometry(CLEAR_AXES), _clear_table())

    def _geometry(self, grid: TableAxes) -> Floats:
        return outer_weights(
            self._profiles,
            grid.solar_zenith_deg.weights(self._angles_deg[0]),
            grid.viewing_zenith_deg.weights(self._angles_deg[1]),
        )

    def _reduced(self, grid: TableAxes, left: Floats, table: Floats) -> Floats:
        """`left` times `table`, whose rows end in spectral nodes: cell by reflector by term."""
        spectral = self._grid.node_weights(grid, self._weights, self._columns_du)
        by_column = spectral @ table.reshape(-1, spectral.shape[1]).T
        parts = [
            left[cells].reshape(-1, len(table)) @ at_column.reshape(len(table), -1)
            for cells, at_column in zip(self._cells_by_column, by_column, strict=True)
        ]
        return np.concatenate(parts).reshape(len(left), len(grid.reflector_km.nodes), -1)

    def _at_reflector(
        self, grid: TableAxes, nodes: Floats, reflector_km: Floats, pixels: Integers
    ) -> Floats:
        weights = grid.reflector_km.weights(reflector_km[pixels])
        return (weights[:, None] @ nodes.take(self._of_pixel[pixels], axis=0))[:, 0]

    def runs(self, *values: Floats) -> tuple[Integers, Integers]:
        """`runs_of` pixels that share a cell, an azimuth and these values."""
        return runs_of(self._of_pixel, self._azimuth_step, *values)

    def clear_sky(self, reflector_km: Floats) -> ClearSky:
        """The atmosphere above each pixel's reflector, without O2-O2, at the one wavelength."""
        first, run = self.runs(reflector_km)
        terms = self._at_reflector(CLEAR_AXES, self._clear, reflector_km, first)
        path = np.vecdot(azimuth_weights(self.scene.azimuth_cosine[first]), np.exp(terms[:, :3]))
        return ClearSky(*(v[run, None] for v in (path, np.exp(terms[:, 3]), terms[:, 4])))

    @cached_property
    def _thin_layer(self) -> Floats:
        loadings, modes = _thin_layer_table()
        return self._reduced(SO2_AXES, self._geometry(SO2_AXES) @ loadings, modes)

    def thin_layer_terms(
        self, altitude_km: Floats, albedo: Floats, pixels: Integers
    ) -> tuple[Floats, Floats]:
        """For the reflectors of some pixels: light by reference scene, and ln(air mass factor).

        The second is pixel by layer position by reference scene; see `so2_layer`.
        """
        terms = self._at_reflector(CLEAR_AXES, self._clear, altitude_km, pixels)[:, :, None]
        light = reference_light(terms, self.scene.azimuth_cosine[pixels], albedo[pixels])[:, :, 0]
        factors = self._at_reflector(SO2_AXES, self._thin_layer, altitude_km, pixels)
        return light, factors.reshape(len(light), -1, light.shape[1])


def _by_geometry(table: Floats, grid: TableAxes) -> Floats:
    """From (profile, reflector, sun, view, ...) to geometry by (reflector node, the rest)."""
    profiles, reflectors = len(axes.PROFILE_LATITUDES_DEG), len(grid.reflector_km.nodes)
    angles = len(grid.solar_zenith_deg.nodes) * len(grid.viewing_zenith_deg.nodes)
    apart = table.reshape(profiles, reflectors, angles, -1).swapaxes(1, 2)
    return np.ascontiguousarray(apart, np.float32).reshape(profiles * angles, -1)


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
    """The scene with the cloud that makes it as bright as was measured.

    A pixel's reflectance is R = (1 - f) R_ground + f R_cloud. A cloud fraction f that is NaN is
    solved for. Where f is given the cloud's albedo is solved for instead, because cloud products
    take ash and smoke for cloud, and those are dark. Snow that the surface albedo does not include
    is taken for cloud, which has much the same effect on a plume above it.

    Parameters
    ----------
    reflectance
        Of each pixel, at the grid's one wavelength. Where it is NaN a given cloud stays as it is,
        and otherwise the pixel is taken as clear.

    Returns
    -------
    scene, reflectivity
        The second is the albedo of bare ground that would be as bright as each pixel.
    """
    cells = Cells(scene, grid, np.ones(1))
    over_ground, over_cloud = cells.clear_sky(scene.surface_km), cells.clear_sky(scene.cloud_km)
    reflectivity = over_ground.albedo(reflectance[:, None])[:, 0]
    ground = over_ground.reflectance(scene.surface_albedo)[:, 0]
    cloud, excess = over_cloud.reflectance(scene.cloud_albedo)[:, 0], reflectance - ground
    derived = np.clip(np.nan_to_num(excess / np.maximum(cloud - ground, 1e-3)), 0, 1)
    given = scene.cloud_fraction > 0
    needed = np.maximum(ground + excess / np.where(given, scene.cloud_fraction, np.nan), 0.0)
    albedo = over_cloud.albedo(needed[:, None])[:, 0].clip(0.0, axes.BRIGHT_ALBEDO_NODES[-1])
    return replace(
        scene,
        cloud_fraction=np.where(np.isnan(scene.cloud_fraction), derived, scene.cloud_fraction),
        cloud_albedo=np.where(np.isnan(albedo), scene.cloud_albedo, albedo),
    ), reflectivity
