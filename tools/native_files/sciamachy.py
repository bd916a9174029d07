"""SCIAMACHY level 1C in the Envisat binary format."""

import struct
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.model.granule import Pixels, UvBand
from tools.native_files.coarsening import coarser

SCANS_PER_STATE = 13
_SPLIT_NM = 320.0  # between clusters 9 and 10
_TIME = '"01-JAN-2010 00:00:00.000000"'
_DATA_SETS = """SUMMARY_QUALITY GEOLOCATION INSTRUMENT_PARAMS LEAKAGE_CONSTANT LEAKAGE_VARIABLE
PPG_ETALON SPECTRAL_BASE SPECTRAL_CALIBRATION SUN_REFERENCE POL_SENS_NADIR POL_SENS_LIMB
POL_SENS_OCC RAD_SENS_NADIR RAD_SENS_LIMB RAD_SENS_OCC ERRORS_ON_KEY_DATA SLIT_FUNCTION
SMALL_AP_SLIT_FUNCTION STATES CAL_OPTIONS NADIR_PMD LIMB_PMD OCCULTATION_PMD NADIR_FRAC_POL
LIMB_FRAC_POL OCCULTATION_FRAC_POL NADIR LIMB OCCULTATION MONITORING""".split()  # noqa: SIM905
_SPECIFIC_BYTES = 697 + 280 * len(_DATA_SETS)


def _text(*lines: str | int) -> bytes:
    """A number stands for a line of that many spaces."""
    return "".join(f"{' ' * line if isinstance(line, int) else line}\n" for line in lines).encode()


def _main_header(size: int) -> bytes:
    return _text(
        f'PRODUCT="{"SCI_NLC_1PNPDE20100101_000000_000060002085_00001_41234_0000.N1":<62}"',
        *("PROC_STAGE=N", f'REF_DOC="{"":23}"', 40, f'ACQUISITION_STATION="{"":20}"'),
        *(f'PROC_CENTER="{"":6}"', f"PROC_TIME={_TIME}", f'SOFTWARE_VER="{"":14}"', 40),
        *(f"SENSING_START={_TIME}", f"SENSING_STOP={_TIME}", 40, "PHASE=2", "CYCLE=+085"),
        *("REL_ORBIT=+00001", "ABS_ORBIT=+41234", f"STATE_VECTOR_TIME={_TIME}"),
        "DELTA_UT1=+.000000<s>",
        *(f"{axis}_POSITION=+0000000.000<m>" for axis in "XYZ"),
        *(f"{axis}_VELOCITY=+0000.000000<m/s>" for axis in "XYZ"),
        *('VECTOR_SOURCE="FP"', 40, f"UTC_SBT_TIME={_TIME}", "SAT_BINARY_TIME=+0000000000"),
        *("CLOCK_STEP=+0000000000<ps>", 32, f"LEAP_UTC={_TIME}", "LEAP_SIGN=+000", "LEAP_ERR=0"),
        *(40, "PRODUCT_ERR=0", f"TOT_SIZE={size:+021}<bytes>"),
        *(f"SPH_SIZE={_SPECIFIC_BYTES:+011}<bytes>", f"NUM_DSD={len(_DATA_SETS):+011}"),
        *("DSD_SIZE=+0000000280<bytes>", "NUM_DATA_SETS=+0000000004", 40),
    )


def _specific_header() -> bytes:
    checks = "SPECTRAL_CAL_CHECK_SUM", "SATURATED_PIXEL", "DEAD_PIXEL", "DARK_CHECK_SUM"
    kinds = "NADIR", "LIMB", "OCCULTATION", "MONI", "NOPROC"
    return _text(
        *(f'SPH_DESCRIPTOR="{"":28}"', "STRIPLINE_CONTINUITY_INDICATOR=+000"),
        *("SLICE_POSITION=+001", "NUM_SLICES=+001", f"START_TIME={_TIME}", f"STOP_TIME={_TIME}"),
        *(
            f"{edge}_{name}=+0000000000<10-6deg{side}>"
            for edge in ("START", "STOP")
            for name, side in (("LAT", "N"), ("LONG", "E"))
        ),
        *(50, 'KEY_DATA_VERSION="00.00"', 'M_FACTOR_VERSION="00.00"'),
        *(f'{name}="GOOD"' for name in checks),
        *(f"NO_OF_{kind}_STATES=+000" for kind in kinds),
        *("COMP_DARK_STATES=+000", "INCOMP_DARK_STATES=+000", 4),
    )


def _geolocation(pixels: Pixels, view_points_away: bool) -> np.ndarray:
    kind = [("", ">f4"), ("angles", ">f4", (4, 3)), ("", "V16"), ("corners", ">i4", (4, 2))]
    entries = np.zeros(len(pixels.time), [*kind, ("centre", ">i4", 2)])
    view = pixels.viewing_zenith_deg, (pixels.viewing_azimuth_deg + 180 * view_points_away) % 360
    angles = np.stack([pixels.solar_zenith_deg, pixels.solar_azimuth_deg, *view], axis=1)
    entries["angles"] = angles[..., None] + [-0.5, 0, 0.5]
    corners = np.moveaxis(
        np.array([pixels.latitude_bounds_deg, pixels.longitude_bounds_deg]), 0, -1
    )
    entries["corners"] = np.round(1e6 * corners[:, [1, 0, 2, 3]].astype(float))
    entries["centre"] = np.round(
        1e6 * np.c_[pixels.latitude_deg, pixels.longitude_deg].astype(float)
    )
    returning = entries[::-4].copy()
    returning["corners"] = returning["corners"][:, [2, 3, 0, 1]]
    return np.concatenate([entries, returning]).astype(entries.dtype)


