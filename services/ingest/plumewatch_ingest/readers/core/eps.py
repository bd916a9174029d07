"""EUMETSAT's EPS native format: the records and types that GOME-2 and IASI share."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_ingest.limits import MOST_RECORDS
from plumewatch_shared.arrays import Floats, Times
from plumewatch_shared.errors import InputError

SIGNATURE = bytes.fromhex("0100000200000ceb")
MAIN_HEADER_BYTES = 3307
GLOBAL_TABLE, VARIABLE_TABLE, MEASUREMENT = 5, 7, 8  # record classes: GIADR, VIADR and MDR
DUMMY_GROUP = 13
MISSING = -(2**31)
PLATFORMS = {"M01": "Metop-B", "M02": "Metop-A", "M03": "Metop-C"}
TIME = np.dtype([("day", ">u2"), ("millisecond", ">u4")])
SCALED_32 = np.dtype([("exponent", "i1"), ("value", ">i4")])
SCALED_16 = np.dtype([("exponent", "i1"), ("value", ">i2")])
_RECORD_HEADER = struct.Struct(">BBBBI12x")
_INSTRUMENT = slice(552, 556)
_POWERS = 10.0 ** -np.arange(256).astype(np.int8).astype(float)  # by the exponent's byte
_AGAIN = "copy or download it again"


@dataclass(frozen=True)
class Record:
    """Where a record lies, header included, and what it is."""

    offset: int
    kind: int
    group: int
    subclass: int
    version: int
    size: int


@dataclass(frozen=True)
class Product:
    """A file's main header and its records."""

    header: dict[str, str]
    records: list[Record]

    def number(self, key: str) -> int | None:
        """A count in the main header, if it is there."""
        text = self.header.get(key, "").lstrip("+")
        return int(text) if text.isdecimal() else None

    @property
    def platform(self) -> str:
        """The satellite's name."""
        code = self.header.get("SPACECRAFT_ID", "")
        return PLATFORMS.get(code, code)

    def find(self, kind: int, subclass: int | None = None) -> list[Record]:
        """The records of a class, without the dummies that stand for lost data."""
        real = (r for r in self.records if r.kind == kind and r.group != DUMMY_GROUP)
        return [record for record in real if subclass in (None, record.subclass)]

    def gap_notes(self) -> tuple[str, ...]:
        """What the dummy records say."""
        gaps = sum(record.group == DUMMY_GROUP for record in self.records)
        return (f"gaps where data were lost: {gaps}",) if gaps else ()


def is_from(head: bytes, instrument: bytes) -> bool:
    """Whether this is EPS native from an instrument."""
    return head.startswith(SIGNATURE) and head[_INSTRUMENT] == instrument


def open_product(path: Path, level: str) -> Product:
    """Walk through the records. Afterwards each is known to lie within the file."""
    size = path.stat().st_size
    records: list[Record] = []
    with path.open("rb", buffering=0) as stream:
        lines = stream.read(MAIN_HEADER_BYTES)[20:].decode("ascii", "replace").split("\n")
        offset = 0
        while offset < size:
            stream.seek(offset)
            start = stream.read(_RECORD_HEADER.size).ljust(_RECORD_HEADER.size, b"\xff")
            record = Record(offset, *_RECORD_HEADER.unpack(start))
            if not 1 <= record.kind <= MEASUREMENT or record.size < _RECORD_HEADER.size:
                raise InputError(f"the file is damaged: no record starts at byte {offset:,}")
            if (offset := offset + record.size) > size:
                raise InputError(f"the file is cut short inside a record; {_AGAIN}")
            records.append(record)
            if len(records) > MOST_RECORDS:
                raise InputError(f"it is too large: it has over {MOST_RECORDS:,} records")
    pairs = (line.partition("=") for line in lines)
    product = Product({key.strip(): value.strip() for key, _, value in pairs}, records)
    if (found := product.header.get("PROCESSING_LEVEL")) != level:
        raise InputError(f"it is level {found}, and level {level} is needed")
    count, promised = sum(r.kind == MEASUREMENT for r in records), product.number("TOTAL_MDR") or 0
    if count < promised:
        raise InputError(f"the file is cut short after {count} of {promised} scans; {_AGAIN}")
    return product


def read(path: Path, record: Record, start: int = 0, count: int | None = None) -> bytes:
    """A record, or `count` of its bytes from `start`."""
    count = record.size - start if count is None else count
    if start + count > record.size:
        raise InputError(f"the file is damaged: the record at byte {record.offset:,} is too short")
    with path.open("rb") as stream:
        stream.seek(record.offset + start)
        content = stream.read(count)
    if len(content) < count:
        raise InputError("the file was cut short while it was being read")
    return content


def times(stored: NDArray[Any]) -> Times:
    """Values of type `TIME`; NaT for fill. A leap second runs on into the next day."""
    milliseconds = stored["day"].astype(np.int64) * 86_400_000 + stored["millisecond"]
    time = np.datetime64("2000-01-01", "ms") + milliseconds.astype("timedelta64[ms]")
    known = (stored["millisecond"] < 86_402_000) & (stored["day"] < 0xFFFF) & (milliseconds > 0)
    return np.where(known, time, np.datetime64("NaT", "ms"))


def fixed(stored: NDArray[Any], step: float = 1e-6) -> Floats:
    """32-bit integers that count steps; NaN for fill."""
    return np.where(stored == MISSING, np.nan, stored * step)


def scaled(stored: NDArray[Any]) -> Floats:
    """Values of type `SCALED_32` or `SCALED_16`; NaN for fill and beyond the range of float32."""
    values = stored["value"] * _POWERS[stored["exponent"].astype(np.uint8)]
    absent = stored["value"] == np.iinfo(stored["value"].dtype).min
    return np.where(absent | (np.abs(values) > 1e30), np.nan, values)
