"""How much SO2 a plume holds, and how high it is."""

from dataclasses import dataclass

import numpy as np

from plumewatch_alert.detection.observation import So2Field
from plumewatch_alert.detection.patches import PIXEL_CAP_SIGMA
from plumewatch_alert.model.estimates import HeightSource
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.constants import SO2_KT_PER_DU_KM2
from plumewatch_shared.physics.height_bound import lower_bound_km
from plumewatch_shared.physics.joint_height import JointHeight, joint_height

USUAL_HEIGHT_KM = 10.0  # stated when nothing is known and the product assumes no single height
FEWEST_PIXELS_FOR_BOUND = 3
LEAST_RETRIEVED_SHARE = 0.25  # of the signal, for the retrieved heights to speak for the plume
LOW_LAYER_AIR_MASS_FACTOR = 0.8  # typical of a layer 1 to 2 km above dark ground


@dataclass(frozen=True)
class Amount:
    """The SO2 in a plume.

    Attributes
    ----------
    column_du
        At each of the plume's pixels, for a layer at `mass_height_km`; NaN where there is none.
    height_precision_km
        Of a height that the plume's spectra give together; otherwise None.
    mass_height_km
        None when the product has itself weighed the heights against each other, as IASI's does.
    unmeasured_share
        The share of the plume's signal that lies in pixels without a column.
    mass_by_height_kt
        The mass at each of the product's heights that has a column for nearly all the plume.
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
    unmeasured_share: float
    mass_by_height_kt: dict[float, float]
    mass_if_low_kt: float


def _column_at(heights_km: Floats, columns_du: Floats, height_km: float) -> Floats:
    """Columns (height by pixel) at one height, or at the nearest of the heights beyond them.

    The reciprocal is interpolated: it follows the air mass factor, which is nearly straight.
    """
    place = float(np.interp(height_km, heights_km, np.arange(len(heights_km))))
    below, above = columns_du[int(np.floor(place))], columns_du[int(np.ceil(place))]
    below = np.where(np.isnan(below), above, below)  # the lower height may be inside the ground
    mixed = above + place % 1 * (below - above)
    return np.divide(below * above, mixed, out=below.copy(), where=below * above > 0)


def _moved_to(field: So2Field, pixels: Integers, height_km: float, assumed_km: float) -> Floats:
    """The columns of pixels without a height of their own, for a layer at `height_km`.

    The product's best estimate, for `assumed_km`, is one more height to interpolate between.
    """
    product, swath = field.product, field.swath
    best_du = swath.take(product["so2_column"], pixels)
    heights_km = product["plume_height"].to_numpy()
    known = dict(zip(heights_km, swath.take(product["so2_vertical_column"], pixels), strict=True))
    ordered_km, columns_du = zip(*sorted(({assumed_km: best_du} | known).items()), strict=True)
    moved_du = _column_at(np.array(ordered_km), np.array(columns_du), height_km)
    return np.where(np.isfinite(moved_du), moved_du, best_du)


def _joint_height(field: So2Field, pixels: Integers) -> JointHeight | None:
    product = field.product
    if "so2_trial_misfit" not in product:
        return None
    misfit, column_du = (
        field.swath.take(product[name], pixels) for name in ("so2_trial_misfit", "so2_trial_column")
    )
    return joint_height(product["trial_height"].to_numpy().astype(float), misfit, column_du)


def _retrieved_height_km(pixel_height_km: Floats, signal: Floats) -> float | None:
    known = np.isfinite(pixel_height_km)
    if signal[known].sum() <= LEAST_RETRIEVED_SHARE * signal.sum():
        return None
    weights = signal[known]
    return float(np.quantile(pixel_height_km[known], 0.5, weights=weights, method="inverted_cdf"))


def _lower_bound_km(field: So2Field, pixels: Integers, heights_km: Floats) -> float | None:
    clear = pixels[field.sigma[pixels] >= PIXEL_CAP_SIGMA]
    if clear.size < FEWEST_PIXELS_FOR_BOUND:
        return None
    impossible = field.swath.take(field.product["impossible_height"], clear) == 1
    return lower_bound_km(heights_km, impossible.mean(axis=1))


def measure(field: So2Field, pixels: Integers) -> Amount:
    """Mass, peak and height of the plume in `pixels`.

    Without a measured height the mass is the product's best estimate. In the ultraviolet that is
    for 10 km, from where upwards the sensitivity changes little: it suits any cruising level.
    """
    product, swath = field.product, field.swath
    kt_per_du = SO2_KT_PER_DU_KM2 * swath.area_km2[pixels].astype(float)
    signal = np.maximum(field.sigma[pixels], 0) * kt_per_du
    heights_km = product["plume_height"].to_numpy()
    columns_du = swath.take(product["so2_vertical_column"], pixels)
    column_du = swath.take(product["so2_column"], pixels)
    assumed_km = product["so2_column"].attrs.get("assumed_height_km")
    mass_height_km = None if assumed_km is None else float(assumed_km)
    height_km = mass_height_km or USUAL_HEIGHT_KM
    source: HeightSource = "assumed"
    precision_km = None
    if field.infrared:
        if (bound_km := _lower_bound_km(field, pixels, heights_km)) is not None:
            height_km, source = bound_km, "lower_bound"
    elif joint := _joint_height(field, pixels):
        thin_du = _moved_to(field, pixels, joint.height_km, height_km)
        column_du = np.where(np.isfinite(joint.column_du), joint.column_du, thin_du)
        height_km = mass_height_km = joint.height_km
        source, precision_km = "retrieved", joint.precision_km
    elif "so2_layer_height" in product:
        pixel_height_km = swath.take(product["so2_layer_height"], pixels)
        if (retrieved_km := _retrieved_height_km(pixel_height_km, signal)) is not None:
            thin_du = _moved_to(field, pixels, retrieved_km, height_km)
            column_du = np.where(np.isnan(pixel_height_km), thin_du, column_du)
            height_km, mass_height_km, source = retrieved_km, retrieved_km, "retrieved"

    def mass_kt(values_du: Floats) -> float:
        return max(float(np.nansum(values_du * kt_per_du)), 0.0)

    def unmeasured(values_du: Floats) -> float:
        return float(signal[np.isnan(values_du)].sum() / signal.sum())

    measured = bool(np.isfinite(column_du).any())
    if field.infrared:
        low_du = column_du
    else:
        low_du = swath.take(product["so2_slant_column"], pixels) / LOW_LAYER_AIR_MASS_FACTOR
        low_du = np.where(np.isnan(low_du), 2 * column_du, low_du)
    return Amount(
        column_du=column_du,
        mass_kt=mass_kt(column_du) if measured else None,
        peak_du=float(np.nanmax(column_du)) if measured else None,
        height_km=height_km,
        height_source=source,
        height_precision_km=precision_km,
        mass_height_km=mass_height_km,
        unmeasured_share=unmeasured(column_du),
        mass_by_height_kt={
            float(height): mass_kt(values)
            for height, values in zip(heights_km, columns_du, strict=True)
            if unmeasured(values) < 0.05
        },
        mass_if_low_kt=mass_kt(low_du),
    )
