"""Between the granule model and an xarray dataset in the layout of Plumewatch's granule file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from plumewatch_ingest.dataset_values import (
    number_attribute,
    numbers,
    pixel_times,
    unbroadcast,
    unit_of,
    whole_numbers,
)
from plumewatch_ingest.limits import check_shape
from plumewatch_ingest.scans import tidy
from plumewatch_ingest.solar import Solar
from plumewatch_ingest.spectral import MAIN_BAND, Ranges, ascending, needed_channels
from plumewatch_ingest.units import irradiance_factor
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.model.granule import (
    WIDEST_SLIT_NM,
    Band,
    Granule,
    Identity,
    InfraredBand,
    Pixels,
    UvBand,
)
from plumewatch_shared.model.instruments import IASI_WAVENUMBERS_PER_CM, find_instrument

GRANULE_FORMAT_VERSION = 1
SPECTRUM = (*PIXEL, "channel")
ROW = ("ground_pixel", "channel")
SOLAR_SCALE = "irradiance_wavelength"
SOLAR_CHANNEL = "irradiance_channel"  # in place of channel, where the two differ in number
INFRARED_RADIANCE_UNIT = "mW m-2 sr-1 (cm-1)-1"

# Variable in the file: field of the model, and its unit.
GEOLOCATION = {
    "latitude": ("latitude_deg", "degrees_north"),
    "longitude": ("longitude_deg", "degrees_east"),
    "solar_zenith_angle": ("solar_zenith_deg", "degree"),
    "solar_azimuth_angle": ("solar_azimuth_deg", "degree"),
    "viewing_zenith_angle": ("viewing_zenith_deg", "degree"),
    "viewing_azimuth_angle": ("viewing_azimuth_deg", "degree"),
}
OPTIONAL = {
    "latitude_bounds": ("latitude_bounds_deg", "degrees_north"),
    "longitude_bounds": ("longitude_bounds_deg", "degrees_east"),
    "cloud_fraction": ("cloud_fraction", "1"),
    "cloud_pressure": ("cloud_pressure_hpa", "hPa"),
    "surface_altitude": ("surface_altitude_m", "m"),
    "surface_albedo": ("surface_albedo", "1"),
    "ozone_column": ("ozone_column_du", "DU"),
    "land_fraction": ("land_fraction", "1"),
}


def prefix_of(band_name: str) -> str:
    """What the names of a further band's variables, own dimensions and slit width begin with."""
    return f"{band_name.replace('-', '_')}_"


def dimensions_of(name: str) -> tuple[str, ...]:
    """The dimensions of a variable that describes the pixels."""
    return (*PIXEL, "corner") if name.endswith("_bounds") else PIXEL


def as_laid_out(dataset: xr.Dataset) -> xr.Dataset:
    """A granule that ``where`` has cut, with each variable back on its own dimensions."""
    of_pixels = (*GEOLOCATION, *OPTIONAL, "time", "time_offset", "pixel_flag")
    own: dict[str, tuple[str, ...]] = dict.fromkeys(
        (*of_pixels, "scan_position", "advisories"), PIXEL
    )
    own |= dict.fromkeys(("wavelength", "irradiance", SOLAR_SCALE), ROW)
    return unbroadcast(dataset, own | {"wavenumber": ("channel",)})


def _pixels(dataset: xr.Dataset) -> Pixels:
    present = {name: entry for name, entry in (GEOLOCATION | OPTIONAL).items() if name in dataset}
    if not {"latitude_bounds", "longitude_bounds"} <= present.keys():
        present = {name: entry for name, entry in present.items() if "bounds" not in name}
    elif dataset.sizes.get("corner", 4) != 4:
        raise InputError(f"pixels have {dataset.sizes['corner']} corners, and should have 4")
    arrays = {
        attribute: numbers(dataset, name, dimensions_of(name), unit, np.float32)
        for name, (attribute, unit) in present.items()
    }
    unusable = np.zeros(arrays["latitude_deg"].shape, bool)
    if "pixel_flag" in dataset:
        flag = numbers(dataset, "pixel_flag", PIXEL, None, float)
        # A writer that declares 0 as the fill value has its good pixels read as NaN.
        zero_is_fill = dataset.variables["pixel_flag"].encoding.get("_FillValue") == 0
        unusable = (flag != 0) & ~(np.isnan(flag) & zero_is_fill)
    pixels = Pixels(
        time=pixel_times(dataset),
        scan_position=whole_numbers(
            dataset, "scan_position", np.arange(dataset.sizes["ground_pixel"])
        ),
        unusable=unusable,
        advisories=whole_numbers(dataset, "advisories", 0),
        **arrays,
    )
    return tidy(pixels)


