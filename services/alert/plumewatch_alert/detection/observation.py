"""Ultraviolet and infrared products, reduced to what the search for plumes needs of either."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from plumewatch_alert.detection.noise import low_sun_weight, noise_inflation, without_low_sun_bias
from plumewatch_alert.geo.swath import IASI_SCANLINE_KM, Swath, swath_of
from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.model.quality import NOT_RETRIEVED, Quality, has_flag

# The error that neighbouring pixels have in common, as a share of their noise. Averaging does not
# reduce it. It comes from ozone and clouds in the ultraviolet, and water vapour in the infrared.
SHARED_ERROR_HIGH_SUN = 0.15
SHARED_ERROR_LOW_SUN = 0.35
SHARED_ERROR_INFRARED = 0.25

# How far above its surroundings an index must be to mean absorbing particles. Clear sky between
# clouds reads up to about 1 higher in the residue; clean scenes scatter by 0.4 K in the ash index.
RAISED_RESIDUE = 1.2
RAISED_ASH_INDEX_K = 1.5


@dataclass(frozen=True)
class So2Field:
    """SO2 at each pixel of `swath`.

    `sigma` is the signal over the local noise, NaN where nothing is observed. `suspect` marks
    spectra that had particle hits or fitted poorly.
    """

    product: xr.Dataset
    swath: Swath
    infrared: bool
    sigma: Floats
    shared_error: Floats
    suspect: Mask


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

    @property
    def name(self) -> str:
        """What the index is called in a sentence."""
        return "aerosol index" if self.wavelengths_nm else "ash index"

    @property
    def unit(self) -> str:
        """What follows a value of the index in a sentence."""
        return "" if self.wavelengths_nm else " K"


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


def _so2_field(product: xr.Dataset, infrared: bool) -> So2Field:
    swath = swath_of(product, IASI_SCANLINE_KM if infrared else None)
    signal = _grid(product, "so2_index_anomaly" if infrared else "so2_slant_column")
    precision = _grid(product, "so2_index_precision" if infrared else "so2_slant_column_precision")
    flags = product["quality_flags"].transpose(*PIXEL).to_numpy()
    usable = np.isfinite(signal) & np.isfinite(precision) & (precision > 0)
    usable &= ~has_flag(flags, NOT_RETRIEVED)
    ratio = np.divide(signal, precision, out=np.full(signal.shape, np.nan), where=usable)
    if infrared:
        shared_error = np.full(swath.index.shape, SHARED_ERROR_INFRARED)
    else:
        solar_zenith_deg = _grid(product, "solar_zenith_angle")
        ratio = without_low_sun_bias(ratio, solar_zenith_deg, _grid(product, "latitude"))
        weight = low_sun_weight(solar_zenith_deg.ravel()[swath.index])
        shared_error = (1 - weight) * SHARED_ERROR_HIGH_SUN + weight * SHARED_ERROR_LOW_SUN
    sigma = (ratio / noise_inflation(ratio)).ravel()[swath.index].astype(np.float32)
    suspect = has_flag(flags.ravel()[swath.index], Quality.SPIKES_REMOVED | Quality.POOR_FIT)
    return So2Field(product, swath, infrared, sigma, shared_error, suspect)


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
    present = [products[key] for key in ("iasi", "so2", "aai") if key in products]
    if not present:
        raise InputError("there is no so2, aai or iasi product to search for plumes")
    first, so2, aerosol = present[0], None, None
    if "iasi" in products:
        so2 = _so2_field(first, infrared=True)
        aerosol = _ash_index_field(first, so2.swath)
    else:
        so2 = _so2_field(first, infrared=False) if "so2" in products else None
        aerosol = _residue_field(products["aai"], so2) if "aai" in products else None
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