def _cluster(
    band: UvBand, lines: range, number: int, factor: int, away: bool
) -> tuple[bytes, bytes]:
    """A cluster's record without its time, and its entry in the state's."""
    wavelength = band.wavelength_nm[0]
    channels = np.flatnonzero((wavelength < _SPLIT_NM) == (number == 10))[::-1]
    scans = [coarser(band, line, factor) for line in lines]

    def with_back_scan(values: Floats) -> Floats:
        return np.concatenate([values, values[::-4] / 2])[:, channels]

    signal = np.concatenate([with_back_scan(radiance) for _, radiance, _ in scans])
    error = np.concatenate([with_back_scan(noise) for _, _, noise in scans])
    body = (1024 + channels).astype(">u2").tobytes()
    for values in (wavelength[channels], np.zeros(len(channels)), signal, error):
        body += values.astype(">f4").tobytes()
    body += b"".join(_geolocation(scan[0], away).tobytes() for scan in scans)
    head = struct.pack(">Ibf5Hb", 32 + len(body), 0, 0.5, 1, 6, number, *signal.shape, -1)
    setup = struct.pack(">BBHHfHHHB", number, 2, 0, len(channels), 0.25, 4 * factor, 1, 1, 1)
    return head + body, setup


def _time(time: np.datetime64) -> bytes:
    days, rest = divmod(int((time - np.datetime64("2000-01-01", "ms")).astype(int)), 86_400_000)
    return struct.pack(">iII", days, rest // 1000, rest % 1000 * 1000)


def _sun(band: UvBand, name: bytes, gain: float) -> bytes:
    wavelength = np.linspace(
        [215, 300, 383, 595, 773, 971, 1934, 2259],
        [334, 412, 628, 812, 1063, 1773, 2044, 2386],
        1024,
    ).T
    values = np.full((8, 1024), 1e13)
    own_nm, count = band.irradiance_wavelength_nm[0], band.irradiance.shape[1]
    wavelength[1] = np.append(own_nm, own_nm[-1] + 0.11 * np.arange(1, 1025 - count))[::-1]
    values[1, ::-1][:count] = gain * band.irradiance[0]
    return (name + np.array([wavelength, values], ">f4").tobytes()).ljust(163_942, b"\0")


def write_sciamachy(
    path: Path, band: UvBand, slower: Mapping[int, int] | None = None, *, away: bool = False
) -> Path:
    """Write a band of 16 ground pixels with one wavelength grid, as clusters 9 and 10.

    `slower` gives, by state, the multiple of 0.25 s for which cluster 10 integrates. With `away`,
    the viewing azimuth points away from the satellite.
    """
    scanlines, states, nadir = band.pixels.shape[0], [], []
    for state, first in enumerate(range(0, scanlines, SCANS_PER_STATE)):
        lines = range(first, min(first + SCANS_PER_STATE, scanlines))
        time, factors = _time(band.pixels.time[first, 0]), {9: 1, 10: (slower or {}).get(state, 1)}
        clusters = [_cluster(band, lines, *entry, away) for entry in factors.items()]
        nadir += [time + record for record, _ in clusters]
        setups = (bytes(8 * 17) + b"".join(setup for _, setup in clusters)).ljust(64 * 17, b"\0")
        ending = struct.pack(">BH", 1, 20 * len(lines))
        states.append((time + bytes(14) + b"\0\x0a" + setups + ending).ljust(1387, b"\0"))
    data = {
        "SUN_REFERENCE": [_sun(band, b"E0", 5), _sun(band, b"D0", 1)],
        "STATES": states,
        "CAL_OPTIONS": [(bytes(136 + 8) + b"\xff\xff").ljust(400, b"\0")],
        "NADIR": nadir,
    }
    offset, descriptors = 1247 + _SPECIFIC_BYTES, b""
    for name in _DATA_SETS:
        records = data.get(name, [])
        size = sum(map(len, records))
        each = -1 if name == "NADIR" else size // max(len(records), 1)
        descriptors += _text(
            *(f'DS_NAME="{name:<28}"', "DS_TYPE=M", f'FILENAME="{"":62}"'),
            *(f"DS_OFFSET={offset if size else 0:+021}<bytes>", f"DS_SIZE={size:+021}<bytes>"),
            *(f"NUM_DSR={len(records):+011}", f"DSR_SIZE={each:+011}<bytes>", 32),
        )
        offset += size
    body = b"".join(record for records in data.values() for record in records)
    path.write_bytes(_main_header(offset) + _specific_header() + descriptors + body)
    return path
