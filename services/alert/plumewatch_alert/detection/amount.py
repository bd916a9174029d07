"""How much SO2 a plume holds, and how high it is."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from plumewatch_alert.detection.constants import (
    CAVEAT_SHARE,
    CLOUD_REACH_SHARE,
    CLOUDED_SHARE,
    FEWEST_PIXELS_FOR_BOUND,
    LEAST_RETRIEVED_SHARE,
    LOOSEST_RETRIEVED_KM,
    LOW_LAYER_AIR_MASS_FACTOR,
    LOW_LAYER_KM,
    LOWEST_HIDING_CLOUD_KM,
    MODEL_HEIGHT_ERROR_KM,
    MODEL_HEIGHT_ERROR_SHARE,
    MOST_UNMEASURED_SHARE,
    OPAQUE_CLOUD_FRACTION,
    OTHERS_HEIGHT_ERROR_KM,
    PIXEL_CAP_SIGMA,
    USUAL_HEIGHT_KM,
)
from plumewatch_alert.detection.observation import So2Field
from plumewatch_alert.detection.patches import Patch
from plumewatch_alert.model.estimates import HeightSource
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.constants import SO2_KT_PER_DU_KM2
from plumewatch_shared.model.quality import Quality, has_flag
from plumewatch_shared.physics.forward.cells import Cells, SpectralMeans
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.physics.forward.thin_layer import ThinLayers
from plumewatch_shared.physics.height_bound import lower_bound_km
from plumewatch_shared.physics.joint_height import SYSTEMATIC_ERROR_KM, joint_height
from plumewatch_shared.physics.spectroscopy.reflectance import window_grid
from plumewatch_shared.physics.standard_atmosphere import standard_altitude_km
from plumewatch_shared.statistics import NINE_IN_TEN_SIGMA


@dataclass(frozen=True)
class Amount:
    """The SO2 in a plume.

    Attributes
    ----------
    column_du
        At each of the plume's pixels, for a layer at `mass_height_km`; NaN where there is none.
    height_precision_km
        One standard deviation of a height that the spectra give; otherwise None. One too loose to
        be called retrieved is still the best height to assume.
    mass_height_km
        None when the product has itself weighed the heights against each other, as IASI's does.
    cloud_top_km
        Of a thick cloud that the plume may be in. The mass is then for a layer above the cloud.
    weight
        Each pixel's share of the plume's signal.
    unmeasured_share
        The share of the plume's signal that lies in pixels without a column.
    mass_by_height_kt
        The mass at each height that has a column for nearly all the plume, lowest first.
    mass_if_low_kt
        The mass if the SO2 were near the ground, as that from industry is.
    """

    column_du: Floats
    mass_kt: float | None
    peak_du: float | None
    height_km: float
    height_source: HeightSource
    height_precision_km: float | None
    mass_height_km: float | None
    cloud_top_km: float | None
    weight: Floats
    unmeasured_share: float
    mass_by_height_kt: dict[float, float]
    mass_if_low_kt: float


def column_at(heights_km: Floats, columns_du: Floats, height_km: float) -> Floats:
    """Columns at one height, or at the nearest of the heights beyond them.

    The reciprocal is interpolated: it follows the air mass factor, which is nearly straight. A
    column that changes sign between two heights is noise, and keeps its value at the lower.

    Parameters
    ----------
    heights_km
        Rising heights.
    columns_du
        Height by pixel. NaN, as inside the ground, takes the value at the other of the two heights.
    """
    place = float(np.interp(height_km, heights_km, np.arange(len(heights_km))))
    below, above = columns_du[int(np.floor(place))], columns_du[int(np.ceil(place))]
    below = np.where(np.isnan(below), above, below)
    mixed = above + place % 1 * (below - above)
    return np.divide(below * above, mixed, out=below.copy(), where=below * above > 0)


@cache
def _usual_layers() -> tuple[Floats, Floats]:
    heights_km = np.arange(0.5, 20.1, 0.5)
    scene = Scene(*np.array([[35.0, 25.0, 0.0, 30.0, 300.0, 0.0, 0.05, 0.0, 1.5, 0.8]]).T)
    layers = ThinLayers(Cells(scene, SpectralMeans.at_one_wavelength(window_grid([313.0], 1.0))))
    return heights_km, layers.air_mass_factors(heights_km[None])[1][0]


def usual_air_mass_factors(heights_km: ArrayLike) -> Floats:
    """At 313 nm over dark, cloudless ground at sea level, with the Sun 35 degrees from overhead."""
    return np.interp(np.asarray(heights_km, float), *_usual_layers())


def _assumed_km(field: So2Field) -> float | None:
    height_km = field.product.variables["so2_column"].attrs.get("assumed_height_km")
    return None if height_km is None else float(height_km)


def _less_background(
    columns_du: Floats, field: So2Field, pixels: Integers, veil: Floats | None
) -> Floats:
    """Columns less the clean level and the veil, at the plume's mean column per unit of signal."""
    background = field.level[pixels] + (0 if veil is None else veil)
    if not background.any():
        return columns_du
    whole = np.where(np.isnan(columns_du), 0, np.abs(field.signal[pixels] + field.level[pixels]))
    column = np.nansum(np.abs(columns_du), axis=-1, keepdims=True)
    return columns_du - background * column / np.maximum(whole.sum(axis=-1, keepdims=True), 1e-9)


