"""The variables of ``iasi.nc``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from plumewatch_iasi.ash import Ash
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.formats.products import (
    PIXEL,
    field,
    height_coordinate,
    new_product,
    yes_no_field,
)
from plumewatch_shared.model.granule import Granule
from plumewatch_shared.physics.height_bound import HeightVerdict, height_verdicts, lower_bound_km
from plumewatch_shared.settings.iasi import IasiSettings

HEIGHT = "plume_height"
# Noise alone passes 4 sigma at about three pixels in an orbit, and those must bound nothing.
FEWEST_PIXELS_FOR_BOUND = 10


@dataclass(frozen=True)
class Results:
    """Arrays on the pixel grid. The columns at assumed heights have the height first."""

    heights_km: tuple[float, ...]
    so2_index_k: Floats
    so2_anomaly_k: Floats
    so2_precision_k: Floats
    so2_detected: Mask
    best_column_du: Floats
    best_precision_du: Floats
    column_du: Floats
    column_precision_du: Floats
    impossible: Mask
    ash: Ash
    flags: Integers


def spread(values: NDArray[Any], where: Mask) -> NDArray[Any]:
    """Put the last axis of `values` back at the pixels `where`; the rest are NaN, 0 or False."""
    absent = np.nan if values.dtype.kind == "f" else 0
    grid = np.full((*values.shape[:-1], *where.shape), absent, values.dtype)
    grid[..., where] = values
    return grid


def _height_variables(results: Results) -> dict[str, xr.Variable]:
    detected = results.so2_detected.sum()
    fraction = results.impossible.sum(axis=(1, 2)) / max(detected, 1)
    evidence = fraction * (detected >= FEWEST_PIXELS_FOR_BOUND)
    bound_km = lower_bound_km(results.heights_km, evidence)
    return {
        "impossible_height": xr.Variable(
            (HEIGHT, *PIXEL),
            results.impossible.astype(np.int8),
            {
                "long_name": "the detected SO2 cannot be at this height",
                "flag_values": np.array([0, 1], np.int8),
                "flag_meanings": "no yes",
            },
        ),
        "impossible_fraction": xr.Variable(
            HEIGHT,
            fraction.astype(np.float32),
            {"long_name": "share of the pixels with SO2 that rule out this height", "units": "1"},
        ),
        "height_verdict": xr.Variable(
            HEIGHT,
            height_verdicts(evidence),
            {
                "long_name": "whether 10 % (unlikely) or 50 % (impossible) rule out this height",
                "flag_values": np.array(list(HeightVerdict), np.int8),
                "flag_meanings": " ".join(verdict.name.lower() for verdict in HeightVerdict),
            },
        ),
        "height_lower_bound": xr.Variable(
            (),
            np.float32(bound_km or 0.0),
            {
                "long_name": "height above sea level that the granule's SO2 lies above",
                "units": "km",
                "comment": "0 when no height is ruled out from below",
            },
        ),
    }


def build_product(granule: Granule, results: Results, settings: IasiSettings) -> xr.Dataset:
    """The CF dataset."""
    variables = {
        "so2_index": field(results.so2_index_k, "SO2 index, as measured", "K"),
        "so2_index_anomaly": field(
            results.so2_anomaly_k,
            "SO2 index less its clean-sky bias",
            "K",
            comment="from the weak channels where the strong ones are missing or have a spike",
        ),
        "so2_index_precision": field(
            results.so2_precision_k, "1-sigma scatter of the SO2 index in clean sky", "K"
        ),
        "so2_detected": yes_no_field(results.so2_detected, "SO2 is detected"),
        "so2_column": field(results.best_column_du, "best estimate of the SO2 column", "DU"),
        "so2_column_precision": field(
            results.best_precision_du,
            "1-sigma error of so2_column, from noise, method and the unknown height",
            "DU",
        ),
        "so2_vertical_column": field(
            results.column_du, "SO2 vertical column at the assumed height", "DU", along=HEIGHT
        ),
        "so2_vertical_column_precision": field(
            results.column_precision_du,
            "1-sigma error of the SO2 vertical column, from noise and method",
            "DU",
            along=HEIGHT,
        ),
        **_height_variables(results),
        "ash_index": field(results.ash.index_k, "ash index, as measured", "K"),
        "ash_index_anomaly": field(
            results.ash.anomaly_k,
            "ash index less that of clean sky",
            "K",
            comment="includes the part that SO2 adds",
        ),
        "ash_index_from_so2": field(
            results.ash.from_so2_k,
            "part of the ash index that the detected SO2 could cause by itself",
            "K",
            comment="modelled from HITRAN lines, and likely too high for thick plumes",
        ),
        "ash_detected": yes_no_field(results.ash.detected, "ash is detected, together with SO2"),
    }
    used = {"heights": list(results.heights_km), "iasi": settings.model_dump(mode="json")}
    product = new_product(
        "Plumewatch infrared SO2 and ash",
        granule.identity,
        granule.bands[0].pixels,
        variables,
        results.flags,
        used,
    )
    return product.assign_coords({HEIGHT: height_coordinate(results.heights_km)})
