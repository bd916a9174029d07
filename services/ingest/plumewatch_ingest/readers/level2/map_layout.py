"""From a map as someone saved it to one with the usual names, on scanline by ground pixel."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from plumewatch_ingest.limits import MOST_PIXELS, check_map_shape
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.geometry import unit_vectors

# Other names for the coordinates, in lower case. CF's standard_name is understood too.
_SPELLINGS = {
    "latitude": ("latitude", "lat", "lats"),
    "longitude": ("longitude", "lon", "lons", "long"),
    "time": ("time", "datetime", "valid_time"),
}
_VALUES = (
    "so2_column", "so2_column_precision", "so2_layer_height", "so2_layer_height_precision",
    "absorbing_aerosol_index", "solar_zenith_angle", "viewing_zenith_angle", "cloud_fraction",
)  # fmt: skip
# Which of a cell's two edges each of its four corners has.
_CORNER_EDGES = {"latitude": [0, 0, 1, 1], "longitude": [0, 1, 1, 0]}
_SPARSEST_GRID = 5  # cells for each listed pixel; a swath's pixels would need far more


def _coordinate(dataset: xr.Dataset, name: str) -> Hashable:
    by_name = {str(key).lower(): key for key in dataset.variables}
    found = [by_name[spelling] for spelling in _SPELLINGS[name] if spelling in by_name]
    found += [key for key, v in dataset.variables.items() if v.attrs.get("standard_name") == name]
    if not found:
        raise InputError(f"it lacks {name}")
    return found[0]


def _bounds(dataset: xr.Dataset, name: str, key: Hashable) -> xr.Variable | None:
    """Four corners for each value of a coordinate, from its corners or from its two edges."""
    centre = dataset.variables[key]
    stated = centre.attrs.get("bounds") or centre.encoding.get("bounds")
    names = (str(stated), f"{key}_bounds", f"{key}_bnds", f"{name}_bounds")
    bounds = next((dataset.variables[one] for one in names if one in dataset.variables), None)
    if bounds is None:
        return None
    own = [one for one in bounds.dims if one not in centre.dims and bounds.sizes[one] > 1]
    if len(own) != 1 or bounds.sizes[own[0]] not in (2, 4):
        raise InputError(f"the bounds of {name} should give 2 edges or 4 corners for each value")
    if bounds.sizes[own[0]] == 2:
        bounds = bounds.isel({own[0]: _CORNER_EDGES[name]})
    dimensions = ["corner" if one == own[0] else one for one in bounds.dims]
    return xr.Variable(dimensions, bounds.values, bounds.attrs)


def _pixel_dimensions(plain: xr.Dataset) -> list[Hashable]:
    """The dimensions that become scanline and ground pixel."""
    latitude, longitude = plain.variables["latitude"], plain.variables["longitude"]
    found = list(dict.fromkeys((*latitude.dims, *longitude.dims)))
    if len(found) > 2:
        raise InputError(f"latitude and longitude have the dimensions {found}; at most two can be")
    if len(found) < 2:
        return found
    if latitude.ndim == longitude.ndim == 1:
        # The pixels of a scanline have to lie within half a great circle.
        span_deg = np.ptp(np.unwrap(np.nan_to_num(longitude.values.astype(float)), period=360))
        return found[::-1] if span_deg >= 180 else found
    along = plain.variables["time"].dims
    return found[::-1] if along == (found[1],) or found[1] == "/scanline" else found


def _places(latitude_deg: Floats, longitude_deg: Floats) -> Integers:
    """Where each pixel of a list belongs: its number on a grid, and -1 in the gaps.

    The list is a regular grid, in any order and with gaps; or else whole lines of a swath.
    """
    numbers, placed = np.arange(len(latitude_deg)), np.isfinite(latitude_deg + longitude_deg)
    (lines, line), (rows, row) = (
        np.unique(values[placed], return_inverse=True) for values in (latitude_deg, longitude_deg)
    )
    if 0 < len(lines) * len(rows) <= min(_SPARSEST_GRID * len(numbers), MOST_PIXELS):
        places = np.full((len(lines), len(rows)), -1)
        places[line, row] = numbers[placed]
        if (places >= 0).sum() == placed.sum():
            return places.T if np.ptp(rows) >= 180 else places
    steps = np.linalg.norm(np.diff(unit_vectors(latitude_deg, longitude_deg), axis=0), axis=1)
    width = int(np.argmax(steps > np.fmax.reduce(steps) / 2)) + 1
    if width > 2 and len(numbers) % width == 0:
        by_line = np.append(steps, np.inf).reshape(-1, width)
        if (np.fmax.reduce(by_line[:, :-1], axis=1) < by_line[:, -1]).all():
            return numbers.reshape(-1, width)
    raise InputError("its list of pixels is neither a grid nor whole scan lines; save it in 2-D")


def _unlisted(plain: xr.Dataset, along: Hashable) -> xr.Dataset:
    """A list of pixels on two dimensions, since detection needs each pixel's neighbours."""
    check_map_shape((plain.sizes[along],))
    latitude, longitude = (
        plain.variables[name].set_dims(along).values.astype(float) for name in _CORNER_EDGES
    )
    places = xr.DataArray(_places(*np.broadcast_arrays(latitude, longitude)), dims=PIXEL)
    grid = plain.compute().isel({along: np.maximum(places, 0)})
    return grid.assign({name: grid[name].where(places >= 0) for name in ("so2_column", "latitude")})


def on_pixel_grid(dataset: xr.Dataset) -> xr.Dataset:
    """The variables of the map file, on the dimensions of a product. Columns stay lazy."""
    if "so2_column" not in dataset.variables:
        raise InputError("it lacks so2_column")
    variables = {name: dataset.variables[name] for name in _VALUES if name in dataset.variables}
    for name in _SPELLINGS:
        key = _coordinate(dataset, name)
        variables[name] = dataset.variables[key].to_base_variable()
        if name != "time" and (bounds := _bounds(dataset, name, key)) is not None:
            variables[f"{name}_bounds"] = bounds
    # Under names of their own the dimensions cannot be mistaken for the variables.
    renamed = {name: one.copy(deep=False) for name, one in variables.items()}
    for variable in renamed.values():
        variable.dims = tuple(one if one == "corner" else f"/{one}" for one in variable.dims)
    plain = xr.Dataset(renamed, attrs=dataset.attrs).squeeze()
    plain = xr.decode_cf(plain, decode_times=False, decode_timedelta=False, decode_coords=False)
    dimensions = _pixel_dimensions(plain)
    for dimension, size in plain.variables["so2_column"].sizes.items():
        if dimension not in dimensions:
            raise InputError(
                f"so2_column holds {size} maps along {str(dimension)[1:]}; "
                "save each as a file of its own"
            )
    if not set(dimensions) <= set(plain.variables["so2_column"].dims):
        raise InputError("so2_column does not have the dimensions of latitude and longitude")
    if len(dimensions) == 1:
        return _unlisted(plain, dimensions[0])
    grid = plain.rename_dims(dict(zip(dimensions, PIXEL, strict=False)))
    for absent in PIXEL[len(dimensions) :]:
        grid["so2_column"] = grid["so2_column"].expand_dims(absent)
    check_map_shape(tuple(grid.sizes[name] for name in PIXEL))
    return grid
