"""The parts of EPS native that GOME-2 and IASI share."""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Keys of the main header, after their width.
_MAIN_HEADER = """
67 PRODUCT_NAME PARENT_PRODUCT_NAME_1 PARENT_PRODUCT_NAME_2 PARENT_PRODUCT_NAME_3
PARENT_PRODUCT_NAME_4 4 INSTRUMENT_ID 3 INSTRUMENT_MODEL PRODUCT_TYPE 2 PROCESSING_LEVEL
3 SPACECRAFT_ID 15 SENSING_START SENSING_END SENSING_START_THEORETICAL SENSING_END_THEORETICAL
4 PROCESSING_CENTRE 5 PROCESSOR_MAJOR_VERSION PROCESSOR_MINOR_VERSION FORMAT_MAJOR_VERSION
FORMAT_MINOR_VERSION 15 PROCESSING_TIME_START PROCESSING_TIME_END 1 PROCESSING_MODE
DISPOSITION_MODE 3 RECEIVING_GROUND_STATION 15 RECEIVE_TIME_START RECEIVE_TIME_END 5 ORBIT_START
ORBIT_END 11 ACTUAL_PRODUCT_SIZE 18 STATE_VECTOR_TIME 11 SEMI_MAJOR_AXIS ECCENTRICITY INCLINATION
PERIGEE_ARGUMENT RIGHT_ASCENSION MEAN_ANOMALY X_POSITION Y_POSITION Z_POSITION X_VELOCITY
Y_VELOCITY Z_VELOCITY EARTH_SUN_DISTANCE_RATIO LOCATION_TOLERANCE_RADIAL
LOCATION_TOLERANCE_CROSSTRACK LOCATION_TOLERANCE_ALONGTRACK YAW_ERROR ROLL_ERROR PITCH_ERROR
SUBSAT_LATITUDE_START SUBSAT_LONGITUDE_START SUBSAT_LATITUDE_END SUBSAT_LONGITUDE_END
2 LEAP_SECOND 15 LEAP_SECOND_UTC 6 TOTAL_RECORDS TOTAL_MPHR TOTAL_SPHR TOTAL_IPR TOTAL_GEADR
TOTAL_GIADR TOTAL_VEADR TOTAL_VIADR TOTAL_MDR COUNT_DEGRADED_INST_MDR COUNT_DEGRADED_PROC_MDR
COUNT_DEGRADED_INST_MDR_BLOCKS COUNT_DEGRADED_PROC_MDR_BLOCKS 8 DURATION_OF_PRODUCT
MILLISECONDS_OF_DATA_PRESENT MILLISECONDS_OF_DATA_MISSING 1 SUBSETTED_PRODUCT
"""
MISSING = -(2**31)


def time_bytes(time: ArrayLike) -> bytes:
    """Days since 2000 and milliseconds of the day."""
    milliseconds = (np.ravel(time) - np.datetime64("2000-01-01", "ms")).astype(np.int64)
    return b"".join(struct.pack(">HI", *divmod(int(value), 86_400_000)) for value in milliseconds)


def counted(values: ArrayLike, step: float = 1e-6) -> NDArray[Any]:
    """As 32-bit integers, with the fill value for NaN."""
    return np.nan_to_num(np.round(np.asarray(values, float) / step), nan=MISSING).astype(">i4")


def with_exponent(values: ArrayLike, size: int) -> NDArray[Any]:
    """As a decimal exponent and an integer of `size` bytes."""
    values = np.asarray(values, float)
    stored = np.empty(values.shape, [("exponent", "i1"), ("value", f">i{size}")])
    magnitude = np.floor(np.log10(np.where(np.abs(values) > 0, np.abs(values), 1)))
    exponent = {2: 3, 4: 8}[size] - magnitude
    stored["exponent"] = np.where(np.isnan(values), -128, exponent)
    stored["value"] = np.nan_to_num(np.round(values * 10**exponent), nan=-(2 ** (8 * size - 1)))
    return stored


def record(
    kind: tuple[int, int, int, int],
    size: int,
    fields: Mapping[int, Any] | None = None,
    time: np.datetime64 | None = None,
) -> bytearray:
    """Zeros after the header, but for `fields` by offset. `kind` is class to subclass version."""
    content = bytearray(size)
    times = bytes(12) if time is None else time_bytes([time, time + np.timedelta64(6, "s")])
    for offset, value in {0: struct.pack(">4BI", *kind, size) + times, **(fields or {})}.items():
        raw = value if isinstance(value, bytes) else value.tobytes()
        content[offset : offset + len(raw)] = raw
    return content


def dummy() -> bytearray:
    """What stands for lost data."""
    return record((8, 13, 1, 2), 21)


def header_line(key: str, value: object, width: int) -> bytes:
    """One line of a text record."""
    return f"{key:<30}= {value!s:>{width}}\n".encode()


def main_header(**values: object) -> bytearray:
    """The MPHR. What is not given is 0 or a placeholder."""
    values = {"TOTAL_MPHR": 1, "SUBSETTED_PRODUCT": "F", "SPACECRAFT_ID": "M01"} | values
    usual = {15: "20250101000000Z", 18: "20250101000000000Z", 67: "x" * 67}
    lines, width = [], 0
    for word in _MAIN_HEADER.split():
        if word.isdigit():
            width = int(word)
        else:
            lines.append(header_line(word, values.get(word, usual.get(width, 0)), width))
    return record((1, 0, 0, 2), 3307, {20: b"".join(lines)})
