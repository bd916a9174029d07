"""Counting a granule's `Coverage`."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.model.coverage import Coverage, Reason
from plumewatch_shared.model.products import COLUMNS_FROM, so2_product
from plumewatch_shared.model.quality import (
    NOT_RETRIEVED,
    Quality,
    has_flag,
)

if TYPE_CHECKING:
    import xarray as xr

_TWILIGHT_DEG = 80.0  # agencies and methods give up at various solar zenith angles beyond this
_REASONS: dict[Reason, Quality] = {
    "flagged": Quality.UNUSABLE_INPUT,
    "no_position": Quality.MISSING_GEOLOCATION,
    "geometry": Quality.GEOMETRY_OUT_OF_RANGE,
    "bad_spectra": Quality.BAD_SPECTRUM | Quality.MISSING_CHANNEL,
    "calibration": Quality.CALIBRATION_FAILED,
}


def rejected_pixels(
    seen: Mask, flags: Integers, solar_zenith_deg: Floats | None
) -> Counter[Reason]:
    """Each pixel that is not `seen`, under its first reason. The infrared has no night."""
    applying = {reason: has_flag(flags, bits) for reason, bits in _REASONS.items()}
    if solar_zenith_deg is not None:
        applying = {"night": solar_zenith_deg > _TWILIGHT_DEG, **applying}
    counts, left = Counter[Reason](), ~seen
    for reason, applies in applying.items():
        counts[reason] = int((left & applies).sum())
        left &= ~applies
    counts["no_fit"] = int(left.sum())
    return +counts


def coverage_of(products: Mapping[str, "xr.Dataset"]) -> Coverage | None:
    """Of the product that has the SO2, if there is one."""
    if (kind := so2_product(products)) is None:
        return None
    product = products[kind.name]
    flags = product["quality_flags"].to_numpy()
    # An agency's product may have no signal, and ours has no column where it cannot see the layer.
    seen = np.isfinite(product[kind.signal].to_numpy()) | np.isfinite(
        product["so2_column"].to_numpy()
    )
    seen &= ~has_flag(flags, NOT_RETRIEVED)
    zenith_deg = None if kind.infrared else product["solar_zenith_angle"].to_numpy()
    # A subsetter pads its cut to a rectangle with empty pixels. They are no ground that was lost.
    padding = has_flag(flags, Quality.MISSING_GEOLOCATION) & (COLUMNS_FROM in product.attrs)
    excused = seen if padding.all() else seen | padding
    return Coverage(observed=int(seen.sum()), rejected=rejected_pixels(excused, flags, zenith_deg))
