"""TROPOMI's ``L2__AER_AI``, a companion that adds the aerosol index to level-2 SO2."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.readers.core import netcdf, swath_groups
from plumewatch_ingest.readers.level2.columns import AerosolIndex
from plumewatch_ingest.readers.level2.tropomi_groups import (
    RESULTS,
    described,
    row_numbers,
    scanline_times,
    short_name,
)
from plumewatch_ingest.readers.level2.variables import Variables
from plumewatch_shared.arrays import Floats, Integers, Times
from plumewatch_shared.errors import InputError

USUAL_INDEX = "aerosol_index_340_380"
_PAIRS_NM = {
    USUAL_INDEX: (340.0, 380.0),
    "aerosol_index_354_388": (354.0, 388.0),
    "aerosol_index_335_367": (335.0, 367.0),
}
_LOWEST_QUALITY = 0.795  # 0.8, which is stored in hundredths


@dataclass(frozen=True)
class AerosolSwath:
    """`time` is by scanline, `scan_position` by row, and the rest by both."""

    time: Times
    scan_position: Integers
    latitude_deg: Floats
    index: AerosolIndex


def _index_name(root: netcdf.Group) -> str | None:
    return next((one for one in _PAIRS_NM if netcdf.find(root, f"PRODUCT/{one}") is not None), None)


def claims(root: netcdf.Group) -> bool:
    """By the product's name, or by its index where a subsetter has dropped that."""
    return short_name(root) == "L2__AER_AI" or _index_name(root) is not None


def _variables(root: netcdf.Group) -> Variables:
    return Variables(root, f"PRODUCT/{_index_name(root) or USUAL_INDEX}")


def describe(path: Path) -> Description:
    """Always a companion."""
    with netcdf.opened(path) as root:
        return described(root, _variables(root), "TROPOMI L2__AER_AI (level 2)", Role.AEROSOL)


def index_in(file: Variables, group: str, origin: str) -> AerosolIndex | None:
    """The first of the indices that a group has values for."""
    for name, pair_nm in _PAIRS_NM.items():
        residue = file.optional(f"{group}/{name}")
        if residue is not None and np.isfinite(residue).any():
            glint = np.zeros(file.shape, bool)
            if (flags := file.find(path := f"{RESULTS}/processing_quality_flags")) is not None:
                glint = file.flags(path) & swath_groups.flag_bits(flags, 0, "glint_warning") != 0
            return AerosolIndex(residue, pair_nm, origin, glint)
    return None


def read_aerosol(path: Path) -> AerosolSwath:
    """The index, without the values of low quality. Sun glint is marked and left in."""
    with netcdf.opened(path) as root:
        file = _variables(root)
        if (index := index_in(file, "PRODUCT", "ESA L2__AER_AI")) is None:
            raise InputError("it has no values of the aerosol index")
        if (quality := file.optional("PRODUCT/qa_value")) is not None:
            index.residue[(quality < _LOWEST_QUALITY) & np.logical_not(index.glint)] = np.nan
        latitude_deg = file.floats("PRODUCT/latitude")
        return AerosolSwath(
            scanline_times(root, file), row_numbers(root, file), latitude_deg, index
        )
