"""NASA's daily text grids of the aerosol index from TOMS, and from OMI in the same layout."""

import re
from pathlib import Path

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.errors import InputError

_HEADER = re.compile(rb"\s*Day:.*\n\s*Longitudes *: *(\d+) bins.*\n\s*Latitudes *: *(\d+) bins.*\n")
_DIGITS, _MISSING, _PER_UNIT = 3, 999, 10
_MOST_BYTES = 8_000_000


def read_toms_grid(path: Path) -> Floats | None:
    """The index by latitude from the south and longitude from 180° W; None for another format."""
    with path.open("rb") as stream:
        content = stream.read(_MOST_BYTES).removeprefix(b"\xef\xbb\xbf")
    if not (header := _HEADER.match(content)):
        return None
    if b"OZONE" in header[0].upper():
        raise InputError("it is a TOMS grid of ozone, and not of the aerosol index", str(path))
    fields = []
    for line in content[header.end() :].splitlines():
        values = line.partition(b"lat")[0].rstrip()
        fields += [
            values[end - _DIGITS : end]
            for end in range(len(values) % _DIGITS + _DIGITS, len(values) + 1, _DIGITS)
        ]
    try:
        grid = np.array([int(field) for field in fields]).reshape(int(header[2]), int(header[1]))
    except ValueError as error:
        raise InputError("its TOMS grid is cut short or damaged", str(path)) from error
    return np.where(grid == _MISSING, np.nan, grid / _PER_UNIT)
