"""Ultraviolet and infrared products, reduced to what the search for plumes needs of either."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from plumewatch_alert.detection.clean_sky import level_and_noise, shared_error_of
from plumewatch_alert.detection.constants import (
    RAISED_ASH_INDEX_K,
    RAISED_RESIDUE,
    SHARED_ERROR_HIGH_SUN,
    SHARED_ERROR_INFRARED,
    SHARED_ERROR_LOW_SUN,
)
from plumewatch_alert.detection.noise import low_sun_weight, noise_inflation, without_low_sun_bias
from plumewatch_alert.geo.gathering import GatheredPixels
from plumewatch_alert.geo.swath import Swath, swath_of
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.model.products import COLUMNS_FROM, ProductKind, instrument_of, so2_product
from plumewatch_shared.model.quality import NOT_RETRIEVED, Quality, has_flag


@dataclass(frozen=True)
class So2Field:
    """SO2 at each pixel of `swath`.

    Attributes
    ----------
    signal
        The slant column, IASI's index, or the column of a product that others have made, less
        `level`. NaN where nothing is observed.
    level
        What clean sky reads. It is 0 in Plumewatch's own products, whose retrievals remove it.
    noise, sigma
        The local noise of the signal, and the signal in units of it.
    shared_error
        The error that neighbouring pixels have in common, in units of the noise.
    suspect
        Spectra that had particle hits or fitted poorly.
    """

    product: xr.Dataset
    swath: Swath
    infrared: bool
    signal: Floats
    level: Floats
    noise: Floats
    sigma: Floats
    shared_error: Floats
    suspect: Mask
    gathered: GatheredPixels | None = None

    @cached_property
    def observed(self) -> Mask:
        """The pixels that have a value."""
        return np.isfinite(self.sigma)

    @property
    def from_others(self) -> bool:
        """Whether the columns are not Plumewatch's own."""
        return COLUMNS_FROM in self.product.attrs

    def take(self, name: str, pixels: Integers) -> NDArray[Any]:
        """A variable of the product at some pixels, as its last axis; NaN if there is none."""
        if name not in self.product.variables:
            return np.full(len(pixels), np.nan)
        if self.gathered is None or not self.gathered.has(pixels):
            return self.swath.take(self.product[name], pixels)
        return self.gathered.take(name, pixels)

    def gathering(self, pixels: Integers) -> "So2Field":
        """The same field, but reading each variable once for all of these pixels."""
        return replace(self, gathered=GatheredPixels(self.product, self.swath, np.unique(pixels)))


@dataclass(frozen=True)
class AerosolField:
    """The aerosol or ash index at each pixel of `swath`; NaN where it is not observed.

    `wavelengths_nm` is None for the infrared index, which is in kelvin. `from_so2` is the
    most that SO2 by itself may add to that one; what it adds to the residue is known well enough
    to be subtracted.
    """

    swath: Swath
    time: xr.DataArray
    index: Floats
    glint: Mask
    from_so2: Floats
    raised_by: float
    wavelengths_nm: tuple[float, float] | None

    @cached_property
    def usable(self) -> Mask:
        """The pixels that have an index and no glint."""
        return np.isfinite(self.index) & ~self.glint

    @property
    def infrared(self) -> bool:
        """Whether the index is the infrared one."""
        return self.wavelengths_nm is None


@dataclass(frozen=True)
class Observation:
    """One granule: what it is, when it was taken, and the fields that it has."""

    granule: str
    instrument: str
    simulated: bool
    products: tuple[str, ...]
    period: tuple[np.datetime64, np.datetime64] | None
    so2: So2Field | None
    aerosol: AerosolField | None


def _grid(product: xr.Dataset, name: str) -> Floats:
    return product[name].transpose(*PIXEL).to_numpy()


