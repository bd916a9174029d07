"""The tables for many pixels at once, where a per cent is close enough.

Neighbours along a track have nearly the same angles, latitude and ozone. So those are rounded into
cells, the tables are reduced once per cell, and the reflector is put in once for each run of
pixels that share it. The wavelengths are reduced to one too, by a weighted mean of the
logarithms that the tables hold. A pixel's clear sky does not depend on which others come with it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.physics.forward import axes
from plumewatch_shared.physics.forward.axes import CLEAR_AXES, SO2_AXES, TableAxes
from plumewatch_shared.physics.forward.clear_sky import TERMS, ClearSky, clear_table
from plumewatch_shared.physics.forward.interpolation import (
    SpectralGrid,
    azimuth_weights,
    geometry_weights,
    runs_of,
)
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.physics.forward.so2_layer import layer_factors, reference_light

_ANGLE_STEP = 0.015  # of asinh(tan(zenith)): 0.9 degrees overhead, and 1.5 % of the path when low
# The sun changes along a row, so its rounding averages out and can be coarser than the view's.
_SUN_STEPS = 2
_LATITUDE_STEP_DEG = 5.0
_OZONE_STEP_DU = 20.0
_AZIMUTH_COSINE_STEP = 0.02


def _angle_steps(zenith_deg: Floats) -> Floats:
    return axes.path_angle(zenith_deg.astype(np.float32)) / _ANGLE_STEP


@dataclass(frozen=True, eq=False)
class SpectralMeans:
    """Weighted means over wavelength. Each row of `weights` sums to 1; some may be negative."""

    grid: SpectralGrid
    weights: Floats
    _tables: dict[TableAxes, Floats] = field(default_factory=dict, repr=False)

    @classmethod
    def at_one_wavelength(cls, grid: SpectralGrid) -> Self:
        """For a grid that has no more."""
        return cls(grid, np.ones((1, 1)))

    def of_table(self, grid: TableAxes, table: Floats) -> Floats:
        """Of the table with these axes, whose rows end in spectral nodes.

        The result is mean by ozone column node by the rest of the table.
        """
        if grid not in self._tables:
            spectral = self.grid.node_weights(grid, self.weights)
            means = spectral @ table.reshape(-1, spectral.shape[1]).T
            self._tables[grid] = means.reshape(len(self.weights), -1, means.shape[1])
        return self._tables[grid]


class Cells:
    """The cells of a scene's pixels. `mean` says which of the `means` each pixel takes."""

    def __init__(self, scene: Scene, means: SpectralMeans, mean: Integers | None = None) -> None:
        self.scene, self._means = scene, means
        latitudes = axes.PROFILE_LATITUDES_DEG
        exact = (
            np.zeros(len(scene)) if mean is None else mean,
            scene.ozone_column_du / _OZONE_STEP_DU,
            np.abs(scene.latitude_deg).clip(latitudes[0], latitudes[-1]) / _LATITUDE_STEP_DEG,
            _SUN_STEPS * np.round(_angle_steps(scene.solar_zenith_deg) / _SUN_STEPS),
            _angle_steps(scene.viewing_zenith_deg),
        )
        first, run = runs_of(*(steps := np.round(np.array(exact, np.float32))))
        shape = (512,) * len(steps)
        keys = np.ravel_multi_index(steps[:, first].astype(int), shape, mode="clip")
        distinct = np.unique(keys)
        self._of_pixel = distinct.searchsorted(keys)[run]
        of_cell, ozone, latitude, *angles = np.unravel_index(distinct, shape)
        starts = runs_of(of_cell, ozone)[0]
        spans = [slice(*ends) for ends in pairwise([*starts.tolist(), len(ozone)])]
        columns = axes.OZONE_COLUMN_DU.weights(ozone[starts] * _OZONE_STEP_DU)
        self._spectra = list(zip(spans, of_cell[starts].tolist(), columns, strict=True))
        cosine_steps = np.round(scene.azimuth_cosine / _AZIMUTH_COSINE_STEP)
        self._azimuth_cosine = cosine_steps * _AZIMUTH_COSINE_STEP
        angles_deg = np.degrees(np.arctan(np.sinh(np.array(angles) * _ANGLE_STEP)))
        self._geometry_deg = latitude * _LATITUDE_STEP_DEG, angles_deg[0], angles_deg[1]
        geometry = geometry_weights(CLEAR_AXES, *self._geometry_deg)
        # A product for each cell, whose rounding cannot depend on how many there are.
        parts = [
            geometry[cells, None] @ at for cells, at in self._tables(CLEAR_AXES, clear_table())
        ]
        self._clear = np.concatenate(parts).reshape(len(geometry), -1, TERMS)

    def _tables(self, grid: TableAxes, table: Floats) -> Iterator[tuple[slice, Floats]]:
        """The cells that share a mean and an ozone column, and the table without its spectrum."""
        means = self._means.of_table(grid, table)
        for cells, mean, column in self._spectra:
            yield cells, (column @ means[mean]).reshape(len(table), -1)

    def _at_reflector(
        self, grid: TableAxes, nodes: Floats, reflector_km: Floats, pixels: Integers
    ) -> Floats:
        weights = grid.reflector_km.weights(reflector_km[pixels])
        return (weights[:, None] @ nodes.take(self._of_pixel[pixels], axis=0))[:, 0]

    def runs(self, *values: Floats) -> tuple[Integers, Integers]:
        """`runs_of` pixels that share a cell, an azimuth and these values."""
        return runs_of(self._of_pixel, self._azimuth_cosine, *values)

    def clear_sky(self, reflector_km: Floats) -> ClearSky:
        """The atmosphere above each pixel's reflector, without O2-O2, at the one wavelength."""
        first, run = self.runs(reflector_km)
        terms = self._at_reflector(CLEAR_AXES, self._clear, reflector_km, first)
        path = np.vecdot(azimuth_weights(self._azimuth_cosine[first]), np.exp(terms[:, :3]))
        return ClearSky(*np.array([path, np.exp(terms[:, 3]), terms[:, 4]]).take(run, 1)[..., None])

    @cached_property
    def _thin_layer(self) -> Floats:
        loadings, modes = layer_factors(1)
        ranks = geometry_weights(SO2_AXES, *self._geometry_deg) @ loadings
        tables = self._tables(SO2_AXES, modes)
        parts = [ranks[cells].reshape(-1, len(modes)) @ at for cells, at in tables]
        return np.concatenate(parts).reshape(len(ranks), len(SO2_AXES.reflector_km.nodes), -1)

    def thin_layer_terms(
        self, altitude_km: Floats, albedo: Floats, pixels: Integers
    ) -> tuple[Floats, Floats]:
        """For the reflectors of some pixels: light by reference scene, and ln(air mass factor).

        The second is pixel by layer position by reference scene; see `so2_layer`.
        """
        terms = self._at_reflector(CLEAR_AXES, self._clear, altitude_km, pixels)[:, :, None]
        light = reference_light(terms, self._azimuth_cosine[pixels], albedo[pixels])[:, :, 0]
        factors = self._at_reflector(SO2_AXES, self._thin_layer, altitude_km, pixels)
        return light, factors.reshape(len(light), -1, light.shape[1])


