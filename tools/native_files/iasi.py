"""IASI level 1C in EPS native format."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from plumewatch_shared.model.granule import InfraredBand
from tools.native_files import eps

# First and last sample, and exponent, as in real files.
_SCALE_BANDS = [
    (2581, 5920, 7),
    (5921, 9008, 8),
    (9009, 9540, 9),
    (9541, 10720, 8),
    (10721, 11041, 9),
]


def _line(band: InfraredBand, line: int, version: int, changes: Mapping[int, Any]) -> bytearray:
    pixels, newer = band.pixels.select(line), version == 5
    moved = 480 * newer
    spectra = np.zeros((120, 8700), ">i2")
    slots = np.round((band.wavenumber_per_cm - 645) * 4).astype(int)
    exponent = [next(s for _, last, s in _SCALE_BANDS if slot + 2581 <= last) for slot in slots]
    stored = np.round(band.radiance[line] * 1e-5 * 10.0 ** np.array(exponent))
    spectra[:, slots] = np.nan_to_num(stored, nan=-32768)
    fields = {
        22: np.array(161, ">u4"),
        9122: eps.time_bytes(pixels.time[::4]),
        9380: np.arange(1, 31, dtype=">i4"),
        255_260: np.repeat(pixels.unusable, 3 if newer else 1).astype("u1"),
        255_413 + moved: eps.counted(np.c_[pixels.longitude_deg, pixels.latitude_deg]),
        256_373 + moved: eps.counted(np.c_[pixels.viewing_zenith_deg, pixels.viewing_azimuth_deg]),
        263_333 + moved: eps.counted(np.c_[pixels.solar_zenith_deg, pixels.solar_azimuth_deg]),
        276_297 + moved: eps.with_exponent(25.0, 4),
        276_302 + moved: np.array([2581, 11041], ">i4"),
        276_310 + moved: spectra,
    }
    size = 2_728_908 if newer else 2_727_768
    return eps.record((8, 8, 2, version), size, {**fields, **changes}, pixels.time[0])


def write_iasi(
    path: Path,
    slabs: Iterable[InfraredBand],
    *,
    format_version: int = 11,
    dummies_before: Collection[int] = (),
    changes: Mapping[int, Mapping[int, Any]] | None = None,
) -> Path:
    """Write slabs of 120 ground pixels, one line at a time. Absent channels are zero.

    `changes` gives, for a line, further bytes by their offset in its record.
    """
    table = np.zeros((3, 10), int)
    table[:, :5] = np.transpose(_SCALE_BANDS)
    lines = 0
    with path.open("wb") as stream:
        stream.seek(3307)
        stream.write(eps.record((5, 8, 0, 2), 228_346))
        stream.write(eps.record((5, 8, 1, 2), 84, {20: np.append(5, table).astype(">i2")}))
        for band in slabs:
            for line in range(band.pixels.shape[0]):
                stream.write(eps.dummy() * (lines in dummies_before))
                stream.write(_line(band, line, format_version - 6, (changes or {}).get(lines, {})))
                lines += 1
        records, size = lines + len(dummies_before), stream.tell()
        stream.seek(0)
        header = eps.main_header(
            INSTRUMENT_ID="IASI",
            PRODUCT_TYPE="xxx",
            PROCESSING_LEVEL="1C",
            FORMAT_MAJOR_VERSION=format_version,
            ORBIT_START=41234,
            ACTUAL_PRODUCT_SIZE=size,
            TOTAL_RECORDS=records + 3,
            TOTAL_GIADR=2,
            TOTAL_MDR=records,
        )
        stream.write(header)
    return path
