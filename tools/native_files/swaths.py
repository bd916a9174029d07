"""TROPOMI level 1B with its cloud product, and OMI collection 4. Radiance is written in slabs."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.polynomial import polynomial

from plumewatch_shared.arrays import Floats, Times
from plumewatch_shared.model.granule import Pixels, UvBand

RADIANCE_NAME = (
    "S5P_OFFL_L1B_RA_BD3_20250915T093000_20250915T111000_41234_03_020100_20250915T130000.nc"
)
IRRADIANCE_NAME = RADIANCE_NAME.replace("RA_BD3", "IR_UVN")
ORBIT = 41234
_PHOTONS_PER_MOLE = 6.02214076e19  # and square metres per square centimetre
_PIXEL = "time", "scanline", "ground_pixel"
_SPECTRUM = *_PIXEL, "spectral_channel"
_REFERENCE_COLUMN = 200
_ANGLES = [f"{who}_{what}" for who in ("solar", "viewing") for what in ("zenith", "azimuth")]


def _create(group: Any, name: str, kind: str, dimensions: tuple[str, ...], **how: Any) -> Any:
    fill = netCDF4.default_fillvals[kind]
    return group.createVariable(name, kind, dimensions, fill_value=fill, **how)


def _put(group: Any, name: str, kind: str, dimensions: tuple[str, ...], values: Any) -> Any:
    variable = _create(group, name, kind, dimensions)
    variable[:] = np.ma.masked_invalid(np.broadcast_to(values, variable.shape))
    return variable


def _start(root: Any, path: str, first: np.datetime64, **sizes: int) -> tuple[Any, np.datetime64]:
    """The group at `path` with its dimensions, and the midnight from which times count."""
    midnight = first.astype("datetime64[D]")
    root.setncatts({"orbit": np.int32(ORBIT), "time_reference": f"{midnight}T00:00:00Z"})
    group = root.createGroup(path)
    for name, size in {"time": 1, **sizes}.items():
        group.createDimension(name, size)
    seconds = (midnight - np.datetime64("2010-01-01")) / np.timedelta64(1, "s")
    _put(group, "time" if path == "PRODUCT" else "OBSERVATIONS/time", "i4", ("time",), seconds)
    return group, midnight


def _milliseconds(time: Times, midnight: np.datetime64) -> Any:
    offset = (time - midnight) / np.timedelta64(1, "ms")
    return np.nan_to_num(offset, nan=int(netCDF4.default_fillvals["i4"])).astype("i4")


def _polynomials(group: Any, wavelength_nm: Floats, rows: str) -> None:
    column = np.arange(wavelength_nm.shape[1]) - _REFERENCE_COLUMN
    coefficients = polynomial.polyfit(column, wavelength_nm.T, 4).T
    group.createDimension("n_wavelength_poly", 5)
    dimensions = "time", "scanline", rows, "n_wavelength_poly"
    _put(group, "INSTRUMENT/wavelength_coefficient", "f4", dimensions, coefficients)
    _put(group, "INSTRUMENT/wavelength_reference_column", "i4", ("time",), _REFERENCE_COLUMN)


def _create_radiance(group: Any, band: UvBand, omi: bool, compression: int) -> None:
    how = {
        "zlib": compression > 0,
        "complevel": compression,
        "chunksizes": (1, 1, *band.wavelength_nm.shape),
    }
    _create(group, "OBSERVATIONS/radiance", "f4", _SPECTRUM, **how).units = "mol.m-2.nm-1.sr-1.s-1"
    _create(group, "OBSERVATIONS/radiance_noise", "i1", _SPECTRUM, **how)
    _create(group, "OBSERVATIONS/spectral_channel_quality", "u1", _SPECTRUM, **how)
    _create(group, "OBSERVATIONS/delta_time", "i4", _PIXEL[:2])
    _create(group, "OBSERVATIONS/ground_pixel_quality", "u1", _PIXEL)
    for name in ("latitude", "longitude"):
        _create(group, f"GEODATA/{name}", "f4", _PIXEL)
        _create(group, f"GEODATA/{name}_bounds", "f4", (*_PIXEL, "ncorner"))
    for name in _ANGLES:
        _create(group, f"GEODATA/{name}_angle", "f4", _PIXEL)
    for name, value in (("latitude", 0), ("longitude", 0), ("altitude", 824e3)):
        _put(group, f"GEODATA/satellite_{name}", "f4", _PIXEL[:2], value)
    row = "time", *_SPECTRUM[2:]
    if omi:
        _create(group, "OBSERVATIONS/xtrack_quality", "u2", _PIXEL)
        _put(group, "INSTRUMENT/wavelength", "f4", row, band.wavelength_nm)
        _polynomials(group, band.wavelength_nm, "ground_pixel")
    else:
        _put(group, "OBSERVATIONS/measurement_quality", "u2", _PIXEL[:2], 0)
        _put(group, "INSTRUMENT/nominal_wavelength", "f4", row, band.wavelength_nm)
        group.createDimension("nsmall", 2)  # readers must not mistake this for a spectrum
        _create(group, "OBSERVATIONS/small_pixel_radiance", "f4", (*_PIXEL, "nsmall"))


def spectral_values(band: UvBand) -> dict[str, Any]:
    """What the variables with a channel axis hold."""
    noise = band.radiance / 1000 if band.radiance_noise is None else band.radiance_noise
    with np.errstate(invalid="ignore", divide="ignore"):
        decibels = np.nan_to_num(np.round(10 * np.log10(band.radiance / noise)), nan=-127)
    return {
        "OBSERVATIONS/radiance": band.radiance / _PHOTONS_PER_MOLE,
        "OBSERVATIONS/radiance_noise": np.clip(decibels, -127, 127).astype("i1"),
        "OBSERVATIONS/spectral_channel_quality": np.isnan(band.radiance).astype("u1"),
    }


def _slab_values(band: UvBand, midnight: np.datetime64, omi: bool) -> dict[str, Any]:
    pixels = band.pixels
    values = {
        "OBSERVATIONS/delta_time": _milliseconds(pixels.time[:, 0], midnight),
        "OBSERVATIONS/ground_pixel_quality": 4 + 32 * (pixels.unusable & (not omi)),
        **({"OBSERVATIONS/xtrack_quality": pixels.unusable.astype("u2")} if omi else {}),
    }
    for name in ("latitude", "longitude", "latitude_bounds", "longitude_bounds"):
        values[f"GEODATA/{name}"] = getattr(pixels, f"{name}_deg")
    return values | {f"GEODATA/{name}_angle": getattr(pixels, f"{name}_deg") for name in _ANGLES}


def write_radiance(
    path: Path,
    slabs: Iterable[UvBand],
    scanlines: int,
    *,
    band_number: int = 3,
    omi: bool = False,
    compression: int = 3,
    spectra: bool = True,
) -> Path:
    """Write consecutive slabs that add up to `scanlines`, chunked by scanline as real files are.

    Unusable pixels get TROPOMI's geolocation error, or OMI's row anomaly. Without `spectra`, the
    `spectral_values` are left for the caller to write.
    """
    with netCDF4.Dataset(path, "w") as root:
        done = 0
        for band in slabs:
            count, rows, channels = band.radiance.shape
            if not done:
                name = f"BAND{band_number}_RADIANCE/STANDARD_MODE"
                sizes = {"scanline": scanlines, "ground_pixel": rows, "spectral_channel": channels}
                group, midnight = _start(root, name, band.pixels.time[0, 0], **sizes, ncorner=4)
                _create_radiance(group, band, omi, compression)
            spectral = spectral_values(band) if spectra else {}
            for name, values in (spectral | _slab_values(band, midnight, omi)).items():
                if values is not None:
                    group[name][0, done : done + count] = np.ma.masked_invalid(values)
            done += count
    return path


def write_irradiance(
    path: Path, bands: dict[int, UvBand], time: np.datetime64, *, omi: bool = False
) -> Path:
    """Write the solar spectra of bands, by their number."""
    spectrum = "time", "scanline", "pixel", "spectral_channel"
    with netCDF4.Dataset(path, "w") as root:
        for number, band in bands.items():
            rows, channels = band.irradiance.shape
            name = f"BAND{number}_IRRADIANCE/STANDARD_MODE"
            group, midnight = _start(
                root, name, time, scanline=1, pixel=rows, spectral_channel=channels
            )
            group.createGroup("GEODATA")
            _put(
                group,
                "OBSERVATIONS/delta_time",
                "i4",
                spectrum[:2],
                _milliseconds(np.array(time), midnight),
            )
            moles = band.irradiance / _PHOTONS_PER_MOLE
            _put(group, "OBSERVATIONS/irradiance", "f4", spectrum, moles).units = "mol.m-2.nm-1.s-1"
            _put(group, "OBSERVATIONS/irradiance_noise", "i1", spectrum, 35)
            if omi:
                _polynomials(group, band.irradiance_wavelength_nm, "pixel")
            else:
                row, true_nm = ("time", *spectrum[2:]), band.irradiance_wavelength_nm
                _put(group, "INSTRUMENT/calibrated_wavelength", "f4", row, true_nm)
                _put(group, "INSTRUMENT/nominal_wavelength", "f4", row, true_nm + 0.3)
    return path


def write_clouds(path: Path, pixels: Pixels, albedo: float = 0.9) -> Path:
    """Write TROPOMI's level-2 cloud product, for clouds that have this albedo."""
    with netCDF4.Dataset(path, "w") as root:
        lines, rows = pixels.shape
        group, midnight = _start(
            root, "PRODUCT", pixels.time[0, 0], scanline=lines, ground_pixel=rows
        )
        _put(group, "delta_time", "i4", _PIXEL, _milliseconds(pixels.time, midnight))
        _put(group, "latitude", "f4", _PIXEL, pixels.latitude_deg)
        _put(group, "qa_value", "u1", _PIXEL, 100).scale_factor = np.float32(0.01)
        for name, values, factor in (
            ("DETAILED_RESULTS/cloud_fraction_crb", pixels.cloud_fraction, 0.8 / albedo),
            ("DETAILED_RESULTS/cloud_pressure_crb", pixels.cloud_pressure_hpa, 100),
            ("DETAILED_RESULTS/cloud_albedo_crb", albedo, 1),
            ("INPUT_DATA/surface_altitude", pixels.surface_altitude_m, 1),
        ):
            _put(group, f"SUPPORT_DATA/{name}", "f4", _PIXEL, np.array(values, float) * factor)
    return path
