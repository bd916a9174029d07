"""IASI level 1C in EPS native format, versions 10 and 11. The ground pixel is the field of view."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_ingest.description import Description, period
from plumewatch_ingest.limits import check_shape
from plumewatch_ingest.readers.core import eps
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.iasi_bufr import PIXELS_PER_LINE, PIXELS_PER_MIRROR_POSITION
from plumewatch_ingest.readers.iasi_message import (
    SECOND_BAND_FROM_PER_CM,
    TO_MILLIWATTS_PER_WAVENUMBER,
)
from plumewatch_ingest.scans import advisory_where, tidy
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Advisory, Granule, InfraredBand, Pixels
from plumewatch_shared.model.instruments import IASI_WAVENUMBERS_PER_CM

FORMAT_NAME = "IASI level-1C EPS native"
_SCALE_TABLE, _SPECTRA = 1, 2  # subclasses
_SLOTS = 8700
_NOT_THE_EARTH = 4 | 32  # processing mode: external calibration, or another target
_LINES_PER_SLAB = 32  # the pages of a mapped file count as memory until it is closed


@dataclass(frozen=True)
class _Version:
    """How the records differ: their size, and the bytes by which later fields have moved."""

    size: int
    flags_per_pixel: int
    moved: int


_VERSIONS = {4: _Version(2_727_768, 1, 0), 5: _Version(2_728_908, 3, 480)}


def recognises(head: bytes) -> bool:
    """Any level of IASI, so that a wrong one is refused with the reason."""
    return eps.is_from(head, b"IASI")


def _record_type(number: int) -> np.dtype[Any]:
    version, pair = _VERSIONS[number], (">i4", (PIXELS_PER_LINE, 2))
    fields = {
        "degraded": (("u1", 2), 20),
        "instrument_mode": (">u4", 22),
        "processing_mode": (">u4", 26),
        "time": ((eps.TIME, 30), 9122),
        "bad": (("u1", (PIXELS_PER_LINE, version.flags_per_pixel)), 255_260),
        "position": (pair, 255_413 + version.moved),
        "view": (pair, 256_373 + version.moved),
        "sun": (pair, 263_333 + version.moved),
        "spacing": (eps.SCALED_32, 276_297 + version.moved),
        "samples": ((">i4", 2), 276_302 + version.moved),
        "spectra": ((">i2", (PIXELS_PER_LINE, _SLOTS)), 276_310 + version.moved),
    }
    formats, offsets = zip(*fields.values(), strict=True)
    layout: Any = {"names": [*fields], "formats": formats, "offsets": offsets}
    return np.dtype(layout | {"itemsize": version.size})


def _lines(product: eps.Product) -> list[eps.Record]:
    lines = product.find(eps.MEASUREMENT, _SPECTRA)
    check_shape(len(lines), PIXELS_PER_LINE, 1)
    for line in lines:
        if line.version not in _VERSIONS or line.size != _VERSIONS[line.version].size:
            raise InputError(
                f"it has a record of version {line.version} and {line.size:,} bytes; "
                "Plumewatch reads the full spectra of formats 10 and 11"
            )
    return lines


def _runs(lines: Sequence[eps.Record]) -> Iterator[list[eps.Record]]:
    """Records of one version that follow each other without a dummy, and so form an array."""

    def run(numbered: tuple[int, eps.Record]) -> tuple[int, int, int]:
        number, line = numbered
        return number // _LINES_PER_SLAB, line.version, line.offset - number * line.size

    return ([line for _, line in group] for _, group in groupby(enumerate(lines), run))


def _exponents(table: Integers, samples: Integers) -> Floats:
    """The scale of each sample number; NaN outside the bands."""
    first, last, exponent = table[1:31].reshape(3, 10)[:, : max(table[0], 0)]
    exponents = np.full(samples.shape, np.nan)
    for band in np.flatnonzero(np.abs(exponent) < 30):
        exponents[(samples >= first[band]) & (samples <= last[band])] = exponent[band]
    return exponents


def _radiances(records: NDArray[Any], scale_table: Integers) -> Floats:
    """Line by pixel by channel. Sample n lies at the spacing times n - 1."""
    spacing_per_cm = eps.scaled(records["spacing"])[:, None] / 100
    spacing_per_cm[~(spacing_per_cm > 0.01)] = np.nan
    exact = np.nan_to_num(np.array(IASI_WAVENUMBERS_PER_CM) / spacing_per_cm + 1, nan=-0.5)
    samples, (first, last) = np.round(exact).astype(int), records["samples"].T[..., None]
    slots = samples - first
    there = (np.abs(exact - samples) < 0.01) & (slots >= 0) & (slots < _SLOTS) & (samples <= last)
    stored = np.take_along_axis(records["spectra"], np.where(there, slots, 0)[:, None], axis=2)
    scale = np.where(there, 10.0 ** -_exponents(scale_table, samples), np.nan)[:, None]
    return np.where(stored == -(2**15), np.nan, stored * scale * TO_MILLIWATTS_PER_WAVENUMBER)


def _band(records: NDArray[Any], scale_table: Integers) -> InfraredBand:
    """A bad first detector band costs only the channel in it; a bad second band costs the pixel."""
    wavenumbers, shape = np.array(IASI_WAVENUMBERS_PER_CM), (len(records), PIXELS_PER_LINE)
    bad = records["bad"] != 0
    first_band, second_band = bad[..., 0], bad[..., min(1, bad.shape[2] - 1)]
    radiance = _radiances(records, scale_table)
    radiance[first_band[..., None] & (wavenumbers < SECOND_BAND_FROM_PER_CM)] = np.nan
    calibrating = (records["instrument_mode"] & 0xFF00) | records[
        "processing_mode"
    ] & _NOT_THE_EARTH
    instrument, processing = records["degraded"].T[..., None] != 0
    position, sun, view = (eps.fixed(records[name]) for name in ("position", "sun", "view"))
    pixels = Pixels(
        time=np.repeat(eps.times(records["time"]), PIXELS_PER_MIRROR_POSITION, axis=1),
        latitude_deg=position[..., 1],
        longitude_deg=position[..., 0],
        solar_zenith_deg=sun[..., 0],
        solar_azimuth_deg=sun[..., 1],
        viewing_zenith_deg=view[..., 0],
        viewing_azimuth_deg=view[..., 1],
        scan_position=np.indices(shape)[1] // PIXELS_PER_MIRROR_POSITION,
        unusable=second_band | (calibrating != 0)[:, None],
        advisories=advisory_where(instrument, Advisory.DEGRADED_INSTRUMENT)
        | advisory_where(processing | (first_band & ~second_band), Advisory.DEGRADED_PROCESSING),
    )
    return InfraredBand("infrared", tidy(pixels), radiance, wavenumbers)


def describe(path: Path) -> Description:
    """From the headers, and the times of the lines."""
    product = eps.open_product(path, "1C")
    lines = _lines(product)
    times = b"".join(eps.read(path, line, 9122, 180) for line in lines)
    return Description(
        format_name=f"{FORMAT_NAME}, version {product.number('FORMAT_MAJOR_VERSION')}",
        instrument="IASI",
        platform=product.platform,
        orbit=product.number("ORBIT_START"),
        **period(eps.times(np.frombuffer(times, eps.TIME))),
        shape=(len(lines), PIXELS_PER_LINE),
        notes=product.gap_notes(),
    )


def read_slabs(request: Request) -> Iterator[Granule]:
    """Each run of lines is mapped as one array, of which only ten channels are touched."""
    path = request.path
    product = eps.open_product(path, "1C")
    lines = _lines(product)
    if not (tables := product.find(eps.GLOBAL_TABLE, _SCALE_TABLE)):
        raise InputError("it lacks the record of scale factors")
    scale_table = np.frombuffer(eps.read(path, tables[0], 20, 62), ">i2").astype(int)
    identity = request.identity("IASI", product.platform, product.number("ORBIT_START"))
    for run in _runs(lines):
        eps.read(path, run[-1], run[-1].size - 1)  # mapping beyond the end would be fatal
        records = np.memmap(path, _record_type(run[0].version), "r", run[0].offset, len(run))
        yield Granule(identity, (_band(np.asarray(records), scale_table),))
