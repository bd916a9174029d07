"""The demonstration: an invented eruption of Etna, seen by GOME-2 and IASI on one pass."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from plumewatch.simulation.granules import simulate, write_granule_file
from plumewatch.simulation.orbit import Overpass
from plumewatch.simulation.winds import JET_M_S, write_winds
from plumewatch.simulation.world import Plume
from plumewatch_shared.model.granule import Granule

VOLCANO = "Etna"
PLUME = Plume(37.748, 14.999, peak_du=60.0, height_km=11.0, heading_deg=110.0, aerosol_depth=1.5)
_GOME2 = Overpass("GOME-2", 36.5, 17.0, "2025-09-15T08:50:00", scanlines=90)
_IASI = replace(_GOME2, instrument="IASI", scanlines=144, ground_pixels=60, line_spacing_km=25.0)


def _redated(granule: Granule, now: datetime) -> Granule:
    """The same pass, just ended. The Sun stays where it was, so that it works at night too."""
    centre = np.datetime64(now.replace(tzinfo=None) - timedelta(minutes=10), "s")
    shift = centre - np.datetime64(_GOME2.time)
    (band,) = granule.bands
    pixels = replace(band.pixels, time=band.pixels.time + shift)
    return replace(granule, bands=(replace(band, pixels=pixels),))


def write_demo_granules(folder: Path, now: datetime | None = None) -> tuple[list[Path], str]:
    """Write winds and the two granule files. Gives their paths, and a sentence with the truth.

    With `now`, in UTC, they are dated just before it, and so are fresh enough to be told of.
    """
    paths = [folder / "simulated-winds.nc"]
    write_winds(PLUME, np.datetime64(now.replace(tzinfo=None) if now else _GOME2.time), paths[0])
    for overpass in (_GOME2, _IASI):
        granule, truth = simulate(overpass, [PLUME])
        paths.append(folder / f"simulated-{overpass.instrument.lower()}.nc")
        write_granule_file(_redated(granule, now) if now else granule, paths[-1])
    sentence = (
        f"The simulated truth: {VOLCANO}, {truth.so2_mass_kt:.0f} kt of SO2 at "
        f"{PLUME.height_km:g} km, with ash, in a wind of {JET_M_S:g} m/s."
    )
    return paths, sentence
