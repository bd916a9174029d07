"""A granule's products as partial sums, and what each gridded quantity is."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from plumewatch_alert.archive.sums import Sums, cloud_classes
from plumewatch_alert.geo.footprints import footprints
from plumewatch_alert.geo.grid import Grid, Window, overlaps
from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.model.products import PRODUCTS, Product, ProductKind
from plumewatch_shared.model.quality import NOT_RETRIEVED, has_flag

LOWEST_SUN_DEG = 80.0  # beyond it the noise of the ultraviolet would swamp a mean
_NEAR_DEG = 2.0  # more than half of any pixel
NEEDED_VARIABLES = (
    "so2_column", "so2_vertical_column", "so2_detected", "so2_index_anomaly", "ash_index_anomaly",
    "residue", "sun_glint", "cloud_fraction", "solar_zenith_angle", "quality_flags",
    "so2_slant_column",
)  # fmt: skip
AT_HEIGHT = "so2_vertical_column@"  # followed by the height in km
QUANTITIES = {
    "so2_column": ("best estimate of the SO2 column", "DU"),
    "so2_vertical_column": ("SO2 column at an assumed height", "DU"),
    "so2_slant_column": ("SO2 slant column", "DU"),
    "so2_unquantified": ("share of the area with SO2 that has no column", "1"),
    "residue": ("ultraviolet residue, without sun glint", "1"),
    "absorbing_aerosol_index": ("positive part of each pixel's residue, without sun glint", "1"),
    "ash_index": ("infrared ash index less that of clean sky", "K"),
}


def flat(variable: xr.DataArray) -> NDArray[Any]:
    """A variable with its pixels along one last axis."""
    values = variable.transpose(..., *PIXEL).to_numpy()
    return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])


def _quantities(kind: ProductKind, product: xr.Dataset) -> tuple[dict[str, Floats], Mask]:
    """The product's quantities, and the pixels at which they count."""
    usable = ~has_flag(flat(product["quality_flags"]), NOT_RETRIEVED)
    if not kind.infrared:
        usable &= ~(flat(product["solar_zenith_angle"]) > LOWEST_SUN_DEG)  # a map may not say
    if not kind.has_so2:
        residue = flat(product["residue"])
        values = {"residue": residue, "absorbing_aerosol_index": np.maximum(residue, 0)}
        return values, usable & (flat(product["sun_glint"]) != 1)
    column_du = flat(product["so2_column"])
    detected = flat(product["so2_detected"]) == 1 if "so2_detected" in product else False
    unquantified = np.where(np.isfinite(column_du), 0, np.where(detected, 1, np.nan))
    values = {"so2_column": column_du, "so2_unquantified": unquantified.astype(np.float32)}
    heights_km, columns_du = product["plume_height"].values, flat(product["so2_vertical_column"])
    values |= {f"{AT_HEIGHT}{km:g}": du for km, du in zip(heights_km, columns_du, strict=True)}
    if kind.infrared:
        values["ash_index"] = flat(product["ash_index_anomaly"])
    elif kind.signal in product and np.isfinite(slant_du := flat(product[kind.signal])).any():
        values["so2_slant_column"] = slant_du
    return values, usable


def pixels_near(product: xr.Dataset, window: Window) -> Mask:
    """The pixels that may reach into a window."""
    latitudes, longitudes = window.centres_deg
    height, width = window.grid.step_deg
    latitude, longitude = flat(product["latitude"]), flat(product["longitude"])
    margin_deg = _NEAR_DEG / np.cos(np.radians(min(np.abs(latitudes).max() + _NEAR_DEG, 89.9)))
    off_deg = np.abs((longitude - longitudes.mean() + 180) % 360 - 180)
    return (np.abs(latitude - latitudes.mean()) <= height * len(latitudes) / 2 + _NEAR_DEG) & (
        off_deg <= width * len(longitudes) / 2 + margin_deg
    )


def same_pixels(first: xr.Dataset, second: xr.Dataset) -> bool:
    """Whether two products are on the same pixels."""
    return all(
        np.array_equal(flat(first[name]), flat(second[name]), equal_nan=True)
        for name in ("latitude", "longitude")
    )


def _grid_alike(products: Mapping[str, xr.Dataset], grid: Grid, near: Window | None) -> list[Sums]:
    """Products that have the same pixels, which are then laid on the grid only once."""
    first = next(iter(products.values()))
    time = flat(first["time"])
    if np.isnat(time).all():
        return []
    day = np.where(np.isnat(time), np.nanmin(time), time).astype("datetime64[D]").astype(np.int32)
    cloudy = [
        flat(each["cloud_fraction"]) for each in products.values() if "cloud_fraction" in each
    ]
    cloud = cloud_classes(cloudy[0] if cloudy else np.full(len(time), np.nan, np.float32))
    fields: dict[str, tuple[Floats, Mask]] = {}
    wanted = np.zeros(len(time), bool)
    for kind, product in products.items():
        quantities, usable = _quantities(PRODUCTS[cast(Product, kind)], product)
        fields |= {name: (values, usable) for name, values in quantities.items()}
        wanted |= usable
    if near is not None:
        wanted &= pixels_near(first, near)
    parts = []
    for pixels in footprints(first, wanted.reshape([first.sizes[name] for name in PIXEL])):
        index = pixels.index
        weighted = np.empty((len(index), len(fields), 2))
        for number, (values, usable) in enumerate(fields.values()):
            known = usable[index] & np.isfinite(values[index])
            weighted[:, number, 0] = known * pixels.area_km2
            weighted[:, number, 1] = np.where(known, values[index], 0) * pixels.area_km2
        pixel, cell, share = overlaps(grid, pixels.latitude_deg, pixels.longitude_deg)
        key = Sums.keys_of(grid, day[index][pixel], cell, cloud[index][pixel])
        parts.append(Sums.gather(grid, tuple(fields), weighted, (pixel, key, share)))
    return parts


def grid_granule(
    products: Mapping[str, xr.Dataset], grid: Grid, near: Window | None = None
) -> Sums:
    """The sums of a granule's products, by their names.

    Each pixel counts in every cell that it overlaps, by the area of the overlap, and on the UTC
    day of its own time. With `near`, only the cells of that window are complete.
    """
    groups: list[dict[str, xr.Dataset]] = []
    for kind, product in products.items():
        if groups and same_pixels(next(iter(groups[-1].values())), product):
            groups[-1][kind] = product
        else:
            groups.append({kind: product})
    return Sums.added(grid, [part for group in groups for part in _grid_alike(group, grid, near)])
