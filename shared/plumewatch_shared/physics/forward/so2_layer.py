"""How much a layer of SO2 darkens the scene, at any height and for any column up to 2,000 DU.

The table holds ln(air mass factor), where the air mass factor is the slant optical depth
ln(R without SO2 / R with SO2) divided by the layer's vertical optical depth. It does so for five
reference scenes: a black reflector at three azimuths, and a grey and a white one averaged over
azimuth. Any real reflector is a weighted sum of those five, and a pixel is two reflectors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.constants import LAYER_THICKNESS_KM
from plumewatch_shared.physics.forward import axes
from plumewatch_shared.physics.forward.axes import CLEAR_AXES, LAYER_POSITION, SO2_AXES, SO2_DEPTH
from plumewatch_shared.physics.forward.interpolation import (
    SpectralGrid,
    at_reflectors,
    azimuth_weights,
    by_geometry,
    runs_of,
)
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.physics.tables import load_table

_REFERENCES = 5
_SPECTRAL_NODES = len(SO2_AXES.wavelength_nm.nodes) * len(SO2_AXES.ozone_depth.nodes)
_AZIMUTH_MEAN = np.array([0.25, 0.5, 0.25], np.float32)
_DEPTH_NODES = np.maximum(SO2_DEPTH.nodes, 1e-6).astype(np.float32)
# A layer that nothing lights keeps this factor, so that its logarithm can be interpolated.
_LEAST_AIR_MASS_FACTOR = 1e-9
# Neighbours within these share one geometry, which changes their light paths by under 0.2 %.
_PATH_ANGLE_STEP, _AZIMUTH_COSINE_STEP, _LATITUDE_STEP_DEG = 0.004, 0.01, 1.0


@cache
def _clear_matrix() -> Floats:
    """The clear-sky table at the SO2 table's spectral nodes, `by_geometry`."""
    wavelength = CLEAR_AXES.wavelength_nm.weights(SO2_AXES.wavelength_nm.nodes)
    ozone = CLEAR_AXES.ozone_depth.weights(SO2_AXES.ozone_depth.nodes)
    terms = load_table("clear_sky")["terms"]
    at_nodes = np.einsum("prsvijt,wi,oj->prsvtwo", terms, wavelength, ozone, optimize=True)
    return by_geometry(at_nodes, CLEAR_AXES)


@cache
def layer_factors(depths: int) -> tuple[Floats, Floats]:
    """Loadings `by_geometry`, and rank by (position, reference, SO2 depth, spectral node)."""
    table = load_table("so2_layer")
    modes = table["modes"][:, :, :, :depths]
    return by_geometry(table["state_loadings"], SO2_AXES), np.ascontiguousarray(
        modes.reshape(len(modes), -1)
    )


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


def _expm1_in_place(negative: Floats) -> Floats:
    """e^x - 1 as 2 t / (1 - t) with t = tanh(x / 2), which NumPy works out four times as fast."""
    negative *= 0.5
    np.tanh(negative, out=negative)
    negative /= 0.5 - 0.5 * negative
    return negative


def share_above(height_km: Floats, reflector_km: Floats) -> Floats:
    """How much of a layer centred at `height_km` lies above a reflector."""
    return np.clip((height_km - reflector_km) / LAYER_THICKNESS_KM + 0.5, 0, 1)


@dataclass(frozen=True)
class AirMassSpectrum:
    """ln(air mass factor) as a polynomial along `SO2_DEPTH`: term by pixel by wavelength."""

    polynomial: Floats

    def select(self, pixels: Integers) -> "AirMassSpectrum":
        """The air mass factors of these pixels alone."""
        return AirMassSpectrum(self.polynomial.take(pixels, axis=1))

    def thin(self) -> Floats:
        """The air mass factor of a vanishing column, pixel by wavelength."""
        return np.exp(SO2_DEPTH.evaluate(self.polynomial, np.zeros(1)))

    def slant_depth(self, vertical_depth: Floats) -> Floats:
        """Slant optical depth, for a vertical one by wavelength or pixel by wavelength."""
        return vertical_depth * np.exp(SO2_DEPTH.evaluate(self.polynomial, vertical_depth))


@dataclass(frozen=True)
class _Reflector:
    """The ground or the cloud of some pixels, worked out once for each run that shares it."""

    run: Integers  # of each pixel
    altitude_km: Floats
    light: Floats  # run by reference by spectral node
    log_factors: Floats  # run by position by (reference, SO2 depth, spectral node)

    def reflectance(self) -> Floats:
        """Pixel by spectral node."""
        return self.light.sum(axis=1)[self.run]

    def absorbed(self, heights_km: Floats) -> Floats:
        """The light that each layer takes: pixel by layer by SO2 depth by spectral node."""
        first, alike = runs_of(self.run, heights_km)
        runs = self.run[first] if len(first) > len(self.light) else np.s_[:]
        return self._absorbed(heights_km[first], runs).take(alike, axis=0)

    def _absorbed(self, heights_km: Floats, runs: Integers | slice) -> Floats:
        altitude_km = self.altitude_km[runs, None]
        position = LAYER_POSITION.weights(axes.layer_position(heights_km, altitude_km))
        depths = self.log_factors.shape[2] // (_REFERENCES * _SPECTRAL_NODES)
        logarithm = position @ self.log_factors[runs]
        logarithm = logarithm.reshape(*heights_km.shape, _REFERENCES, depths, _SPECTRAL_NODES)
        above = share_above(heights_km, altitude_km)
        if depths > 1 and (cut := (above > 0) & (above < 1)).any():
            # Only the part above the reflector is there to saturate.
            thinner = SO2_DEPTH.weights(np.outer(above[cut], SO2_DEPTH.nodes))
            logarithm[cut] = thinner[:, None] @ logarithm[cut]
        slant = np.exp(logarithm, out=logarithm).reshape(*heights_km.shape, _REFERENCES, -1)
        slant *= np.tile(-_DEPTH_NODES[:depths].repeat(_SPECTRAL_NODES), (_REFERENCES, 1))
        slant[above < 1] *= above[above < 1, None, None].astype(np.float32)
        light = np.tile(-self.light[runs], depths)
        taken = np.einsum("plrn,prn->pln", _expm1_in_place(slant), light)
        return taken.reshape(*heights_km.shape, depths, _SPECTRAL_NODES)


