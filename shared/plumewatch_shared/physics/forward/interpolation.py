"""From the nodes of a table to pixels and to wavelengths, as matrix products."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.physics.forward import axes
from plumewatch_shared.physics.forward.scene import Scene


def runs_of(*values: NDArray[Any]) -> tuple[Integers, Integers]:
    """The first pixel of each run along which no value changes, and the run of each pixel.

    Each array has the pixels on its first axis. NaN equals nothing.
    """
    starts = np.zeros(len(values[0]), bool)
    starts[:1], later = True, starts[1:]
    for array in values:
        changed = array[1:] != array[:-1]
        later |= changed if changed.ndim == 1 else changed.T.copy().any(axis=0)
    return starts.nonzero()[0], starts.cumsum() - 1


def outer_weights(*weights: Floats) -> Floats:
    """Each pixel's weights on several axes as weights on their flattened product."""
    product = weights[-1]
    for outer in weights[-2::-1]:
        size = outer.shape[1] * product.shape[1]
        product = (outer[:, :, None] * product[:, None, :]).reshape(len(product), size)
    return product


def geometry_weights(
    grid: axes.TableAxes, latitude_deg: Floats, solar_zenith_deg: Floats, viewing_zenith_deg: Floats
) -> Floats:
    """Pixel by (profile, sun, view)."""
    return outer_weights(
        axes.profile_weights(latitude_deg),
        grid.solar_zenith_deg.weights(solar_zenith_deg),
        grid.viewing_zenith_deg.weights(viewing_zenith_deg),
    )


def by_geometry(table: Floats, grid: axes.TableAxes) -> Floats:
    """From (profile, reflector, sun, view, ...) to geometry by (reflector node, the rest)."""
    profiles, reflectors = len(axes.PROFILE_LATITUDES_DEG), len(grid.reflector_km.nodes)
    angles = len(grid.solar_zenith_deg.nodes) * len(grid.viewing_zenith_deg.nodes)
    apart = table.reshape(profiles, reflectors, angles, -1).swapaxes(1, 2)
    return np.ascontiguousarray(apart, np.float32).reshape(profiles * angles, -1)


def at_reflectors(
    grid: axes.TableAxes, table: Floats, scene: Scene, reflector_km: Floats, pixels: Integers
) -> Floats:
    """A table `by_geometry`, with one row for each reflector, which lies in one of the `pixels`.

    The reflectors of one pixel share most of the work.
    """
    angles_deg = scene.solar_zenith_deg, scene.viewing_zenith_deg
    at_nodes = geometry_weights(grid, scene.latitude_deg, *angles_deg) @ table
    nodes = len(grid.reflector_km.nodes)
    at_nodes = at_nodes.reshape(len(scene), nodes, table.shape[1] // nodes)
    return (grid.reflector_km.weights(reflector_km)[:, None] @ at_nodes[pixels])[:, 0]


def azimuth_weights(cosine: Floats) -> Floats:
    """Weights of the three azimuth nodes. Rayleigh reflectance is a parabola in the cosine."""
    parts = [cosine * (cosine + 1) / 2, 1 - cosine**2, cosine * (cosine - 1) / 2]
    return np.array(parts, np.float32).T


@dataclass(frozen=True, eq=False)
class SpectralGrid:
    """Wavelengths, with the optical depths there of 1 DU of ozone and of all O2-O2."""

    wavelength_nm: Floats
    ozone_depth_per_du: Floats
    o2o2_depth: Floats
    _matrices: dict[axes.TableAxes, Floats] = field(default_factory=dict, repr=False)

    def _matrix(self, grid: axes.TableAxes) -> Floats:
        """(ozone column node, wavelength node, ozone depth node) by wavelength."""
        if grid not in self._matrices:
            depth = np.outer(axes.OZONE_COLUMN_DU.nodes, self.ozone_depth_per_du)
            matrix = np.einsum(
                "wi,cwj->cijw",
                grid.wavelength_nm.weights(self.wavelength_nm),
                grid.ozone_depth.weights(depth),
            )
            self._matrices[grid] = np.ascontiguousarray(matrix.reshape(-1, matrix.shape[-1]))
        return self._matrices[grid]

    def node_weights(self, grid: axes.TableAxes, weights: Floats) -> Floats:
        """For sums with these `weights`, sum by wavelength: (sum, ozone column node) by node."""
        by_column = weights.astype(np.float32) @ self._matrix(grid).T
        return by_column.reshape(len(weights) * len(axes.OZONE_COLUMN_DU.nodes), -1)

    def node_matrices(self, grid: axes.TableAxes, ozone_column_du: Floats) -> Floats:
        """Pixel by spectral node by wavelength: `expand` for a pixel that has many terms."""
        matrix, column = self._matrix(grid), axes.OZONE_COLUMN_DU.weights(ozone_column_du)
        shape = len(column), len(matrix) // column.shape[1], len(self.wavelength_nm)
        return (column @ matrix.reshape(column.shape[1], -1)).reshape(shape)

    def expand(self, grid: axes.TableAxes, nodes: Floats, ozone_column_du: Floats) -> Floats:
        """Pixel by term by (wavelength node, ozone node), to pixel by term by wavelength."""
        matrix = self._matrix(grid)
        column = axes.OZONE_COLUMN_DU.weights(ozone_column_du)
        spread = (column[:, None, :, None] * nodes[:, :, None, :]).reshape(-1, len(matrix))
        return (spread @ matrix).reshape(*nodes.shape[:2], len(self.wavelength_nm))
