"""Air mass factors of a thin layer of SO2, quick enough for every pixel of an orbit."""

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.physics.forward import axes
from plumewatch_shared.physics.forward.cells import Cells
from plumewatch_shared.physics.forward.interpolation import runs_of
from plumewatch_shared.physics.forward.so2_layer import share_above

_ALL = np.s_[:]


class _Reflector:
    """The ground or the cloud of some pixels, worked out once for each run that shares it."""

    def __init__(self, cells: Cells, altitude_km: Floats, albedo: Floats) -> None:
        first, self._run = cells.runs(altitude_km, albedo)
        light, self._log_factors = cells.thin_layer_terms(altitude_km, albedo, first)
        total = light.sum(axis=1)
        self._altitude_km, self._shares = altitude_km[first], light / total[:, None]
        self.light = total[self._run]

    def air_mass_factors(self, heights_km: Floats, pixels: Integers | slice) -> Floats:
        """Air mass factors of thin layers, in the shape of `heights_km`: pixel by layer."""
        first, alike = runs_of(self._run[pixels], heights_km)
        run = self._run[pixels][first]
        where = heights_km[first], self._altitude_km[run, None]
        position = axes.LAYER_POSITION.weights(axes.layer_position(*where))
        factor = np.exp(position @ self._log_factors[run]) @ self._shares[run, :, None]
        return (factor[:, :, 0] * share_above(*where)).take(alike, axis=0)


class ThinLayers:
    """The ground and the cloud of each pixel of `cells`, ready for a layer at any height.

    `cloud_share` is the share of each pixel's light that comes from its cloudy part, which is the
    intensity-weighted or radiative cloud fraction (BIRA's algorithm document, equation 5):

        Φ = f I_cloud / (f I_cloud + (1 − f) I_clear)
    """

    def __init__(self, cells: Cells) -> None:
        scene = cells.scene
        self._ground = _Reflector(cells, scene.surface_km, scene.surface_albedo)
        self._cloud = _Reflector(cells, scene.cloud_km, scene.cloud_albedo)
        cloudy = scene.cloud_fraction * self._cloud.light
        self.cloud_share = cloudy / (cloudy + (1 - scene.cloud_fraction) * self._ground.light)

    def air_mass_factors(
        self, heights_km: Floats, pixels: Integers | slice = _ALL
    ) -> tuple[Floats, Floats, Floats]:
        """Of the pixel as it is, as if clear, and as if overcast; all are `pixels` by layer.

        AMF = Φ AMF_cloud + (1 − Φ) AMF_clear, which is equation 4 of BIRA's algorithm document.
        A layer beneath the cloud has an AMF_cloud of 0.
        """
        clear, overcast = (
            r.air_mass_factors(heights_km, pixels) for r in (self._ground, self._cloud)
        )
        return clear + self.cloud_share[pixels, None] * (overcast - clear), clear, overcast
