"""CPU time of the aerosol index on one block of a TROPOMI-size orbit, beside the general model."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from plumewatch.simulation.granules import simulate
from plumewatch.simulation.orbit import Overpass
from plumewatch_aai.retrieval import retrieve
from plumewatch_shared.model.granule import join_scanlines
from plumewatch_shared.physics.forward.clear_sky import clear_sky
from plumewatch_shared.physics.forward.scene import scene_of
from plumewatch_shared.physics.spectroscopy.reflectance import window_grid
from plumewatch_shared.settings.root import Settings

SCANLINES, REPEATS, ROWS = 149, 28, 16  # 4,172 scanlines


def least_cpu_seconds(work: Callable[[], object]) -> float:
    """The best of five runs."""
    seconds = []
    for _ in range(5):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def main() -> None:
    """Print microseconds per pixel. All pixels are sunlit, and lack ozone and terrain."""
    granule, _ = simulate(Overpass("TROPOMI", 10.0, 15.0, "2025-09-15T10:00", SCANLINES, ROWS))
    band = granule.bands[0]
    pixels = replace(band.pixels, ozone_column_du=None, surface_altitude_m=None, land_fraction=None)
    block = join_scanlines([replace(granule, bands=(replace(band, pixels=pixels),))] * REPEATS)
    scene, _ = scene_of(block.bands[0].pixels.select(np.s_[:, 0]))
    grid = window_grid((340.0, 380.0), 1.0)
    with threadpool_limits(1):
        whole = least_cpu_seconds(lambda: retrieve(block, Settings())) / ROWS
        general = least_cpu_seconds(lambda: clear_sky(scene, scene.surface_km, grid))
    print(f"aerosol index, spectra to product  {1e6 * whole / len(scene):5.1f} µs a pixel")
    print(f"general clear-sky model alone      {1e6 * general / len(scene):5.1f} µs a pixel")


if __name__ == "__main__":
    main()