def columns_by_height(
    field: So2Field, pixels: Integers, veil: Floats | None = None
) -> tuple[Floats, Floats]:
    """Every height that the product has columns for, and those columns as height by pixel.

    They are its assumed heights, that of its best estimate, and the trial heights above the lowest
    of those. A pixel too thin to have trial columns has them interpolated. The clean level, and
    the signal `veil` of older SO2, are subtracted.
    """
    product = field.product.variables
    heights_km = product["plume_height"].to_numpy().astype(float)
    order = np.argsort(heights_km)
    heights_km, columns_du = heights_km[order], field.take("so2_vertical_column", pixels)[order]
    if (assumed_km := _assumed_km(field)) is not None and assumed_km not in heights_km:
        own_height = np.isfinite(field.take("so2_layer_height", pixels))
        between_du = column_at(heights_km, columns_du, assumed_km)
        best_du = np.where(own_height, between_du, field.take("so2_column", pixels))
        place = np.searchsorted(heights_km, assumed_km)
        heights_km = np.insert(heights_km, place, assumed_km)
        columns_du = np.insert(columns_du, place, best_du, axis=0)
    if "so2_trial_column" in product:
        trial_km = product["trial_height"].to_numpy().astype(float)
        trial_du = field.take("so2_trial_column", pixels)
        all_km = np.union1d(heights_km, trial_km[trial_km > heights_km[0]])
        columns_du = np.array([column_at(heights_km, columns_du, km) for km in all_km])
        fitted_du = np.array([column_at(trial_km, trial_du, km) for km in all_km])
        heights_km, columns_du = all_km, np.where(np.isnan(fitted_du), columns_du, fitted_du)
    return heights_km, _less_background(columns_du, field, pixels, veil)


def flagged_share(field: So2Field, pixels: Integers, weight: Floats, flag: Quality) -> float:
    """The sum of the weights of the pixels that have a quality flag."""
    return float(weight @ has_flag(field.take("quality_flags", pixels), flag))


def _weighted_quantile(values: Floats, weight: Floats, share: float) -> float:
    return float(np.quantile(values, share, weights=weight, method="inverted_cdf"))


def _retrieved_height_km(
    field: So2Field, pixels: Integers, weight: Floats
) -> tuple[float, float] | None:
    """A plume's height and its standard deviation, from its spectra or from its pixels' heights.

    The joint fit's allowance for its model is replaced by one that grows with height, as there is
    ever less air to tell heights apart. Without trial fits the height is the weighted median of
    the pixels', and half their spread adds to the error.
    """
    if "so2_trial_misfit" in field.product.variables:
        joint = joint_height(
            field.product.variables["trial_height"].to_numpy().astype(float),
            field.take("so2_trial_misfit", pixels),
            field.take("so2_trial_column", pixels),
            no_background=flagged_share(field, pixels, weight, Quality.NO_BACKGROUND)
            > CAVEAT_SHARE,
        )
        if joint is None:
            return None
        model_km = MODEL_HEIGHT_ERROR_KM + MODEL_HEIGHT_ERROR_SHARE * joint.height_km
        variance = max(joint.precision_km**2 - SYSTEMATIC_ERROR_KM**2, 0) + model_km**2
        return joint.height_km, float(np.sqrt(variance))
    own_km = field.take("so2_layer_height", pixels)
    known = np.isfinite(own_km)
    if weight[known].sum() <= LEAST_RETRIEVED_SHARE:
        return None
    low, middle, high = (
        _weighted_quantile(own_km[known], weight[known], q) for q in (0.16, 0.5, 0.84)
    )
    return middle, float(np.hypot(OTHERS_HEIGHT_ERROR_KM, (high - low) / 4))


def _lower_bound_km(field: So2Field, pixels: Integers) -> float | None:
    clear = pixels[field.sigma[pixels] >= PIXEL_CAP_SIGMA]
    if clear.size < FEWEST_PIXELS_FOR_BOUND:
        return None
    impossible = field.take("impossible_height", clear) == 1
    return lower_bound_km(field.product["plume_height"].to_numpy(), impossible.mean(axis=1))


