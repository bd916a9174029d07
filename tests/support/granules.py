"""Small granule files, each with content of its own."""

import numpy as np

from tests.support.simulated import ETNA, scene


def eruption(folder, name, day=15, **changes):
    """Etna erupting on a day of September 2025. Granules of one day make one event."""
    dataset, _ = scene(ETNA, **changes)
    dataset["time"] = dataset.time + np.timedelta64(day - 15, "D")
    path = folder / f"{name}.nc"
    dataset.assign_attrs(comment=name).to_netcdf(path)
    return path


def infrared(folder, name, day=15):
    changes = {"scanlines": 60, "ground_pixels": 30, "line_spacing_km": 25.0, "swath_km": 900.0}
    return eruption(folder, name, day, instrument="IASI", **changes)
