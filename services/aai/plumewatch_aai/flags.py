"""``aerosol_flags``: table 2 of the GOME-2 aerosol algorithm document, and what it leaves out."""

from enum import IntFlag

import numpy as np
import xarray as xr

from plumewatch_shared.arrays import Integers, Mask
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.model.granule import Advisory


class AerosolFlag(IntFlag):
    """The causes behind ``quality_flags``, in detail. A bit never changes its meaning."""

    DEGRADED_INSTRUMENT = 1 << 0
    DEGRADED_PROCESSING = 1 << 1
    SOUTH_ATLANTIC_ANOMALY = 1 << 2
    OLD_IRRADIANCE = 1 << 3
    RADIANCE_MISSING = 1 << 4
    RADIANCE_INVALID = 1 << 5
    IRRADIANCE_MISSING = 1 << 6
    IRRADIANCE_INVALID = 1 << 7
    INPUT_INVALID = 1 << 8
    MODEL_SETUP_FAILED = 1 << 9
    SUN_GLINT = 1 << 10
    OTHER_ERROR = 1 << 11
    NO_RETRIEVAL = 1 << 12
    # Not in the document's table.
    SUN_GLINT_CORE = 1 << 13
    FORWARD_SCATTERING = 1 << 14
    RESIDUE_OUT_OF_RANGE = 1 << 15
    OZONE_FROM_FILE = 1 << 16
    OZONE_FROM_CLIMATOLOGY = 1 << 17
    ANCILLARY_OUT_OF_RANGE = 1 << 18
    SOLAR_ECLIPSE = 1 << 19


SPECTRUM_FAULTS = (
    AerosolFlag.RADIANCE_MISSING
    | AerosolFlag.RADIANCE_INVALID
    | AerosolFlag.IRRADIANCE_MISSING
    | AerosolFlag.IRRADIANCE_INVALID
)
_FROM_ADVISORY = {
    Advisory.DEGRADED_INSTRUMENT: AerosolFlag.DEGRADED_INSTRUMENT,
    Advisory.DEGRADED_PROCESSING: AerosolFlag.DEGRADED_PROCESSING,
    Advisory.SOUTH_ATLANTIC_ANOMALY: AerosolFlag.SOUTH_ATLANTIC_ANOMALY,
    Advisory.OLD_IRRADIANCE: AerosolFlag.OLD_IRRADIANCE,
    Advisory.SOLAR_ECLIPSE: AerosolFlag.SOLAR_ECLIPSE,
}


def set_where(condition: Mask | np.bool_, flag: AerosolFlag) -> Integers:
    """`flag` where `condition` holds and 0 elsewhere, to be combined with ``|``."""
    return np.asarray(condition * np.int32(flag))


def from_advisories(advisories: Integers) -> Integers:
    """The flags that are copied from the level-1 file."""
    flags = np.zeros(advisories.shape, np.int32)
    for advisory, flag in _FROM_ADVISORY.items():
        flags |= set_where((advisories & int(advisory)) != 0, flag)
    return flags


def flag_field(flags: Integers) -> xr.Variable:
    """The CF variable."""
    attributes = {
        "long_name": "input and processing flags of the aerosol index",
        "flag_masks": np.array([flag.value for flag in AerosolFlag], np.int32),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in AerosolFlag),
    }
    return xr.Variable(PIXEL, flags.astype(np.int32), attributes)