def _spectra(dataset: xr.Dataset, channels: Integers, unit: str | None) -> dict[str, Any]:
    """Radiance and its noise. Reading one span is much quicker than picking single channels."""
    first, last = (channels.min(), channels.max()) if len(channels) else (0, -1)
    span = dataset.isel(channel=slice(first, last + 1))
    spectra = {"radiance": numbers(span, "radiance", SPECTRUM, unit, np.float32)}
    if "radiance_noise" in dataset:
        own = unit_of(dataset, "radiance")
        noise_unit = unit or (own if own != unit_of(dataset, "radiance_noise") else None)
        spectra["radiance_noise"] = numbers(
            span, "radiance_noise", SPECTRUM, noise_unit, np.float32
        )
    return {name: np.take(values, channels - first, axis=2) for name, values in spectra.items()}


def wavelengths_nm(dataset: xr.Dataset, name: str, row: tuple[str, str] = ROW) -> Floats:
    """Row by channel, in the file's order."""
    wavelength = numbers(dataset, name, row, "nm", float)
    return np.where(wavelength > 0, wavelength, np.nan)


def solar_of(dataset: xr.Dataset) -> Solar:
    """The solar spectrum of a granule, or of a dataset that has nothing else."""
    dataset = as_laid_out(dataset)
    scale = SOLAR_SCALE if SOLAR_SCALE in dataset else "wavelength"
    _require(dataset, ["irradiance", scale])
    if "ground_pixel" not in dataset.dims:
        dataset = dataset.expand_dims("ground_pixel")
    row = ("ground_pixel", SOLAR_CHANNEL) if SOLAR_CHANNEL in dataset["irradiance"].dims else ROW
    check_shape(1, *(dataset.sizes.get(dimension, 1) for dimension in row))
    wavelength = wavelengths_nm(dataset, scale, row)
    order = ascending(wavelength, scale)
    irradiance = numbers(dataset, "irradiance", row, None, float)
    absurd = (irradiance > 0) & ((irradiance < 1e-30) | (irradiance > 1e30))  # in any unit
    irradiance = np.where(absurd, np.nan, irradiance)
    return Solar(wavelength[:, order], irradiance[:, order], unit_of(dataset, "irradiance") or "")


def _uv_band(dataset: xr.Dataset, name: str, ranges_nm: Ranges) -> UvBand:
    usual = find_instrument(str(dataset.attrs["instrument"])).slit_fwhm_nm
    slit = number_attribute(dataset, "slit_fwhm") or usual
    if slit is None or not 0.05 <= slit <= (WIDEST_SLIT_NM if name == MAIN_BAND else np.inf):
        raise InputError("the attribute slit_fwhm must give the slit's width, 0.05 to 2 nm")
    wavelength = wavelengths_nm(dataset, "wavelength")
    channels = needed_channels(wavelength, ranges_nm if slit <= WIDEST_SLIT_NM else None)
    wavelength, unit = wavelength[:, channels], unit_of(dataset, "radiance") or ""
    sunless = Solar(wavelength, np.full(wavelength.shape, np.nan), unit)
    sun = solar_of(dataset) if "irradiance" in dataset else sunless
    return UvBand(
        name,
        _pixels(dataset),
        wavelength_nm=wavelength,
        irradiance=sun.irradiance * irradiance_factor(sun.unit, unit, sun.wavelength_nm),
        irradiance_wavelength_nm=sun.wavelength_nm,
        slit_fwhm_nm=slit,
        radiance_unit=unit,
        **_spectra(dataset, channels, None),
    )


