"""The bits of ``quality_flags``, the same in every product. A bit never changes its meaning."""

from enum import IntFlag

import numpy as np

from plumewatch_shared.arrays import Integers, Mask
from plumewatch_shared.model.granule import Advisory, Pixels


class Quality(IntFlag):
    """Why a value is missing, or why it is in doubt. See ``docs/reference/products.md``."""

    # Nothing is retrieved.
    UNUSABLE_INPUT = 1 << 0
    MISSING_GEOLOCATION = 1 << 1
    GEOMETRY_OUT_OF_RANGE = 1 << 2
    BAD_SPECTRUM = 1 << 3
    CALIBRATION_FAILED = 1 << 4
    # Some of the values are missing.
    LAYER_BELOW_GROUND = 1 << 5
    NO_SENSITIVITY = 1 << 6
    IMPOSSIBLE_HEIGHT = 1 << 7
    HEIGHT_NOT_RETRIEVED = 1 << 8
    MISSING_CHANNEL = 1 << 9
    # The values are there, with a doubt.
    SOURCE_ADVISORY = 1 << 10
    LOW_SUN = 1 << 11
    SUN_GLINT = 1 << 12
    SPIKES_REMOVED = 1 << 13
    POOR_FIT = 1 << 14
    SATURATED = 1 << 15
    NO_BACKGROUND = 1 << 16
    CLOUD_DERIVED = 1 << 17
    OZONE_ESTIMATED = 1 << 18
    SURFACE_ESTIMATED = 1 << 19
    NO_AVERAGING_KERNEL = 1 << 20
    EARTHSHINE_REFERENCE = 1 << 21
    OLD_IRRADIANCE = 1 << 22
    FORWARD_SCATTERING = 1 << 24
    SUBSTITUTE_WAVELENGTHS = 1 << 25
    DEGRADATION_UNCERTAIN = 1 << 26
    AT_CLOUD_TOP = 1 << 27


def flag_where(condition: Mask | np.bool_, flag: Quality) -> Integers:
    """`flag` where `condition` holds and 0 elsewhere, to be combined with ``|``."""
    return np.multiply(condition, flag.value, dtype=np.int32)


def has_flag(flags: Integers, flag: Quality) -> Mask:
    """Where any of the bits of `flag` is set."""
    return (flags & int(flag)) != 0


NOT_RETRIEVED = (
    Quality.UNUSABLE_INPUT
    | Quality.MISSING_GEOLOCATION
    | Quality.GEOMETRY_OUT_OF_RANGE
    | Quality.BAD_SPECTRUM
    | Quality.CALIBRATION_FAILED
)


def input_flags(pixels: Pixels) -> Integers:
    """What the level-1 file itself says about each pixel, for any retrieval."""
    located = np.isfinite(pixels.latitude_deg + pixels.longitude_deg + pixels.viewing_zenith_deg)
    return (
        flag_where(pixels.unusable, Quality.UNUSABLE_INPUT)
        | flag_where(~located, Quality.MISSING_GEOLOCATION)
        | flag_where(pixels.advisories != 0, Quality.SOURCE_ADVISORY)
        | flag_where((pixels.advisories & Advisory.OLD_IRRADIANCE) != 0, Quality.OLD_IRRADIANCE)
    )
