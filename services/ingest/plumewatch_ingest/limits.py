"""Bounds on what a file may declare, checked before any array is made. All exceed real use."""

import math

from plumewatch_shared.errors import InputError

MOST_SCANLINES = 100_000  # a TROPOMI orbit has 4,172
MOST_ROWS = 2_048  # TROPOMI has 450
MOST_CHANNELS = 20_000  # IASI has 8,461
MOST_PIXELS = 8_000_000  # a TROPOMI orbit has 1.9 million
MOST_VALUES = 4_000_000_000  # a TROPOMI orbit has 0.93 billion
MOST_VALUES_PER_SCANLINE = 8_000_000  # IASI has a million
MOST_RECORDS = 200_000  # a GOME-2 orbit has about 1,000
MOST_NETCDF_OBJECTS = 10_000  # a TROPOMI file has a few hundred
VALUES_PER_SLAB = 8_000_000
# Deflate reaches 1,032 to 1. An array that is larger still was declared and never written.
_BEST_COMPRESSION = 1_100
_ALWAYS_ALLOWED_BYTES = 32_000_000


def check_shape(scanlines: int, rows: int, channels: int) -> None:
    """Raise `InputError` if the spectra are too many, or none."""
    if not scanlines * rows * channels:
        raise InputError("it holds no spectra")
    for what, count, most in (
        ("scanlines", scanlines, MOST_SCANLINES),
        ("ground pixels", rows, MOST_ROWS),
        ("channels", channels, MOST_CHANNELS),
        ("spectra", scanlines * rows, MOST_PIXELS),
        ("radiances in a scanline", rows * channels, MOST_VALUES_PER_SCANLINE),
        ("radiances", scanlines * rows * channels, MOST_VALUES),
    ):
        if count > most:
            raise InputError(f"it is too large: {count:,} {what}, and the limit is {most:,}")


def check_map_shape(shape: tuple[int, ...]) -> None:
    """Raise `InputError` if the pixels of a level-2 file are too many, or none."""
    if not (count := math.prod(shape)):
        raise InputError("it holds no pixels")
    if count > MOST_PIXELS:
        raise InputError(f"it is too large: {count:,} pixels, and the limit is {MOST_PIXELS:,}")


def check_declared(name: str, declared_bytes: int, file_bytes: int) -> None:
    """Raise `InputError` if a file is too small to hold an array that it declares."""
    if declared_bytes > max(_BEST_COMPRESSION * file_bytes, _ALWAYS_ALLOWED_BYTES):
        raise InputError(
            f"{name} is too large: it declares {declared_bytes:,} bytes in a file of {file_bytes:,}"
        )


def slabs(scanlines: int, values_per_scanline: int, chunk: int = 1) -> list[slice]:
    """Runs of scanlines that fit in memory: whole chunks, so that none is decompressed twice."""
    fitting = max(VALUES_PER_SLAB // max(values_per_scanline, 1), 1)
    step = min(max(fitting // chunk, 1) * chunk, 8 * fitting)
    return [slice(start, min(start + step, scanlines)) for start in range(0, scanlines, step)]
