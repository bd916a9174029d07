"""Maps of plumes that bend, pool, pulse and drift away, for trying the source fit without spectra.

A plume is a train of puffs. Each was carried by a wind that turns and gusts, and has spread and
decayed since. A map depends on its number alone.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.tables import load_table
from tools.detection_cases import random_volcano

MAP_KINDS = ("steady", "bending", "pooling", "holes", "neighbours", "detached")
SIDE_KM, KM_PER_DEGREE, STEP_HOURS = 1200.0, 111.2, 0.1


@dataclass(frozen=True)
class PlumeMap:
    """A map file's content, and the volcano that its SO2 comes from."""

    kind: str
    dataset: xr.Dataset
    volcano_number: int


def _smooth(rng: np.random.Generator, count: int, hours: float) -> Floats:
    """A series with unit variance that changes over so many hours."""
    steps = hours / STEP_HOURS
    return gaussian_filter1d(rng.standard_normal(count), steps) * np.sqrt(
        2 * np.sqrt(np.pi) * steps
    )


def _puffs(rng: np.random.Generator, kind: str) -> tuple[Floats, Floats, Floats]:
    """Each puff's place east + i north of the vent and its spread, in km, and its mass."""
    age_hours = np.arange(1, rng.integers(100, 240)) * STEP_HOURS
    count = len(age_hours)
    speed_km_h = rng.uniform(3, 10) if kind == "pooling" else rng.uniform(15, 45)
    turning = {"steady": 0.1, "pooling": 1.5}.get(kind, 0.6) * _smooth(rng, count, 2.5)
    wind_km_h = speed_km_h * np.exp(
        1j * (rng.uniform(0, 7) + turning) + 0.2 * _smooth(rng, count, 2)
    )
    spread_km = 3 + rng.uniform(1.5, 4.5) * age_hours
    mass = np.exp(0.6 * _smooth(rng, count, 1) - age_hours / rng.uniform(10, 40))
    if kind == "detached":
        mass[age_hours < rng.uniform(0.5, 0.85) * age_hours[-1]] = 0
    return np.cumsum(wind_km_h) * STEP_HOURS, spread_km, mass


def plume_map(number: int) -> PlumeMap:
    """A plume of 2 to 40 DU at a real volcano, on pixels of 8 to 25 km with noise and bias."""
    rng, table = np.random.default_rng([number, 2]), load_table("volcanoes")
    kind = MAP_KINDS[number % len(MAP_KINDS)]
    row, pixel_km = random_volcano(rng, kind), rng.choice([8.0, 15.0, 25.0])
    east_km, north_km = (
        np.arange(-SIDE_KM / 2, SIDE_KM / 2, pixel_km) + rng.uniform(0, pixel_km) for _ in range(2)
    )
    place_km, spread_km, mass = _puffs(rng, kind)
    variance_km2 = spread_km**2 + pixel_km**2 / 12
    by_north, by_east = (
        np.exp(-((axis_km[:, None] - at_km) ** 2) / (2 * variance_km2))
        for axis_km, at_km in ((north_km, place_km.imag), (east_km, place_km.real))
    )
    column_du = (by_north * mass / variance_km2) @ by_east.T
    column_du *= np.exp(rng.uniform(*np.log([2, 40]))) / max(column_du.max(), 1e-6)
    bias, cloud = (
        gaussian_filter(rng.standard_normal(column_du.shape), km / pixel_km) for km in (150, 25)
    )
    column_du += 0.08 * bias / bias.std() + rng.normal(0, 0.15, column_du.shape)
    if kind == "holes":
        column_du[cloud > np.quantile(cloud, 0.65)] = np.nan
    latitude = table["latitude_deg"][row]
    east_deg = east_km / KM_PER_DEGREE / np.cos(np.radians(latitude))
    dataset = xr.Dataset(
        {
            "so2_column": (
                ("latitude", "longitude"),
                column_du,
                {"units": "DU", "assumed_height_km": 7.0},
            )
        },
        {
            "latitude": latitude + north_km / KM_PER_DEGREE,
            "longitude": (table["longitude_deg"][row] + east_deg + 180) % 360 - 180,
            "time": np.datetime64("2024-06-03T12:00", "ns"),
        },
        {"instrument": "TROPOMI", "source": "simulated"},
    )
    return PlumeMap(kind, dataset, int(table["number"][row]))
