"""GOME-2 level 1B in EPS native format, versions 12 and 13."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_shared.arrays import Floats
from plumewatch_shared.model.granule import Pixels, UvBand
from tools.native_files import eps
from tools.native_files.coarsening import coarser

PMD_NM = np.array([312, 317, 325, 332, 338, 369, 382, 413, 460, 520, 555, 590, 640, 757, 799.0])
PMD_SUN = 1e14
BACK_SCAN_RADIANCE = 7e9
_OTHER_BANDS_NM = {1: 290.0, 2: 300.0, 4: 420.0, 5: 600.0}  # three channels from each
_BAND_1A_CHANNELS = 1021  # HARP takes it that bands 1A and 1B fill their detector
_CHANNELS = [1, 1, 2, 2, 3, 4, 5, 6, 5, 6]
_COUNTERS = """SCANS VALID_WITH_MISS_DP MISS_DP MISSING_SCANS NN_DETECTOR_TEMP_:6 NN_PDP_TEMP
NN_RAD_TEMP NN_WLS_U NN_WLS_I NN_SLS_U NN_SLS_I INV_UTC NADIR_SCAN NTH_POLE_SCAN STH_POLE_SCAN
OTHER_SCAN NADIR_STATIC OTHER_STATIC DARK LED WLS SLS SLS_DIFF SUN MOON IDLE TEST DUMP INVALID
MIN_INTENSITY_:8 SATURATED_:8 HOT_:8 SAA SUNGLINT RAINBOW MODE_GEOLOCATION MISS_STOKES_:15
BAD_STOKES_:15 CLOUD"""


@dataclass(frozen=True)
class Options:
    """How the file differs from a plain one. Mappings are by scanline.

    `slower` is the multiple of 187.5 ms for which band 2B integrates. `before` has whole records
    to insert, and `changes` further bytes by their offset in the scan's record.
    """

    version: int = 13
    slower: Mapping[int, int] = field(default_factory=dict)
    before: Mapping[int, bytes] = field(default_factory=dict)
    changes: Mapping[int, Mapping[int, Any]] = field(default_factory=dict)
    shift_nm: Mapping[int, float] = field(default_factory=dict)
    view_points_away: bool = False
    sun_age_hours: int | None = 5


def pmd_radiance(readout: Any) -> Floats:
    """What the PMD-p band holds, by readout and channel. PMD-s holds twice that."""
    return 1e12 * (1 + np.asarray(readout)[..., None] / 1000 + PMD_NM / 1e5)


def _whole_scan(forward: NDArray[Any], back: Any = None) -> NDArray[Any]:
    """Readout 0 ends the previous scan; then come the forward ones and the rest of the return."""
    returning = forward[::-3] if back is None else np.full_like(forward[::-3], back)
    return np.concatenate([returning[-1:], forward, returning[:-1]])


def _angles(pixels: Pixels, away: bool) -> Floats:
    view_azimuth = (pixels.viewing_azimuth_deg + 180 * away) % 360
    solar = pixels.solar_zenith_deg, pixels.solar_azimuth_deg
    return np.stack([*solar, pixels.viewing_zenith_deg, view_azimuth], axis=1)


def _geolocation(pixels: Pixels, away: bool) -> bytes:
    kind = [("", ">i4"), ("direction", "u1"), ("corners", ">i4", (4, 2)), ("centre", ">i4", 2)]
    entries = np.zeros(len(pixels.time), [*kind, ("angles", ">i4", (4, 3)), ("time", "V6")])
    corners = np.moveaxis(
        np.array([pixels.latitude_bounds_deg, pixels.longitude_bounds_deg]), 0, -1
    )
    entries["corners"] = eps.counted(corners[:, [3, 0, 2, 1]])
    entries["centre"] = eps.counted(np.c_[pixels.latitude_deg, pixels.longitude_deg])
    entries["angles"] = eps.counted(_angles(pixels, away)[..., None] + [-0.5, 0, 0.5])
    whole = _whole_scan(entries).astype(entries.dtype)
    whole["direction"] = _whole_scan(np.ones(len(entries)), 2)
    return whole.tobytes()


def _elements(radiance: Floats, error: Floats | float, size: int) -> bytes:
    values, errors = eps.with_exponent(radiance, 4), eps.with_exponent(error, 2)
    kind = [("value", values.dtype), ("error", errors.dtype), ("rest", f"V{size - 8}")]
    elements = np.zeros(radiance.shape, kind)
    elements["value"], elements["error"] = values, errors
    return elements.tobytes()


def _fixed_part(pixels: Pixels, options: Options) -> dict[int, Any]:
    cloud, later = (1, -499) if options.version == 13 else (0, 0)
    sun, sun_azimuth, view, view_azimuth = np.radians(_angles(pixels, False)).T
    cosine = np.cos(sun) * np.cos(view)
    cosine += np.sin(sun) * np.sin(view) * np.cos(sun_azimuth - view_azimuth)

    def shifted(values: Any) -> NDArray[Any]:
        return _whole_scan(np.full(24, np.nan) if values is None else values)

    def unshifted(values: Any) -> NDArray[Any]:
        return np.roll(shifted(values), -1, axis=0)

    angles = unshifted(_angles(pixels, options.view_points_away)).T
    return {
        900 + cloud: eps.counted(shifted(pixels.cloud_pressure_hpa), 1e-3),
        1028 + cloud: eps.counted(shifted(pixels.cloud_fraction)),
        6387 + later: eps.counted(np.repeat(angles[:, None], 3, axis=1)),
        7923 + later: eps.counted(unshifted(np.degrees(np.arccos(-np.minimum(cosine, 1))))),
        8051 + later: eps.counted(unshifted(pixels.surface_altitude_m), 1e-3),
    }


def _earthshine(band: UvBand, line: int, options: Options) -> bytearray:
    fine, factor = band.pixels.select(line), options.slower.get(line, 1)
    own, radiance, noise = coarser(band, line, factor)
    blocks = {187_500: fine, 23_437: fine.select(np.repeat(np.arange(24), 8))}
    blocks[187_500 * factor] = own
    geolocation = b"".join(_geolocation(p, options.view_points_away) for p in blocks.values())
    grids = {number: first + np.arange(3.0) for number, first in _OTHER_BANDS_NM.items()}
    grids[0] = np.linspace(240, 289, _BAND_1A_CHANNELS)
    grids |= {3: band.wavelength_nm[0] + options.shift_nm.get(line, 0), 6: PMD_NM, 7: PMD_NM}
    spectra = dict.fromkeys(_OTHER_BANDS_NM, _elements(np.ones((32, 3)), 0.1, 12))
    spectra[0] = _elements(np.ones((1, _BAND_1A_CHANNELS)), 0.1, 12)
    spectra[3] = _elements(_whole_scan(radiance, BACK_SCAN_RADIANCE), _whole_scan(noise), 12)
    for number, gain in ((6, 1), (7, 2)):
        light = gain * pmd_radiance(np.arange(256))
        spectra[number] = _elements(light, light / 100, 16)
    last = b"".join(eps.counted(grids[number]).tobytes() for number in range(8))
    last += b"".join(spectra[number] for number in range(8))
    second = 7745 if options.version == 13 else 8244
    third = second + len(geolocation)
    times = [6_000_000, 187_500, 187_500, 187_500 * factor, 187_500, 187_500, 23_438, 23_438]
    fields = _fixed_part(fine, options) | {
        second - 61: bytes([len(blocks)]) + np.array(list(blocks), ">i4").tobytes(),
        second - 20: np.array([len(p.time) * 4 // 3 for p in blocks.values()], ">u2"),
        second: geolocation,
        third + 32: np.array(times, ">i4"),
        third + 58_316: np.array([len(grids[number]) for number in range(8)], ">u2"),
        third + 58_336: np.array([round(6e6 / time) for time in times], ">u2"),
        third + 58_356: last,
    }
    fields |= options.changes.get(line, {})
    start = band.pixels.time[0, 0] + np.timedelta64(6 * line, "s")
    return eps.record((8, 5, 6, options.version - 7), third + 58_356 + len(last), fields, start)


def _tables(band: UvBand) -> list[bytearray]:
    counts = [_BAND_1A_CHANNELS, 3, 3, band.wavelength_nm.shape[1], 3, 3, 15, 15, 0, 0]
    low, high = [240, 299, 400, 590, 300, 300], [315, 403, 600, 790, 810, 810]
    channels = {20: bytes(range(1, 7)), 26: eps.counted(low + high)}
    bands = {
        20: bytes([*_CHANNELS, *range(1, 11)]),
        40: np.array([0, _BAND_1A_CHANNELS, 0, 3, 0, 0, 0, 0, 0, 0, *counts], ">u2"),
    }
    pmds = {80: np.ones(30, ">u2"), 140: eps.counted([PMD_NM, PMD_NM])}
    return [
        eps.record((5, 5, 4, 3), 99, channels),
        eps.record((5, 5, 5, 2), 160, bands),
        eps.record((5, 5, 6, 1), 620),
        eps.record((5, 5, 7, 1), 260, pmds),
    ]


def _sun(band: UvBand, version: int, age_hours: int) -> bytearray:
    wavelength, values = np.zeros((6, 1024)), np.full((6, 1024), np.nan)
    own = np.s_[1, 3 : 3 + band.irradiance.shape[1]]
    wavelength[own], values[own] = band.irradiance_wavelength_nm[0], band.irradiance[0]
    wavelength[4:, :15], values[4:, :15] = PMD_NM, PMD_SUN
    start, size = (48, 178_224) if version == 13 else (43, 116_779)
    fields = {
        20: eps.time_bytes([band.pixels.time[0, 0] - np.timedelta64(age_hours, "h")] * 2),
        start: eps.counted(wavelength),
        start + 24_576: eps.with_exponent(values, 4),
    }
    return eps.record((7, 5, 5, version - 11), size, fields)


def _scan_counters() -> bytearray:
    names = []
    for stem, _, count in (word.partition(":") for word in _COUNTERS.split()):
        names += [f"{stem}{number + 1}" for number in range(int(count))] if count else [stem]
    lines = b"".join(eps.header_line(f"N_{name}", 0, 5) for name in names)
    return eps.record(
        (2, 5, 1, 2), 3654, {20: lines + eps.header_line("PROCESSING_INDICATOR", "x", 67)}
    )


def write_gome2(path: Path, band: UvBand, options: Options | None = None) -> Path:
    """Write a band of 24 ground pixels with one wavelength grid. Scans are 6 s apart."""
    options = options or Options()
    age, scanlines = options.sun_age_hours, band.pixels.shape[0]
    suns = [] if age is None else [_sun(band, options.version, age)]
    header = eps.main_header(
        INSTRUMENT_ID="GOME",
        PRODUCT_TYPE="xxx",
        PROCESSING_LEVEL="1B",
        FORMAT_MAJOR_VERSION=options.version,
        ORBIT_START=41234,
        TOTAL_SPHR=1,
        TOTAL_GIADR=4,
        TOTAL_VIADR=len(suns),
        TOTAL_MDR=scanlines + len(options.before),
    )
    with path.open("wb") as stream:
        stream.writelines([header, _scan_counters(), *_tables(band), *suns])
        for line in range(scanlines):
            stream.writelines([options.before.get(line, b""), _earthshine(band, line, options)])
    return path