def further_bands(dataset: xr.Dataset) -> dict[str, xr.Dataset]:
    """Each band that the attribute ``further_bands`` names, as a granule of its own."""
    bands = {}
    for name in str(dataset.attrs.get("further_bands", "")).split():
        prefix = prefix_of(name)
        if f"{prefix}radiance" in dataset:
            part = dataset[[key for key in dataset.variables if str(key).startswith(prefix)]]
            own = [key for key in (*part.variables, *part.dims) if str(key).startswith(prefix)]
            part = part.rename({key: str(key).removeprefix(prefix) for key in own})
            bands[name] = part.assign_attrs(slit_fwhm=dataset.attrs.get(f"{prefix}slit_fwhm"))
            check_layout(bands[name])
    return bands


def _infrared_band(dataset: xr.Dataset, pixels: Pixels) -> InfraredBand:
    wavenumber = numbers(dataset, "wavenumber", ("channel",), "cm-1", float)
    needed = (np.abs(wavenumber[:, None] - IASI_WAVENUMBERS_PER_CM) < 0.05).any(axis=1)
    channels = np.flatnonzero(needed)[np.argsort(wavenumber[needed])]
    spectra = _spectra(dataset, channels, INFRARED_RADIANCE_UNIT)
    return InfraredBand("infrared", pixels, wavenumber_per_cm=wavenumber[channels], **spectra)


def _require(dataset: xr.Dataset, names: Sequence[str]) -> None:
    if missing := [name for name in names if name not in dataset.variables]:
        if {"spectral_channel", "ncorner"} & set(dataset.dims):
            raise InputError(
                "it was saved from a TROPOMI or OMI file without the names of its groups; "
                "keep them, as xarray.open_datatree does"
            )
        no_spectra = {"radiance", "wavelength"} <= set(missing)
        as_map = "; a map would need so2_column" if no_spectra else ""
        raise InputError(f"not a complete granule: it lacks {', '.join(missing)}{as_map}")


def check_layout(dataset: xr.Dataset, *, with_irradiance: bool = True) -> None:
    """Raise `InputError` unless the dataset has what every granule needs."""
    if "format_version" in dataset.attrs and "radiance" in dataset:
        version = number_attribute(dataset, "format_version")
        if version is not None and version > GRANULE_FORMAT_VERSION:
            raise InputError("the granule is in a newer format; upgrade Plumewatch")
    spectral = ["wavenumber"] if "wavenumber" in dataset else ["wavelength", "irradiance"]
    needed = ["radiance", *spectral, "time", *GEOLOCATION]
    if with_irradiance or set(needed) - set(dataset.variables) != {"irradiance"}:
        _require(dataset, needed)
    if set(dataset.variables["radiance"].dims) != set(SPECTRUM):
        found = dataset.variables["radiance"].dims
        raise InputError(f"radiance has dimensions {found}, and should have {SPECTRUM}")
    check_shape(*(dataset.sizes[dimension] for dimension in SPECTRUM))
    if not str(dataset.attrs.get("instrument", "")).strip():
        raise InputError("it lacks the attribute instrument")


def identity_of(dataset: xr.Dataset, granule_id: str, file_name: str) -> Identity:
    """What the attributes say."""
    orbit = number_attribute(dataset, "orbit")
    said_simulated = str(dataset.attrs.get("source", "")).lower().startswith("simulat")
    name = str(dataset.attrs.get("instrument", "")).strip()
    return Identity(
        id=granule_id,
        file_name=file_name,
        instrument=find_instrument(name, infrared="wavenumber" in dataset).name,
        platform=str(dataset.attrs.get("platform", "")),
        orbit=None if orbit is None else int(orbit),
        simulated=said_simulated or bool(number_attribute(dataset, "simulated")),
        companions=str(dataset.attrs.get("companion_files", "")),
    )