def with_derived_cloud(
    scene: Scene, reflectance: Floats, means: SpectralMeans
) -> tuple[Scene, Floats]:
    """The scene with the cloud that makes it as bright as was measured.

    A pixel's reflectance is R = (1 - f) R_ground + f R_cloud. A cloud fraction f that is NaN is
    solved for. Where f is given the cloud's albedo is solved for instead, because cloud products
    take ash and smoke for cloud, and those are dark. Snow that the surface albedo does not include
    is taken for cloud, which has much the same effect on a plume above it.

    Parameters
    ----------
    reflectance
        Of each pixel, at the one wavelength of `means`. Where it is NaN a given cloud stays as it
        is, and otherwise the pixel is taken as clear.

    Returns
    -------
    scene, reflectivity
        The second is the albedo of bare ground that would be as bright as each pixel.
    """
    cells = Cells(scene, means)
    over_ground, over_cloud = cells.clear_sky(scene.surface_km), cells.clear_sky(scene.cloud_km)
    reflectivity = over_ground.albedo(reflectance[:, None])[:, 0]
    ground = over_ground.reflectance(scene.surface_albedo)[:, 0]
    cloud, excess = over_cloud.reflectance(scene.cloud_albedo)[:, 0], reflectance - ground
    derived = np.minimum(np.fmax(excess / np.maximum(cloud - ground, 1e-3), 0), 1)
    given = scene.cloud_fraction > 0
    needed = np.maximum(ground + excess / np.where(given, scene.cloud_fraction, np.nan), 0.0)
    albedo = over_cloud.albedo(needed[:, None])[:, 0].clip(0.0, axes.BRIGHT_ALBEDO_NODES[-1])
    return replace(
        scene,
        cloud_fraction=np.where(np.isnan(scene.cloud_fraction), derived, scene.cloud_fraction),
        cloud_albedo=np.where(np.isnan(albedo), scene.cloud_albedo, albedo),
    ), reflectivity
