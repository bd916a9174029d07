"""A simulated granule, from an overpass and the plumes under it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from plumewatch.simulation.infrared import simulate_infrared
from plumewatch.simulation.orbit import Overpass, observe
from plumewatch.simulation.ultraviolet import Imperfections, simulate_ultraviolet
from plumewatch.simulation.world import Plume, Truth, truth_of, with_weather
from plumewatch_ingest.granule_layout import granule_to_dataset
from plumewatch_shared.files import replacing
from plumewatch_shared.formats.products import time_encoding
from plumewatch_shared.model.granule import Band, Granule, Identity
from plumewatch_shared.model.instruments import find_instrument


def simulate(
    overpass: Overpass,
    plumes: Sequence[Plume] = (),
    *,
    seed: int = 0,
    cloudiness: float = 1.0,
    flaws: Imperfections | None = None,
) -> tuple[Granule, Truth]:
    """The granule, marked as simulated, and its truth. One seed gives one weather and noise."""
    pixels, area_km2 = observe(overpass)
    pixels = with_weather(pixels, seed, cloudiness)
    truth = truth_of(pixels, area_km2, plumes)
    rng = np.random.default_rng([seed, 1])
    instrument = find_instrument(overpass.instrument, infrared=overpass.instrument == "IASI")
    band: Band
    if instrument.slit_fwhm_nm is None:
        plume = truth.so2_column_du, truth.height_km, truth.aerosol_depth
        band = simulate_infrared(pixels, *plume, rng)
    else:
        slit_fwhm_nm = instrument.slit_fwhm_nm
        band = simulate_ultraviolet(pixels, truth, slit_fwhm_nm, flaws or Imperfections(), rng)
    name = f"simulated-{instrument.name.lower()}-{seed}"
    identity = Identity(name, f"{name}.nc", instrument.name, "simulator", simulated=True)
    return Granule(identity, (band,)), truth


def write_granule_file(granule: Granule, path: Path) -> None:
    """Write Plumewatch's own level-1 layout."""
    encoding = {"time": time_encoding(granule.bands[0].pixels.time)}
    with replacing(path) as partial:
        granule_to_dataset(granule).to_netcdf(partial, encoding=encoding)
