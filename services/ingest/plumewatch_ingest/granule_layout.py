"""Between the granule model and an xarray dataset in the layout of Plumewatch's granule file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from plumewatch_ingest.units import conversion_factor, irradiance_factor
from plumewatch_shared.arrays import Floats, Integers, Times
from plumewatch_shared.errors import InputError
from plumewatch_shared.geometry import wrap_longitude_deg
from plumewatch_shared.granule import Band, Granule, Identity, InfraredBand, Pixels, UvBand
from plumewatch_shared.instruments import IASI_WAVENUMBERS_PER_CM, find_instrument
from plumewatch_shared.products import PIXEL

GRANULE_FORMAT_VERSION = 1
SPECTRUM = (*PIXEL, "channel")
ROW = ("ground_pixel", "channel")
SOLAR_SCALE = "irradiance_wavelength"
SOLAR_CHANNEL = "irradiance_channel"  # in place of channel, where the two differ in number
INFRARED_RADIANCE_UNIT = "mW m-2 sr-1 (cm-1)-1"

# Variable in the file: field of the model, and its unit.
_GEOLOCATION = {
    "latitude": ("latitude_deg", "degrees_north"),
    "longitude": ("longitude_deg", "degrees_east"),
    "solar_zenith_angle": ("solar_zenith_deg", "degree"),
    "solar_azimuth_angle": ("solar_azimuth_deg", "degree"),
    "viewing_zenith_angle": ("viewing_zenith_deg", "degree"),
    "viewing_azimuth_angle": ("viewing_azimuth_deg", "degree"),
}
_OPTIONAL = {
    "latitude_bounds": ("latitude_bounds_deg", "degrees_north"),
    "longitude_bounds": ("longitude_bounds_deg", "degrees_east"),
    "cloud_fraction": ("cloud_fraction", "1"),
    "cloud_pressure": ("cloud_pressure_hpa", "hPa"),
    "surface_altitude": ("surface_altitude_m", "m"),
    "surface_albedo": ("surface_albedo", "1"),
    "ozone_column": ("ozone_column_du", "DU"),
    "land_fraction": ("land_fraction", "1"),
}
_NETCDF_DEFAULT_FILL = 9.9e36  # what a writer leaves where it wrote nothing

Ranges = Sequence[tuple[float, float]] | None


def _dimensions(name: str) -> tuple[str, ...]:
    return (*PIXEL, "corner") if name.endswith("_bounds") else PIXEL


def _spread(dataset: xr.Dataset, name: str, dimensions: tuple[str, ...]) -> Any:
    """A variable's values on `dimensions`, repeated along those that it lacks."""
    variable = dataset.variables[name]
    needed = set(dimensions) - set(PIXEL)
    if not needed <= set(variable.dims) <= set(dimensions):
        raise InputError(f"{name} has dimensions {variable.dims}, and should have {dimensions}")
    sizes = {dimension: dataset.sizes[dimension] for dimension in dimensions}
    return variable.compute().set_dims(sizes).transpose(*dimensions).values


def _numbers(
    dataset: xr.Dataset, name: str, dimensions: tuple[str, ...], unit: str | None, kind: type
) -> Floats:
    if dataset.variables[name].dtype.kind not in "fiub":
        raise InputError(f"{name} does not hold numbers")
    with np.errstate(over="ignore", invalid="ignore"):
        values: Floats = np.array(_spread(dataset, name, dimensions), kind, order="C")
    values[~(np.abs(values) < _NETCDF_DEFAULT_FILL)] = np.nan
    if unit and (factor := conversion_factor(name, _unit(dataset, name), unit)) != 1:
        values *= factor
    return values


def _unit(dataset: xr.Dataset, name: str) -> str | None:
    """Bounds that state no unit have that of their coordinate."""
    for owner in (name, name.removesuffix("_bounds").removesuffix("_noise")):
        if "units" in dataset.variables[owner].attrs:
            return str(dataset.variables[owner].attrs["units"])
    return None


