"""Detection and drawing of a granule with many small plumes, from products in files."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from plumewatch.simulation.orbit import Overpass, observe
from plumewatch_alert.processing import report_granule
from plumewatch_shared.formats.products import (
    field,
    height_coordinate,
    new_product,
    write_product,
    yes_no_field,
)
from plumewatch_shared.model.granule import Identity
from plumewatch_shared.settings.root import Settings
from tools.benchmarks.first_release import FEW_PLUMES_S, MANY_PLUMES_AT_LEAST_S
from tools.benchmarks.inputs import TINY
from tools.benchmarks.measuring import Figure
from tools.benchmarks.runs import Runs

TARGET_S, TARGET_RATIO = 5.0, 12.0
LEAST_APART = 0.95  # noise joins a few of the plumes to their neighbours
ROWS, PIXEL_KM, APART_PIXELS = 450, 5.5, 28
AIR_MASS_FACTORS = {2.5: 0.9, 6.0: 1.7, 15.0: 2.2}
TRIALS_KM = np.array([1, 2.5, 4, 6, 8, 10, 12.5, 15, 18, 22, 28])


def busy_products(plumes: int, lines: int) -> dict[str, xr.Dataset]:
    """TROPOMI's pixels over Indonesia, with puffs of 1.5 kt at least 150 km apart."""
    overpass = Overpass(
        "TROPOMI", -3, 120, "2021-03-20T05:30", lines, ROWS, PIXEL_KM, ROWS * PIXEL_KM
    )
    (pixels, _), rng = observe(overpass), np.random.default_rng(plumes)
    slant = rng.normal(0, 0.3, pixels.shape).astype(np.float32)
    offset = np.arange(APART_PIXELS) - APART_PIXELS / 2
    puff = 400 * np.exp(-(offset[:, None] ** 2 / 2.5 + offset**2 / 4))
    places = np.argwhere(np.ones((lines // APART_PIXELS, ROWS // APART_PIXELS))) * APART_PIXELS
    for line, row in rng.permutation(places)[:plumes]:
        slant[line : line + APART_PIXELS, row : row + APART_PIXELS] += puff
    thick = np.where(slant > 2, slant, np.nan)
    factors = np.interp(TRIALS_KM, list(AIR_MASS_FACTORS), list(AIR_MASS_FACTORS.values()))[
        :, None, None
    ]
    misfit = (thick * (TRIALS_KM[:, None, None] - 9) / 20) ** 2
    vertical = np.array([slant / factor for factor in AIR_MASS_FACTORS.values()])
    so2 = {
        "plume_height": height_coordinate(list(AIR_MASS_FACTORS)),
        "trial_height": xr.Variable("trial_height", TRIALS_KM),
        "so2_slant_column": field(slant, "slant column", "DU"),
        "so2_slant_column_precision": field(np.full_like(slant, 0.3), "precision", "DU"),
        "so2_column": field(slant / 2.1, "column", "DU", assumed_height_km=10.0),
        "so2_vertical_column": field(vertical, "columns", "DU", along="plume_height"),
        "so2_trial_column": field(thick / factors, "columns", "DU", along="trial_height"),
        "so2_trial_misfit": field(misfit, "misfit", "1", along="trial_height"),
        "so2_layer_height": field(0 * thick + 9, "height", "km"),
        "cloud_fraction": field(np.full_like(slant, 0.1), "cloud fraction", "1"),
        "cloud_pressure": field(np.full_like(slant, 800), "cloud pressure", "hPa"),
    }
    aai = {
        "residue": field(
            rng.normal(0, 0.2, slant.shape), "residue", "1", wavelengths=[340.0, 380.0]
        ),
        "sun_glint": yes_no_field(np.zeros(slant.shape, bool), "sun glint"),
    }
    identity = Identity(f"busy-{plumes}", "busy.nc", "TROPOMI", simulated=True)
    flags = np.zeros(slant.shape, np.int32)
    return {
        name: new_product(name, identity, pixels, variables, flags, {})
        for name, variables in (("so2", so2), ("aai", aai))
    }


def examined(plumes: int, lines: int, folder: Path) -> tuple[int, float]:
    """How many alerts such a granule gives, and the seconds of CPU that they take."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, product in busy_products(plumes, lines).items():
        write_product(product, folder / f"{name}.nc")
    start = time.process_time()
    with xr.open_dataset(folder / "so2.nc") as so2, xr.open_dataset(folder / "aai.nc") as aai:
        alerts = report_granule({"so2": so2, "aai": aai}, folder, Settings())
    return len(alerts), time.process_time() - start


def busy_sky(runs: Runs) -> Iterator[Figure]:
    """A five-minute granule with 120 plumes, and the 2,100 scanlines that 1,200 need."""
    counts, lengths = (
        ((2, 20), (28, 56)) if runs.inputs.size == TINY else ((120, 1200), (360, 2100))
    )
    folder = runs.scratch / "busy"
    examined(1, APART_PIXELS, folder)  # loads the tables and Matplotlib
    rounds = [examined(counts[0], lengths[0], folder) for _ in range(runs.inputs.size.rounds)]
    few, few_s = sorted(rounds)[len(rounds) // 2]
    many, many_s = examined(counts[1], lengths[1], folder)
    met = few >= LEAST_APART * counts[0] and few_s < TARGET_S
    yield Figure(
        f"Detection and drawing of {few} plumes",
        f"{few_s:.1f} s",
        f"first release: {FEW_PLUMES_S} s",
        f"under {TARGET_S:g} s",
        met,
    )
    met = many >= LEAST_APART * counts[1] and many_s <= TARGET_RATIO * few_s
    yield Figure(
        f"The same with {many:,} plumes",
        f"{many_s:.1f} s, {many_s / few_s:.1f} times",
        f"the row above; first release: over {MANY_PLUMES_AT_LEAST_S} s",
        f"at most {TARGET_RATIO:g} times",
        met,
    )
