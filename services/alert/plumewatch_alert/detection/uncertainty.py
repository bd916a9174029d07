"""The ranges that hold a plume's mass and height nine times in ten, and the caveats on them."""

import math
from dataclasses import dataclass

import numpy as np

from plumewatch_alert.detection.amount import (
    Amount,
    column_at,
    flagged_share,
    usual_air_mass_factors,
)
from plumewatch_alert.detection.constants import (
    AIR_MASS_FACTOR_ERROR,
    CAVEAT_SHARE,
    COLUMN_ERROR_INFRARED,
    COLUMN_ERROR_LOW_SUN,
    COLUMN_ERROR_OF_OTHERS,
    DEPTH_IN_CLOUD_KM,
    EDGE_SIGMA,
    HEIGHT_CAVEAT_RATIO,
    HEIGHT_ERROR_IN_VEIL_KM,
    HEIGHT_ERROR_PER_INDEX,
    HIDDEN_BEYOND_EDGE,
    HIDDEN_BY_SATURATION,
    HIDDEN_PER_INDEX,
    LEAST_CUT_SHARE,
    LOW_SUN_CAVEAT_DEG,
    LOWEST_HEIGHT_KM,
    LOWEST_INFRARED_KM,
    MOST_MASS_FOR_HEIGHT,
    POSSIBLE_HEIGHTS_KM,
    SATURATING_DU,
    SHARED_ERROR_WITHOUT_BACKGROUND,
    SHIELDING_INDEX,
    SHIELDING_INDEX_K,
    VEIL_ERROR,
)
from plumewatch_alert.detection.observation import So2Field
from plumewatch_alert.detection.patches import Patch
from plumewatch_alert.model.estimates import Caveat, Range
from plumewatch_shared.arrays import Integers, Mask
from plumewatch_shared.model.quality import Quality
from plumewatch_shared.physics.spectroscopy.atlas import SO2_CROSS_SECTION_ERROR
from plumewatch_shared.statistics import NINE_IN_TEN_SIGMA


@dataclass(frozen=True)
class Ranges:
    """What is known of a plume's mass and height. A mass has no range if there is no mass."""

    mass_kt: Range | None
    height_km: tuple[float, float]
    caveats: tuple[Caveat, ...]
    saturated_pixels: int = 0


def at_edge(field: So2Field, pixels: Integers) -> Mask:
    """Which of the pixels border on the edge of the granule or on pixels without data."""
    (lines, rows), index = field.swath.shape, field.swath.index
    line, row = np.divmod(index[pixels], rows)
    edge = (line == 0) | (line == lines - 1) | (row == 0) | (row == rows - 1)
    for step in (-rows, -1, 1, rows):
        beside = np.searchsorted(index, index[pixels] + step).clip(max=len(index) - 1)
        edge |= (index[beside] != index[pixels] + step) | ~field.observed[beside]
    return edge


def _height_range_km(
    field: So2Field, patch: Patch, amount: Amount, aerosol: float, vent_km: float | None
) -> tuple[float, float]:
    """1.645 standard deviations about a retrieved height; else all the heights that are possible.

    Aerosol in or under a layer, and older SO2 above it, add to the error. SO2 inside a cloud looks
    like less of it at the top. A plume that starts at a vent is taken to be no lower than that.
    """
    low_km, high_km = POSSIBLE_HEIGHTS_KM
    if amount.height_precision_km is not None:
        error_km = np.linalg.norm(
            [
                amount.height_precision_km,
                HEIGHT_ERROR_PER_INDEX * amount.height_km * min(aerosol, 2 * SHIELDING_INDEX),
                0.0 if patch.veil is None else HEIGHT_ERROR_IN_VEIL_KM,
            ]
        )
        low_km, high_km = (
            amount.height_km + side * NINE_IN_TEN_SIGMA * float(error_km) for side in (-1, 1)
        )
        if amount.cloud_top_km is not None:
            low_km = min(low_km, amount.cloud_top_km - DEPTH_IN_CLOUD_KM)
    elif amount.height_source == "lower_bound":
        low_km = amount.height_km
    elif field.infrared:
        low_km = LOWEST_INFRARED_KM
    low_km = max(low_km, vent_km or 0.0, LOWEST_HEIGHT_KM)
    return min(low_km, amount.height_km), max(high_km, amount.height_km + 1)


def mass_at_kt(amount: Amount, height_km: float, *, infrared: bool = False) -> float:
    """The mass of a plume that has one, if its layer were at a height.

    Beyond the heights that the product has, an ultraviolet mass follows the usual sensitivity.
    """
    known = amount.mass_by_height_kt or {amount.height_km: amount.mass_kt or 0.0}
    heights_km, masses_kt = np.array(list(known.items())).T
    mass_kt = float(column_at(heights_km, masses_kt[:, None], height_km)[0])
    if infrared:
        return mass_kt
    nearest_km = float(np.clip(height_km, heights_km[0], heights_km[-1]))
    return mass_kt * float(np.divide(*usual_air_mass_factors([nearest_km, height_km])))


