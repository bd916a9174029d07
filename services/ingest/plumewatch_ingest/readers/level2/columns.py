"""The model into which every level-2 reader turns its format, and the products made from it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from plumewatch_ingest.clock import without_outliers
from plumewatch_ingest.description import Description
from plumewatch_ingest.limits import check_map_shape
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.scans import tidy
from plumewatch_shared.arrays import Floats, Integers, Mask, Times
from plumewatch_shared.formats.products import (
    field,
    height_coordinate,
    new_product,
    yes_no_field,
)
from plumewatch_shared.model.granule import Identity, Pixels
from plumewatch_shared.model.products import COLUMNS_FROM
from plumewatch_shared.model.quality import Quality, flag_where
from plumewatch_shared.version import __version__

LOW_PROFILE = "1km_above_ground"
_LOWEST = -98.0  # noise is never so negative, but -99 and -999 are usual for a gap
_ABSURD = 1e6  # DU or km: a fill value that the file does not declare


@dataclass(frozen=True)
class Estimate:
    """Values and their 1-sigma precision, scanline by ground pixel. NaN is missing."""

    value: Floats
    precision: Floats | None = None

    def where(self, kept: Mask) -> tuple[Floats, Floats]:
        """Both arrays, NaN outside `kept`. A precision that the file does not state is NaN."""
        stated = np.float32("nan") if self.precision is None else self.precision
        known = kept & (self.value > _LOWEST) & (self.value < _ABSURD)
        believable = (stated > 1 / _ABSURD) & (stated < _ABSURD)
        return np.where(known, self.value, np.nan), np.where(known & believable, stated, np.nan)


@dataclass(frozen=True)
class AerosolIndex:
    """An ultraviolet aerosol index on the pixels of the columns. NaN is missing."""

    residue: Floats
    wavelengths_nm: tuple[float, float]
    origin: str
    glint: Mask | bool = False


@dataclass(frozen=True)
class Columns:
    """The SO2 of one level-2 file.

    Attributes
    ----------
    origin
        Whose columns they are, in a few words for a person.
    by_height_du
        The vertical columns, by the height in km above sea level that each assumes.
    assumed_height_km
        Which of those is the best estimate where no height was retrieved.
    near_ground_du
        The column for a layer 1 km above the ground.
    layer_height_km, at_layer_height_du
        The retrieved height, and the column that goes with it.
    detected
        The producer's own detection flag.
    """

    identity: Identity
    origin: str
    pixels: Pixels
    by_height_du: dict[float, Estimate]
    assumed_height_km: float
    slant_du: Estimate | None = None
    near_ground_du: Estimate | None = None
    layer_height_km: Estimate | None = None
    at_layer_height_du: Estimate | None = None
    detected: Mask | None = None
    aerosol: AerosolIndex | None = None


class ColumnReader(Protocol):
    """A reader of level 2 is a module with these names. Its faults are as a `Reader`'s."""

    def describe(self, path: Path) -> Description:
        """What the file is, without reading its columns."""

    def read_columns(self, request: Request) -> Columns:
        """All of the file's columns."""


def located(
    time: Times,
    latitude_deg: Floats,
    longitude_deg: Floats,
    *,
    unusable: Mask | bool = False,
    advisories: Integers | int = 0,
    rows: Integers | None = None,
    **optional: Floats | None,
) -> Pixels:
    """Pixels from what a level-2 file has of the fields of `Pixels`. Absent angles are NaN."""
    shape = latitude_deg.shape
    check_map_shape(shape)
    angles = ("solar_zenith_deg", "solar_azimuth_deg", "viewing_zenith_deg", "viewing_azimuth_deg")
    fields: dict[str, Any] = dict.fromkeys(angles, np.full(shape, np.nan, np.float32))
    fields |= {name: values for name, values in optional.items() if values is not None}
    if not {"latitude_bounds_deg", "longitude_bounds_deg"} <= fields.keys():
        fields = {name: values for name, values in fields.items() if "bounds" not in name}
    pixels = Pixels(
        time=np.broadcast_to(without_outliers(time), shape),
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        scan_position=np.broadcast_to(np.arange(shape[1]) if rows is None else rows, shape),
        unusable=np.broadcast_to(unusable, shape),
        advisories=np.broadcast_to(advisories, shape),
        **fields,
    )
    return tidy(pixels)


def _flags(pixels: Pixels, value: Floats) -> Integers:
    placed = np.isfinite(pixels.latitude_deg + pixels.longitude_deg)
    night = pixels.solar_zenith_deg >= 90
    missing = pixels.unusable | ~np.isfinite(value)
    return (
        flag_where(missing & ~night, Quality.UNUSABLE_INPUT)
        | flag_where(missing & night, Quality.GEOMETRY_OUT_OF_RANGE)
        | flag_where(~placed, Quality.MISSING_GEOLOCATION)
        | flag_where(pixels.advisories != 0, Quality.SOURCE_ADVISORY)
    )


