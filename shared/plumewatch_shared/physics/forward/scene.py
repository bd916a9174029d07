"""What the forward model needs to know about each pixel. All arrays have one value per pixel."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.constants import CLOUD_ALBEDO, DARK_SURFACE_ALBEDO
from plumewatch_shared.geometry import forward_azimuth_cosine
from plumewatch_shared.model.granule import Pixels
from plumewatch_shared.model.quality import Quality, flag_where, input_flags
from plumewatch_shared.physics import climatology
from plumewatch_shared.physics.forward import axes
from plumewatch_shared.physics.standard_atmosphere import standard_altitude_km

LOW_SUN_ZENITH_DEG = 75.0
# A cloud of unknown height is put low, where it cannot hide a plume that was in fact seen.
ASSUMED_CLOUD_ABOVE_GROUND_KM = 1.5


@dataclass(frozen=True)
class Scene:
    """Geometry, ozone, and two Lambertian reflectors that share the pixel: ground and cloud."""

    solar_zenith_deg: Floats
    viewing_zenith_deg: Floats
    azimuth_cosine: Floats
    latitude_deg: Floats
    ozone_column_du: Floats
    surface_km: Floats
    surface_albedo: Floats
    cloud_fraction: Floats
    cloud_km: Floats
    cloud_albedo: Floats

    def __len__(self) -> int:
        return len(self.latitude_deg)

    def select(self, index: Any) -> Self:
        """The pixels that a NumPy index picks."""
        return type(self)(*[values[index] for values in vars(self).values()])

    def twice(self) -> Self:
        """All pixels and then all again, to go with `ground_and_cloud`."""
        return self.select(np.arange(-len(self), len(self)))

    def ground_and_cloud(self) -> tuple[Floats, Floats]:
        """The altitudes in km and the albedos of each pixel's ground, and then of each cloud."""
        altitude_km = np.concatenate([self.surface_km, self.cloud_km])
        return altitude_km, np.concatenate([self.surface_albedo, self.cloud_albedo])


def daylight_flags(pixels: Pixels) -> Integers:
    """`input_flags`, and what the angles mean for a retrieval from sunlight."""
    sun, view = pixels.solar_zenith_deg, pixels.viewing_zenith_deg
    known = np.isfinite(sun + pixels.solar_azimuth_deg + pixels.viewing_azimuth_deg)
    outside = (sun < 0) | (sun > axes.MAX_SOLAR_ZENITH_DEG)
    outside |= (view < 0) | (view > axes.MAX_VIEWING_ZENITH_DEG)
    return (
        input_flags(pixels)
        | flag_where(~known, Quality.MISSING_GEOLOCATION)
        | flag_where(outside, Quality.GEOMETRY_OUT_OF_RANGE)
        | flag_where(sun > LOW_SUN_ZENITH_DEG, Quality.LOW_SUN)
    )


def given_or(
    given: Floats | None, limits: tuple[float, float], estimate: Floats
) -> tuple[Floats, Mask]:
    """`given` where it is within `limits` and `estimate` elsewhere, and where that is."""
    if given is None:
        return estimate, np.ones(estimate.shape, bool)
    sound = (given >= limits[0]) & (given <= limits[1])
    return np.where(sound, given, estimate), ~sound


def scene_of(pixels: Pixels) -> tuple[Scene, Integers]:
    """The scene of located pixels in one dimension, with flags for what had to be estimated.

    A cloud fraction that the granule lacks is NaN, to be filled in by `with_derived_cloud`.
    """
    latitude, longitude = pixels.latitude_deg.astype(float), pixels.longitude_deg.astype(float)
    ones = np.ones(len(latitude))
    terrain = climatology.terrain_altitude_m(latitude, longitude)
    surface_m, no_altitude = given_or(pixels.surface_altitude_m, (-500, 9000), terrain)
    albedo, no_albedo = given_or(pixels.surface_albedo, (-0.05, 1.05), DARK_SURFACE_ALBEDO * ones)
    usual_ozone = climatology.ozone_column_du(pixels.time, latitude)
    ozone, no_ozone = given_or(pixels.ozone_column_du, (50, 800), usual_ozone)
    fraction, no_fraction = given_or(pixels.cloud_fraction, (-0.2, 1.5), np.nan * ones)
    pressure, no_pressure = given_or(pixels.cloud_pressure_hpa, (50, 1150), 1000 * ones)
    surface_km = surface_m / 1000
    assumed_km = surface_km + ASSUMED_CLOUD_ABOVE_GROUND_KM
    cloud_km = np.where(no_pressure, assumed_km, standard_altitude_km(pressure))
    scene = Scene(
        solar_zenith_deg=pixels.solar_zenith_deg.astype(float),
        viewing_zenith_deg=pixels.viewing_zenith_deg.astype(float),
        azimuth_cosine=forward_azimuth_cosine(pixels.solar_azimuth_deg, pixels.viewing_azimuth_deg),
        latitude_deg=latitude,
        ozone_column_du=ozone,
        surface_km=surface_km,
        surface_albedo=np.clip(albedo, 0, 1),
        cloud_fraction=np.clip(fraction, 0, 1),
        cloud_km=np.clip(cloud_km, surface_km, axes.REFLECTOR_LIMITS_KM[1]),
        cloud_albedo=CLOUD_ALBEDO * ones,
    )
    flags = (
        flag_where(no_altitude | no_albedo, Quality.SURFACE_ESTIMATED)
        | flag_where(no_ozone, Quality.OZONE_ESTIMATED)
        | flag_where(no_fraction | (no_pressure & (fraction > 0)), Quality.CLOUD_DERIVED)
    )
    return scene, flags
