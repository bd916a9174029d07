"""The slant column that a DOAS fit finds in a row where there is no SO2.

It is an offset plus a term in the square of the ozone slant column (BIRA's algorithm document
for its SO2 service, section 3.2).
"""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Mask

HIGH_SUN_ZENITH_DEG = 50.0
OZONE_FIT_ZENITH_DEG = 75.0
SECOND_ROUND_DU = 5.0
LEAST_CLEAN_PIXELS = 12
_NEIGHBOURS = 7
_CLIP_SIGMA = 3.0


def _ozone_squared(ozone_slant_du: Floats) -> Floats:
    return (ozone_slant_du / 1000) ** 2


@dataclass(frozen=True)
class PublishedSums:
    """What the published corrections are worked out from. Those of several granules add up."""

    offset: Floats  # the weight, and the weighted sums of slant column and of ozone squared
    parabola: Floats  # the sums of x x and of x y, for the line through the origin

    def at(self, ozone_slant_du: Floats) -> Floats:
        """The background in DU. The ozone term counts from its mean under a high sun."""
        offset, usual = self.offset[1:] / self.offset[0]
        coefficient = self.parabola[1] / max(self.parabola[0], 1e-9)
        return offset + coefficient * (_ozone_squared(ozone_slant_du) - usual)


def published_background(
    slant_du: Floats,
    precision_du: Floats,
    ozone_slant_du: Floats,
    solar_zenith_deg: Floats,
    earlier: PublishedSums | None = None,
) -> PublishedSums | None:
    """The offset, and the term K (O3 / 1000 DU)^2, of BIRA's algorithm document, section 3.2.

    The offset is the weighted mean where the sun is within 50 degrees of the zenith, and K is
    fitted within 75 (equation 1). Each is fitted twice, the second time without points 5 DU away.
    Where the sun is nowhere that high and nothing is known from `earlier`, the sunniest quarter of
    the row gives the offset.

    Parameters
    ----------
    slant_du, precision_du, ozone_slant_du, solar_zenith_deg
        One value for each pixel of a row; NaN where there was no fit.

    Returns
    -------
    PublishedSums or None
        With `earlier` added. None means that the row cannot fix them.
    """
    fitted = np.isfinite(slant_du) & (precision_du > 0)
    if fitted.sum() < LEAST_CLEAN_PIXELS:
        return earlier
    sunniest_deg = 0.0 if earlier else float(np.quantile(solar_zenith_deg[fitted], 0.25))
    limit_deg = max(HIGH_SUN_ZENITH_DEG, sunniest_deg)
    before, squared = (
        earlier or PublishedSums(np.zeros(3), np.zeros(2)),
        _ozone_squared(ozone_slant_du),
    )

    def offset_sums(where: Mask) -> Floats:
        values = np.stack([np.ones(len(squared)), slant_du, squared])[:, where]
        return before.offset + values @ precision_du[where] ** -2

    sunny = fitted & (solar_zenith_deg <= limit_deg)
    first = before.offset if earlier else offset_sums(sunny)
    sunny &= np.abs(slant_du - first[1] / first[0]) <= SECOND_ROUND_DU
    if sunny.sum() < LEAST_CLEAN_PIXELS / 2 and not earlier:
        return None
    offset = offset_sums(sunny)
    x, y = squared - offset[2] / offset[0], slant_du - offset[1] / offset[0]

    def with_parabola(where: Mask) -> PublishedSums:
        return PublishedSums(offset, before.parabola + np.stack([x, y])[:, where] @ x[where])

    used = fitted & (solar_zenith_deg <= max(OZONE_FIT_ZENITH_DEG, limit_deg))
    first_round = with_parabola(used).at(ozone_slant_du)
    return with_parabola(used & (np.abs(slant_du - first_round) <= SECOND_ROUND_DU))