def granule_from_dataset(
    dataset: xr.Dataset, granule_id: str, file_name: str, uv_ranges_nm: Ranges = None
) -> Granule:
    """The model of a dataset, whatever its order of dimensions and channels, and its units."""
    check_layout(dataset, with_irradiance=False)
    dataset = as_laid_out(dataset)
    bands: list[Band]
    if "wavenumber" in dataset:
        bands = [_infrared_band(dataset, _pixels(dataset))]
    else:
        parts = {MAIN_BAND: dataset} | further_bands(dataset)
        bands = [_uv_band(part, name, uv_ranges_nm) for name, part in parts.items()]
    return Granule(identity_of(dataset, granule_id, file_name), tuple(bands))


def _spectral_variables(band: Band) -> dict[str, Any]:
    unit = INFRARED_RADIANCE_UNIT if isinstance(band, InfraredBand) else band.radiance_unit
    stated = {"units": unit} if unit else {}
    variables: dict[str, Any] = {"radiance": (SPECTRUM, band.radiance, stated)}
    if band.radiance_noise is not None:
        variables["radiance_noise"] = (SPECTRUM, band.radiance_noise, stated)
    if isinstance(band, InfraredBand):
        return variables | {"wavenumber": ("channel", band.wavenumber_per_cm, {"units": "cm-1"})}
    same = band.irradiance.shape == band.wavelength_nm.shape
    solar_row = ROW if same else ("ground_pixel", SOLAR_CHANNEL)
    solar_unit = {"units": unit.removesuffix(" sr-1")} if unit.endswith(" sr-1") else {}
    return variables | {
        "wavelength": (ROW, band.wavelength_nm, {"units": "nm"}),
        "irradiance": (solar_row, band.irradiance, solar_unit),
        SOLAR_SCALE: (solar_row, band.irradiance_wavelength_nm, {"units": "nm"}),
    }


def _pixel_variables(pixels: Pixels, always_offsets: bool) -> dict[str, Any]:
    present = pixels.arrays()
    variables: dict[str, Any] = {
        name: (dimensions_of(name), present[attribute], {"units": unit})
        for name, (attribute, unit) in (GEOLOCATION | OPTIONAL).items()
        if attribute in present
    }
    start = np.fmin.reduce(pixels.time, axis=1)
    offset_s = (pixels.time - start[:, None]) / np.timedelta64(1, "s")
    variables["time"] = ("scanline", start.astype("datetime64[ns]"))
    if always_offsets or (offset_s[~np.isnat(start)] != 0).any():
        variables["time_offset"] = (PIXEL, offset_s, {"units": "s"})
    variables["pixel_flag"] = (PIXEL, pixels.unusable.astype(np.int8))
    variables["scan_position"] = (PIXEL, pixels.scan_position.astype(np.int32))
    variables["advisories"] = (PIXEL, pixels.advisories.astype(np.int32))
    return variables


def granule_to_dataset(granule: Granule, *, always_offsets: bool = False) -> xr.Dataset:
    """A granule in the layout of the granule file. `always_offsets` makes all slabs alike."""
    identity, main = granule.identity, granule.bands[0]
    further = " ".join(band.name for band in granule.bands[1:])
    attributes = {
        "format_version": np.int32(GRANULE_FORMAT_VERSION),
        "instrument": identity.instrument,
        "platform": identity.platform,
        "simulated": np.int8(identity.simulated),
        **({"source": "simulation, not a measurement"} if identity.simulated else {}),
        **({} if identity.orbit is None else {"orbit": np.int32(identity.orbit)}),
        **({"companion_files": identity.companions} if identity.companions else {}),
        **({"further_bands": further} if further else {}),
    }
    variables = {}
    for band in granule.bands:
        prefix = "" if band is main else prefix_of(band.name)
        common = {"scanline", "corner"}
        common |= {"ground_pixel"} if band.pixels.shape == main.pixels.shape else set()
        own = _spectral_variables(band) | _pixel_variables(band.pixels, always_offsets)
        for name, parts in own.items():
            variable = xr.Variable(*parts)
            variable.dims = tuple(d if d in common else f"{prefix}{d}" for d in variable.dims)
            variables[prefix + name] = variable
        if isinstance(band, UvBand):
            attributes[f"{prefix}slit_fwhm"] = band.slit_fwhm_nm
    return xr.Dataset(variables, attrs=attributes)
