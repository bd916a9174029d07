"""Air mass factors of a thin plume, as the fits of a row see it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.physics.forward.cells import Cells, SpectralMeans
from plumewatch_shared.physics.forward.interpolation import SpectralGrid
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.physics.forward.so2_layer import LayerModel
from plumewatch_shared.physics.forward.thin_layer import ThinLayers
from plumewatch_shared.physics.tables import load_table
from plumewatch_uv_so2.columns.channel_model import ChannelModel
from plumewatch_uv_so2.fitting.absorbers import USUAL_SO2_TEMPERATURE_K
from plumewatch_uv_so2.model.indexing import ALL, Selection
from plumewatch_uv_so2.model.profiles import Profile, above_cloud_km

LEAST_AIR_MASS_FACTOR = 0.02
_HIGH_SUN_ZENITH_DEG = 50.0
_APART_K = 1000.0  # lays the temperatures of several fits along one axis


@dataclass(frozen=True)
class Response:
    """How a fit responds to SO2: its gain, in DU per unit of optical depth in each channel."""

    channels: ChannelModel
    gain: Floats


def _usual_factors(scene: Scene, fit: Integers, grid: SpectralGrid) -> Floats:
    """A thin layer's air mass factor, fit by wavelength, at each fit's pixel with the median sun.

    Under a high sun it hardly changes over a window, and is taken as 1.
    """
    counts, zenith_deg = np.bincount(fit), scene.solar_zenith_deg
    middles = np.argsort(zenith_deg + 180 * fit)[counts.cumsum() - counts + counts // 2]
    usual = np.ones((len(counts), len(grid.wavelength_nm)))
    if (low := zenith_deg[middles] > _HIGH_SUN_ZENITH_DEG).any():
        pixels = scene.select(middles[low])
        usual[low] = LayerModel(pixels, thin=True).air_mass(above_cloud_km(pixels), grid).thin()
    return usual


class ThinResponse:
    """The slant column that a fit finds for each DU of a thin layer, at the pixels of a scene.

    It is the sum over wavelength of g σ(T) M, with g the fit's gain, σ SO2's optical depth per DU
    at the layer's temperature, and M the air mass factor. The tables give weighted means of
    ln M, so the sum is made linear in ln M about a usual spectrum M0: its weights are g σ M0.
    About a flat one it would be a quarter too small when the sun is at 77 degrees.

    Parameters
    ----------
    responses, fit
        Those of several fits on one model grid, and for each pixel the number of its own. Each fit
        has a pixel.
    """

    def __init__(self, scene: Scene, responses: Sequence[Response], fit: Integers) -> None:
        grid = responses[0].channels.grid
        gains = np.array([one.channels.gain_on_grid(one.gain) for one in responses], float)
        weights = gains * grid.so2_depth_per_du(np.array(USUAL_SO2_TEMPERATURE_K))
        usual, flat = _usual_factors(scene, fit, grid.spectral), weights.sum(axis=1)
        usual[np.vecdot(weights, usual) < LEAST_AIR_MASS_FACTOR * flat] = 1.0  # too dark for that
        total = np.vecdot(weights, usual)
        shares = weights * usual / total[:, None]
        scale = total / flat / np.exp(np.vecdot(shares, np.log(usual)))
        self._strengths = scale[:, None] * (gains @ grid.so2_depths_per_du.T)
        self._fit = fit
        self._layers = ThinLayers(Cells(scene, SpectralMeans(grid.spectral, shares), fit))
        self.cloud_share = self._layers.cloud_share

    def _strength(self, kelvin: Floats, pixels: Selection) -> Floats:
        """What each pixel's fit makes of an air mass factor of 1, at these temperatures."""
        measured_k = load_table("spectra")["so2_temperature_k"]
        along_k = (measured_k + _APART_K * np.arange(len(self._strengths))[:, None]).ravel()
        place_k = kelvin.clip(measured_k[0], measured_k[-1]) + _APART_K * self._fit[pixels]
        return np.interp(place_k, along_k, self._strengths.ravel())

    def air_mass_factors(
        self, profiles: Sequence[Profile], pixels: Selection = ALL
    ) -> list[Floats]:
        """As the pixel is, clear and overcast: each profile by pixel, and NaN inside the ground.

        The profiles are those of `pixels` alone.
        """
        heights = np.hstack([profile.layers_km for profile in profiles])
        heights[np.isnan(heights)] = 0.0
        counts = np.array([profile.layers_km.shape[1] for profile in profiles])
        strength = self._strength(np.array([p.temperature_k for p in profiles]), pixels)
        scale = np.where([p.possible for p in profiles], strength, np.nan)
        means = np.diag(1 / counts).repeat(counts, axis=1)
        return [means @ one.T * scale for one in self._layers.air_mass_factors(heights, pixels)]
