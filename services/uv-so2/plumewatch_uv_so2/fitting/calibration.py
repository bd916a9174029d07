"""True wavelengths and slit function of a spectrum, by a fit to the solar atlas."""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.physics.spectroscopy.slit import Convolution, Slit, sunlight
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.fitting import absorbers
from plumewatch_uv_so2.fitting.least_squares import orthonormal_basis, without_terms

SEARCH_NM = 0.6  # twice the largest error seen in real wavelength scales
LEAST_CHANNELS = 20
# A real spectrum leaves 1 to 20 % of the depth of the solar lines unexplained.
MOST_UNEXPLAINED = 0.5
_OUTLIER_SIGMA = 8.0
# Shift (nm), stretch, ln(width / nominal), exponent, widening (per nm): start, bounds and scale.
_START = np.array([0.0, 0.0, 0.0, 2.2, 0.0])
_LOWER = np.array([-SEARCH_NM - 0.2, -0.03, -0.9, 1.3, -0.03])
_UPPER = np.array([SEARCH_NM + 0.2, 0.03, 0.9, 6.0, 0.03])
_SCALE = np.array([0.01, 0.001, 0.02, 0.2, 0.002])
_MUST_SETTLE = [0, 2]  # a shift or a width that ends on its bound has not been found
_MOST_STEPS = 30
_SETTLED = 1e-4  # a step that promises less than this share of the misfit is not taken


@dataclass(frozen=True)
class Calibration:
    """True wavelength = label + shift + stretch x (label - centre of the slit's range)."""

    shift_nm: float
    stretch: float
    slit: Slit

    def true_nm(self, label_nm: Floats) -> Floats:
        """Vacuum wavelengths of channels with these labels."""
        return label_nm + self.shift_nm + self.stretch * (label_nm - self.slit.centre_nm)

    def convolution(self, label_nm: Floats) -> Convolution:
        """How the channels with these labels see the atlas."""
        return self.slit.at(self.true_nm(label_nm), coarse=True)


def _smooth_terms(label_nm: Floats, calibration: Calibration, *, sky: bool) -> Floats:
    """What a spectrum may hold besides the solar lines; channel by term."""
    polynomial = absorbers.polynomial_terms(label_nm, 4)
    if not sky:
        return polynomial.T
    seen = absorbers.Absorbers.through(calibration.convolution(label_nm))
    slope = seen.cold_ozone * absorbers.across_window(label_nm)
    gases = seen.cold_ozone, seen.warm_ozone, slope, seen.so2
    return np.array([*polynomial, *gases, seen.solar_ring, seen.ozone_ring]).T


def find_shift_nm(
    label_nm: Floats, log_spectra: Floats, calibration: Calibration, reach_nm: float, *, sky: bool
) -> Floats:
    """For each spectrum, the further shift that best lines it up with the atlas.

    |ln I - ln <I0>(λ + shift)|^2, without the smooth terms, is worked out on a grid of a tenth of
    the slit's width, which cannot be caught by the wrong solar line as a local fit can. A parabola
    then goes through the best three.

    Parameters
    ----------
    log_spectra
        ln(radiance), spectrum by channel, and finite.
    sky
        Whether the spectra are scattered light, which also holds ozone, SO2 and the Ring effect.

    Returns
    -------
    Floats
        In nm, within about `reach_nm`. It is the best there even if none is good.
    """
    step_nm = calibration.slit.fwhm_nm / 10
    shifts = np.arange(-np.ceil(reach_nm / step_nm), np.ceil(reach_nm / step_nm) + 1) * step_nm
    true_nm = calibration.true_nm(label_nm)
    dense_nm = np.arange(true_nm[0] + shifts[0], true_nm[-1] + shifts[-1] + step_nm, 2 * step_nm)
    log_sun = np.log(calibration.slit.at(dense_nm, coarse=True)(sunlight()))
    shifted = np.interp(true_nm + shifts[:, None], dense_nm, log_sun)
    models = without_terms(_smooth_terms(label_nm, calibration, sky=sky), shifted)
    misfit = (models**2).sum(axis=1) - 2 * log_spectra @ models.T
    best = np.argmin(misfit, axis=1).clip(1, len(shifts) - 2)
    before, least, after = (misfit[np.arange(len(best)), best + side] for side in (-1, 0, 1))
    vertex = (before - after) / np.maximum(2 * (before + after - 2 * least), 1e-30)
    return shifts[best] + step_nm * vertex.clip(-1, 1)


def _bounded_step(parameters: Floats, slopes: Floats, residual: Floats, damping: float) -> Floats:
    """A Levenberg-Marquardt step, in which a parameter that presses on its bound stays there."""
    downhill = slopes @ residual
    free = np.where(downhill > 0, parameters < _UPPER, parameters > _LOWER)
    scaled = slopes * (_SCALE * free)[:, None]
    normal = scaled @ scaled.T
    normal += (damping * np.trace(normal) + 1e-30) * np.eye(len(normal))
    return _SCALE * np.linalg.solve(normal, scaled @ residual)


