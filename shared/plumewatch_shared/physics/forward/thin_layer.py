"""Air mass factors of a thin layer of SO2, quick enough for every pixel of an orbit."""

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.forward import axes
from plumewatch_shared.physics.forward.cells import Cells
from plumewatch_shared.physics.forward.so2_layer import share_above


class ThinLayers:
    """The ground and the cloud of each pixel of `cells`, ready for a layer at any height."""

    def __init__(self, cells: Cells) -> None:
        scene = cells.scene
        self._altitudes_km = scene.surface_km, scene.cloud_km
        albedos = scene.surface_albedo, scene.cloud_albedo
        self._terms = cells.thin_layer_terms(*zip(self._altitudes_km, albedos, strict=True))
        self._light = [light.sum(axis=1, keepdims=True) for light, _ in self._terms]
        cloudy = scene.cloud_fraction[:, None] * self._light[1]
        self._from_cloud = cloudy / (cloudy + (1 - scene.cloud_fraction[:, None]) * self._light[0])

    def _over(self, reflector: int, heights_km: Floats) -> Floats:
        altitude_km = self._altitudes_km[reflector][:, None]
        light, log_factors = self._terms[reflector]
        position = axes.LAYER_POSITION.weights(axes.layer_position(heights_km, altitude_km))
        factor = (np.exp(position @ log_factors) @ light[:, :, None])[:, :, 0]
        return factor / self._light[reflector] * share_above(heights_km, altitude_km)

    def air_mass_factors(self, heights_km: Floats) -> tuple[Floats, Floats]:
        """With the cloud and without it, for heights that are pixel by layer."""
        clear = self._over(0, heights_km)
        return clear + self._from_cloud * (self._over(1, heights_km) - clear), clear
