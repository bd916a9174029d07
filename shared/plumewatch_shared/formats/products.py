"""What all level-2 products share: position, time, flags, identity and the netCDF encoding."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from plumewatch_shared.arrays import Floats, Integers, Mask, Times
from plumewatch_shared.files import replacing, require_room
from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK, netcdf_name
from plumewatch_shared.model.granule import Identity, Pixels
from plumewatch_shared.model.quality import Quality
from plumewatch_shared.version import __version__

PRODUCT_FORMAT_VERSION = 1
PIXEL = ("scanline", "ground_pixel")
NOT_AN_ADVISORY = "Automatic satellite retrieval. Not an official advisory."


def field(
    values: ArrayLike, long_name: str, units: str, *, along: str | None = None, **attributes: Any
) -> xr.Variable:
    """A float32 variable on the pixel grid, with one leading dimension if `along` names it."""
    dimensions = PIXEL if along is None else (along, *PIXEL)
    attributes = {"long_name": long_name, "units": units, **attributes}
    return xr.Variable(dimensions, np.asarray(values, np.float32), attributes)


def yes_no_field(values: Mask, long_name: str) -> xr.Variable:
    """A variable that is 1 where `values` holds, and 0 elsewhere."""
    meanings = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "no yes"}
    return xr.Variable(PIXEL, values.astype(np.int8), {"long_name": long_name, **meanings})


def height_coordinate(heights_km: Sequence[float] | Floats) -> xr.Variable:
    """The ``plume_height`` coordinate."""
    attributes = {
        "long_name": "assumed height of the centre of the SO2 layer above sea level",
        "units": "km",
    }
    return xr.Variable("plume_height", np.asarray(heights_km, float), attributes)


def _position(pixels: Pixels) -> tuple[dict[str, xr.Variable], dict[str, xr.Variable]]:
    """Coordinates, and the variables that go with them."""
    time = pixels.time.astype("datetime64[ms]").astype("datetime64[ns]")
    coordinates = {
        "time": xr.Variable(PIXEL, time, {"standard_name": "time", "long_name": "time, UTC"})
    }
    variables = {}
    for name, units, centres, corners in (
        ("latitude", "degrees_north", pixels.latitude_deg, pixels.latitude_bounds_deg),
        ("longitude", "degrees_east", pixels.longitude_deg, pixels.longitude_bounds_deg),
    ):
        coordinates[name] = field(centres, f"{name} of the pixel centre", units, standard_name=name)
        if corners is not None:
            coordinates[name].attrs["bounds"] = f"{name}_bounds"
            variables[f"{name}_bounds"] = xr.Variable((*PIXEL, "corner"), np.float32(corners))
    for name, standard_name, angle in (
        ("solar_zenith_angle", "solar_zenith_angle", pixels.solar_zenith_deg),
        ("viewing_zenith_angle", "sensor_zenith_angle", pixels.viewing_zenith_deg),
    ):
        long_name = name.replace("_", " ")
        variables[name] = field(angle, long_name, "degree", standard_name=standard_name)
    return coordinates, variables


def flag_attributes() -> dict[str, Any]:
    """The CF description of ``quality_flags``."""
    return {
        "long_name": "why a value is missing or in doubt",
        "flag_masks": np.array([flag.value for flag in Quality], np.int32),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Quality),
    }


def new_product(
    title: str,
    identity: Identity,
    pixels: Pixels,
    variables: Mapping[str, xr.Variable],
    flags: Integers,
    settings: Mapping[str, Any],
) -> xr.Dataset:
    """A CF dataset of `variables`, with all that identifies the input and the processing."""
    coordinates, position = _position(pixels)
    kind = "simulated, not measured," if identity.simulated else "measured"
    attributes = {
        "Conventions": "CF-1.8",
        "title": title,
        "source": f"{kind} {identity.instrument} spectra",
        "history": f"retrieved by Plumewatch {__version__}",
        "comment": NOT_AN_ADVISORY,
        "instrument": identity.instrument,
        "platform": identity.platform or "unknown",
        **({} if identity.orbit is None else {"orbit": np.int32(identity.orbit)}),
        "simulated": np.int8(identity.simulated),
        "granule_id": identity.id,
        "input_file": identity.file_name,
        **({"companion_files": identity.companions} if identity.companions else {}),
        "plumewatch_version": __version__,
        "format_version": np.int32(PRODUCT_FORMAT_VERSION),
        "settings": json.dumps(settings, sort_keys=True),
    }
    quality = xr.Variable(PIXEL, flags.astype(np.int32), flag_attributes())
    everything = {**variables, **position, "quality_flags": quality}
    return xr.Dataset(everything, coordinates, attributes)


def join_blocks(blocks: Sequence[xr.Dataset]) -> xr.Dataset:
    """A granule's product from those of its blocks, given in order across the track."""
    return xr.concat(
        blocks, "ground_pixel", data_vars="minimal", coords="minimal", compat="equals", join="exact"
    )


def time_encoding(time: Times) -> dict[str, str]:
    """CF 1.8 has no 64-bit integers. Floats counted from the first day still decode exactly."""
    known = time[~np.isnat(time)]
    day = known.min().astype("datetime64[D]") if known.size else "2000-01-01"
    return {"units": f"milliseconds since {day}", "calendar": "standard", "dtype": "f8"}


def _as_stored(product: xr.Dataset, name: str) -> xr.Variable:
    """A variable on the pixel grid with its CF encoding. Only time is read for this."""
    variable = product.variables[name].copy(deep=False)
    if variable.dtype.kind == "M":
        time = variable.values
        units, calendar = (time_encoding(time)[key] for key in ("units", "calendar"))
        counted = (time - np.datetime64(units.split()[-1])) / np.timedelta64(1, "ms")
        attributes = {**variable.attrs, "units": units, "calendar": calendar}
        variable = xr.Variable(variable.dims, counted, attributes)
    if name not in product.coords:
        named = sorted(str(key) for key in product[name].coords if key not in product.dims)
        variable.attrs = {**variable.attrs, "coordinates": " ".join(named)}
    return variable


def write_product(product: xr.Dataset, path: Path, threads: int = 2) -> None:
    """Write compressed netCDF-4, whole or not at all. A lazy product is read a plane at a time."""
    from plumewatch_shared.formats.pixel_variables import add_pixel_variables

    on_grid = [str(name) for name, one in product.variables.items() if {*PIXEL} <= {*one.dims}]
    rest = product.drop_vars(on_grid)
    encoding: dict[Any, dict[str, Any]] = {}
    for name, variable in rest.variables.items():
        # CF has labels as characters, and allows no fill value on a coordinate variable.
        encoding[name] = {"dtype": "S1"} if variable.dtype.kind in "OU" else {}
        encoding[name] |= {"_FillValue": None} if name in rest.dims else {}
    with replacing(path) as written, netcdf_name(written) as partial:
        require_room(path)  # a file that netCDF cannot finish stays open, and keeps its room
        with NETCDF_LOCK:
            rest.to_netcdf(partial, engine="netcdf4", encoding=encoding)
        add_pixel_variables(partial, {name: _as_stored(product, name) for name in on_grid}, threads)
