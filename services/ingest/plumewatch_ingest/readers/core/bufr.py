"""WMO BUFR: finding the messages in a file, and reading their elements through ecCodes."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.eccodes_library import silence_eccodes

START, END = b"BUFR", b"7777"
INDICATOR_BYTES = 8  # START, three bytes of length, and the edition
EDITIONS = (2, 3, 4)
LONGEST_BULLETIN_HEADER = 512
# A GTS bulletin wraps a message in text and the characters SOH and ETX. Archives pad with zeros.
_WRAPPING = re.compile(rb"[\x00\x01\x03\r\n\x20-\x7e]*")
_UNFINISHED = re.compile(rb"(BUF?|\x01\r\r\n[^\x03]*)\Z")
_MISSING_DOUBLE = -1e100


def starts_with_message(head: bytes) -> bool:
    """Whether `head` begins with a message, perhaps after a bulletin header."""
    start = head.find(START, 0, LONGEST_BULLETIN_HEADER)
    if start < 0 or not _WRAPPING.fullmatch(head, 0, start):
        return False
    return len(head) < start + INDICATOR_BYTES or head[start + INDICATOR_BYTES - 1] in EDITIONS


def _seek_message(stream: BinaryIO) -> bool:
    """Move to the next message. False at the end of the file.

    Real files have a few arbitrary bytes between messages; a long gap is a damaged message.
    """
    while True:
        position = stream.tell()
        ahead = stream.read(LONGEST_BULLETIN_HEADER)
        if (start := ahead.find(START)) >= 0:
            stream.seek(position + start)
            return True
        if len(ahead) < LONGEST_BULLETIN_HEADER:
            if _UNFINISHED.search(ahead):
                raise InputError("the file is truncated at the start of a BUFR message")
            return False
        if not _WRAPPING.fullmatch(ahead):
            raise InputError(f"the file is corrupt: no BUFR message starts after byte {position}")
        stream.seek(1 - len(START), os.SEEK_CUR)


def split_messages(path: Path) -> Iterator[bytes]:
    """Each message of a file. ecCodes' own search would skip a damaged one without a word."""
    with path.open("rb") as stream:
        while _seek_message(stream):
            where = f"the BUFR message at byte {stream.tell()}"
            indicator = stream.read(INDICATOR_BYTES)
            length = max(int.from_bytes(indicator[4:7]), INDICATOR_BYTES)
            message = indicator + stream.read(length - INDICATOR_BYTES)
            if len(message) < length:
                raise InputError(f"the file is truncated: it ends inside {where}")
            if not message.endswith(END) or indicator[-1] not in EDITIONS:
                raise InputError(f"the file is corrupt: {where} has a wrong length or edition")
            _check_sections(message, where)
            yield message


def _check_sections(message: bytes, where: str) -> None:
    """Check that the sections fill the message, since ecCodes follows their lengths blindly."""
    flag_byte = INDICATOR_BYTES + (9 if message[INDICATOR_BYTES - 1] == 4 else 7)
    has_local_section = int.from_bytes(message[flag_byte : flag_byte + 1]) >> 7
    position = INDICATOR_BYTES
    for _ in range(3 + has_local_section):
        position += int.from_bytes(message[position : position + 3])
    if position != len(message) - len(END):
        raise InputError(f"the file is corrupt: the sections of {where} do not add up")


class Message:
    """An unpacked message, whose elements look the same whether it is compressed or not."""

    def __init__(self, codes: Any, handle: int) -> None:
        self._codes, self._handle = codes, handle
        self._tables: dict[str, Floats] = {}
        self.subsets: int = codes.codes_get(handle, "numberOfSubsets")
        self._compressed = bool(codes.codes_get(handle, "compressedData"))

    def _array(self, key: str) -> Floats:
        values = self._codes.codes_get_double_array(self._handle, key)
        return np.where(values == _MISSING_DOUBLE, np.nan, values)

    def _table(self, key: str) -> Floats:
        """Subset by rank. Without compression, ranks run on through the subsets."""
        if key not in self._tables:
            values = self._array(key)
            if values.size % self.subsets:
                raise InputError("the subsets of an uncompressed BUFR message differ in length")
            self._tables[key] = values.reshape(self.subsets, -1)
        return self._tables[key]

    def has(self, key: str, rank: int = 1) -> bool:
        """Whether a subset has the element at least `rank` times."""
        last = rank if self._compressed else rank * self.subsets
        return bool(self._codes.codes_is_defined(self._handle, f"#{last}#{key}"))

    def values(self, key: str, rank: int = 1) -> Floats:
        """The element's `rank`th occurrence in each subset; NaN where it is missing or absent."""
        if not self.has(key, rank):
            return np.full(self.subsets, np.nan)
        if not self._compressed:
            return self._table(key)[:, rank - 1]
        # A value that all subsets share is stored once.
        return np.broadcast_to(self._array(f"#{rank}#{key}"), self.subsets)


@contextmanager
def unpacked(message: bytes, number: int) -> Iterator[Message]:
    """Decode the `number`th message of a file. Any fault in ecCodes becomes an `InputError`."""
    import eccodes

    silence_eccodes()
    handle = None
    try:
        handle = eccodes.codes_new_from_message(message)
        if eccodes.codes_get(handle, "numberOfSubsets") < 1:
            raise InputError(f"BUFR message {number} holds no observations")
        eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
        eccodes.codes_set(handle, "unpack", 1)
        yield Message(eccodes, handle)
    except eccodes.CodesInternalError as error:
        cause = f"BUFR message {number} is corrupt or needs tables that ecCodes lacks ({error})"
        raise InputError(cause) from error
    finally:
        if handle is not None:
            eccodes.codes_release(handle)
