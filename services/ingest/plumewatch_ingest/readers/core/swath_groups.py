"""The netCDF groups that TROPOMI level 1B and OMI collection 4 have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_ingest import limits
from plumewatch_ingest.readers.core import netcdf
from plumewatch_ingest.readers.core.netcdf import Group, Variable, attribute, find, floats, need
from plumewatch_ingest.scans import advisory_where, tidy
from plumewatch_ingest.solar import Solar
from plumewatch_ingest.units import PHOTON_IRRADIANCE, conversion_factor, parse_unit
from plumewatch_shared.arrays import Floats, Mask, Times
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Advisory, Pixels

_MOLES = "mol m-2 nm-1 s-1"
_EPOCH = np.datetime64("2010-01-01")
_GEODATA = {
    "latitude_deg": "latitude",
    "longitude_deg": "longitude",
    "solar_zenith_deg": "solar_zenith_angle",
    "solar_azimuth_deg": "solar_azimuth_angle",
    "viewing_zenith_deg": "viewing_zenith_angle",
    "viewing_azimuth_deg": "viewing_azimuth_angle",
}


def bands(root: Group, kind: str) -> list[int]:
    """The numbers of the groups such as ``BAND3_RADIANCE``."""
    return [number for number in range(1, 9) if f"BAND{number}_{kind}" in root.groups]


def standard_mode(root: Group, band: int, kind: str) -> Group:
    """The group that holds a band's ordinary measurements."""
    return need(root, f"BAND{band}_{kind}/STANDARD_MODE")


def orbit(root: Group) -> int | None:
    """The orbit number, if the file has one."""
    return netcdf.whole_number(attribute(root, "orbit", attribute(root, "OrbitNumber")))


def reference_time(root: Group, group: Group) -> np.datetime64:
    """The midnight from which ``delta_time`` counts; NaT if the file does not say."""
    try:
        return np.datetime64(str(attribute(root, "time_reference")).strip().rstrip("Z")[:19], "ms")
    except ValueError:
        if (seconds := find(group, "time")) is None:
            return np.datetime64("NaT", "ms")
        if attribute(seconds, "units"):
            return netcdf.times(seconds).ravel()[0]
        return netcdf.after(_EPOCH, 1000 * floats(seconds, kind=float).ravel())[0]


def scanline_times(root: Group, group: Group) -> Times:
    """From the group that holds ``delta_time``. An orbit that crosses midnight counts on."""
    offsets = floats(need(group, "delta_time"), 0, float)
    first = np.fmin.reduce(offsets.reshape(len(offsets), -1), axis=1)
    return netcdf.after(reference_time(root, group), first)


def flag_bits(variable: Variable, usual: int, *words: str) -> int:
    """The bits whose ``flag_meanings`` have one of the words, and `usual` ones without a name."""
    names = str(attribute(variable, "flag_meanings", "")).lower().split()
    named = wanted = 0
    for key in ("flag_values", "flag_masks"):
        values = np.ravel(attribute(variable, key, []))
        if len(values) == len(names) and values.dtype.kind in "iu" and not named:
            for name, value in zip(names, values.tolist(), strict=True):
                if value > 0 and value.bit_count() == 1:
                    named |= value
                    wanted |= value if any(word in name for word in words) else 0
    return wanted | (usual & ~named)


def flagged(group: Group, name: str, index: Any, usual: int, *words: str) -> Mask | bool:
    """Where a variable of flags has any of `flag_bits`. Older files lack some such variables."""
    if (variable := find(group, f"OBSERVATIONS/{name}")) is None:
        return False
    return has_bits(variable[index], flag_bits(variable, usual, *words))


def has_bits(flags: NDArray[Any], bits: int) -> Mask:
    """Where flags of any integer type have one of the bits."""
    unsigned = flags.view(f"{flags.dtype.byteorder}u{flags.itemsize}")
    return (unsigned & (bits & np.iinfo(unsigned.dtype).max)) != 0


def bad_channel_bits(quality: Variable) -> int:
    """Random telegraph signal is not among the reasons: it is slight, and in many pixels."""
    reasons = "missing", "bad", "processing", "saturat", "transient"
    return flag_bits(quality, 1 | 2 | 4 | 16 | 32, *reasons)


