"""The netCDF groups that TROPOMI level 1B and OMI collection 4 have in common."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_ingest import limits
from plumewatch_ingest.readers.core import netcdf
from plumewatch_ingest.readers.core.netcdf import Group, Variable, attribute, find, floats, need
from plumewatch_ingest.readers.core.netcdf_views import on_axes
from plumewatch_ingest.scans import advisory_where, tidy
from plumewatch_ingest.solar import Solar
from plumewatch_ingest.units import PHOTON_IRRADIANCE, conversion_factor, parse_unit
from plumewatch_shared.arrays import Floats, Integers, Mask, Times
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Advisory, Pixels

SCANLINE = "time", "scanline"
PIXEL = *SCANLINE, "ground_pixel"
SPECTRUM = *PIXEL, "spectral_channel"
ROW = "time", "ground_pixel", "spectral_channel"
# Rows and channels of OMI's whole files. Whether they are numbered from 0 is not confirmed.
_WHOLE_COUNTS = (60, 557, 751)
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
    return [number for number in range(1, 9) if find(root, f"BAND{number}_{kind}") is not None]


def standard_mode(root: Group, band: int, kind: str) -> Group:
    """The group that holds a band's ordinary measurements."""
    return need(root, f"BAND{band}_{kind}/STANDARD_MODE")


def field(
    group: Group, path: str, axes: tuple[str | None, ...], shape: tuple[int, ...] | None = None
) -> Variable:
    """A variable on the axes that the agency gives it, or an `InputError` that names it."""
    variable = on_axes(need(group, path), *axes)
    if shape is not None and variable.shape != shape:
        raise InputError(f"{path} has the shape {variable.shape}, and should have {shape}")
    return variable


def stated_places(group: Group, dimension: str, count: int) -> Integers | None:
    """Which rows or channels of the whole file these are, from 0, if an index variable says."""
    for path in (f"OBSERVATIONS/{dimension}", dimension):
        if (found := netcdf.indices(group, path, count)) is not None:
            from_one = count in _WHOLE_COUNTS and (found.min(), found.max()) == (1, count)
            return found - 1 if from_one else found
    return None


def places(group: Group, dimension: str, count: int) -> Integers:
    """`stated_places`, or else the first `count`."""
    stated = stated_places(group, dimension, count)
    return np.arange(count, dtype=np.int32) if stated is None else stated


def in_unit(variable: Variable, index: Any, unit: str, kind: type = np.float32) -> Floats:
    """Values in `unit`, which is the agency's, and so is assumed if theirs is not understood."""
    stated = str(attribute(variable, "units", ""))
    have, want = parse_unit(stated), parse_unit(unit)
    known = have is not None and want is not None and have[1] == want[1]
    factor = conversion_factor(variable.name, stated, unit) if known else 1.0
    return floats(variable, index, kind) * factor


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


def _origin(root: Group, group: Group) -> np.datetime64:
    """That of ``delta_time``. Its units come first, since xarray chooses anew when it saves."""
    stated = netcdf.time_origin(attribute(need(group, "delta_time"), "units"))
    return reference_time(root, group) if stated is None else stated


def scanline_times(root: Group, group: Group) -> Times:
    """From the group that holds ``delta_time``. An orbit that crosses midnight counts on."""
    variable = need(group, "delta_time")
    offsets = netcdf.milliseconds(variable)
    if variable.ndim > 1 and len(offsets) == 1 and "scanline" not in variable.dimensions[0]:
        offsets = offsets[0]
    offsets = offsets.reshape(len(offsets), -1)
    return netcdf.after(_origin(root, group), np.fmin.reduce(offsets, axis=1))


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


def quality(group: Group, name: str, axes: tuple[str, ...]) -> Variable | None:
    """A variable of flags. Older files lack some."""
    path = f"OBSERVATIONS/{name}"
    return None if find(group, path) is None else field(group, path, axes)


def _flagged(flags: Variable | None, index: Any, usual: int, *words: str) -> Mask | bool:
    return False if flags is None else has_bits(flags[index], flag_bits(flags, usual, *words))


def has_bits(flags: NDArray[Any], bits: int) -> Mask:
    """Where flags of any type have one of the bits."""
    flags = netcdf.flags(flags)
    unsigned = flags.view(f"{flags.dtype.byteorder}u{flags.itemsize}")
    return (unsigned & (bits & np.iinfo(unsigned.dtype).max)) != 0


