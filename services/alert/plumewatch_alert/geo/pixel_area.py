"""The variable ``pixel_area``. It needs a pixel's neighbours, so only a whole product has it."""

import numpy as np
import xarray as xr

from plumewatch_alert.geo.swath import swath_of
from plumewatch_shared.formats.products import field
from plumewatch_shared.model.products import instrument_of


def with_pixel_area(product: xr.Dataset, other: xr.Dataset | None = None) -> xr.Dataset:
    """With the areas that masses are reckoned with. Those of `other` serve for the same pixels."""
    if other is not None and all(
        product.variables[name].equals(other.variables[name]) for name in ("latitude", "longitude")
    ):
        return product.assign(pixel_area=other.variables["pixel_area"])
    swath = swath_of(product, instrument_of(product).scanline_km)
    area_km2 = np.full(swath.shape, np.nan, np.float32)
    area_km2.flat[swath.index] = swath.area_km2
    long_name = "ground that the pixel stands for, gaps between footprints included"
    return product.assign(pixel_area=field(area_km2, long_name, "km2", standard_name="cell_area"))
