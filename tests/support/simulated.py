"""Small simulated granules, made once per test process."""

from dataclasses import replace
from functools import cache

import numpy as np

from plumewatch.simulation.granules import simulate
from plumewatch.simulation.orbit import Overpass
from plumewatch.simulation.world import Plume
from plumewatch_ingest.granule_layout import granule_to_dataset
from plumewatch_shared.model.quality import Quality

ETNA = Plume(37.748, 14.999, 30.0, 11.0, heading_deg=150.0, length_km=500, aerosol_depth=1.5)
# The simulator's ash is a filter over the scene: unlike real ash, it changes no light path.
ASH_FREE = replace(ETNA, aerosol_depth=0.0)
OVER_ETNA = Overpass("OMI", 36.0, 16.5, "2025-09-15T09:30", 80, 6, swath_km=480.0)
OPTIONAL = [
    *("radiance_noise", "latitude_bounds", "longitude_bounds", "cloud_fraction", "cloud_pressure"),
    *("surface_altitude", "surface_albedo", "ozone_column", "land_fraction", "pixel_flag"),
]


@cache
def _made(plumes, flaws, cloudiness, changes):
    overpass = replace(OVER_ETNA, **dict(changes))
    return simulate(overpass, plumes, flaws=flaws, cloudiness=cloudiness)


def scene(*plumes, flaws=None, cloudiness=1.0, **changes):
    """A fresh dataset in the granule layout, and its truth."""
    granule, truth = _made(plumes, flaws, cloudiness, tuple(changes.items()))
    return granule_to_dataset(granule).copy(deep=True), truth


def flagged(product, flag):
    return (product.quality_flags.values & int(flag)) != 0


def mass_ratio(column, truth):
    body = truth.so2_column_du > 0.5
    return np.nansum(column.values[body]) / truth.so2_column_du[body].sum()


def assert_every_nan_has_a_reason(product):
    lost = (
        Quality.UNUSABLE_INPUT
        | Quality.MISSING_GEOLOCATION
        | Quality.GEOMETRY_OUT_OF_RANGE
        | Quality.BAD_SPECTRUM
        | Quality.CALIBRATION_FAILED
    )
    no_column = Quality.LAYER_BELOW_GROUND | Quality.NO_SENSITIVITY | Quality.IMPOSSIBLE_HEIGHT
    for name, variable in product.data_vars.items():
        if variable.dims[-2:] != ("scanline", "ground_pixel") or variable.dtype.kind != "f":
            continue
        reasons = lost
        if "layer_height" in name:
            reasons |= Quality.HEIGHT_NOT_RETRIEVED
        elif "trial" in name:
            reasons |= Quality.HEIGHT_NOT_RETRIEVED | Quality.LAYER_BELOW_GROUND
        elif "kernel" in name:
            reasons |= Quality.NO_AVERAGING_KERNEL
        elif name == "scene_reflectivity":
            reasons |= Quality.MISSING_CHANNEL
        elif variable.ndim == 3 or name.startswith("so2_column"):
            reasons |= no_column
        assert not (~np.isfinite(variable.values) & ~flagged(product, reasons)).any(), name
