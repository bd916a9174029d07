"""The slant column that a DOAS fit finds in a row where there is no SO2.

It is an offset plus a term in the square of the ozone slant column (BIRA's algorithm document
for its SO2 service, section 3.2). Each function gives None when the row cannot fix it.
"""

import numpy as np
from scipy.ndimage import binary_dilation, uniform_filter1d

from plumewatch_shared.arrays import Floats, Mask

HIGH_SUN_ZENITH_DEG = 50.0
OZONE_FIT_ZENITH_DEG = 75.0
SECOND_ROUND_DU = 5.0
LEAST_CLEAN_PIXELS = 12
# How far from zero the default fit's offset (DU) and ozone term (DU at 1,000 DU) usually are.
_USUAL_SIZES_DU = np.array([0.5, 0.5])
_NEIGHBOURS = 7
_CLIP_SIGMA = 3.0


def _ozone_squared(ozone_slant_du: Floats) -> Floats:
    return (ozone_slant_du / 1000) ** 2


def published_background_du(
    slant_du: Floats, precision_du: Floats, ozone_slant_du: Floats, solar_zenith_deg: Floats
) -> Floats | None:
    """Both corrections as published: each is fitted twice, then without points 5 DU away.

    Where the sun is nowhere above 50 degrees, the sunniest quarter of the row gives the offset.
    The ozone term is measured from its mean over those pixels, which the offset already holds.
    """
    fitted = np.isfinite(slant_du) & (precision_du > 0)
    if fitted.sum() < LEAST_CLEAN_PIXELS:
        return None
    limit_deg = max(HIGH_SUN_ZENITH_DEG, float(np.quantile(solar_zenith_deg[fitted], 0.25)))
    sunny = fitted & (solar_zenith_deg <= limit_deg)

    def mean(values: Floats, where: Mask) -> float:
        return float(np.average(values[where], weights=precision_du[where] ** -2))

    sunny &= np.abs(slant_du - mean(slant_du, sunny)) <= SECOND_ROUND_DU
    if sunny.sum() < LEAST_CLEAN_PIXELS / 2:
        return None
    offset, squared = mean(slant_du, sunny), _ozone_squared(ozone_slant_du)
    excess, squared = slant_du - offset, squared - mean(squared, sunny)

    def parabola(where: Mask) -> Floats:
        return squared * np.linalg.lstsq(squared[where, None], excess[where])[0]

    used = fitted & (solar_zenith_deg <= max(OZONE_FIT_ZENITH_DEG, limit_deg))
    return offset + parabola(used & (np.abs(excess - parabola(used)) <= SECOND_ROUND_DU))


def suspect_of_so2(excess_du: Floats, precision_du: Floats, doubt_du: Floats | float) -> Mask:
    """Pixels along a row that stand above zero, alone or with their neighbours, and those beside.

    `doubt_du` is the error of the zero itself, which neighbours share.
    """
    known = np.isfinite(excess_du) & (precision_du > 0)
    weight = np.divide(1.0, precision_du**2, out=np.zeros(len(known)), where=known)
    total = np.maximum(_NEIGHBOURS * uniform_filter1d(weight, _NEIGHBOURS, mode="constant"), 1e-9)
    weighted = weight * np.where(known, excess_du, 0.0)
    mean = _NEIGHBOURS * uniform_filter1d(weighted, _NEIGHBOURS, mode="constant") / total
    together = mean > _CLIP_SIGMA * np.hypot(total**-0.5, doubt_du)
    alone = excess_du > (_CLIP_SIGMA + 1) * np.hypot(precision_du, doubt_du)
    return binary_dilation(together, iterations=3) | binary_dilation(alone)


def guarded_background_du(
    slant_du: Floats, precision_du: Floats, ozone_slant_du: Floats
) -> Floats | None:
    """The same two terms, fitted together to the pixels that show no SO2.

    The published rounds start from the mean of the row, and so take a broad plume for
    background. These start from zero, which the default fit is close to, and tighten from there.
    """
    terms = np.stack([np.ones(len(slant_du)), _ozone_squared(ozone_slant_du)], axis=1)
    background, covariance = np.zeros(len(slant_du)), np.diag(_USUAL_SIZES_DU**2)
    for _ in range(4):
        doubt = np.sqrt(np.einsum("pi,ij,pj->p", terms, covariance, terms))
        excess = slant_du - background
        clean = ~suspect_of_so2(excess, precision_du, doubt) & (precision_du > 0)
        clean &= excess > -(_CLIP_SIGMA + 1) * np.hypot(precision_du, doubt)
        if clean.sum() < LEAST_CLEAN_PIXELS:
            return None
        weighted = terms[clean] / precision_du[clean, None]
        covariance = np.linalg.inv(weighted.T @ weighted + np.diag(_USUAL_SIZES_DU**-2))
        background = terms @ covariance @ weighted.T @ (slant_du / precision_du)[clean]
    return background
