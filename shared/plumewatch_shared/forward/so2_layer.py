"""How much a layer of SO2 darkens the scene, at any height and for any column up to 2,000 DU.

The table holds ln(air mass factor), where the air mass factor is the slant optical depth
ln(R without SO2 / R with SO2) divided by the layer's vertical optical depth. It does so for five
reference scenes: a black reflector at three azimuths, and a grey and a white one averaged over
azimuth. Any real reflector is a weighted sum of those five, and a pixel is two reflectors.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.forward import axes
from plumewatch_shared.forward.axes import CLEAR_AXES, LAYER_POSITION, SO2_AXES, SO2_DEPTH
from plumewatch_shared.forward.interpolation import SpectralGrid, azimuth_weights, state_weights
from plumewatch_shared.forward.scene import Scene
from plumewatch_shared.tables import load_table

_REFERENCES = 5
_SPECTRAL_NODES = len(SO2_AXES.wavelength_nm.nodes) * len(SO2_AXES.ozone_depth.nodes)
_AZIMUTH_MEAN = np.array([0.25, 0.5, 0.25], np.float32)
_DEPTH_NODES = np.maximum(SO2_DEPTH.nodes, 1e-6).astype(np.float32)[:, None]
# A layer that nothing lights keeps this factor, so that its logarithm can be interpolated.
_LEAST_AIR_MASS_FACTOR = 1e-9


@cache
def _clear_matrix() -> Floats:
    """The clear-sky table at the SO2 table's spectral nodes: state by (term, spectral node)."""
    wavelength = CLEAR_AXES.wavelength_nm.weights(SO2_AXES.wavelength_nm.nodes)
    ozone = CLEAR_AXES.ozone_depth.weights(SO2_AXES.ozone_depth.nodes)
    terms = load_table("clear_sky")["terms"]
    at_nodes = np.einsum("prsvijt,wi,oj->prsvtwo", terms, wavelength, ozone, optimize=True)
    return at_nodes.reshape(-1, _REFERENCES * _SPECTRAL_NODES)


@cache
def layer_factors(depths: int) -> tuple[Floats, Floats]:
    """State by rank, and rank by (position, reference, SO2 depth, spectral node)."""
    table = load_table("so2_layer")
    modes = table["modes"][:, :, :, :depths]
    return table["state_loadings"], np.ascontiguousarray(modes.reshape(len(modes), -1))


def reference_light(terms: Floats, azimuth_cosine: Floats, albedo: Floats) -> Floats:
    """Each reference scene's part of the reflectance: pixel by reference by spectral node.

    `terms` are those of the clear-sky table, in the same shape.
    The light from the reflector is proportional to A / (1 - A S), but for the small change that
    SO2 makes to S. A parabola in that quantity through the three albedos takes care of it.
    """
    black, transmission, spherical = np.exp(terms[:, :3]), np.exp(terms[:, 3]), terms[:, 4]
    grey, white, actual = (
        value / (1 - value * spherical)
        for value in (*axes.BRIGHT_ALBEDO_NODES, albedo[:, None].astype(np.float32))
    )
    grey_weight = actual * (actual - white) / (grey * (grey - white))
    white_weight = actual * (actual - grey) / (white * (white - grey))
    black_weights = azimuth_weights(azimuth_cosine)[:, :, None]
    black_weights = black_weights - _AZIMUTH_MEAN[:, None] * (grey_weight + white_weight)[:, None]
    mean = _AZIMUTH_MEAN @ black
    bright = (
        grey_weight * (mean + grey * transmission),
        white_weight * (mean + white * transmission),
    )
    return np.concatenate([black_weights * black, np.stack(bright, axis=1)], axis=1)


def share_above(height_km: Floats, reflector_km: Floats) -> Floats:
    """How much of a layer centred at `height_km` lies above a reflector."""
    return np.clip((height_km - reflector_km) / axes.LAYER_THICKNESS_KM + 0.5, 0, 1)