def to_photons(variable: Variable) -> float:
    """The factor from the unit of a radiance or an irradiance."""
    stated = str(attribute(variable, "units", ""))
    return conversion_factor(
        variable.name, stated if stated and parse_unit(stated) else _MOLES, PHOTON_IRRADIANCE
    )


def radiance_shape(group: Group) -> tuple[int, int, int]:
    """Scanlines, ground pixels and channels, within the limits."""
    shape = need(group, "OBSERVATIONS/radiance").shape
    if len(shape) != 4 or shape[0] != 1:
        raise InputError(f"radiance has the shape {shape}, and should have four axes and one time")
    limits.check_shape(*shape[1:])
    need(group, "OBSERVATIONS/delta_time", shape[:2])
    for name in _GEODATA.values():
        need(group, f"GEODATA/{name}", shape[:3])
    return shape[1], shape[2], shape[3]


def lacking(group: Group) -> tuple[str, ...]:
    """The optional variables that a file does not have."""
    optional = "radiance_noise", "spectral_channel_quality", "ground_pixel_quality"
    paths = *(f"OBSERVATIONS/{name}" for name in optional), "GEODATA/latitude_bounds"
    return tuple(path.partition("/")[2] for path in paths if find(group, path) is None)


def pixels_of(group: Group, lines: slice, time: Times) -> Pixels:
    """Those of some scanlines, given the times of all."""
    at = 0, lines
    arrays = {name: floats(group[f"GEODATA/{key}"], at) for name, key in _GEODATA.items()}
    shape = arrays["latitude_deg"].shape
    corners = {
        f"{name}_deg": find(group, f"GEODATA/{name}")
        for name in ("latitude_bounds", "longitude_bounds")
    }
    if all(found is not None and found.shape[2:] == (shape[1], 4) for found in corners.values()):
        arrays |= {name: floats(variable, at) for name, variable in corners.items()}
    lost = flagged(group, "ground_pixel_quality", at, 8 | 32 | 128, "night", "geolocation_error")
    eclipse = flagged(group, "ground_pixel_quality", at, 1, "eclipse")
    anomaly = flagged(group, "measurement_quality", at, 16, "saa", "atlantic")
    pixels = Pixels(
        time=np.broadcast_to(time[lines, None], shape),
        scan_position=np.broadcast_to(np.arange(shape[1], dtype=np.int32), shape),
        unusable=np.zeros(shape, bool) | lost,
        advisories=np.zeros(shape, np.int32)
        | advisory_where(eclipse, Advisory.SOLAR_ECLIPSE)
        | advisory_where(np.reshape(anomaly, (-1, 1)), Advisory.SOUTH_ATLANTIC_ANOMALY),
        **arrays,
    )
    return tidy(pixels)


def solar_time(root: Group, group: Group) -> Times:
    """When the Sun was measured, as one value. An average over many days has no such time."""
    if find(group, "OBSERVATIONS/delta_time") is None:
        return np.array([reference_time(root, need(group, "OBSERVATIONS"))])
    offset = floats(group["OBSERVATIONS/delta_time"], kind=float).ravel()[:1]
    return netcdf.after(reference_time(root, group["OBSERVATIONS"]), np.nan_to_num(offset))


def first_of(variable: Variable) -> Any:
    """The index that leaves a variable's last two axes."""
    limits.check_shape(1, *(1, 1, *variable.shape)[-2:])
    return (0,) * (variable.ndim - 2) or ...


def solar(root: Group, group: Group, wavelength_nm: Floats) -> Solar:
    """The irradiance of a band, in photons."""
    variable = need(group, "OBSERVATIONS/irradiance")
    irradiance = floats(variable, first_of(variable), float) * to_photons(variable)
    if irradiance.shape != wavelength_nm.shape:
        raise InputError("irradiance and its wavelengths differ in shape")
    irradiance[~(irradiance > 0)] = np.nan
    if (quality := find(group, "OBSERVATIONS/spectral_channel_quality")) is not None:
        irradiance[has_bits(quality[first_of(variable)], bad_channel_bits(quality))] = np.nan
    if np.isnan(irradiance).all():
        raise InputError("its irradiance is all missing")
    time, rows = solar_time(root, group)[0], np.arange(len(irradiance))
    return Solar(wavelength_nm, irradiance, time=time, rows=rows, distance="normalised")
