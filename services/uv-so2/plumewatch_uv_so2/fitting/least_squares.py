"""Linear least squares for many spectra that share one design matrix, with spike removal.

All spectra are fitted in one matrix product. The few that lack channels, or have spikes, are then
corrected by an update whose rank is the number of channels that they lose.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr, dtrtri

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.statistics import SIGMA_PER_MEDIAN_DEVIATION, finite_median

SPIKE_SIGMA = 5.0
SPIKE_ROUNDS = 4
LEAST_SHARE_OF_CHANNELS = 0.7
# No instrument has less noise than this; it keeps a perfect fit from being taken for spikes.
_LEAST_NOISE = 1e-5
_CACHED_VALUES = 2**16  # of spectra at a time, which then stay in the processor's cache
_FEW_LOST = 6  # spectra that lose more channels are solved apart, as all pay for the worst


@dataclass(frozen=True)
class Solution:
    """Per spectrum; NaN where too few channels are left."""

    coefficients: Floats  # spectrum by term
    first_precision: Floats  # of the first term, from the size of the residual
    weighted_variance: Floats  # of the weighted residual, per degree of freedom
    residual_rms: Floats
    spike_count: Integers
    _spectra: Floats
    _design: Floats
    _refitted: Integers
    _refitted_spikes: Mask

    @cached_property
    def spikes(self) -> Mask:
        """Spectrum by channel: the values that were left out."""
        spikes = np.zeros(self._spectra.shape, bool)
        spikes[self._refitted] = self._refitted_spikes
        return spikes

    @cached_property
    def residual(self) -> Floats:
        """Spectrum by channel, not weighted; NaN in channels that were missing or left out."""
        return np.where(self.spikes, np.nan, self._spectra - self.coefficients @ self._design.T)


def _may_have_spikes(squares: Floats) -> Mask:
    """Whether half of the channels, on the first axis, are far below the largest; needs no sort."""
    limit = squares.max(axis=0) / (SPIKE_SIGMA * SIGMA_PER_MEDIAN_DEVIATION) ** 2
    below = (squares < limit).view(np.uint8)
    return below.sum(axis=0, dtype=np.min_scalar_type(len(squares))) >= (len(squares) + 1) // 2


def worst_spikes(residual: Floats, used: Mask, least_noise: float) -> Mask:
    """Where a residual is over `SPIKE_SIGMA` times 1.48 times its spectrum's median size.

    A spike drags the fit along, so only those over half of the largest are taken in one round.

    Parameters
    ----------
    residual, used
        Spectrum by channel: the residual over its noise, and the channels that count.
    least_noise
        A floor for the spectrum's scatter, in the unit of `residual`.
    """
    size = np.where(used, np.abs(residual), np.nan)
    noise = np.maximum(SIGMA_PER_MEDIAN_DEVIATION * finite_median(size), least_noise)
    return size > np.maximum(SPIKE_SIGMA * noise, np.fmax.reduce(size, axis=1) / 2)[:, None]


def _orthonormal(matrix: Floats) -> tuple[Floats, Floats]:
    """A basis Q of the columns, which have length 1, and the T with which x = y Q T fits y."""
    rows, columns = matrix.shape
    if rows >= columns:
        packed, reflectors, *_ = dgeqrf(matrix)
        if np.abs(packed.diagonal()).min() > 1e-6:
            return dorgqr(packed, reflectors)[0], np.triu(dtrtri(packed[:columns])[0]).T
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)  # slower, but always works
    independent = singular > 1e-9 * singular[0]
    return left[:, independent], right[independent] / singular[independent, None]


class LinearModel:
    """The x that minimises |w (y - A x)|^2 + |x / s|^2, for many spectra y.

    Parameters
    ----------
    design
        A, channel by term.
    weights
        w, 1 / relative noise in each channel.
    usual_sizes
        s, the standard deviations of the terms before any measurement; infinite leaves a term
        free. They need weights that are 1 / noise itself, not only in proportion to it.
    """

    def __init__(self, design: Floats, weights: Floats, usual_sizes: Floats | None = None) -> None:
        self.design, self.weights = design, weights
        self.usual_sizes = np.full(design.shape[1], np.inf) if usual_sizes is None else usual_sizes

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        priors = np.diag(1 / self.usual_sizes)[np.isfinite(self.usual_sizes)]
        weighted = np.vstack([self.design * self.weights[:, None], priors])
        norms = np.sqrt(np.vecdot(weighted.T, weighted.T))
        norms[norms == 0] = 1.0
        basis, to_terms = _orthonormal(weighted / norms)
        return basis[: len(self.design)], to_terms / norms

    @cached_property
    def gain(self) -> Floats:
        """Channel by term: a spectrum times this gives its coefficients."""
        return self.weights[:, None] * (self._factors[0] @ self._factors[1])

    @cached_property
    def _leverage(self) -> Floats:
        """The diagonal of H, which takes a weighted spectrum to its fit."""
        return np.vecdot(self._factors[0], self._factors[0])

    @cached_property
    def _to_standard(self) -> Floats:
        """Gives the residual the same scatter in every channel, however much the fit follows it."""
        return np.maximum(1 - self._leverage, 0.05) ** -0.5

    def _fit_all(self, spectra: Floats, *, find_spikes: bool) -> tuple[Floats, Floats, Mask]:
        """Term by spectrum; the weighted and the plain sum of squares; and where spikes may be."""
        (count, channels), kind = spectra.shape, spectra.dtype
        basis, weights = self._factors[0].astype(kind), self.weights.astype(kind)[:, None]
        to_sums = np.array([np.ones(channels), self.weights**-2.0], kind)
        to_standard = (self._to_standard**2).astype(kind)[:, None]
        scores, sums = np.empty((basis.shape[1], count)), np.empty((2, count))
        doubtful, step = np.zeros(count, bool), _CACHED_VALUES // channels + 1
        for part in (np.s_[start : start + step] for start in range(0, count, step)):
            # Channel by spectrum, because NumPy is far quicker at reducing the first axis.
            left = spectra[part].T.copy()
            left *= weights
            scores[:, part] = found = basis.T @ left
            left -= basis @ found
            sums[:, part] = to_sums @ np.square(left, out=left)
            if find_spikes:
                doubtful[part] = _may_have_spikes(np.multiply(left, to_standard, out=left))
        return self._factors[1].T @ scores, sums, doubtful

    def _corrections(self, misfit: Floats, lost: Mask) -> tuple[Floats, Floats]:
        """What to take from the `lost` channels so that they lie on the fit of the others.

        With D those channels and r the weighted residual, it is (I - H)_DD^-1 r_D. Also gives
        g_D' (I - H)_DD^-1 g_D, which the loss adds to the variance of the first term, of gain g.
        """
        counts, first = lost.sum(axis=1), self.gain[:, 0] / self.weights
        corrections, variance = np.zeros(misfit.shape), np.zeros(len(lost))
        for some in np.flatnonzero(counts <= _FEW_LOST), np.flatnonzero(counts > _FEW_LOST):
            if not (width := counts[some].max(initial=0)):
                continue
            real = np.arange(width) < counts[some, None]
            channels = np.zeros(real.shape, np.intp)
            channels[real] = np.nonzero(lost[some])[1]
            lacking = self._factors[0][channels] * real[:, :, None]
            normal = (1 + 1e-12) * np.eye(width) - lacking @ lacking.mT
            sides = np.stack([misfit[some[:, None], channels], first[channels]], axis=2)
            solved = np.linalg.solve(normal, sides * real[:, :, None])
            corrections[some.repeat(counts[some]), channels[real]] = solved[real, 0]
            variance[some] = np.vecdot(solved[..., 1], sides[..., 1])
        return corrections, variance

    def _fit_each(
        self, spectra: Floats, least_channels: float, *, remove_spikes: bool
    ) -> tuple[Floats, Floats, Floats, Mask]:
        """Refit spectra without their gaps, and then without their spikes, the worst first.

        That is the iterative spike correction of Richter (2009), section 3.3. Gives the
        coefficients, the weighted residual, the added variance of the first term, and the channels
        used.
        """
        used, basis = np.isfinite(spectra), self._factors[0]
        weighted = np.where(used, spectra, 0.0) * self.weights
        misfit, added = weighted - weighted @ basis @ basis.T, np.zeros(len(used))
        pending = np.flatnonzero(used.sum(axis=1) >= least_channels)
        for rounds_left in range(SPIKE_ROUNDS * remove_spikes, -1, -1):
            left, kept = misfit[pending], used[pending]
            if not kept.all():
                corrections, added[pending] = self._corrections(left, ~kept)
                weighted[pending] -= corrections
                misfit[pending] = left = left - corrections + corrections @ basis @ basis.T
            if not rounds_left:
                break
            left = (left * self._to_standard).astype(spectra.dtype)
            found = worst_spikes(left, kept, _LEAST_NOISE * self.weights.mean())
            kept &= ~found
            again = found.any(axis=1) & (kept.sum(axis=1) >= least_channels)
            if not len(pending := pending[again]):
                break
            used[pending] = kept[again]
        return weighted @ basis @ self._factors[1], misfit * used, added, used

    def fit(self, spectra: Floats, *, remove_spikes: bool = True) -> Solution:
        """Fit spectrum by channel, in their own precision. A NaN channel costs only that channel.

        The precision of the first term is its variance for noise of 1 / w, scaled by the weighted
        residual's variance per degree of freedom. `spectra` must not be changed while the
        solution's `residual` may still be asked for.
        """
        (count, channels), rank = spectra.shape, round(float(self._leverage.sum()))
        least_channels = max(LEAST_SHARE_OF_CHANNELS * channels, rank + 3)
        with np.errstate(invalid="ignore", over="ignore"):
            coefficients, sums, doubtful = self._fit_all(spectra, find_spikes=remove_spikes)
        odd = np.flatnonzero(doubtful | ~np.isfinite(sums[0]) | (channels < least_channels))
        fitted, spike_count = np.full(count, float(channels)), np.zeros(count, int)
        factor = np.full(count, self._factors[1][:, 0] @ self._factors[1][:, 0])
        spikes = np.isfinite(spectra[odd])
        if len(odd):
            each = self._fit_each(spectra[odd], least_channels, remove_spikes=remove_spikes)
            coefficients[:, odd], misfit, added, used = each[0].T, *each[1:]
            sums[:, odd] = np.vecdot(misfit, misfit), misfit**2 @ self.weights**-2.0
            spikes &= ~used
            fitted[odd], spike_count[odd] = used.sum(axis=1), spikes.sum(axis=1)
            factor[odd] += added
            lost = odd[fitted[odd] < least_channels]
            fitted[lost] = coefficients[:, lost] = np.nan
        variance, rms = sums[0] / (fitted - rank), np.sqrt(sums[1] / fitted)
        values = coefficients.T, np.sqrt(variance * factor), variance, rms, spike_count
        return Solution(*values, spectra, self.design, odd, spikes)
