"""Encode IASI level-1C messages from the WMO tables."""

from collections.abc import Sequence

import eccodes
import numpy as np
from numpy.typing import ArrayLike, NDArray

CHANNELS = [2093, 2347, 2907, 2908, 2960, 2961, 3050, 3051, 3053, 3056]
# Start, end and exponent. The second band differs from real files, so that a mix-up shows.
SCALE_BANDS = [(1, 2500, 7), (2501, 8461, 8)]
DETECTOR_BANDS = [(1, 2261), (2262, 5421), (5422, 8461)]


def stored_value(channel: int, field_of_view: ArrayLike) -> NDArray[np.int64]:
    """The integer that is written, which differs for every channel and pixel."""
    return channel + 10 * np.asarray(field_of_view)


def expected_radiance(field_of_view: ArrayLike) -> list[NDArray[np.floating]]:
    """In mW m-2 sr-1 (cm-1)-1."""
    return [stored_value(c, field_of_view) * (1e-2 if c <= 2500 else 1e-3) for c in CHANNELS]


def encode(
    views: ArrayLike,
    *,
    sequence: int = 340008,
    table_version: int = 35,
    compressed: bool = True,
    channels: Sequence[int] = (16, *CHANNELS, 4000),
    quality: Sequence[ArrayLike] | None = None,
    **elements: ArrayLike,
) -> bytes:
    """One message with a subset for each of `views`. `quality` is flag by pixel."""
    views = np.asarray(views)
    subset = sequence == 340008
    flag_bands = [] if sequence == 340001 else DETECTOR_BANDS
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "masterTablesVersionNumber", table_version)
    eccodes.codes_set(handle, "numberOfSubsets", views.size)
    eccodes.codes_set(handle, "compressedData", int(compressed))
    if subset:
        counts = [len(channels), 1, 1, 1] * (1 if compressed else views.size)
        eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", counts)
    eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [sequence])

    def put(key: str, values: ArrayLike, rank: int = 1) -> None:
        values = np.broadcast_to(np.asarray(values, float), views.size)
        values = np.where(np.isnan(values), eccodes.CODES_MISSING_DOUBLE, values)
        if compressed:
            eccodes.codes_set_double_array(handle, f"#{rank}#{key}", values)
            return
        per_subset = eccodes.codes_get_size(handle, key) // views.size
        for index, value in enumerate(values):
            eccodes.codes_set_double(handle, f"#{index * per_subset + rank}#{key}", value)

    defaults: dict[str, ArrayLike] = {
        "satelliteIdentifier": 3,
        "satelliteInstruments": 221,
        "orbitNumber": 41234,
        "scanLineNumber": 7,
        "year": 2024,
        "month": 2,
        "day": 29,
        "hour": 23,
        "minute": 59,
        "second": 10.25 + views // 4 * 0.216,
        "fieldOfViewNumber": views,
        "latitude": 40 + views / 100,
        "longitude": -170 - views / 100,
        "satelliteZenithAngle": 12.5,
        "bearingOrAzimuth": 100.0,
        "solarZenithAngle": 60.0,
        "solarAzimuth": 200.0,
    }
    for key, values in (defaults | elements).items():
        put(key, values)
    for rank, flags in enumerate(quality or [0] * max(len(flag_bands), 1), start=1):
        put("gqisFlagQual", flags, rank)
    for rank, (start, end, *_) in enumerate(flag_bands + SCALE_BANDS, start=1):
        put("startChannel", start, rank)
        put("endChannel", end, rank)
    for rank, (*_, exponent) in enumerate(SCALE_BANDS, start=1):
        put("channelScaleFactor", exponent, rank)
    radiance_key = "scaledRadiance" if table_version > 30 else "scaledIasiRadiance"
    for slot, channel in enumerate(channels, start=1):
        put("channelNumber", channel, slot if subset else channel)
        put(radiance_key, stored_value(channel, views), slot if subset else channel)
    eccodes.codes_set(handle, "pack", 1)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def weather_report() -> bytes:
    """A message that is no satellite data at all."""
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def bulletin(message: bytes) -> bytes:
    """The message as the GTS carries it."""
    return b"\x01\r\r\n123\r\r\nIEQX01 EUMP 292359\r\r\n" + message + b"\r\r\n\x03"
