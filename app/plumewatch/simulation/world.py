"""What is there to be seen: plumes, clouds, ozone and ground, as functions of position."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import DARK_SURFACE_ALBEDO, EARTH_RADIUS_KM, SO2_KT_PER_DU_KM2
from plumewatch_shared.geometry import east_and_north, unit_vectors
from plumewatch_shared.model.granule import Pixels
from plumewatch_shared.physics import climatology
from plumewatch_shared.physics.standard_atmosphere import standard_pressure_hpa


@dataclass(frozen=True)
class Plume:
    """A plume that leaves its source narrow, and widens and thins downwind."""

    latitude_deg: float
    longitude_deg: float
    peak_du: float
    height_km: float
    heading_deg: float = 90.0
    length_km: float = 700.0
    width_km: float = 120.0  # one standard deviation, at its full length
    aerosol_depth: float = 0.0

    def density(self, position: Floats) -> Floats:
        """The plume's relative thickness, from 0 to 1, at each unit vector."""
        source = unit_vectors(self.latitude_deg, self.longitude_deg)
        east, north = east_and_north(source)
        heading = np.radians(self.heading_deg)
        downwind = np.sin(heading) * east + np.cos(heading) * north
        along = (
            EARTH_RADIUS_KM * np.arctan2(position @ downwind, position @ source) / self.length_km
        )
        across_km = EARTH_RADIUS_KM * position @ np.cross(source, downwind)
        spread = 0.25 + 0.75 * np.clip(along, 0, 1.5)
        lengthwise = np.exp(-((np.minimum(along, 0) * 25) ** 2) - np.maximum(along, 0) ** 4 * 2)
        return (
            lengthwise
            * np.exp(-0.5 * (across_km / (self.width_km * spread)) ** 2)
            / (4 * spread) ** 0.5
        )


@dataclass(frozen=True)
class Truth:
    """On the pixel grid. The height is that of the plume which matters most in each pixel."""

    so2_column_du: Floats
    height_km: Floats
    aerosol_depth: Floats
    pixel_area_km2: Floats

    @property
    def so2_mass_kt(self) -> float:
        """The mass of all the SO2 in view."""
        return float((self.so2_column_du * self.pixel_area_km2).sum() * SO2_KT_PER_DU_KM2)


def truth_of(pixels: Pixels, area_km2: Floats, plumes: Sequence[Plume]) -> Truth:
    """The plumes at the pixel centres."""
    position = unit_vectors(pixels.latitude_deg, pixels.longitude_deg)
    column, aerosol, strongest = np.zeros((3, *pixels.shape))
    height = np.full(pixels.shape, 10.0)
    for plume in plumes:
        density = plume.density(position)
        column += plume.peak_du * density
        aerosol += plume.aerosol_depth * density
        weight = (plume.peak_du + plume.aerosol_depth) * density
        height, strongest = (
            np.where(weight > strongest, plume.height_km, height),
            np.maximum(weight, strongest),
        )
    return Truth(column, height, aerosol, area_km2)


def _weather(position: Floats, scale_km: float, rng: np.random.Generator) -> Floats:
    """A smooth random field of unit variance, the same for any instrument given the same `rng`."""
    waves = rng.normal(size=(3, 48)) * EARTH_RADIUS_KM / scale_km
    return np.cos(position @ waves + rng.uniform(0, 2 * np.pi, 48)).sum(axis=-1) / np.sqrt(24)


def with_weather(pixels: Pixels, seed: int, cloudiness: float = 1.0) -> Pixels:
    """The pixels with terrain, and with random clouds and ozone about the climatology."""
    rng = np.random.default_rng(seed)
    place = pixels.latitude_deg, pixels.longitude_deg
    position = unit_vectors(*place)
    surface_m = climatology.terrain_altitude_m(*place)
    above_ground_km = np.minimum(1.8 * np.exp(0.6 * _weather(position, 400, rng)), 9.0)
    ozone = climatology.ozone_column_du(pixels.time, pixels.latitude_deg)
    return replace(
        pixels,
        cloud_fraction=cloudiness * np.clip(0.15 + 0.35 * _weather(position, 150, rng), 0, 1),
        cloud_pressure_hpa=standard_pressure_hpa(surface_m / 1000 + above_ground_km),
        surface_altitude_m=surface_m,
        surface_albedo=np.full(pixels.shape, DARK_SURFACE_ALBEDO),
        ozone_column_du=ozone * (1 + 0.05 * _weather(position, 800, rng)),
        land_fraction=climatology.land_fraction(*place),
    )
