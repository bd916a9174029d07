"""Air mass factors of a thin layer of SO2, quick enough for every pixel of an orbit."""

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.forward import axes
from plumewatch_shared.physics.forward.cells import Cells
from plumewatch_shared.physics.forward.so2_layer import share_above


class ThinLayers:
    """The ground and the cloud of each pixel of `cells`, ready for a layer at any height.

    `cloud_share` is the share of each pixel's light that comes from its cloudy part, which is the
    intensity-weighted or radiative cloud fraction (BIRA's algorithm document, equation 5):

        Φ = f I_cloud / (f I_cloud + (1 − f) I_clear)
    """

    def __init__(self, cells: Cells) -> None:
        scene = cells.scene
        self._altitudes_km = scene.surface_km, scene.cloud_km
        albedos = scene.surface_albedo, scene.cloud_albedo
        self._terms = cells.thin_layer_terms(*zip(self._altitudes_km, albedos, strict=True))
        self._light = [light.sum(axis=1, keepdims=True) for light, _ in self._terms]
        cloudy = scene.cloud_fraction * self._light[1][:, 0]
        self.cloud_share = cloudy / (cloudy + (1 - scene.cloud_fraction) * self._light[0][:, 0])

    def _over(self, reflector: int, heights_km: Floats) -> Floats:
        altitude_km = self._altitudes_km[reflector][:, None]
        light, log_factors = self._terms[reflector]
        position = axes.LAYER_POSITION.weights(axes.layer_position(heights_km, altitude_km))
        factor = (np.exp(position @ log_factors) @ light[:, :, None])[:, :, 0]
        return factor / self._light[reflector] * share_above(heights_km, altitude_km)

    def air_mass_factors(self, heights_km: Floats) -> tuple[Floats, Floats, Floats]:
        """Of the pixel as it is, as if clear, and as if overcast; all are pixel by layer.

        AMF = Φ AMF_cloud + (1 − Φ) AMF_clear, which is equation 4 of BIRA's algorithm document.
        A layer beneath the cloud has an AMF_cloud of 0.
        """
        clear, overcast = self._over(0, heights_km), self._over(1, heights_km)
        return clear + self.cloud_share[:, None] * (overcast - clear), clear, overcast
