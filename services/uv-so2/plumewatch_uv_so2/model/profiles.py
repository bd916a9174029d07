"""Where the SO2 is assumed to be, as the centres of layers 1 km thick."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # which loads its slow integrate module only when that is used

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.constants import HIGHEST_LAYER_KM, LAYER_THICKNESS_KM
from plumewatch_shared.physics import climatology
from plumewatch_shared.physics.forward.interpolation import runs_of
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.settings.ultraviolet import OwnProfile

# Without a retrieved height, the best estimate assumes this one. Above the clouds the air mass
# factor changes little with height, so it is within 20 % for a plume from 6 km upwards.
ASSUMED_HEIGHT_KM = 10.0
# Where the misfit is worked out. It is smooth enough between these to be interpolated.
TRIAL_HEIGHTS_KM = (1.0, 2.5, 4.0, 6.0, 8.0, 10.0, 12.5, 15.0, 18.0, 22.0, 28.0)
KERNEL_HEIGHTS_KM = (0.5, 1.5, 2.5, 4.0, 6.0, 8.0, 10.0, 15.0, 20.0, 28.0)
_HIDING_FRACTION = 0.3  # cloud is bright, so this much of it gives half of the light
_LATITUDE_STEP_DEG = 0.5  # over which the climatology changes by under 0.5 K
_HALF_KM = LAYER_THICKNESS_KM / 2


OWN_PROFILE_NAME = "own"
_PEAK_LAYERS, _OWN_LAYERS = 5, 12
_FINE_KM = np.arange(-0.5, HIGHEST_LAYER_KM + 0.01, 0.05)


def equal_layers(density: Floats, surface_km: Floats, count: int) -> Floats:
    """Layers that each stand for the same share of the SO2 above the ground.

    Each lies at the centre of mass of its share.

    Parameters
    ----------
    density
        SO2 per km, in any unit, every 50 m from -0.5 to 30 km.
    surface_km
        One height for each pixel.

    Returns
    -------
    Floats
        Pixel by layer, in km. NaN where more than 99 % of the SO2 is inside the ground.
    """
    below = scipy.integrate.cumulative_trapezoid(density, _FINE_KM, initial=0)
    moment = scipy.integrate.cumulative_trapezoid(density * _FINE_KM, _FINE_KM, initial=0)
    buried = np.interp(surface_km, _FINE_KM, below)
    edges = np.linspace(np.minimum(buried, 0.99 * below[-1]), below[-1], count + 1, axis=1)
    centres_km = np.diff(np.interp(edges, below, moment)) / np.diff(edges)
    resting = np.maximum(centres_km, surface_km[:, None] + _HALF_KM)
    return np.where((buried <= 0.99 * below[-1])[:, None], resting, np.nan)


def peaked_density(height_km: Floats, peak_km: float, half_width_km: float) -> Floats:
    """A peaked plume, as a share of its density at the peak.

        ρ(z) = 4 e^(−h |z − peak|) / (1 + e^(−h |z − peak|))²,    h = ln(3 + √8) / half width

    Section 3.2 of the SACS algorithm document names such a general distribution function by its
    peak and half width, and gives no formula. This is the logistic one. Heights are in km.
    """
    fall = np.exp(-np.log(3 + np.sqrt(8)) / half_width_km * np.abs(height_km - peak_km))
    return 4 * fall / (1 + fall) ** 2


def layer_at(height_km: float, surface_km: Floats, half_width_km: float | None = None) -> Floats:
    """A plume at a height, as pixel by layer: one layer, or with a half width a peaked plume.

    It rests on ground that it would cut, and is NaN where its peak is inside the ground.
    """
    layers_km = np.maximum(height_km, surface_km + _HALF_KM)[:, None]
    if half_width_km:
        density = peaked_density(_FINE_KM, height_km, half_width_km)
        layers_km = equal_layers(density, surface_km, _PEAK_LAYERS)
    return np.where((height_km >= surface_km)[:, None], layers_km, np.nan)


def under_high_cloud(scene: Scene) -> Mask:
    """Where cloud would hide a layer at the assumed height. SO2 that is seen is then above it."""
    return (scene.cloud_fraction > _HIDING_FRACTION) & (above_cloud_km(scene) > ASSUMED_HEIGHT_KM)


def above_cloud_km(scene: Scene) -> Floats:
    """The assumed height, or if that is not clear of the cloud, the centre of a layer that is."""
    return np.maximum(ASSUMED_HEIGHT_KM, scene.cloud_km + LAYER_THICKNESS_KM)


def _between(bottom_km: Floats | float, top_km: Floats | float, surface_km: Floats) -> Floats:
    """Pixel by three layers that stand for an even spread over what is above the ground."""
    bottom = np.maximum(bottom_km, surface_km)
    top = np.maximum(top_km, bottom + LAYER_THICKNESS_KM)
    inset = np.maximum((top - bottom) / 6, _HALF_KM)
    layers = np.linspace(bottom + inset, top - inset, 3, axis=1)
    return np.where((top_km >= surface_km)[:, None], layers, np.nan)


# Table 3 of the SACS algorithm document. Its boundary layer has NASA's centre of mass, 0.9 km.
PROFILES: dict[str, Callable[[Floats], Floats]] = {
    "1km_above_ground": lambda surface_km: (surface_km + 1.0)[:, None],
    "6km_or_1km_above_ground": lambda surface_km: np.maximum(surface_km + 1.0, 6.0)[:, None],
    "PBL": lambda surface_km: _between(surface_km, surface_km + 1.8, surface_km),
    "TRL": lambda surface_km: _between(0.0, 5.0, surface_km),
    "TRM": lambda surface_km: _between(5.0, 10.0, surface_km),
    "STL": lambda surface_km: _between(15.0, 20.0, surface_km),
}


@dataclass(frozen=True)
class Wanted:
    """The heights and the named profiles of a product."""

    heights_km: tuple[float, ...]
    names: tuple[str, ...]
    own: OwnProfile | None = None  # what `OWN_PROFILE_NAME` stands for
    half_width_km: float | None = None

    def _named(self, name: str, surface_km: Floats) -> Floats:
        if name != OWN_PROFILE_NAME or self.own is None:
            return PROFILES[name](surface_km)
        # By way of the mass below each height, so that no thin sheet falls between the fine points.
        points_km = np.union1d(_FINE_KM, self.own.height_km).clip(
            *np.take(self.own.height_km, [0, -1])
        )
        density = np.interp(points_km, self.own.height_km, self.own.density)
        below = np.interp(
            _FINE_KM, points_km, scipy.integrate.cumulative_trapezoid(density, points_km, initial=0)
        )
        return equal_layers(np.gradient(below), surface_km, _OWN_LAYERS)

    def layers_km(self, scene: Scene) -> tuple[Floats, ...]:
        """Each as pixel by layer, and last of all that of the best estimate."""
        surface_km = scene.surface_km
        best_km = layer_at(ASSUMED_HEIGHT_KM, surface_km, self.half_width_km)
        return (
            *(layer_at(height, surface_km, self.half_width_km) for height in self.heights_km),
            *(self._named(name, surface_km) for name in self.names),
            np.where(under_high_cloud(scene)[:, None], above_cloud_km(scene)[:, None], best_km),
        )


@dataclass(frozen=True)
class Profile:
    """SO2 spread evenly over layers, pixel by layer and NaN inside the ground, and its warmth."""

    layers_km: Floats
    temperature_k: Floats

    @property
    def possible(self) -> Mask:
        """Where it is not inside the ground."""
        return np.isfinite(self.layers_km[:, 0])

    def select(self, index: Any) -> "Profile":
        """The pixels that a NumPy index picks."""
        return Profile(self.layers_km[index], self.temperature_k[index])


class Air:
    """The usual temperatures above the pixels of a row."""

    def __init__(self, time: np.datetime64, latitude_deg: Floats) -> None:
        latitudes, self._altitudes_km, kelvin = climatology.air_temperature_profiles_k(time)
        steps = np.round(latitude_deg / _LATITUDE_STEP_DEG)
        first, self._band = runs_of(steps)
        place = np.interp(steps[first] * _LATITUDE_STEP_DEG, latitudes, np.arange(len(latitudes)))
        south = np.minimum(place.astype(int), len(latitudes) - 2)
        northward = (place - south)[:, None] * (kelvin[south + 1] - kelvin[south])
        self._kelvin = (kelvin[south] + northward).ravel()  # band after band, each by altitude

    def profiles(self, each_km: Sequence[Floats], pixels: Any = np.s_[:]) -> list[Profile]:
        """The profiles with these layers, at all pixels of the row or at some.

        Each of `each_km` is pixel by layer. A profile's temperature, in K, is the mean over its
        layers of the month's zonal climatology, which is bilinear in latitude and height.
        """
        levels = np.arange(len(self._altitudes_km))
        band, heights_km = self._band[pixels], np.hstack(each_km)
        heights_km[np.isnan(heights_km)] = 0.0
        first, run = runs_of(band, heights_km)
        level = np.interp(heights_km[first].T, self._altitudes_km, levels)
        below = np.minimum(level.astype(int), len(levels) - 2)
        lower, upper = (self._kelvin[len(levels) * band[first] + at] for at in (below, below + 1))
        counts = np.array([layers.shape[1] for layers in each_km])
        sums = np.add.reduceat(lower + (level - below) * (upper - lower), counts.cumsum() - counts)
        kelvin = (sums / counts[:, None]).take(run, axis=1)
        return [Profile(*parts) for parts in zip(each_km, kelvin, strict=True)]

    def layers_at(
        self,
        heights_km: Sequence[float],
        surface_km: Floats,
        pixels: Integers,
        half_width_km: float | None = None,
    ) -> list[Profile]:
        """A plume at each height, over the ground of `pixels`."""
        return self.profiles([layer_at(km, surface_km, half_width_km) for km in heights_km], pixels)
