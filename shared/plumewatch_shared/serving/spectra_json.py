"""Spectra and products as JSON, for a retrieval on demand."""

import json
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from plumewatch_shared.errors import InputError
from plumewatch_shared.serving.faults import describe_invalid

if TYPE_CHECKING:
    import xarray as xr

MOST_SPECTRA = 10_000
MOST_CHANNELS = 10_000
_MOST_MARKS = {b":": 1000, b"{": 1000, b"[": 3 * MOST_SPECTRA}
# Without `fail_fast`, a complaint is kept for each of millions of wrong values.
_Values = Annotated[list[float | None], Field(fail_fast=True)]
_Channels = Annotated[_Values, Field(min_length=1, max_length=MOST_CHANNELS)]
# One number for all the spectra, or one for each.
_Each = float | Annotated[_Values, Field(max_length=MOST_SPECTRA)]
_Spectra = Annotated[list[_Channels], Field(min_length=1, max_length=MOST_SPECTRA, fail_fast=True)]
_ATTRIBUTES = ("instrument", "platform", "slit_fwhm")
_ALONG_CHANNELS = ("wavelength", "irradiance", "irradiance_wavelength", "wavenumber")
_ALONG_BOTH = ("radiance", "radiance_noise")


class Spectra(BaseModel):
    """Spectra of one detector row, with the names and units of the granule file."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    instrument: str = Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]+$")
    platform: str | None = Field(None, max_length=100, pattern=r"^[^\x00-\x1f]*$")
    time: datetime = Field(description="UTC unless it has an offset")
    radiance: _Spectra = Field(description="spectrum by channel; null is a missing value")
    radiance_noise: _Spectra | None = None
    latitude: _Each
    longitude: _Each
    solar_zenith_angle: _Each
    solar_azimuth_angle: _Each
    viewing_zenith_angle: _Each
    viewing_azimuth_angle: _Each
    surface_altitude: _Each | None = None
    land_fraction: _Each | None = None

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        if not 1970 <= self.time.year <= 2200:
            raise ValueError("time must be between the years 1970 and 2200")
        spectra, channels = len(self.radiance), len(self.radiance[0])
        for name, value in self:
            if not isinstance(value, list):
                continue
            wanted, of = (channels, "channels") if name in _ALONG_CHANNELS else (spectra, "spectra")
            if len(value) != wanted:
                raise ValueError(f"{name} has {len(value)} values for {wanted} {of}")
            if name in _ALONG_BOTH and any(len(spectrum) != channels for spectrum in value):
                raise ValueError(f"every spectrum of {name} must have {channels} channels")
        return self


class UltravioletSpectra(Spectra):
    """Backscattered sunlight of one detector row. Radiance is in the irradiance's unit per sr."""

    wavelength: _Channels = Field(description="nm, in vacuum")
    irradiance: _Channels
    irradiance_wavelength: _Channels | None = None
    slit_fwhm: float | None = Field(None, description="nm; known instruments have a default")
    cloud_fraction: _Each | None = None
    cloud_pressure: _Each | None = None
    surface_albedo: _Each | None = None
    ozone_column: _Each | None = None


class InfraredSpectra(Spectra):
    """Thermal emission, in mW m-2 sr-1 (cm-1)-1."""

    wavenumber: _Channels = Field(description="cm-1")


def _parsed(content: bytes) -> Any:
    """Pydantic's own parser would copy the whole request into each of its complaints."""
    if any(content.count(mark) > most for mark, most in _MOST_MARKS.items()):
        raise InputError(f"it has more fields or lists than {MOST_SPECTRA:,} spectra need")
    try:
        return json.loads(content)
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}") from None
    except RecursionError:
        raise InputError("its lists nest too deep") from None


def write_as_granule(request: Path, model: type[Spectra], path: Path) -> None:
    """Write a granule file in which each spectrum is a scanline of one ground pixel."""
    import numpy as np
    import xarray as xr

    try:
        spectra = model.model_validate(_parsed(request.read_bytes()))
    except ValidationError as error:
        raise InputError(describe_invalid(error.errors())) from None
    given = {name: value for name, value in spectra if value is not None}
    time = given.pop("time")
    count, seconds = len(spectra.radiance), time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    attributes = {name: given.pop(name) for name in _ATTRIBUTES if name in given}
    variables: dict[str, Any] = {
        "time": ("scanline", np.full(count, seconds), {"units": "seconds since 1970-01-01"})
    }
    for name, value in given.items():
        values = np.array(value, float)
        if name in _ALONG_CHANNELS:
            variables[name] = ("channel", values)
        elif name in _ALONG_BOTH:
            variables[name] = (("scanline", "ground_pixel", "channel"), values[:, None])
        else:
            variables[name] = (("scanline", "ground_pixel"), np.resize(values, (count, 1)))
    xr.Dataset(variables, attrs=attributes).to_netcdf(path)


def _plain(value: Any) -> Any:
    """Nested lists, with null for what is missing, and no more digits than a float32 has."""
    import numpy as np

    array = np.asarray(value)
    if array.dtype.kind == "M":
        text = np.datetime_as_string(array, "ms", "UTC").astype(object)
        return np.where(np.isnat(array), np.array(None), text).tolist()
    if array.dtype.kind == "f":
        short = array.astype(str).astype(float)
        return np.where(np.isfinite(array), short, np.array(None)).tolist()
    return array.tolist()


def product_as_json(product: "xr.Dataset") -> bytes:
    """Each variable under its name, with ``spectrum`` for the pixel dimensions."""
    row = product.isel(ground_pixel=0).rename_dims(scanline="spectrum")
    described = {
        name: {"dimensions": variable.dims, **{k: _plain(v) for k, v in variable.attrs.items()}}
        for name, variable in row.variables.items()
    }
    values = {name: _plain(variable.values) for name, variable in row.variables.items()}
    attributes = {name: _plain(value) for name, value in row.attrs.items()}
    return json.dumps({**values, "variables": described, "attributes": attributes}).encode()