def bad_channel_bits(flags: Variable) -> int:
    """Random telegraph signal is not among the reasons: it is slight, and in many pixels."""
    reasons = "missing", "bad", "processing", "saturat", "transient", "underflow"
    return flag_bits(flags, 1 | 2 | 4 | 8 | 16 | 32 | 128, *reasons)


def to_photons(variable: Variable) -> float:
    """The factor from the unit of a radiance or an irradiance."""
    stated = str(attribute(variable, "units", ""))
    if not stated.strip() or ("mol" in stated and not parse_unit(stated)):
        stated = _MOLES
    return conversion_factor(variable.name, stated, PHOTON_IRRADIANCE)


def radiance_shape(group: Group) -> tuple[int, int, int]:
    """Scanlines, ground pixels and channels, within the limits."""
    shape = field(group, "OBSERVATIONS/radiance", SPECTRUM).shape
    if len(shape) != 4 or shape[0] != 1:
        raise InputError(f"radiance has the shape {shape}, and should have four axes and one time")
    limits.check_shape(*shape[1:])
    field(group, "OBSERVATIONS/delta_time", SCANLINE, shape[:2])
    for name in _GEODATA.values():
        field(group, f"GEODATA/{name}", PIXEL, shape[:3])
    return shape[1], shape[2], shape[3]


def rows_numbered(group: Group) -> bool:
    """Whether the file says which rows of the detector it holds."""
    return stated_places(group, "ground_pixel", radiance_shape(group)[1]) is not None


def lacking(group: Group) -> tuple[str, ...]:
    """The optional variables that a file does not have."""
    optional = "radiance_noise", "spectral_channel_quality", "ground_pixel_quality"
    paths = *(f"OBSERVATIONS/{name}" for name in optional), "GEODATA/latitude_bounds"
    return tuple(path.partition("/")[2] for path in paths if find(group, path) is None)


def pixels_of(group: Group, lines: slice, time: Times) -> Pixels:
    """Those of some scanlines, given the times of all."""
    at = 0, lines
    arrays = {
        name: in_unit(field(group, f"GEODATA/{key}", PIXEL), at, "degree")
        for name, key in _GEODATA.items()
    }
    shape = arrays["latitude_deg"].shape
    corners = {
        f"{name}_deg": field(group, f"GEODATA/{name}", (*PIXEL, None))
        for name in ("latitude_bounds", "longitude_bounds")
        if find(group, f"GEODATA/{name}") is not None
    }
    if [found.shape[2:] for found in corners.values()] == [(shape[1], 4)] * 2:
        arrays |= {name: in_unit(variable, at, "degree") for name, variable in corners.items()}
    of_pixels = quality(group, "ground_pixel_quality", PIXEL)
    lost = _flagged(of_pixels, at, 8 | 32 | 128, "night", "geolocation_error")
    eclipse = _flagged(of_pixels, at, 1, "eclipse")
    anomaly = _flagged(quality(group, "measurement_quality", SCANLINE), at, 16, "saa", "atlantic")
    pixels = Pixels(
        time=np.broadcast_to(time[lines, None], shape),
        scan_position=np.broadcast_to(places(group, "ground_pixel", shape[1]), shape),
        unusable=np.zeros(shape, bool) | lost,
        advisories=np.zeros(shape, np.int32)
        | advisory_where(eclipse, Advisory.SOLAR_ECLIPSE)
        | advisory_where(np.reshape(anomaly, (-1, 1)), Advisory.SOUTH_ATLANTIC_ANOMALY),
        **arrays,
    )
    return tidy(pixels)


def solar_time(root: Group, group: Group) -> Times:
    """When the Sun was measured, as one value. An average over many days has no such time."""
    observations = need(group, "OBSERVATIONS")
    if (offset := find(observations, "delta_time")) is None:
        return np.array([reference_time(root, observations)])
    return netcdf.after(
        _origin(root, observations), np.nan_to_num(np.ravel(netcdf.milliseconds(offset))[:1])
    )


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
    if (flags := find(group, "OBSERVATIONS/spectral_channel_quality")) is not None:
        irradiance[has_bits(flags[first_of(variable)], bad_channel_bits(flags))] = np.nan
    if np.isnan(irradiance).all():
        raise InputError("its irradiance is all missing")
    time, rows = solar_time(root, group)[0], places(group, "pixel", len(irradiance))
    return Solar(wavelength_nm, irradiance, time=time, rows=rows, distance="normalised")