def _time(dataset: xr.Dataset) -> Times:
    try:
        decoded = xr.decode_cf(xr.Dataset({"time": dataset.variables["time"].to_base_variable()}))
        values = decoded.variables["time"].compute()
    except (ValueError, OverflowError):
        values = None
    if values is None or values.dtype.kind != "M":
        raise InputError("time needs CF units, such as 'seconds since 2000-01-01', and UTC")
    spread = _spread(dataset.drop_vars("time").assign(time=values), "time", PIXEL)
    return (spread + np.timedelta64(500, "us")).astype("datetime64[ms]")


def _whole_numbers(dataset: xr.Dataset, name: str, default: Any) -> Integers:
    values = _numbers(dataset, name, PIXEL, None, float) if name in dataset else np.nan
    shape = dataset.sizes["scanline"], dataset.sizes["ground_pixel"]
    return np.broadcast_to(np.where(np.abs(values) < 2**31, values, default), shape).astype("i4")


def _pixels(dataset: xr.Dataset) -> Pixels:
    present = {name: entry for name, entry in (_GEOLOCATION | _OPTIONAL).items() if name in dataset}
    if not {"latitude_bounds", "longitude_bounds"} <= present.keys():
        present = {name: entry for name, entry in present.items() if "bounds" not in name}
    elif dataset.sizes.get("corner", 4) != 4:
        raise InputError(f"pixels have {dataset.sizes['corner']} corners, and should have 4")
    arrays = {}
    for name, (attribute, unit) in present.items():
        values = _numbers(dataset, name, _dimensions(name), unit, np.float32)
        if name.startswith("latitude"):
            values[np.abs(values) > 90] = np.nan
        elif name.startswith("longitude") or name.endswith("angle"):
            values[np.abs(values) > 360] = np.nan
        arrays[attribute] = wrap_longitude_deg(values) if name.startswith("longitude") else values
    unusable = np.zeros(arrays["latitude_deg"].shape, bool)
    if "pixel_flag" in dataset:
        flag = _numbers(dataset, "pixel_flag", PIXEL, None, float)
        # A writer that declares 0 as the fill value has its good pixels read as NaN.
        zero_is_fill = dataset.variables["pixel_flag"].encoding.get("_FillValue") == 0
        unusable = (flag != 0) & ~(np.isnan(flag) & zero_is_fill)
    return Pixels(
        time=_time(dataset),
        scan_position=_whole_numbers(
            dataset, "scan_position", np.arange(dataset.sizes["ground_pixel"])
        ),
        unusable=unusable,
        advisories=_whole_numbers(dataset, "advisories", 0),
        **arrays,
    )


def _spectra(dataset: xr.Dataset, channels: Integers, unit: str | None) -> dict[str, Any]:
    """Radiance and its noise. Reading one span is much quicker than picking single channels."""
    first, last = (channels.min(), channels.max()) if len(channels) else (0, -1)
    span = dataset.isel(channel=slice(first, last + 1))
    spectra = {"radiance": _numbers(span, "radiance", SPECTRUM, unit, np.float32)}
    if "radiance_noise" in dataset:
        own = _unit(dataset, "radiance")
        noise_unit = unit or (own if own != _unit(dataset, "radiance_noise") else None)
        spectra["radiance_noise"] = _numbers(
            span, "radiance_noise", SPECTRUM, noise_unit, np.float32
        )
    return {name: np.take(values, channels - first, axis=2) for name, values in spectra.items()}


def _ascending(wavelength_nm: Floats, name: str) -> Integers:
    """The order of the channels in which wavelengths ascend."""
    steps = np.diff(wavelength_nm, axis=1)
    if (steps > 0).any() and (steps < 0).any():
        raise InputError(f"{name} neither rises nor falls steadily along the channels")
    return np.arange(wavelength_nm.shape[1])[:: -1 if (steps < 0).any() else 1]


