"""A granule's pixels as plain columns, for the formats that list them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from plumewatch_alert.archive.gridding import flat, same_pixels
from plumewatch_shared.arrays import Mask
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.model.products import so2_product
from plumewatch_shared.model.quality import NOT_RETRIEVED, has_flag
from plumewatch_shared.settings.archive import Bounds

Columns = dict[str, NDArray[Any]]
_SUFFIX = {"DU": "_du", "km": "_km", "K": "_k", "degree": "_deg", "hPa": "_hpa"}
_LEFT_OUT = ("impossible_height", "air_mass_factor_clear")


def main_product(products: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The one with SO2, if there is one."""
    kind = so2_product(products)
    return products[kind.name] if kind else next(iter(products.values()))


def _columns_of(product: xr.Dataset) -> Columns:
    columns = {}
    for name, variable in product.data_vars.items():
        unit = _SUFFIX.get(variable.attrs.get("units", ""), "")
        extra = set(variable.dims) ^ set(PIXEL)
        if not extra and name != "pixel_area":  # the formats have a column of their own for it
            columns[f"{name}{unit}"] = flat(variable)
        elif extra == {"plume_height"} and name not in _LEFT_OUT:
            for km, values in zip(product["plume_height"].values, flat(variable), strict=True):
                columns[f"{name}_at_{km:g}km{unit}"] = values
    return columns


def pixel_columns(products: Mapping[str, xr.Dataset]) -> Columns:
    """Every quantity that has one value a pixel, named with its unit."""
    main = main_product(products)
    scanline, ground_pixel = np.indices([main.sizes[name] for name in PIXEL], np.int32)
    columns: Columns = {"scanline": scanline.ravel(), "ground_pixel": ground_pixel.ravel()}
    columns |= {name: flat(main[name]) for name in ("time", "latitude", "longitude")}
    columns |= _columns_of(main)
    if "so2" in products and "aai" in products and same_pixels(main, products["aai"]):
        aerosol = _columns_of(products["aai"])
        aerosol["aerosol_quality_flags"] = aerosol.pop("quality_flags")
        columns |= {name: values for name, values in aerosol.items() if name not in columns}
    return columns


def chosen_pixels(columns: Columns, bounds: Bounds, only_detected: bool) -> Mask:
    """The retrieved pixels whose centre is in a box."""
    if only_detected and "so2_column_du" in columns and "so2_detected" not in columns:
        raise InputError("these columns came without a detection flag; leave out --detected")
    west, south, east, north = bounds
    chosen = ~has_flag(columns["quality_flags"], NOT_RETRIEVED)
    chosen &= (columns["latitude"] >= south) & (columns["latitude"] <= north)
    chosen &= (columns["longitude"] - west) % 360 <= east - west + 360 * (east < west)
    return chosen & (columns.get("so2_detected", 0) == 1) if only_detected else chosen