def _sums(values: Floats, count: int = _NEIGHBOURS) -> Floats:
    """Over each pixel and its neighbours, `count` in all."""
    return np.correlate(values, np.ones(count), "full")[count // 2 :][: len(values)]


def with_neighbours(values_du: Floats, precision_du: Floats) -> tuple[Floats, Floats]:
    """The mean of seven pixels along the row, weighted by w = 1 / precision^2, and (sum w)^-1/2.

    All are in DU, one for each pixel. NaN has no weight; with no weight at all the mean is 0 and
    its precision huge.
    """
    known = np.isfinite(values_du) & (precision_du > 0)
    weight = 1 / np.where(known, precision_du**2, np.inf)
    variance = 1 / np.maximum(_sums(weight), 1e-9)
    return _sums(weight * np.where(known, values_du, 0.0)) * variance, np.sqrt(variance)


def suspect_of_so2(excess_du: Floats, precision_du: Floats, doubt_du: Floats | float) -> Mask:
    """Pixels 4 sigma above zero alone, or 3 sigma with their neighbours; and those beside them.

    Parameters
    ----------
    excess_du, precision_du
        The slant column less its background, and its noise, for each pixel along a row.
    doubt_du
        The error of the background itself, which neighbours share. It adds in quadrature.
    """
    mean, precision = with_neighbours(excess_du, precision_du)
    together = mean > _CLIP_SIGMA * np.sqrt(precision**2 + doubt_du**2)
    alone = excess_du > (_CLIP_SIGMA + 1) * np.sqrt(precision_du**2 + doubt_du**2)
    return _sums(together.astype(float)) + _sums(alone.astype(float), 3) > 0


@dataclass(frozen=True)
class Belief:
    """The offset, and the ozone term at a slant column of 1,000 DU, with their covariance."""

    mean_du: Floats
    covariance: Floats

    def at(self, ozone_slant_du: Floats) -> Floats:
        """The background."""
        return self.mean_du[0] + self.mean_du[1] * _ozone_squared(ozone_slant_du)


# How far from zero the default fit's two terms usually are.
USUAL_BELIEF = Belief(np.zeros(2), np.diag([0.5, 0.5]) ** 2)
# What two terms cannot describe under a low sun, in DU at a slant column of 2,000 DU.
_LOW_SUN_ERROR_DU = 1.0


def guarded_background(
    slant_du: Floats, precision_du: Floats, ozone_slant_du: Floats, before: Belief = USUAL_BELIEF
) -> tuple[Belief, Mask] | None:
    """The background a + b (O3 / 1000 DU)^2, fitted to the pixels that show no SO2.

    The published rounds start from the mean of the row, and so take a broad plume for background.
    These start from what is believed `before`. Each round picks the pixels that agree with the
    belief within its own error, and updates `before` with them by Bayes' rule.

    Parameters
    ----------
    slant_du, precision_du, ozone_slant_du
        One value for each pixel of a row; NaN where there was no fit.

    Returns
    -------
    tuple of Belief and Mask, or None
        The new belief and the clean pixels; None if those are fewer than `LEAST_CLEAN_PIXELS`.
    """
    squared = _ozone_squared(ozone_slant_du)
    terms, belief = np.array([np.ones(len(slant_du)), squared]), before
    unmodelled = (_LOW_SUN_ERROR_DU * (squared / 4) ** 2) ** 2
    information, last = np.linalg.inv(before.covariance), None
    for _ in range(4):
        doubt = np.sqrt((belief.covariance @ terms * terms).sum(axis=0) + unmodelled)
        excess = slant_du - belief.mean_du @ terms
        clean = ~suspect_of_so2(excess, precision_du, doubt) & (precision_du > 0)
        clean &= excess > -(_CLIP_SIGMA + 1) * np.sqrt(precision_du**2 + doubt**2)
        if clean.sum() < LEAST_CLEAN_PIXELS:
            return None
        if last is not None and np.array_equal(clean, last):
            break
        chosen, last = terms.compress(clean, axis=1), clean
        weighted = chosen / (precision_du**2 + unmodelled)[clean]
        covariance = np.linalg.inv(weighted @ chosen.T + information)
        pull = weighted @ slant_du[clean] + information @ before.mean_du
        belief = Belief(covariance @ pull, covariance)
    return belief, clean