def _solar_spectrum(dataset: xr.Dataset) -> tuple[Floats, Floats]:
    """Ascending wavelengths, and irradiance in the unit of the radiance; row by channel."""
    scale = SOLAR_SCALE if SOLAR_SCALE in dataset else "wavelength"
    row = ("ground_pixel", SOLAR_CHANNEL) if SOLAR_CHANNEL in dataset["irradiance"].dims else ROW
    wavelength = _numbers(dataset, scale, row, "nm", float)
    wavelength[wavelength <= 0] = np.nan
    irradiance = _numbers(dataset, "irradiance", row, None, float)
    units = _unit(dataset, "irradiance"), _unit(dataset, "radiance")
    irradiance *= irradiance_factor(*units, wavelength)
    order = _ascending(wavelength, scale)
    return wavelength[:, order], irradiance[:, order]


def _uv_band(dataset: xr.Dataset, pixels: Pixels, ranges_nm: Ranges) -> UvBand:
    wavelength = _numbers(dataset, "wavelength", ROW, "nm", float)
    wavelength[wavelength <= 0] = np.nan
    channels = _ascending(wavelength, "wavelength")
    if ranges_nm is not None:
        needed = [((wavelength >= low) & (wavelength <= high)).any(0) for low, high in ranges_nm]
        channels = channels[np.any(needed, axis=0)[channels]]
    irradiance_wavelength, irradiance = _solar_spectrum(dataset)
    usual = find_instrument(str(dataset.attrs["instrument"])).slit_fwhm_nm
    slit = _number_attribute(dataset, "slit_fwhm") or usual
    if slit is None or not 0.05 <= slit <= 2:
        raise InputError("the attribute slit_fwhm must give the slit's width, 0.05 to 2 nm")
    return UvBand(
        "ultraviolet",
        pixels,
        wavelength_nm=wavelength[:, channels],
        irradiance=irradiance,
        irradiance_wavelength_nm=irradiance_wavelength,
        slit_fwhm_nm=slit,
        **_spectra(dataset, channels, None),
    )


def _infrared_band(dataset: xr.Dataset, pixels: Pixels) -> InfraredBand:
    wavenumber = _numbers(dataset, "wavenumber", ("channel",), "cm-1", float)
    needed = (np.abs(wavenumber[:, None] - IASI_WAVENUMBERS_PER_CM) < 0.05).any(axis=1)
    channels = np.flatnonzero(needed)[np.argsort(wavenumber[needed])]
    spectra = _spectra(dataset, channels, INFRARED_RADIANCE_UNIT)
    return InfraredBand("infrared", pixels, wavenumber_per_cm=wavenumber[channels], **spectra)


def _require(dataset: xr.Dataset, names: Sequence[str]) -> None:
    if missing := [name for name in names if name not in dataset.variables]:
        raise InputError(f"not a complete granule: it lacks {', '.join(missing)}")


def _number_attribute(dataset: xr.Dataset, name: str) -> float | None:
    try:
        value = float(str(np.ravel(dataset.attrs[name])[0]).removesuffix("nm"))
    except (KeyError, IndexError, ValueError):
        return None
    return value if abs(value) < 2**31 else None


def check_layout(dataset: xr.Dataset) -> None:
    """Raise `InputError` unless the dataset has what every granule needs."""
    if "format_version" in dataset.attrs and "radiance" in dataset:
        version = _number_attribute(dataset, "format_version")
        if version is not None and version > GRANULE_FORMAT_VERSION:
            raise InputError("the granule is in a newer format; upgrade Plumewatch")
    spectral = ["wavenumber"] if "wavenumber" in dataset else ["wavelength", "irradiance"]
    _require(dataset, ["radiance", *spectral, "time", *_GEOLOCATION])
    if set(dataset.variables["radiance"].dims) != set(SPECTRUM):
        found = dataset.variables["radiance"].dims
        raise InputError(f"radiance has dimensions {found}, and should have {SPECTRUM}")
    if dataset.variables["radiance"].size == 0:
        raise InputError("it holds no spectra")
    if not str(dataset.attrs.get("instrument", "")).strip():
        raise InputError("it lacks the attribute instrument")


