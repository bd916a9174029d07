"""The spectra in one IASI level-1C BUFR message: sequences 3-40-001, 3-40-007 and 3-40-008."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_ingest.readers.core.bufr import Message
from plumewatch_shared.arrays import Floats, Times
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.instruments import IASI_WAVENUMBERS_PER_CM

IASI_INSTRUMENT_CODE = 221
FIRST_WAVENUMBER_PER_CM = 645.0
CHANNEL_SPACING_PER_CM = 0.25
CHANNELS = tuple(
    round((wavenumber - FIRST_WAVENUMBER_PER_CM) / CHANNEL_SPACING_PER_CM) + 1
    for wavenumber in IASI_WAVENUMBERS_PER_CM
)
SECOND_BAND_FROM_PER_CM = 1210.0
TO_MILLIWATTS_PER_WAVENUMBER = 1e5  # from W m-2 sr-1 (m-1)-1
SCALE_BANDS = 10  # later scale factors belong to the imager
DETECTOR_BANDS = 3
GOOD, BAD = 0, 1  # code table 0-33-060; the other values give no verdict
# ecCodes renames the element from version 31 of the master tables.
RADIANCE_KEYS = ("scaledIasiRadiance", "scaledRadiance")
ELEMENTS = {
    "satellite": "satelliteIdentifier",
    "orbit": "orbitNumber",
    "scan_line": "scanLineNumber",
    "field_of_view": "fieldOfViewNumber",
    "latitude_deg": "latitude",
    "longitude_deg": "longitude",
    "solar_zenith_deg": "solarZenithAngle",
    "solar_azimuth_deg": "solarAzimuth",
    "viewing_zenith_deg": "satelliteZenithAngle",
    "viewing_azimuth_deg": "bearingOrAzimuth",
}


def radiance_key(message: Message) -> str:
    """The name of the radiances; `InputError` if this is not IASI level 1C."""
    instrument = message.values("satelliteInstruments")
    if not (instrument == IASI_INSTRUMENT_CODE).any():
        named = f"instrument code {instrument[0]:.0f}" if instrument[0] >= 0 else "no instrument"
        raise InputError(f"this BUFR is not IASI: it names {named}")
    for key in RADIANCE_KEYS:
        if message.has(key):
            return key
    raise InputError("this IASI BUFR holds no radiances; level 1C spectra are needed")


def find_slots(message: Message, key: str, expected: Mapping[int, int]) -> dict[int, int]:
    """The rank of each of `CHANNELS` that the message has. `expected` is tried first.

    The search ends where the channel numbers differ between pixels, as some real subsets
    declare more slots than they fill and have other data in the rest.
    """
    if all(
        message.has(key, rank) and (message.values("channelNumber", rank) == channel).all()
        for channel, rank in expected.items()
    ):
        return dict(expected)
    slots: dict[int, int] = {}
    rank = 1
    while len(slots) < len(CHANNELS) and message.has(key, rank):
        numbers = message.values("channelNumber", rank)
        if np.ptp(numbers) > 0:
            break
        if numbers[0] in CHANNELS:
            slots.setdefault(int(numbers[0]), rank)
        rank += 1
    return slots


def _times(message: Message) -> Times:
    parts = ("year", "month", "day", "hour", "minute", "second")
    values = np.array([message.values(part) for part in parts])
    lowest, beyond = np.array([[2000, 1, 1, 0, 0, 0], [2200, 13, 32, 24, 60, 61]])[..., None]
    valid = ((values >= lowest) & (values < beyond)).all(axis=0)
    year, month, day, hour, minute, second = np.where(valid, values, lowest)
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    seconds = (((day - 1) * 24 + hour) * 60 + minute) * 60 + second
    time = months + np.round(seconds * 1000).astype(np.int64).astype("timedelta64[ms]")
    return np.where(valid, time, np.datetime64("NaT", "ms"))


def _radiances(message: Message, key: str, slots: Mapping[int, int], flag_bands: int) -> Floats:
    """Pixel by channel. The bands of the quality flags use up the first start and end channels."""
    radiance = np.full((message.subsets, len(CHANNELS)), np.nan)
    for column, channel in enumerate(CHANNELS):
        if channel in slots:
            radiance[:, column] = message.values(key, slots[channel])
    exponent = np.full_like(radiance, np.nan)
    for band in range(1, SCALE_BANDS + 1):
        start, end = (
            message.values(edge, band + flag_bands)[:, None]
            for edge in ("startChannel", "endChannel")
        )
        covered = (start <= CHANNELS) & (end >= CHANNELS) & np.isnan(exponent)
        exponent = np.where(covered, message.values("channelScaleFactor", band)[:, None], exponent)
    return radiance * 10.0**-exponent * TO_MILLIWATTS_PER_WAVENUMBER


def read_pixels(message: Message, key: str, slots: Mapping[int, int]) -> dict[str, NDArray[Any]]:
    """`ELEMENTS`, time, radiance and quality, with the pixels along the first axis.

    A bad first detector band costs only the channel in it; a bad second band costs the pixel.
    """
    per_band = message.has("gqisFlagQual", DETECTOR_BANDS)
    first_band = message.values("gqisFlagQual")
    second_band = message.values("gqisFlagQual", 2) if per_band else first_band
    radiance = _radiances(message, key, slots, DETECTOR_BANDS if per_band else 0)
    in_first_band = np.less(IASI_WAVENUMBERS_PER_CM, SECOND_BAND_FROM_PER_CM)
    radiance[(first_band == BAD)[:, None] & in_first_band] = np.nan
    return {
        **{name: message.values(element) for name, element in ELEMENTS.items()},
        "time": _times(message),
        "radiance": radiance,
        "bad": second_band == BAD,
        "doubtful": (second_band != BAD) & ((first_band != GOOD) | (second_band != GOOD)),
    }