def _relative_error(field: So2Field, patch: Patch, caveats: set[Caveat]) -> float:
    """One standard deviation of the mass at a known height, as a share of it.

    In quadrature: the pixels' own noise, the error of the background that they share, that of a
    veil that was subtracted, and that of cross section and air mass factor.
    """
    pixels = patch.pixels
    area_km2, noise = field.swath.area_km2[pixels].astype(float), field.noise[pixels]
    shared = (
        SHARED_ERROR_WITHOUT_BACKGROUND
        if "no_background" in caveats
        else field.shared_error[pixels]
    )
    errors = [
        np.linalg.norm(noise * area_km2),
        (shared * noise) @ area_km2,
        0.0 if patch.veil is None else VEIL_ERROR * patch.veil @ area_km2,
    ]
    of_signal = min(math.hypot(*errors) / max(patch.signal(field) @ area_km2, 1e-9), 0.5)
    of_column = (
        COLUMN_ERROR_INFRARED
        if field.infrared
        else np.hypot(SO2_CROSS_SECTION_ERROR, AIR_MASS_FACTOR_ERROR)
    )
    if field.from_others:
        of_column = COLUMN_ERROR_OF_OTHERS
    return float(
        np.linalg.norm([of_signal, of_column, COLUMN_ERROR_LOW_SUN if "low_sun" in caveats else 0])
    )


def _fringe_share(field: So2Field, patch: Patch) -> float:
    """The SO2 beyond the last contour that can be seen, as a share of that within.

    For a Gaussian with peak p and that contour at e it is e / (p - e). Here e is the noise, or
    for a plume parted from a veil three times that, and p is twice the mean over the plume.
    """
    edge = field.noise[patch.pixels].mean() * (1 if patch.veil is None else EDGE_SIGMA)
    return float(edge / max(2 * patch.signal(field).mean() - edge, edge))


def _mass_range_kt(
    mass_kt: float, at_heights_kt: list[float], error: float, unseen: list[float]
) -> tuple[float, float]:
    """The mass times exp(-a) and exp(b), where a and b add their parts in quadrature.

    Both have 1.645 times the relative `error`, and the change of the mass to that end of the range
    of heights. Only b has the shares that may be `unseen`.
    """
    if mass_kt <= 0:
        return 0.0, max(at_heights_kt)
    ratios = np.log(
        np.clip(np.array([mass_kt, *at_heights_kt]) / mass_kt, 0.01, MOST_MASS_FOR_HEIGHT)
    )
    down = np.hypot(NINE_IN_TEN_SIGMA * error, ratios.min())
    up = np.hypot(NINE_IN_TEN_SIGMA * error, ratios.max()) + np.linalg.norm(np.log1p(unseen))
    return mass_kt * float(np.exp(-down)), mass_kt * float(np.exp(up))


def ranges_of(
    field: So2Field, patch: Patch, amount: Amount, aerosol: float, ash: bool, vent_km: float | None
) -> Ranges:
    """The ranges and caveats of a plume.

    Parameters
    ----------
    aerosol
        The aerosol or ash index above its background, as a mean weighted by the plume's SO2.
    ash
        Whether that aerosol is the plume's ash.
    vent_km
        The height of the vent that the plume starts at; None if it starts at none.
    """
    pixels, weight, signal = patch.pixels, amount.weight, patch.signal(field)
    # The flag holds for any of the heights, and so is also set on thin plumes for the lowest.
    thick = amount.column_du > SATURATING_DU
    saturated = round(flagged_share(field, pixels, 1.0 * thick, Quality.SATURATED))
    edge = at_edge(field, pixels) & (field.sigma[pixels] >= EDGE_SIGMA)
    cut_share = float(signal[edge].max(initial=0) / max(signal.max(), 1e-9))
    aerosol = max(aerosol, 0.0) * (SHIELDING_INDEX / SHIELDING_INDEX_K if field.infrared else 1)
    clouded = amount.cloud_top_km is not None
    shielded = ash and (clouded or aerosol >= SHIELDING_INDEX)
    low_sun = field.take("solar_zenith_angle", pixels) > LOW_SUN_CAVEAT_DEG
    holds: dict[Caveat, bool] = {
        "ash_shielding": shielded,
        "in_cloud": clouded and not ash,
        "height_assumed": amount.height_source == "assumed",
        "no_background": flagged_share(field, pixels, weight, Quality.NO_BACKGROUND) > CAVEAT_SHARE,
        "low_sun": not field.infrared and bool(weight @ low_sun > CAVEAT_SHARE),
        "cut_off": bool(weight @ edge >= LEAST_CUT_SHARE),
        "saturated": saturated > 0,
        "in_veil": patch.veil is not None,
        "area_guessed": field.swath.area_guessed,
    }
    caveats = tuple(caveat for caveat, held in holds.items() if held)
    height_km = _height_range_km(field, patch, amount, aerosol, vent_km)
    if amount.mass_kt is None:
        return Ranges(None, height_km, caveats)
    unseen = [
        _fringe_share(field, patch),
        amount.unmeasured_share / max(1 - amount.unmeasured_share, 0.1),
        HIDDEN_PER_INDEX * aerosol,
        HIDDEN_BY_SATURATION * flagged_share(field, pixels, weight * thick, Quality.SATURATED),
        HIDDEN_BEYOND_EDGE * cut_share * math.sqrt(weight @ edge),
    ]
    at_heights_kt = [
        mass_at_kt(amount, km, infrared=field.infrared) for km in np.linspace(*height_km, 5)
    ]
    explained = shielded or clouded or holds["height_assumed"]
    if not explained and max(at_heights_kt) > HEIGHT_CAVEAT_RATIO * min(at_heights_kt) > 0:
        caveats = (*caveats, "height_uncertain")
    low_kt, high_kt = _mass_range_kt(
        amount.mass_kt,
        at_heights_kt,
        _relative_error(field, patch, set(caveats)),
        unseen,
    )
    return Ranges((low_kt, None if shielded or clouded else high_kt), height_km, caveats, saturated)