def _refine(
    label_nm: Floats, log_spectrum: Floats, start: Floats, nominal: Slit, *, sky: bool
) -> tuple[Floats, Floats, Floats]:
    """Levenberg-Marquardt steps from `start` on ln I - ln <I0>, without the smooth terms.

    Gives the parameters, in the order of `_START`, and in each channel the residual and ln <I0>.
    """
    basis = orthonormal_basis(_smooth_terms(label_nm, _calibration(start, nominal), sky=sky))
    offset_nm = label_nm - nominal.centre_nm

    def linearised(parameters: Floats) -> tuple[Floats, Floats, Floats]:
        tried = _calibration(parameters, nominal)
        log_sun, (shift, width, exponent) = tried.slit.log_seen(tried.true_nm(label_nm), sunlight())
        slopes = shift, shift * offset_nm, width, exponent, width * offset_nm
        rows = np.array([log_spectrum - log_sun, *slopes])
        rows -= rows @ basis @ basis.T
        return rows[0], rows[1:], log_sun

    parameters, damping = start.clip(_LOWER, _UPPER), 1e-6
    residual, slopes, log_sun = linearised(parameters)
    for _ in range(_MOST_STEPS):
        step, misfit = _bounded_step(parameters, slopes, residual, damping), residual @ residual
        if step @ slopes @ residual < _SETTLED * misfit or (np.abs(step) < 1e-3 * _SCALE).all():
            break
        moved = (parameters + step).clip(_LOWER, _UPPER)
        found = linearised(moved)
        if found[0] @ found[0] < misfit:
            parameters, (residual, slopes, log_sun), damping = moved, found, damping / 10
        else:
            damping = max(10 * damping, 1e-3)
    return parameters, residual, log_sun


def _calibration(parameters: Floats, nominal: Slit) -> Calibration:
    shift, stretch, log_width, exponent, widening = parameters.tolist()
    slit = Slit(nominal.fwhm_nm * float(np.exp(log_width)), exponent, widening, nominal.centre_nm)
    return Calibration(shift, stretch, slit)


def _outliers(residual: Floats) -> Mask:
    """Channels beyond `_OUTLIER_SIGMA` robust standard deviations, and beyond 1 %."""
    return np.abs(residual) > max(_OUTLIER_SIGMA * finite_median(np.abs(residual)) * 1.5, 0.01)


def calibrate(
    label_nm: Floats,
    spectrum: Floats,
    slit_fwhm_nm: float,
    window_nm: tuple[float, float],
    *,
    sky: bool,
) -> Calibration | None:
    """Fit shift, stretch, and the slit's width, shape and widening over a window.

    Parameters
    ----------
    spectrum
        Direct sunlight; or, with `sky`, scattered light, which also holds ozone, SO2 and the Ring
        effect. Channels without a positive value, and spikes, are left out.

    Returns
    -------
    Calibration or None
        None when the spectrum does not show the solar lines, or they are beyond the search.
    """
    chosen = (label_nm >= window_nm[0]) & (label_nm <= window_nm[1])
    chosen &= np.isfinite(spectrum) & (spectrum > 0)
    if len(np.unique(label_nm[chosen])) < LEAST_CHANNELS:
        return None
    label_nm, log_spectrum = label_nm[chosen], np.log(spectrum[chosen].astype(float))
    nominal = Slit(slit_fwhm_nm, centre_nm=sum(window_nm) / 2)
    parameters = _START.copy()
    first = _calibration(parameters, nominal)
    parameters[0] = find_shift_nm(label_nm, log_spectrum[None], first, SEARCH_NM, sky=sky)[0]
    for round_number in range(3):
        parameters, residual, log_sun = _refine(
            label_nm, log_spectrum, parameters, nominal, sky=sky
        )
        keep = ~_outliers(residual)
        # In sky light the absorbers' terms were made with the slit of the round before.
        if keep.all() and (round_number > 0 or not sky):
            break
        label_nm, log_spectrum = label_nm[keep], log_spectrum[keep]
        residual, log_sun = residual[keep], log_sun[keep]
    if ((parameters <= _LOWER) | (parameters >= _UPPER))[_MUST_SETTLE].any():
        return None
    found = _calibration(parameters, nominal)
    lines = without_terms(_smooth_terms(label_nm, found, sky=False), log_sun)
    # The Ring term can stand in for solar lines that are not there, so check their depth too.
    depth = log_spectrum @ lines / (lines @ lines)
    return found if depth > 0.5 and residual.std() < MOST_UNEXPLAINED * lines.std() else None
