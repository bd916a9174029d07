"""Linear least squares for many spectra that share one design matrix, with spike removal.

All spectra are fitted in one matrix product. The few that lack channels, or have spikes, are then
corrected by an update whose rank is the number of channels that they lose.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import scipy  # which loads its slow linalg module only when that is used

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.statistics import SIGMA_PER_MEDIAN_DEVIATION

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
        residual = self._spectra - self.coefficients @ self._design.T
        return np.where(self.spikes, np.nan, residual) if len(self._refitted) else residual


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
    size = np.where(used, np.abs(residual), 0)
    ordered, channels = np.sort(size, axis=1), size.shape[1]
    # Counted from the top, since the channels that are not used come first.
    count, tops = used.sum(axis=1), np.arange(channels - 1, size.size, channels)
    middle = ordered.take(tops - count // 2) + ordered.take(tops - np.abs(count - 1) // 2)
    noise = np.maximum(SIGMA_PER_MEDIAN_DEVIATION / 2 * middle, least_noise)
    return size > np.maximum(SPIKE_SIGMA * noise, ordered[:, -1] / 2)[:, None]


def orthonormal_basis(matrix: Floats) -> Floats:
    """The Q of its QR decomposition, without the overhead of NumPy's."""
    packed, reflectors, *_ = scipy.linalg.lapack.dgeqrf(matrix)
    return scipy.linalg.lapack.dorgqr(packed[:, : len(reflectors)], reflectors)[0]


def without_terms(terms: Floats, spectra: Floats) -> Floats:
    """Spectrum by channel: what a fit of `terms`, channel by term, leaves of `spectra`."""
    basis = orthonormal_basis(terms).astype(spectra.dtype)
    return spectra - spectra @ basis @ basis.T


@cache
def _upper_triangle(size: int) -> Floats:
    return np.triu(np.ones((size, size)))


def _orthonormal(matrix: Floats) -> tuple[Floats, Floats]:
    """A basis Q of the columns, which have length 1, and the T with which x = y Q T fits y."""
    rows, columns = matrix.shape
    if rows >= columns:
        packed, reflectors, *_ = scipy.linalg.lapack.dgeqrf(matrix)
        if np.abs(packed.diagonal()).min() > 1e-6:
            inverse = scipy.linalg.lapack.dtrtri(packed[:columns])[0] * _upper_triangle(columns)
            return scipy.linalg.lapack.dorgqr(packed, reflectors)[0], inverse.T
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
        weighted = self.design * self.weights[:, None]
        if (held := np.isfinite(self.usual_sizes)).any():
            weighted = np.concatenate([weighted, np.diag(1 / self.usual_sizes)[held]])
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
        return 1 / np.sqrt(np.maximum(1 - self._leverage, 0.05))

    @cached_property
    def _to_residual(self) -> Floats:
        """I - H, which takes a weighted spectrum to its residual."""
        basis = self._factors[0]
        return (1 + 1e-12) * np.eye(len(basis)) - basis @ basis.T.copy()

    def _fit_all(self, spectra: Floats, *, find_spikes: bool) -> tuple[Floats, Floats, Mask]:
        """Term by spectrum; the weighted and the plain sum of squares; and where spikes may be."""
        (count, channels), kind = spectra.shape, spectra.dtype
        basis, scale = self._factors[0].T, self.weights * self._to_standard
        to_scores = (basis / self._to_standard).astype(kind)
        from_scores = (basis * self._to_standard).T.astype(kind)
        to_sums = (1 / np.array([self._to_standard, scale]) ** 2).astype(kind)
        to_standard = scale.astype(kind)[:, None]
        scores, sums = np.empty((len(basis), count)), np.empty((2, count))
        doubtful, step = np.zeros(count, bool), _CACHED_VALUES // channels + 1
        for part in (np.s_[start : start + step] for start in range(0, count, step)):
            # Channel by spectrum, because NumPy is far quicker at reducing the first axis.
            left = spectra[part].T.copy()
            left *= to_standard
            scores[:, part] = found = to_scores @ left
            left -= from_scores @ found
            sums[:, part] = to_sums @ np.square(left, out=left)
            if find_spikes:
                doubtful[part] = _may_have_spikes(left)
        return self._factors[1].T @ scores, sums, doubtful

    def _corrections(self, misfit: Floats, lost: Mask) -> tuple[Floats, Floats]:
        """What to take from the `lost` channels so that they lie on the fit of the others.

        With D those channels and r the weighted residual, it is (I - H)_DD^-1 r_D. Also gives
        g_D' (I - H)_DD^-1 g_D, which the loss adds to the variance of the first term, of gain g.
        """
        (count, channels), places = lost.shape, np.flatnonzero(lost)
        spectrum, channel = np.divmod(places, channels)
        counts = np.bincount(spectrum, minlength=count)
        width = int(counts.max())
        corrections, variance = np.zeros(lost.shape), np.zeros(count)
        if width > _FEW_LOST and (few := counts <= _FEW_LOST).any():
            for some in few, ~few:
                corrections[some], variance[some] = self._corrections(misfit[some], lost[some])
        elif width:
            real = np.arange(width) < counts[:, None]
            slots = np.zeros(real.shape, np.intp)
            slots[real] = channel
            pairs = self._to_residual[slots[:, :, None], slots[:, None]]
            normal = np.where(real[:, :, None] & real[:, None], pairs, np.eye(width))
            sides = np.zeros((2, *real.shape))
            sides[:, real] = misfit.take(places), (self.gain[:, 0] / self.weights).take(channel)
            solved = np.linalg.solve(normal, sides.transpose(1, 2, 0))
            corrections.put(places, solved[real, 0])
            variance = np.vecdot(solved[..., 1], sides[1])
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
        scores, added = weighted @ basis, np.zeros(len(used))
        misfit, least_noise = weighted - scores @ basis.T, _LEAST_NOISE * self.weights.mean()
        pending = np.flatnonzero(used.sum(axis=1) >= least_channels)
        left, kept = misfit[pending], used[pending]
        for rounds_left in range(SPIKE_ROUNDS * remove_spikes, -1, -1):
            if not kept.all():
                corrections, added[pending] = self._corrections(left, ~kept)
                scores[pending] -= (change := corrections @ basis)
                left += change @ basis.T - corrections
                misfit[pending], used[pending] = left, kept
            if not (rounds_left and len(pending)):
                break
            standard = (left * self._to_standard).astype(spectra.dtype)
            spikes = worst_spikes(standard, kept, least_noise)
            again = np.flatnonzero(spikes.any(axis=1))
            kept = kept[again] & ~spikes[again]
            enough = kept.sum(axis=1) >= least_channels
            again, kept = again[enough], kept[enough]
            pending, left = pending[again], left[again]
        return scores @ self._factors[1], misfit * used, added, used

    def residual_of(self, spectrum: Floats) -> Floats:
        """What the fit leaves of one spectrum that has no gaps; not weighted."""
        return spectrum - self.design @ (spectrum @ self.gain)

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
