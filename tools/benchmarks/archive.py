"""CPU time, memory and storage of the archive, for a day of full-size TROPOMI orbits.

Run as ``python -m tools.benchmarks.archive``. One orbit of noise is gridded; the others of the day
are its sums, turned in longitude.
"""

import argparse
import resource
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import xarray as xr

from plumewatch_alert.archive.gridding import grid_granule
from plumewatch_alert.archive.sums import CLASSES, Sums
from plumewatch_alert.geo.grid import Grid, Window
from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.formats.products import PIXEL, field, height_coordinate
from plumewatch_shared.geometry import latitude_longitude_deg

SHAPE = (4172, 450)
ORBITS = 14
ALONG_KM, SWATH_KM, INCLINATION_DEG = 5.5, 2600.0, 98.7
_T = TypeVar("_T")


def _orbit() -> dict[str, xr.Dataset]:
    """It passes over both poles, and its pixels' cloud is random, which takes the most room."""
    along = (np.arange(SHAPE[0], dtype="f4")[:, None] - SHAPE[0] / 2) * ALONG_KM / EARTH_RADIUS_KM
    across = np.linspace(-0.5, 0.5, SHAPE[1], dtype="f4") * SWATH_KM / EARTH_RADIUS_KM
    y_and_z = (np.sin(along) * np.cos(across) + 1j * np.sin(across)) * np.exp(
        1j * np.radians(INCLINATION_DEG)
    )
    position = np.stack([np.cos(along) * np.cos(across), y_and_z.real, y_and_z.imag], axis=-1)
    latitude, longitude = latitude_longitude_deg(position)
    random, zero = np.random.default_rng(1), np.zeros(SHAPE, np.int8)
    noise = random.standard_normal((5, *SHAPE), np.float32)
    product = xr.Dataset(
        {
            "time": (PIXEL, np.full(SHAPE, np.datetime64("2024-03-20T12:00", "ns"))),
            "latitude": field(latitude, "", ""),
            "longitude": field(longitude, "", ""),
            "so2_column": (PIXEL, noise[0]),
            "residue": (PIXEL, noise[1]),
            "so2_vertical_column": (("plume_height", *PIXEL), noise[2:]),
            "plume_height": height_coordinate([2.5, 6, 15]),
            "cloud_fraction": field(random.random(SHAPE), "", ""),
            **dict.fromkeys(("quality_flags", "sun_glint", "solar_zenith_angle"), (PIXEL, zero)),
        }
    )
    return {"so2": product, "aai": product}


def _turned(sums: Sums, columns: int) -> Sums:
    column = sums.key // CLASSES % sums.grid.columns
    key = sums.key + ((column + columns) % sums.grid.columns - column) * CLASSES
    return replace(sums, key=np.sort(key), values=sums.values[key.argsort()])


def _read(content: bytes, window: Window) -> None:
    Sums.from_bytes(content, "the day").within(window)


def _timed(what: str, work: Callable[[], _T]) -> _T:
    start = time.process_time()
    result = work()
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{what:<28}{time.process_time() - start:6.2f} s CPU, peak so far {peak_mb:4.0f} MB")
    return result


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grid", nargs=2, type=float, default=(0.5, 0.5), metavar=("LAT", "LON"))
    grid = Grid.of(*parser.parse_args().grid)
    products = _timed("make an orbit", _orbit)
    sums = _timed("grid it", lambda: grid_granule(products, grid))
    products.clear()
    stored = _timed("pack its sums", sums.to_bytes)
    orbits = [_turned(sums, number * grid.columns // ORBITS) for number in range(ORBITS)]
    day = _timed("add and pack a day", lambda: Sums.added(grid, orbits).to_bytes())
    for name, bounds in (("the world", (-180, -90, 180, 90)), ("a region", (5, 30, 30, 45))):
        window = grid.window(*bounds)
        _timed(f"read a day of {name}", partial(_read, day, window))
    print(f"stored: {len(stored) / 1e6:.1f} MB an orbit, and {len(day) / 1e6:.1f} MB for the day")


if __name__ == "__main__":
    main()
