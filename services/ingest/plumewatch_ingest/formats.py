"""Which reader a file is for, by its content."""

from pathlib import Path
from typing import Any

from plumewatch_ingest import unknown_files
from plumewatch_ingest.readers import (
    gome2,
    granule_file,
    harp,
    iasi_bufr,
    iasi_native,
    omi,
    sciamachy,
    tropomi,
    tropomi_cloud,
    winds,
)
from plumewatch_ingest.readers.core import netcdf
from plumewatch_ingest.readers.core.base import HEAD_BYTES
from plumewatch_ingest.readers.core.eps import MAIN_HEADER_BYTES, SIGNATURE
from plumewatch_ingest.readers.level2 import gome2_so2, map_file, nasa, tropomi_aerosol, tropomi_so2
from plumewatch_shared.errors import InputError

# Each has `recognises(head)`, which is given the first bytes of a file.
_BINARY = (gome2, iasi_native, sciamachy, iasi_bufr, winds)
# Each has `claims(root)`, which is given an open netCDF file. The order matters.
_NETCDF = (
    nasa,
    gome2_so2,
    tropomi_so2,
    tropomi_aerosol,
    omi,
    tropomi,
    tropomi_cloud,
    map_file,
    harp,
    winds,
    granule_file,
)
_HDF4 = b"\x0e\x03\x13\x01"


def is_known(head: bytes) -> bool:
    """Whether a file that starts like this is worth unpacking."""
    other = netcdf.recognises(head) or head.startswith((_HDF4, SIGNATURE))
    return other or any(reader.recognises(head) for reader in _BINARY)


def _refusal(head: bytes) -> str:
    if head.startswith(SIGNATURE):
        cut = len(head) < MAIN_HEADER_BYTES
        return "the file is cut short" if cut else "it is EPS native, but not GOME-2 or IASI"
    if head.startswith(_HDF4):
        return "it is HDF4, as OMI collection 3 is; download collection 4 instead"
    return unknown_files.cause(head) or (
        "not a format that Plumewatch reads; those are level 1 of TROPOMI, OMI, GOME-2, "
        "SCIAMACHY and IASI, level-2 SO2 of TROPOMI, OMI, OMPS and GOME-2, HARP netCDF, "
        "the granule file, the map file, and winds in GRIB or netCDF"
    )


def reader_for(path: Path) -> Any:
    """The `Reader` or `ColumnReader` of a file that is not packed, or an `InputError`."""
    with path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    found: list[Any] = [reader for reader in _BINARY if reader.recognises(head)]
    if netcdf.recognises(head):
        with netcdf.opened(path) as root:
            found = [reader for reader in _NETCDF if reader.claims(root)]
    if not found:
        raise InputError(_refusal(head))
    return found[0]