def _own_noise(
    product: xr.Dataset, usable: Mask, kind: ProductKind
) -> tuple[Floats, Floats, Floats]:
    """Plumewatch's own signal, less any bias at low Sun; its noise; and the shared error."""
    signal, precision = _grid(product, kind.signal), _grid(product, str(kind.precision))
    usable = usable & np.isfinite(signal) & np.isfinite(precision) & (precision > 0)
    ratio = np.divide(signal, precision, out=np.full(signal.shape, np.nan), where=usable)
    if kind.infrared:
        shared_error = np.full(signal.shape, SHARED_ERROR_INFRARED)
    else:
        solar_zenith_deg = _grid(product, "solar_zenith_angle")
        ratio = without_low_sun_bias(ratio, solar_zenith_deg, _grid(product, "latitude"))
        weight = low_sun_weight(solar_zenith_deg)
        shared_error = (1 - weight) * SHARED_ERROR_HIGH_SUN + weight * SHARED_ERROR_LOW_SUN
    return ratio * precision, precision * noise_inflation(ratio), shared_error


def _so2_field(product: xr.Dataset, kind: ProductKind) -> So2Field:
    swath = swath_of(product, instrument_of(product).scanline_km)
    flags = product["quality_flags"].transpose(*PIXEL).to_numpy()
    usable = ~has_flag(flags, NOT_RETRIEVED)
    if COLUMNS_FROM in product.attrs and swath.index.size:
        column_du = np.where(usable, _grid(product, "so2_column"), np.nan)
        level, noise = level_and_noise(
            column_du,
            _grid(product, "so2_column_precision"),
            float(np.sqrt(np.median(swath.area_km2))),
        )
        signal = column_du - level
        shared_error = shared_error_of(noise, np.isfinite(signal))
    else:
        signal, noise, shared_error = _own_noise(product, usable, kind)
        level = np.zeros(signal.shape, np.float32)
    signal, level, noise, shared_error = (
        grid.ravel()[swath.index].astype(np.float32)
        for grid in (signal, level, noise, shared_error)
    )
    suspect = has_flag(flags.ravel()[swath.index], Quality.SPIKES_REMOVED | Quality.POOR_FIT)
    return So2Field(
        product, swath, kind.infrared, signal, level, noise, signal / noise, shared_error, suspect
    )


def _residue_field(product: xr.Dataset, so2: So2Field | None) -> AerosolField:
    if so2 is not None and all(
        np.array_equal(_grid(product, name), _grid(so2.product, name), equal_nan=True)
        for name in ("latitude", "longitude")
    ):
        swath = so2.swath
    else:
        swath = swath_of(product)
    short_nm, long_nm = (float(value) for value in product["residue"].attrs["wavelengths"])
    residue, glint = swath.take(product["residue"]), swath.take(product["sun_glint"]) == 1
    return AerosolField(
        swath,
        product["time"],
        residue,
        glint,
        np.zeros_like(residue),
        RAISED_RESIDUE,
        (short_nm, long_nm),
    )


def _ash_index_field(product: xr.Dataset, swath: Swath) -> AerosolField:
    index_k = swath.take(product["ash_index_anomaly"])
    from_so2_k = np.nan_to_num(swath.take(product["ash_index_from_so2"]))
    return AerosolField(
        swath,
        product["time"],
        index_k,
        np.zeros(index_k.shape, bool),
        from_so2_k,
        RAISED_ASH_INDEX_K,
        None,
    )


def observe(products: Mapping[str, xr.Dataset]) -> Observation:
    """The observation in a granule's products, which are keyed "so2", "aai" and "iasi"."""
    kind = so2_product(products)
    if kind is None and "aai" not in products:
        raise InputError("there is no so2, aai or iasi product to search for plumes")
    first = products[kind.name if kind else "aai"]
    so2, aerosol = _so2_field(first, kind) if kind else None, None
    if so2 and so2.infrared:
        aerosol = _ash_index_field(first, so2.swath)
    elif "aai" in products:
        aerosol = _residue_field(products["aai"], so2)
    times = first["time"].to_numpy()
    times = times[~np.isnat(times)]
    return Observation(
        granule=str(first.attrs["granule_id"]),
        instrument=str(first.attrs["instrument"]),
        simulated=bool(first.attrs["simulated"]),
        products=tuple(sorted(products)),
        period=(times.min(), times.max()) if times.size else None,
        so2=so2,
        aerosol=aerosol,
    )
