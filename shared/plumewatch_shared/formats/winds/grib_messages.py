"""Finding the fields in a GRIB file, without reading their values.

ecCodes' own search skips a damaged message without a word, and its support for several fields in
one message is a switch for the whole process that cannot return to a field later.
"""

import os
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from plumewatch_shared.errors import InputError

START, END = b"GRIB", b"7777"
_LONGEST_GAP = 4096  # of padding, or a bulletin's header, before a message
_INDICATOR_BYTES = 16
_PRODUCT, _BITMAP, _DATA = 4, 6, 7  # sections of edition 2
_NO_DATA = b"\0\0\0\5\7"
_EARLIER_BITMAP = 254
_ISOBARIC = 100  # in both editions
# The short names, by discipline, category and number. ecCodes is slow to look them up.
_WANTED = {(0, 2, 2): "u", (0, 2, 3): "v", (0, 3, 4): "z", (0, 3, 5): "gh"}


class Field(NamedTuple):
    """Where a field's bytes lie, as offsets and lengths. Edition 1 has one piece: its message."""

    edition: int
    pieces: tuple[tuple[int, int], ...]
    short_name: str | None = None

    def message(self, stream: BinaryIO, *, values: bool) -> bytes:
        """A whole message that holds this field alone. Edition 2 can do without its `values`."""
        if self.edition == 1:
            return _read(stream, *self.pieces[0])
        sections = [_read(stream, *piece) for piece in self.pieces[:-1]]
        sections.append(_read(stream, *self.pieces[-1]) if values else _NO_DATA)
        length = _INDICATOR_BYTES + sum(map(len, sections)) + len(END)
        return b"".join([START, b"\0\0\0\2", length.to_bytes(8), *sections, END])


def recognises(head: bytes) -> bool:
    """Whether a file that starts like this is GRIB, perhaps after a bulletin's header."""
    start = head.find(START, 0, 128)
    return start >= 0 and head[start + 7 : start + 8] in (b"\1", b"\2")


def _read(stream: BinaryIO, offset: int, length: int) -> bytes:
    return os.pread(stream.fileno(), length, offset)


def _first_edition_length(stream: BinaryIO, start: int, head: bytes) -> int:
    """ECMWF counts a message of over 8 MB in units of 120 bytes, less its data's stated length."""
    length = int.from_bytes(head[4:7])
    if length < 2**23:
        return length
    position = start + 8
    for _ in range(1 + (head[15] >> 6).bit_count()):  # the grid and the bitmap are optional
        position += int.from_bytes(_read(stream, position, 3))
    data_length = int.from_bytes(_read(stream, position, 3))
    return (length - 2**23) * 120 - data_length + len(END) if data_length < 120 else length


def _second_edition_fields(
    stream: BinaryIO, start: int, end: int, discipline: int
) -> Iterator[Field]:
    sections: dict[int, tuple[int, int]] = {}
    position, wanted, bitmap = start + _INDICATOR_BYTES, None, None
    while position < end:
        head = _read(stream, position, 23).ljust(23, b"\0")
        length, number = int.from_bytes(head[:4]), head[4]
        if length < 5 or position + length > end or not 1 <= number <= _DATA:
            raise InputError(f"the file is corrupt: the GRIB message at byte {start} is damaged")
        sections[number] = position, length
        if number == _PRODUCT:
            wanted = _WANTED.get((discipline, head[9], head[10])) if head[22] == _ISOBARIC else None
        elif number == _BITMAP and head[5] == 0:
            bitmap = sections[number]
        elif number == _BITMAP and head[5] == _EARLIER_BITMAP and bitmap:
            sections[number] = bitmap
        elif number == _DATA and wanted:
            yield Field(2, tuple(sections[key] for key in sorted(sections)), wanted)
        position += length


def isobaric_fields(stream: BinaryIO) -> Iterator[Field]:
    """The fields on pressure levels that may be winds or heights."""
    size, position = os.fstat(stream.fileno()).st_size, 0
    while ahead := _read(stream, position, _LONGEST_GAP):
        if (gap := ahead.find(START)) < 0:
            if ahead.strip(b"\0\3\r\n "):
                raise InputError(f"the file is corrupt: no GRIB message follows byte {position}")
            position += len(ahead)
            continue
        start = position + gap
        head = _read(stream, start, 18).ljust(18, b"\0")
        first = head[7] == 1
        length = _first_edition_length(stream, start, head) if first else int.from_bytes(head[8:16])
        position = start + length
        if position > size or start + len(head) > size:
            raise InputError("the GRIB file is cut short; copy or download it again")
        if length < len(head) or _read(stream, position - len(END), len(END)) != END:
            raise InputError(f"the file is corrupt: the GRIB message at byte {start} has no end")
        if not first:
            yield from _second_edition_fields(stream, start, position - len(END), head[6])
        elif head[17] == _ISOBARIC:
            yield Field(1, ((start, length),))
