"""Fit daily mean reflectances with a polynomial (ageing) times a Fourier series (the seasons)."""

import numpy as np
from numpy.polynomial.polynomial import polyvander

from plumewatch_aai.degradation import DAYS_PER_YEAR, Curve, PositionFit, SeriesFit
from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.daily_reflectance import Series, Sums
from plumewatch_shared.statistics import robust_sigma

DEGREE, HARMONICS = 4, 6  # the GOME-2 algorithm document's p and q
OUTLIER_SIGMA = 5.0
_LEAST_OUTLIER = 0.002  # relative; a smaller departure is never worth dropping a day for
_ITERATIONS = 6


def _fit_curve(
    powers: Floats, waves: Floats, reflectance: Floats, weight: Floats
) -> tuple[Floats, Floats, Floats]:
    """Gauss-Newton: the coefficients of P and of F, and each day's relative misfit."""
    trend, season = np.zeros(powers.shape[1]), np.zeros(waves.shape[1])
    trend[0] = np.average(reflectance, weights=weight)
    for _ in range(_ITERATIONS):
        level, cycle = powers @ trend, 1 + waves @ season
        slopes = np.hstack([powers * cycle[:, None], waves * level[:, None]])
        misfit = (reflectance - level * cycle) * weight
        step = np.linalg.lstsq(slopes * weight[:, None], misfit)[0]
        trend, season = trend + step[: len(trend)], season + step[len(trend) :]
    return trend, season, reflectance / (powers @ trend * (1 + waves @ season)) - 1


def _determined(powers: Floats, waves: Floats, end_years: float) -> bool:
    """Whether these days fix P(t) - P(0) everywhere at least as well as one day is known.

    That fails for a short series, in which ageing and season look alike, and for long gaps.
    """
    design = np.hstack([powers, waves])
    if len(design) < 2 * design.shape[1] or np.linalg.matrix_rank(design) < design.shape[1]:
        return False
    change = polyvander(np.linspace(0, end_years, 50), powers.shape[1] - 1)[:, 1:]
    response = change @ np.linalg.pinv(design)[1 : powers.shape[1]]
    return bool(np.linalg.norm(response, axis=1).max() <= 1)


def fit_curves(
    years: Floats, reflectance: Floats, pixels: Floats, degree: int, harmonics: int
) -> tuple[Curve, Curve] | None:
    """Equations 9 to 11 for one scan position; None if the days do not determine the ageing.

    `reflectance` is day by wavelength. A day counts by its pixels, up to the usual number. Both
    wavelengths use the same days and weights, so that the noise of clouds cancels in the residue.

        R(t) = P(t) (1 + F(t)),    P = Σ u_m t^m,    F = Σ v_n cos 2πnt + w_n sin 2πnt

    t is `years` since the first day, m runs to `degree` and n to `harmonics`.

    References
    ----------
    GOME-2 aerosol index algorithm document, section 5.4.
    """
    powers = polyvander(years, degree)
    phase = 2 * np.pi * np.outer(years, np.arange(1, harmonics + 1))
    waves = np.hstack([np.cos(phase), np.sin(phase)])
    weight = np.sqrt(np.minimum(pixels / np.median(pixels), 1))
    kept: Mask = np.ones(len(years), bool)
    for last_round in (False, False, True):
        if not _determined(powers[kept], waves[kept], years.max()):
            return None
        fits = [_fit_curve(powers[kept], waves[kept], r[kept], weight[kept]) for r in reflectance.T]
        misfit = np.array([fit[2] for fit in fits]) * weight[kept]
        limit = np.maximum(OUTLIER_SIGMA * robust_sigma(misfit), _LEAST_OUTLIER)
        usual = (np.abs(misfit) <= limit[:, None]).all(axis=0)
        if last_round or usual.all():
            break
        kept[kept] = usual
    short, long = (
        Curve(
            polynomial=tuple(trend),
            cosines=tuple(season[:harmonics]),
            sines=tuple(season[harmonics:]),
            scatter=float(relative.std()),
        )
        for trend, season, relative in fits
    )
    return short, long


def fit_series(
    series: Series, sums: Sums, degree: int = DEGREE, harmonics: int = HARMONICS
) -> SeriesFit:
    """Fit every scan position that has enough days, or raise `InputError` if none has."""
    if not sums.size:
        raise InputError("there are no daily means in that period")
    first = sums["day"].min()
    ordered = sums[np.argsort(sums["position"], kind="stable")]
    numbers, starts = np.unique(ordered["position"], return_index=True)
    positions = {}
    for number, days in zip(numbers.tolist(), np.split(ordered, starts[1:]), strict=True):
        years = ((days["day"] - first).astype(float) + 0.5) / DAYS_PER_YEAR
        pixels = days["pixels"].astype(float)
        if curves := fit_curves(years, days["sum"] / pixels[:, None], pixels, degree, harmonics):
            positions[number] = PositionFit(last_day=days["day"].max().item(), curves=curves)
    if not positions:
        raise InputError(
            f"{len(np.unique(sums['day']))} days from {first} to {sums['day'].max()} cannot tell "
            "ageing from the seasons; collect more, or lower --degree and --harmonics"
        )
    return SeriesFit(series=series, first_day=first.item(), positions=positions)