def _usable(pixels: Pixels) -> Mask:
    return ~pixels.unusable & np.isfinite(pixels.latitude_deg + pixels.longitude_deg)


def _with_precision(
    name: str, long_name: str, unit: str, arrays: Any, along: str | None = None
) -> dict[str, xr.Variable]:
    value, precision = arrays
    return {
        name: field(value, long_name, unit, along=along),
        f"{name}_precision": field(precision, f"precision of {name}", unit, along=along),
    }


def _best_estimate(columns: Columns, usable: Mask) -> dict[str, xr.Variable]:
    """A retrieved height counts only where the column that goes with it is there too."""
    best = columns.by_height_du[columns.assumed_height_km].where(usable)
    heights = {}
    if columns.layer_height_km:
        own = columns.at_layer_height_du.where(usable) if columns.at_layer_height_du else best
        height = columns.layer_height_km.where(np.isfinite(own[0]))
        retrieved = np.isfinite(height[0])
        best = np.where(retrieved, own[0], best[0]), np.where(retrieved, own[1], best[1])
        long_name = "height of the SO2 above sea level"
        heights = _with_precision("so2_layer_height", long_name, "km", height)
    long_name = "SO2 column at the retrieved height, or else the assumed one"
    variables = _with_precision("so2_column", long_name, "DU", best)
    variables["so2_column"].attrs["assumed_height_km"] = columns.assumed_height_km
    return variables | heights


def _so2_variables(columns: Columns) -> dict[str, xr.Variable]:
    pixels, usable = columns.pixels, _usable(columns.pixels)
    heights_km = sorted(columns.by_height_du)
    stacked = np.stack([columns.by_height_du[km].where(usable) for km in heights_km], axis=1)
    slant = columns.slant_du or Estimate(np.full(pixels.shape, np.nan, np.float32))
    variables = {
        **_best_estimate(columns, usable),
        **_with_precision(
            "so2_vertical_column", "SO2 column at an assumed height", "DU", stacked, "plume_height"
        ),
        "plume_height": height_coordinate(heights_km),
        **_with_precision("so2_slant_column", "SO2 slant column", "DU", slant.where(usable)),
    }
    if columns.near_ground_du:
        low = np.stack([columns.near_ground_du.where(usable)], axis=1)
        long_name = "SO2 column for an assumed profile"
        variables |= _with_precision("so2_profile_column", long_name, "DU", low, "profile")
        names = np.array([LOW_PROFILE], object)
        variables["profile"] = xr.Variable("profile", names, {"long_name": "assumed SO2 profile"})
    if columns.detected is not None:
        flagged = "the producer of the columns flags SO2"
        variables["so2_detected"] = yes_no_field(columns.detected & usable, flagged)
    if pixels.cloud_fraction is not None:
        variables["cloud_fraction"] = field(pixels.cloud_fraction, "effective cloud fraction", "1")
    if pixels.cloud_pressure_hpa is not None:
        variables["cloud_pressure"] = field(pixels.cloud_pressure_hpa, "cloud pressure", "hPa")
    return variables


def _aerosol_variables(aerosol: AerosolIndex, usable: Mask) -> dict[str, xr.Variable]:
    residue, _ = Estimate(aerosol.residue).where(usable)
    glint = aerosol.glint & usable
    pair_nm = np.array(aerosol.wavelengths_nm, np.float32)
    return {
        "residue": field(residue, "ultraviolet residue", "1", wavelengths=pair_nm),
        "absorbing_aerosol_index": field(
            np.maximum(residue, 0), "positive part of the residue", "1"
        ),
        "sun_glint": yes_no_field(glint, "sun glint is likely"),
    }


def _product(
    columns: Columns, what: str, origin: str, variables: dict[str, xr.Variable], main: str
) -> xr.Dataset:
    identity, flags = columns.identity, _flags(columns.pixels, variables[main].values)
    product = new_product(f"{what} from {origin}", identity, columns.pixels, variables, flags, {})
    kind = "simulated, not measured," if identity.simulated else "measured"
    return product.assign_attrs(
        {
            "source": f"{kind} {identity.instrument} {what} from {origin}",
            "history": f"read, not retrieved, by Plumewatch {__version__}",
            COLUMNS_FROM: origin,
        }
    )


def products_of(columns: Columns) -> dict[str, xr.Dataset]:
    """The ``so2`` product, and the ``aai`` product if there is an aerosol index."""
    so2 = _so2_variables(columns)
    products = {"so2": _product(columns, "SO2 columns", columns.origin, so2, "so2_column")}
    if (aerosol := columns.aerosol) and np.isfinite(aerosol.residue).any():
        variables = _aerosol_variables(aerosol, _usable(columns.pixels))
        products["aai"] = _product(columns, "aerosol index", aerosol.origin, variables, "residue")
    return products
