"""The reference spectrum I0, and spectra lined up against it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy  # which loads its slow linalg module only when that is used

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.errors import InputError
from plumewatch_shared.physics.spectroscopy.slit import sunlight
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.fitting.calibration import LEAST_CHANNELS, Calibration, calibrate

MARGIN_NM = 1.0  # beyond the window: room for shifts, and more lines to calibrate on
# A detector's slit changes fast at the edge of its band. OMI's begins at 310 nm, and its first
# nanometre, if fitted, bends the calibration enough to give 6 DU at the edge of the swath.
_SHORTEST_CALIBRATED_NM = 311.0
_LEAST_CALIBRATED_NM = 12.0


class _Spline:
    """A natural cubic spline. SciPy's takes half a second to import, in every worker."""

    def __init__(self, knots: Floats, values: Floats) -> None:
        self._knots, self._values, self._steps = knots, values, knots[1:] - knots[:-1]
        steps, self._curvatures = self._steps, np.zeros(len(knots))
        slopes = (values[1:] - values[:-1]) / steps
        bends = 6 * (slopes[1:] - slopes[:-1])
        self._curvatures[1:-1] = scipy.linalg.lapack.dptsv(
            2 * (steps[1:] + steps[:-1]), steps[1:-1], bends
        )[2]

    def __call__(self, places: Floats) -> Floats:
        below = self._knots[1:-1].searchsorted(places)
        step, ends = self._steps[below], np.array([below, below + 1])
        share = (places - self._knots[below]) / step
        shares = np.array([1 - share, share])
        bends = (shares * shares - 1) * self._curvatures[ends] * (step * step / 6)
        return (shares * (self._values[ends] + bends)).sum(axis=0)


@dataclass(frozen=True)
class Reference:
    """A measured spectrum at its true wavelengths. Channels without a value are left out."""

    true_nm: Floats
    values: Floats
    calibration: Calibration
    channel_step_nm: float

    @cached_property
    def _log_ratio_to_atlas(self) -> _Spline:
        modelled = self.calibration.slit.at(self.true_nm, coarse=True)(sunlight())
        return _Spline(self.true_nm, np.log(self.values / modelled))

    def covers(self, true_nm: Floats) -> Mask:
        """Which wavelengths are close enough to a channel for `log_at`."""
        reach_nm = 0.75 * self.channel_step_nm
        before = self.true_nm.searchsorted(true_nm - reach_nm)
        return self.true_nm.searchsorted(true_nm + reach_nm, "right") > before

    def log_at(self, true_nm: Floats, atlas_seen: Floats) -> Floats:
        """ln I0 at other vacuum wavelengths: spline(ln(I0 / <atlas>)) + ln <atlas>.

        Channels are too far apart to interpolate solar lines between them. So only the ratio to the
        atlas is interpolated, and the lines themselves come from `atlas_seen`, the atlas through
        the slit at `true_nm`.
        """
        return self._log_ratio_to_atlas(true_nm) + np.log(atlas_seen)


def reference_at(
    label_nm: Floats, spectrum: Floats, calibration: Calibration, span_nm: tuple[float, float]
) -> Reference:
    """The part of a spectrum within a span of labels, given its calibration."""
    sound = (
        (label_nm >= span_nm[0]) & (label_nm <= span_nm[1]) & (spectrum > 0) & (spectrum < np.inf)
    )
    true_nm, first = np.unique(calibration.true_nm(label_nm[sound]), return_index=True)
    if len(true_nm) < LEAST_CHANNELS:
        raise InputError(f"the reference has only {len(true_nm)} positive values in the window")
    step_nm = float(finite_median(np.diff(true_nm)))
    return Reference(true_nm, spectrum[sound][first].astype(float), calibration, step_nm)


def atlas_reference(
    label_nm: Floats, calibration: Calibration, window_nm: tuple[float, float]
) -> Reference:
    """The solar atlas as the channels around a window would measure it."""
    span_nm = window_nm[0] - MARGIN_NM, window_nm[1] + MARGIN_NM
    near = label_nm[(label_nm >= span_nm[0]) & (label_nm <= span_nm[1])]
    sun = calibration.convolution(near)(sunlight())
    return reference_at(near, sun, calibration, span_nm)


def calibrated_reference(
    label_nm: Floats,
    spectrum: Floats,
    slit_fwhm_nm: float,
    window_nm: tuple[float, float],
    *,
    sky: bool,
) -> Reference | None:
    """The reference for a window, calibrated on the solar atlas with a margin of 1 nm.

    Parameters
    ----------
    label_nm, spectrum
        By channel; the spectrum in any unit.
    slit_fwhm_nm
        The nominal width, from which the fit starts.
    sky
        Whether the spectrum is scattered light, and not the Sun's own.

    Returns
    -------
    Reference or None
        None if the spectrum cannot be calibrated.
    """
    span_nm = window_nm[0] - MARGIN_NM, window_nm[1] + MARGIN_NM
    start_nm = max(span_nm[0], min(_SHORTEST_CALIBRATED_NM, span_nm[1] - _LEAST_CALIBRATED_NM))
    calibration = calibrate(label_nm, spectrum, slit_fwhm_nm, (start_nm, span_nm[1]), sky=sky)
    return reference_at(label_nm, spectrum, calibration, span_nm) if calibration else None
