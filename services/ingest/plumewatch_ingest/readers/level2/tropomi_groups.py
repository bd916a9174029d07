"""What TROPOMI's level-2 SO2 and aerosol files share."""

from plumewatch_ingest.description import Description, Role, period
from plumewatch_ingest.readers.core import netcdf, swath_groups
from plumewatch_ingest.readers.level2.variables import Variables
from plumewatch_ingest.readers.tropomi import PLATFORM
from plumewatch_shared.arrays import Integers, Times
from plumewatch_shared.errors import InputError

RESULTS = "PRODUCT/SUPPORT_DATA/DETAILED_RESULTS"
INPUT = "PRODUCT/SUPPORT_DATA/INPUT_DATA"
GEOLOCATIONS = "PRODUCT/SUPPORT_DATA/GEOLOCATIONS"


def short_name(root: netcdf.Group) -> str:
    """The product's name, such as ``L2__SO2___``; empty if the file does not give it."""
    group = netcdf.find(root, "METADATA/GRANULE_DESCRIPTION")
    return "" if group is None else str(netcdf.attribute(group, "ProductShortName", ""))


def scanline_times(root: netcdf.Group, file: Variables) -> Times:
    """One for each scanline, whether the file has them by scanline or by pixel."""
    file.need("PRODUCT/delta_time")
    times = swath_groups.scanline_times(root, netcdf.need(root, "PRODUCT"))
    if times.shape != file.shape[:1]:
        raise InputError("PRODUCT/delta_time does not have one value for each scanline")
    return times


def row_numbers(root: netcdf.Group, file: Variables) -> Integers:
    """The detector rows that the file has, which in a subset need not start at 0."""
    return swath_groups.places(netcdf.need(root, "PRODUCT"), "ground_pixel", file.shape[1])


def described(root: netcdf.Group, file: Variables, format_name: str, role: Role) -> Description:
    """The description of a file that has positions."""
    shape = file.shape
    file.need("PRODUCT/latitude")
    file.need("PRODUCT/longitude")
    return Description(
        format_name=format_name,
        role=role,
        instrument="TROPOMI",
        platform=PLATFORM,
        orbit=swath_groups.orbit(root),
        shape=shape,
        **period(scanline_times(root, file)),
    )