@dataclass(frozen=True)
class _Reflector:
    altitude_km: Floats
    share_of_light: Floats  # pixel by reference by spectral node
    log_factors: Floats  # pixel by position by (reference, SO2 depth, spectral node)

    def absorbed(self, height_km: Floats) -> Floats:
        """Share of its light that the layer takes: pixel by SO2 depth by spectral node."""
        position = LAYER_POSITION.weights(axes.layer_position(height_km, self.altitude_km))
        depths = self.log_factors.shape[2] // (_REFERENCES * _SPECTRAL_NODES)
        logarithm = position[:, None] @ self.log_factors
        logarithm = logarithm.reshape(len(position), _REFERENCES, depths, _SPECTRAL_NODES)
        above = share_above(height_km, self.altitude_km)
        if depths > 1 and (cut := (above > 0) & (above < 1)).any():
            # Only the part above the reflector is there to saturate.
            thinner = SO2_DEPTH.weights(np.outer(above[cut], SO2_DEPTH.nodes))
            logarithm[cut] = thinner[:, None] @ logarithm[cut]
        factor = np.exp(logarithm, out=logarithm)
        factor *= -above.astype(np.float32)[:, None, None, None] * _DEPTH_NODES[:depths]
        return -np.einsum("prdn,prn->pdn", np.expm1(factor, out=factor), self.share_of_light)


@dataclass(frozen=True)
class AirMassSpectrum:
    """ln(air mass factor) of one layer per pixel: pixel by SO2 depth node by wavelength."""

    log_factors: Floats

    def thin(self) -> Floats:
        """The air mass factor of a vanishing column, pixel by wavelength."""
        return np.exp(self.log_factors[:, 0])

    def slant_depth(self, vertical_depth: Floats) -> Floats:
        """Slant optical depth, for a vertical one by wavelength or pixel by wavelength."""
        return vertical_depth * np.exp(SO2_DEPTH.interpolate(self.log_factors, vertical_depth))


class LayerModel:
    """The table at the geometry, surface and cloud of some pixels, ready for any layer.

    This holds 72 kB a pixel, so give it some hundreds at a time. With `thin` it is ten times
    smaller and quicker, and serves only `AirMassSpectrum.thin`.
    """

    def __init__(self, scene: Scene, *, thin: bool = False) -> None:
        self._scene = scene
        loadings, modes = layer_factors(1 if thin else len(SO2_DEPTH.nodes))
        shape = len(scene), len(LAYER_POSITION.nodes), modes.shape[1] // len(LAYER_POSITION.nodes)

        def reflector(altitude_km: Floats, albedo: Floats) -> tuple[_Reflector, Floats]:
            terms = state_weights(CLEAR_AXES, scene, altitude_km) @ _clear_matrix()
            terms = terms.reshape(len(scene), _REFERENCES, _SPECTRAL_NODES)
            light = reference_light(terms, scene.azimuth_cosine, albedo)
            total = light.sum(axis=1, keepdims=True)
            factors = state_weights(SO2_AXES, scene, altitude_km) @ loadings @ modes
            return _Reflector(altitude_km, light / total, factors.reshape(shape)), total

        self._ground, from_ground = reflector(scene.surface_km, scene.surface_albedo)
        self._cloud, from_cloud = reflector(scene.cloud_km, scene.cloud_albedo)
        cloudy = scene.cloud_fraction.astype(np.float32)[:, None, None]
        self._light_from_cloud = (
            cloudy * from_cloud / (cloudy * from_cloud + (1 - cloudy) * from_ground)
        )

    def air_mass(
        self,
        heights_km: Floats,
        grid: SpectralGrid,
        *,
        cloud_free: bool = False,
        ozone_factor: float = 1.0,
    ) -> AirMassSpectrum:
        """For a layer 1 km thick centred at each pixel's height above sea level.

        With heights as pixel by layer, the SO2 is spread evenly over those layers: exactly so
        when thin, while a thick column saturates as if each layer held all of it.
        """
        layers = np.atleast_2d(heights_km.T)
        absorbed = np.mean([self._ground.absorbed(height) for height in layers], axis=0)
        if not cloud_free:
            over_cloud = np.mean([self._cloud.absorbed(height) for height in layers], axis=0)
            absorbed += self._light_from_cloud * (over_cloud - absorbed)
        absorbed = np.minimum(absorbed, np.float32(1 - 1e-6))
        factor = -np.log1p(-absorbed) / _DEPTH_NODES[: absorbed.shape[1]]
        nodes = np.log(np.maximum(factor, np.float32(_LEAST_AIR_MASS_FACTOR)))
        ozone_du = ozone_factor * self._scene.ozone_column_du
        return AirMassSpectrum(grid.expand(SO2_AXES, nodes, ozone_du))
