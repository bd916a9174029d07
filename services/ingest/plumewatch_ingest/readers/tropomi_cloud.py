"""TROPOMI's level-2 cloud product, which is on the pixels of band 3."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plumewatch_ingest.description import Description, Role, period
from plumewatch_ingest.limits import check_shape
from plumewatch_ingest.readers.core import netcdf, swath_groups
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.core.netcdf import Group, attribute, find, floats, need
from plumewatch_ingest.readers.tropomi import PLATFORM
from plumewatch_ingest.units import conversion_factor
from plumewatch_shared.arrays import Floats, Integers, Times
from plumewatch_shared.constants import CLOUD_ALBEDO
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule

FORMAT_NAME = "TROPOMI level-2 cloud netCDF"
_RESULTS, _INPUT = "PRODUCT/SUPPORT_DATA/DETAILED_RESULTS", "PRODUCT/SUPPORT_DATA/INPUT_DATA"
_FRACTION = f"{_RESULTS}/cloud_fraction_crb"
_QUALITY = f"{_RESULTS}/qa_value_crb"
_LOWEST_QUALITY = 0.495  # the product's manual advises 0.5, which is stored in hundredths


@dataclass(frozen=True)
class Clouds:
    """By scanline, by ground pixel, and the rest by both, named as in `Pixels`."""

    time: Times
    scan_position: Integers
    latitude_deg: Floats
    fields: dict[str, Floats]


def claims(root: Group) -> bool:
    """Any level-2 product, so that another is refused with the reason."""
    return find(root, "PRODUCT") is not None


def _shape(root: Group) -> tuple[int, int, int]:
    if (fraction := find(root, _FRACTION)) is None or fraction.ndim != 3:
        raise InputError("it is a level-2 product, but not of SO2, the aerosol index or clouds")
    check_shape(fraction.shape[1], fraction.shape[2], 1)
    need(root, "PRODUCT/latitude", fraction.shape)
    return fraction.shape


def describe(path: Path) -> Description:
    """Always a companion."""
    with netcdf.opened(path) as root:
        return Description(
            shape=_shape(root)[1:],
            format_name=FORMAT_NAME,
            role=Role.CLOUD,
            instrument="TROPOMI",
            platform=PLATFORM,
            orbit=swath_groups.orbit(root),
            **period(swath_groups.scanline_times(root, need(root, "PRODUCT"))),
        )


def read_clouds(path: Path) -> Clouds:
    """The cloud as a reflecting surface, scaled to the albedo that Plumewatch assumes."""
    with netcdf.opened(path) as root:
        shape = _shape(root)

        def values(name: str, default: float = np.nan) -> Floats:
            if find(root, name) is None:
                return np.full(shape[1:], default, np.float32)
            return floats(need(root, name, shape), 0)

        pressure = need(root, f"{_RESULTS}/cloud_pressure_crb", shape)
        to_hpa = conversion_factor(pressure.name, str(attribute(pressure, "units", "Pa")), "hPa")
        albedo = np.nan_to_num(values(f"{_RESULTS}/cloud_albedo_crb"), nan=CLOUD_ALBEDO)
        # The product's main quality value is for its other cloud model.
        quality = _QUALITY if find(root, _QUALITY) is not None else "PRODUCT/qa_value"
        good = values(quality, 1.0) >= _LOWEST_QUALITY
        fields = {
            "cloud_fraction": np.where(good, values(_FRACTION) * albedo / CLOUD_ALBEDO, np.nan),
            "cloud_pressure_hpa": np.where(good, floats(pressure, 0) * to_hpa, np.nan),
            "surface_altitude_m": values(f"{_INPUT}/surface_altitude"),
        }
        time = swath_groups.scanline_times(root, need(root, "PRODUCT"))
        if time.shape != shape[1:2]:
            raise InputError("delta_time does not have one value for each scanline")
        rows = swath_groups.places(need(root, "PRODUCT"), "ground_pixel", shape[2])
        return Clouds(time, rows, values("PRODUCT/latitude"), fields)


def read_slabs(request: Request) -> Iterator[Granule]:
    """Never a granule."""
    raise InputError(describe(request.path).why_no_granule())
