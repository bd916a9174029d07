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
    starts[:1] = True
    for array in values:
        for column in np.atleast_2d(array.T):
            starts[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(starts), starts.cumsum() - 1


def outer_weights(*weights: Floats) -> Floats:
    """Each pixel's weights on several axes as weights on their flattened product."""
    product = weights[-1]
    for outer in weights[-2::-1]:
        size = outer.shape[1] * product.shape[1]
        product = (outer[:, :, None] * product[:, None, :]).reshape(len(product), size)
    return product


def state_weights(grid: axes.TableAxes, scene: Scene, reflector_km: Floats) -> Floats:
    """Pixel by (profile, reflector, sun, view): the leading axes of both tables."""
    return outer_weights(
        axes.profile_weights(scene.latitude_deg),
        grid.reflector_km.weights(reflector_km),
        grid.solar_zenith_deg.weights(scene.solar_zenith_deg),
        grid.viewing_zenith_deg.weights(scene.viewing_zenith_deg),
    )


def azimuth_weights(cosine: Floats) -> Floats:
    """Weights of the three azimuth nodes. Rayleigh reflectance is a parabola in the cosine."""
    parts = [cosine * (cosine + 1) / 2, 1 - cosine**2, cosine * (cosine - 1) / 2]
    return np.stack(parts, axis=-1).astype(np.float32)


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

    def node_weights(
        self, grid: axes.TableAxes, weights: Floats, ozone_column_du: Floats
    ) -> Floats:
        """What gives a weighted sum over the wavelengths: ozone column by spectral node."""
        by_column = (self._matrix(grid) @ np.float32(weights)).reshape(
            len(axes.OZONE_COLUMN_DU.nodes), -1
        )
        return axes.OZONE_COLUMN_DU.weights(ozone_column_du) @ by_column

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
