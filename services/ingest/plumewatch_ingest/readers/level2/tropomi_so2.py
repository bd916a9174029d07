"""TROPOMI's level-2 SO2: ESA's ``L2__SO2___`` and the COBRA product ``L2__SO2CBR``.

The columns for fixed heights are read, and never the one for pollution. No pixel is screened by
its quality value, which rejects clouds and with them the high plumes above.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.readers.core import netcdf, swath_groups
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.level2 import tropomi_aerosol
from plumewatch_ingest.readers.level2.columns import Columns, Estimate, located
from plumewatch_ingest.readers.level2.tropomi_groups import (
    GEOLOCATIONS,
    INPUT,
    RESULTS,
    described,
    row_numbers,
    scanline_times,
    short_name,
)
from plumewatch_ingest.readers.level2.variables import Variables
from plumewatch_ingest.readers.tropomi import PLATFORM
from plumewatch_ingest.scans import advisory_where
from plumewatch_shared.model.granule import Advisory, Pixels

_COLUMN = "sulfurdioxide_total_vertical_column"
_HEIGHTS_KM = (3.0, 7.0, 15.0)  # above sea level; 3 km is there from processor 02.08
_BEST_KM = 7.0
_BEST = f"{RESULTS}/{_COLUMN}_{_BEST_KM:g}km"
_LAYER = "PRODUCT/SO2_LAYER_HEIGHT"
_LOWEST_QUALITY = 0.495  # the product's manual advises 0.5, which is stored in hundredths
_DETECTED = (1, 2, 3)  # anywhere, near a volcano, near industry; 4 is at a low Sun, and doubtful


def claims(root: netcdf.Group) -> bool:
    """By the product's name, or by its columns where a subsetter has dropped that."""
    columns = (netcdf.find(root, path) for path in (_BEST, f"PRODUCT/{_COLUMN}"))
    return short_name(root).startswith("L2__SO2") or any(one is not None for one in columns)


def _product(root: netcdf.Group) -> str:
    cobra = netcdf.find(root, f"{RESULTS}/sulfurdioxide_cobra_flag") is not None
    return "L2__SO2CBR" if cobra or short_name(root) == "L2__SO2CBR" else "L2__SO2___"


def describe(path: Path) -> Description:
    """What the file is, without reading its columns."""
    with netcdf.opened(path) as root:
        file = Variables(root, _BEST)
        found = described(root, file, f"TROPOMI {_product(root)} (level 2)", Role.COLUMNS)
        optional = f"{_BEST}_precision", f"{_LAYER}/sulfurdioxide_layer_height"
        lacks = tuple(path.rpartition("/")[2] for path in optional if file.find(path) is None)
        own_index = file.find(f"{INPUT}/{tropomi_aerosol.USUAL_INDEX}") is not None
        wants = () if own_index else (Role.AEROSOL,)
        return found.model_copy(update={"lacks": lacks, "wants": wants})


def _estimate(file: Variables, path: str, stored_unit: str, unit: str) -> Estimate | None:
    if (value := file.optional(path, (stored_unit, unit))) is None:
        return None
    return Estimate(value, file.optional(f"{path}_precision", (stored_unit, unit)))


def _column(file: Variables, path: str) -> Estimate | None:
    return _estimate(file, path, "mol m-2", "DU")


def _pixels(root: netcdf.Group, file: Variables) -> Pixels:
    quality = file.optional(f"{RESULTS}/qa_value_box_profile")
    doubtful = False if quality is None else quality < _LOWEST_QUALITY
    return located(
        scanline_times(root, file)[:, None],
        file.floats("PRODUCT/latitude"),
        file.floats("PRODUCT/longitude"),
        advisories=advisory_where(doubtful, Advisory.DEGRADED_PROCESSING),
        rows=row_numbers(root, file),
        latitude_bounds_deg=file.corners(f"{GEOLOCATIONS}/latitude_bounds"),
        longitude_bounds_deg=file.corners(f"{GEOLOCATIONS}/longitude_bounds"),
        solar_zenith_deg=file.optional(f"{GEOLOCATIONS}/solar_zenith_angle"),
        viewing_zenith_deg=file.optional(f"{GEOLOCATIONS}/viewing_zenith_angle"),
        cloud_fraction=file.optional(f"{INPUT}/cloud_fraction_crb"),
        cloud_pressure_hpa=file.optional(f"{INPUT}/cloud_pressure_crb", ("Pa", "hPa")),
    )


def _with_layer_height(columns: Columns, file: Variables) -> Columns:
    """Where a subset lacks the column that goes with the height, the nearest fixed one serves."""
    height = _estimate(file, f"{_LAYER}/sulfurdioxide_layer_height", "m", "km")
    if height is None:
        return columns
    if (quality := file.optional(f"{_LAYER}/qa_value_layer_height")) is not None:
        height.value[quality < _LOWEST_QUALITY] = np.nan
    if (column := _column(file, f"{_LAYER}/{_COLUMN}_layer_height")) is None:
        fixed = columns.by_height_du
        nearest = np.argmin([np.abs(height.value - km) for km in fixed], axis=0)
        arrays = np.array([one.where(np.isfinite(height.value)) for one in fixed.values()])
        column = Estimate(*np.take_along_axis(arrays, nearest[None, None], axis=0)[0])
    return replace(columns, layer_height_km=height, at_layer_height_du=column)


def read_columns(request: Request) -> Columns:
    """With the aerosol index, if the file has one. Near-real-time files do not."""
    with netcdf.opened(request.path) as root:
        file, product = Variables(root, _BEST), _product(root)
        origin = "S5P-PAL L2__SO2CBR" if product == "L2__SO2CBR" else "ESA L2__SO2___"
        by_height_du = {km: _column(file, f"{RESULTS}/{_COLUMN}_{km:g}km") for km in _HEIGHTS_KM}
        detection = file.optional(f"{RESULTS}/sulfurdioxide_detection_flag")
        columns = Columns(
            request.identity("TROPOMI", PLATFORM, swath_groups.orbit(root)),
            origin,
            _pixels(root, file),
            {km: column for km, column in by_height_du.items() if column},
            _BEST_KM,
            slant_du=_column(file, f"{RESULTS}/sulfurdioxide_slant_column_corrected"),
            near_ground_du=_column(file, f"{RESULTS}/{_COLUMN}_1km"),
            detected=None if detection is None else np.isin(detection, _DETECTED),
            aerosol=tropomi_aerosol.index_in(file, INPUT, origin),
        )
        return _with_layer_height(columns, file)