def granule_from_dataset(
    dataset: xr.Dataset, granule_id: str, file_name: str, uv_ranges_nm: Ranges = None
) -> Granule:
    """The model of a dataset, whatever its order of dimensions and channels, and its units."""
    check_layout(dataset)
    infrared = "wavenumber" in dataset
    orbit = _number_attribute(dataset, "orbit")
    said_simulated = str(dataset.attrs.get("source", "")).lower().startswith("simulat")
    identity = Identity(
        id=granule_id,
        file_name=file_name,
        instrument=find_instrument(
            str(dataset.attrs["instrument"]).strip(), infrared=infrared
        ).name,
        platform=str(dataset.attrs.get("platform", "")),
        orbit=None if orbit is None else int(orbit),
        simulated=said_simulated or bool(_number_attribute(dataset, "simulated")),
    )
    pixels = _pixels(dataset)
    band = _infrared_band(dataset, pixels) if infrared else _uv_band(dataset, pixels, uv_ranges_nm)
    return Granule(identity, (band,))


def _band_variables(band: Band) -> dict[str, Any]:
    unit = {"units": INFRARED_RADIANCE_UNIT} if isinstance(band, InfraredBand) else {}
    variables: dict[str, Any] = {"radiance": (SPECTRUM, band.radiance, unit)}
    if band.radiance_noise is not None:
        variables["radiance_noise"] = (SPECTRUM, band.radiance_noise, unit)
    if isinstance(band, InfraredBand):
        return variables | {"wavenumber": ("channel", band.wavenumber_per_cm, {"units": "cm-1"})}
    same = band.irradiance.shape == band.wavelength_nm.shape
    solar_row = ROW if same else ("ground_pixel", SOLAR_CHANNEL)
    return variables | {
        "wavelength": (ROW, band.wavelength_nm, {"units": "nm"}),
        "irradiance": (solar_row, band.irradiance),
        SOLAR_SCALE: (solar_row, band.irradiance_wavelength_nm, {"units": "nm"}),
    }


def granule_to_dataset(granule: Granule) -> xr.Dataset:
    """The main band of a granule, in the layout of the granule file."""
    band, identity = granule.bands[0], granule.identity
    pixels, present = band.pixels, band.pixels.arrays()
    variables = _band_variables(band)
    for name, (attribute, unit) in (_GEOLOCATION | _OPTIONAL).items():
        if attribute in present:
            variables[name] = (_dimensions(name), present[attribute], {"units": unit})
    time = pixels.time.astype("datetime64[ns]")
    one_a_line = np.array_equal(time, np.broadcast_to(time[:, :1], time.shape), equal_nan=True)
    variables["time"] = ("scanline", time[:, 0]) if one_a_line else (PIXEL, time)
    variables["pixel_flag"] = (PIXEL, pixels.unusable.astype(np.int8))
    variables["scan_position"] = (PIXEL, pixels.scan_position.astype(np.int32))
    variables["advisories"] = (PIXEL, pixels.advisories.astype(np.int32))
    attributes = {
        "format_version": np.int32(GRANULE_FORMAT_VERSION),
        "instrument": identity.instrument,
        "platform": identity.platform,
        "simulated": np.int8(identity.simulated),
        **({"source": "simulation, not a measurement"} if identity.simulated else {}),
        **({} if identity.orbit is None else {"orbit": np.int32(identity.orbit)}),
        **({"slit_fwhm": band.slit_fwhm_nm} if isinstance(band, UvBand) else {}),
    }
    return xr.Dataset(variables, attrs=attributes)
