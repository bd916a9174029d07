"""The demonstration: an invented eruption of Etna, seen by GOME-2 and IASI on one pass."""

from dataclasses import replace
from pathlib import Path

from plumewatch.simulation.granules import simulate, write_granule_file
from plumewatch.simulation.orbit import Overpass
from plumewatch.simulation.world import Plume

VOLCANO = "Etna"
PLUME = Plume(37.748, 14.999, peak_du=60.0, height_km=11.0, heading_deg=110.0, aerosol_depth=1.5)
_GOME2 = Overpass("GOME-2", 36.5, 17.0, "2025-09-15T08:50:00", scanlines=90)
_IASI = replace(_GOME2, instrument="IASI", scanlines=144, ground_pixels=60, line_spacing_km=25.0)


def write_demo_granules(folder: Path) -> tuple[list[Path], str]:
    """Write the two granule files. Gives their paths, and a sentence with the truth."""
    paths = []
    for overpass in (_GOME2, _IASI):
        granule, truth = simulate(overpass, [PLUME])
        paths.append(folder / f"simulated-{overpass.instrument.lower()}.nc")
        write_granule_file(granule, paths[-1])
    sentence = (
        f"The simulated truth: {VOLCANO}, {truth.so2_mass_kt:.0f} kt of SO2 at "
        f"{PLUME.height_km:g} km, with ash."
    )
    return paths, sentence
