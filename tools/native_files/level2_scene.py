"""A simulated overpass with one plume, for the writers of level 2."""

from dataclasses import dataclass

import numpy as np

from plumewatch.simulation.orbit import Overpass, observe
from plumewatch_shared.arrays import Floats
from plumewatch_shared.geometry import distance_km, unit_vectors
from plumewatch_shared.model.granule import Pixels

KT_PER_DU_KM2 = 28.58e-6


def height_factor(height_km: float) -> float:
    """A column over that for 7 km: the lower the SO2, the less of it is seen."""
    return float(np.interp(height_km, (1, 7, 15), (2.5, 1.0, 0.8)))


@dataclass(frozen=True)
class ColumnScene:
    """`column_du` is for a layer at 7 km and has noise; `plume_du` is the truth."""

    pixels: Pixels
    area_km2: Floats
    plume_du: Floats
    column_du: Floats
    noise_du: float

    @property
    def mass_kt(self) -> float:
        """The true mass of the plume, if it is at 7 km."""
        return float((self.plume_du * self.area_km2).sum() * KT_PER_DU_KM2)

    def at_height_du(self, height_km: float) -> Floats:
        """The column for another assumed height."""
        return self.column_du * height_factor(height_km)


def column_scene(
    latitude_deg: float = 37.748,
    longitude_deg: float = 14.999,
    time: str = "2025-09-15T11:30:00",
    *,
    peak_du: float = 20.0,
    radius_km: float = 30.0,
    shape: tuple[int, int] = (80, 60),
    pixel_km: float = 7.0,
    noise_du: float = 0.3,
    seed: int = 0,
) -> ColumnScene:
    """A round plume over a place, by default Etna, in the middle of the swath."""
    size = (*shape, pixel_km, shape[1] * pixel_km)
    pixels, area_km2 = observe(Overpass("", latitude_deg, longitude_deg, time, *size))
    ground = unit_vectors(pixels.latitude_deg, pixels.longitude_deg)
    away_km = distance_km(ground, unit_vectors(latitude_deg, longitude_deg))
    plume_du = peak_du * np.exp(-((away_km / radius_km) ** 2) / 2)
    column_du = plume_du + np.random.default_rng(seed).normal(0, noise_du, shape)
    return ColumnScene(pixels, area_km2, plume_du, column_du, noise_du)