def _reflectors(scene: Scene, depths: int) -> tuple[_Reflector, _Reflector]:
    """The ground and the cloud. A run has the geometry of its middle pixel."""
    angles = axes.path_angle(np.array([scene.solar_zenith_deg, scene.viewing_zenith_deg]))
    steps = (
        *(angles / _PATH_ANGLE_STEP),
        scene.azimuth_cosine / _AZIMUTH_COSINE_STEP,
        scene.latitude_deg / _LATITUDE_STEP_DEG,
    )
    starts, geometry = runs_of(*np.round(steps))
    middles = scene.select((starts + np.append(starts, len(scene))[1:]) // 2)
    both, (altitude_km, albedo) = np.tile(geometry, 2), scene.ground_and_cloud()
    first, run = runs_of(np.arange(2).repeat(len(scene)), both, altitude_km, albedo)
    where = middles, altitude_km[first], both[first]
    terms = at_reflectors(CLEAR_AXES, _clear_matrix(), *where)
    terms = terms.reshape(len(first), _REFERENCES, _SPECTRAL_NODES)
    light = reference_light(terms, middles.azimuth_cosine[both[first]], albedo[first])
    (loadings, modes), positions = layer_factors(depths), len(LAYER_POSITION.nodes)
    factors = at_reflectors(SO2_AXES, loadings, *where) @ modes
    factors = factors.reshape(len(first), positions, modes.shape[1] // positions)
    grounds, values = int((first < len(scene)).sum()), (altitude_km[first], light, factors)
    return (
        _Reflector(run[: len(scene)], *(one[:grounds] for one in values)),
        _Reflector(run[len(scene) :] - grounds, *(one[grounds:] for one in values)),
    )


class LayerModel:
    """The table at the geometry, surface and cloud of some pixels, ready for any layer.

    This holds up to 72 kB a pixel, so give it some hundreds at a time. With `thin` it is ten times
    smaller and quicker, and serves only `AirMassSpectrum.thin`.
    """

    def __init__(self, scene: Scene, *, thin: bool = False) -> None:
        self._scene = scene
        self._ground, self._cloud = _reflectors(scene, 1 if thin else len(SO2_DEPTH.nodes))

    def _absorbed(self, heights_km: Floats, *, cloud_free: bool) -> Floats:
        """The share of the pixel's light, in the shape of `_Reflector.absorbed`."""
        absorbed, light = self._ground.absorbed(heights_km), self._ground.reflectance()
        if not cloud_free:
            cloudy = self._scene.cloud_fraction.astype(np.float32)[:, None]
            light += cloudy * (self._cloud.reflectance() - light)
            absorbed += cloudy[:, None, None] * (self._cloud.absorbed(heights_km) - absorbed)
        return np.divide(absorbed, light[:, None, None], out=absorbed)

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
        layers_km = np.atleast_2d(heights_km.T).T
        return self.air_masses([layers_km], grid, cloud_free=cloud_free, ozone_factor=ozone_factor)

    def air_masses(
        self,
        profiles_km: Sequence[Floats],
        grid: SpectralGrid,
        *,
        cloud_free: bool = False,
        ozone_factor: float = 1.0,
    ) -> AirMassSpectrum:
        """`air_mass` for several profiles, each pixel by layer; (pixel, profile) is one axis."""
        by_layer = self._absorbed(np.hstack(profiles_km), cloud_free=cloud_free)
        pixels, layers, depths, _ = by_layer.shape
        counts = [profile.shape[1] for profile in profiles_km]
        means = np.repeat(np.diag(1 / np.array(counts, np.float32)), counts, axis=1)
        absorbed = means @ by_layer.reshape(pixels, layers, depths * _SPECTRAL_NODES)
        absorbed = np.minimum(absorbed, np.float32(1 - 1e-6))
        factor = np.log1p(-absorbed) / -_DEPTH_NODES[:depths].repeat(_SPECTRAL_NODES)
        nodes = np.log(np.maximum(factor, np.float32(_LEAST_AIR_MASS_FACTOR)))
        nodes = np.moveaxis(nodes.reshape(pixels, len(counts), depths, _SPECTRAL_NODES), 2, 0)
        terms = SO2_DEPTH.polynomial(nodes) if depths > 1 else nodes
        spectra = terms @ grid.node_matrices(SO2_AXES, ozone_factor * self._scene.ozone_column_du)
        return AirMassSpectrum(spectra.reshape(depths, -1, len(grid.wavelength_nm)))