def _cloud_top_km(
    field: So2Field, pixels: Integers, weight: Floats, lowest_km: float
) -> float | None:
    """The top of thick cloud that reaches above `lowest_km` over much of the plume, if any does."""
    top_km = standard_altitude_km(np.maximum(field.take("cloud_pressure", pixels), 1.0))
    covered = (field.take("cloud_fraction", pixels) >= OPAQUE_CLOUD_FRACTION) & (
        top_km >= lowest_km
    )
    if weight @ covered < CLOUDED_SHARE:
        return None
    return _weighted_quantile(top_km[covered], weight[covered], 0.9)


def _mass_if_low_kt(
    field: So2Field, pixels: Integers, kt_per_du: Floats, lowest: tuple[float, float]
) -> float:
    """From the slant column; without one, from the `lowest` pair of height and mass."""
    slant_du = field.take("so2_slant_column", pixels)
    if np.isfinite(slant_du).all():
        return max(float(slant_du @ kt_per_du), 0.0) / LOW_LAYER_AIR_MASS_FACTOR
    height_km, mass_kt = lowest
    return mass_kt * max(float(np.divide(*usual_air_mass_factors([height_km, LOW_LAYER_KM]))), 1.0)


def measure(field: So2Field, patch: Patch) -> Amount:
    """Mass, peak and height of a plume.

    The mass is the sum of column times area, for one layer at the retrieved height. Without one
    it is the product's best estimate. In Plumewatch's ultraviolet that is for 10 km, from where
    upwards the sensitivity changes little. Across the top of a thick cloud the column changes
    thirtyfold within less than the height's error, so there the mass is for a layer above the
    cloud: the least that explains the spectra.
    """
    pixels = patch.pixels
    kt_per_du = SO2_KT_PER_DU_KM2 * field.swath.area_km2[pixels].astype(float)
    weight = np.maximum(patch.signal(field), 1e-9) * kt_per_du
    weight /= weight.sum()
    heights_km, columns_du = columns_by_height(field, pixels, patch.veil)
    column_du = _less_background(field.take("so2_column", pixels), field, pixels, patch.veil)
    mass_height_km = _assumed_km(field)
    height_km, precision_km, top_km = mass_height_km or USUAL_HEIGHT_KM, None, None
    source: HeightSource = "assumed"
    if field.infrared:
        if (bound_km := _lower_bound_km(field, pixels)) is not None:
            height_km, source = bound_km, "lower_bound"
    else:
        lowest_km = LOWEST_HIDING_CLOUD_KM
        if retrieved := _retrieved_height_km(field, pixels, weight):
            height_km, precision_km = retrieved
            source = "retrieved" if precision_km <= LOOSEST_RETRIEVED_KM else "assumed"
            reach_km = (1 - CLOUD_REACH_SHARE) * height_km
            lowest_km = min(reach_km, max(height_km - NINE_IN_TEN_SIGMA * precision_km, lowest_km))
        mass_height_km = height_km
        if (top_km := _cloud_top_km(field, pixels, weight, lowest_km)) is not None:
            above = min(int(np.searchsorted(heights_km, top_km + 0.5)), len(heights_km) - 1)
            mass_height_km = max(height_km, float(heights_km[above]))
        moved_du = column_at(heights_km, columns_du, mass_height_km)
        # Without trial fits, a column at the pixel's own height is better than one interpolated.
        if "so2_trial_column" not in field.product.variables and top_km is None:
            moved_du[np.isfinite(field.take("so2_layer_height", pixels))] = np.nan
        column_du = np.where(np.isnan(moved_du), column_du, moved_du)

    def mass_kt(values_du: Floats) -> float:
        return max(float(np.nansum(values_du * kt_per_du)), 0.0)

    measured = bool(np.isfinite(column_du).any())
    by_height_kt = {
        float(height): mass_kt(values)
        for height, values in zip(heights_km, columns_du, strict=True)
        if weight @ np.isnan(values) < MOST_UNMEASURED_SHARE
    }
    lowest = next(iter(by_height_kt.items()), (height_km, mass_kt(column_du)))
    return Amount(
        column_du=column_du,
        mass_kt=mass_kt(column_du) if measured else None,
        peak_du=float(np.nanmax(column_du)) if measured else None,
        height_km=height_km,
        height_source=source,
        height_precision_km=precision_km,
        mass_height_km=mass_height_km,
        cloud_top_km=top_km,
        weight=weight,
        unmeasured_share=float(weight @ np.isnan(column_du)),
        mass_by_height_kt=by_height_kt,
        mass_if_low_kt=mass_kt(column_du)
        if field.infrared
        else _mass_if_low_kt(field, pixels, kt_per_du, lowest),
    )
