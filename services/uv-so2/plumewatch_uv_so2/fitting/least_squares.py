"""Linear least squares for many spectra that share one design matrix, with spike removal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.statistics import SIGMA_PER_MEDIAN_DEVIATION, finite_median

SPIKE_SIGMA = 5.0
SPIKE_ROUNDS = 4
LEAST_SHARE_OF_CHANNELS = 0.7
# No instrument has less noise than this; it keeps a perfect fit from being taken for spikes.
_LEAST_NOISE = 1e-5


@dataclass(frozen=True)
class Solution:
    """Per spectrum; NaN where too few channels are left."""

    coefficients: Floats  # spectrum by term
    first_precision: Floats  # of the first term, from the size of the residual
    residual: Floats  # spectrum by channel, not weighted; NaN in channels that were left out
    weighted_variance: Floats  # of the weighted residual, per degree of freedom
    residual_rms: Floats
    spikes: Mask  # spectrum by channel
    spike_count: Integers


def _may_have_spikes(size: Floats) -> Mask:
    """Whether half of a spectrum's channels are far below its largest; this needs no median."""
    limit = size.max(axis=1) / (SPIKE_SIGMA * SIGMA_PER_MEDIAN_DEVIATION)
    return (size < limit[:, None]).sum(axis=1, dtype=np.int32) >= size.shape[1] / 2


def worst_spikes(residual: Floats, used: Mask, least_noise: float) -> Mask:
    """Where a weighted residual, spectrum by channel, stands out from the rest of its spectrum.

    A spike drags the fit along, so only those near the largest are taken in one round.
    """
    size = np.where(used, np.abs(residual), np.nan)
    noise = np.maximum(SIGMA_PER_MEDIAN_DEVIATION * finite_median(size), least_noise)
    return size > np.maximum(SPIKE_SIGMA * noise, np.fmax.reduce(size, axis=1) / 2)[:, None]


class LinearModel:
    """A design matrix (channel by term) and a weight, 1 / relative noise, for each channel.

    `usual_sizes` are the standard deviations of the terms before any measurement; infinite leaves
    a term free. They need weights that are 1 / noise itself, not only in proportion to it.
    """

    def __init__(self, design: Floats, weights: Floats, usual_sizes: Floats | None = None) -> None:
        self.design, self.weights = design, weights
        self.usual_sizes = np.full(design.shape[1], np.inf) if usual_sizes is None else usual_sizes
        priors = np.diag(1 / self.usual_sizes)[np.isfinite(self.usual_sizes)]
        weighted = np.vstack([design * weights[:, None], priors])
        norms = np.linalg.norm(weighted, axis=0)
        norms[norms == 0] = 1.0
        left, singular, right = np.linalg.svd(weighted / norms, full_matrices=False)
        independent = singular > 1e-9 * singular[0]
        self._basis = left[: len(design), independent]
        self._to_terms = right[independent] / singular[independent, None] / norms
        leverage = np.vecdot(self._basis, self._basis)
        self._rank = round(float(leverage.sum()))
        self._least_channels = max(LEAST_SHARE_OF_CHANNELS * len(design), self._rank + 3)
        self._to_standard = np.maximum(1 - leverage, 0.05) ** -0.5

    @cached_property
    def gain(self) -> Floats:
        """Channel by term: a spectrum times this gives its coefficients."""
        return self.weights[:, None] * self._basis @ self._to_terms

    def _solve_with_gaps(self, weighted: Floats, used: Mask) -> tuple[Floats, Floats]:
        """Each spectrum's own normal equations; also the variance factor of the first term."""
        basis, first = self._basis, self._to_terms[:, 0]
        lacking = basis[somewhere := ~used.all(axis=0)]
        products = (lacking[:, :, None] * lacking[:, None, :]).reshape(
            len(lacking), len(first) ** 2
        )
        lost = (~used[:, somewhere] @ products).reshape(len(used), len(first), len(first))
        sides = np.empty((len(used), len(first), 2))
        sides[..., 0], sides[..., 1] = np.where(used, weighted, 0.0) @ basis, first
        solved = np.linalg.solve((1 + 1e-12) * np.eye(len(first)) - lost, sides)
        return solved[..., 0], solved[..., 1] @ first

    def _fit_each(self, weighted: Floats, *, remove_spikes: bool) -> tuple[Floats, Floats, Mask]:
        """Scores and variance factors of spectra with gaps or spikes, and the channels used."""
        used, least_noise = np.isfinite(weighted), _LEAST_NOISE * self.weights.mean()
        scores = np.full((len(used), self._basis.shape[1]), np.nan)
        factor = np.full(len(used), np.nan)
        pending = np.flatnonzero(used.sum(axis=1) >= self._least_channels)
        for rounds_left in range(SPIKE_ROUNDS * remove_spikes, -1, -1):
            if not len(pending):
                break
            spectra, kept = weighted[pending], used[pending]
            scores[pending], factor[pending] = self._solve_with_gaps(spectra, kept)
            if rounds_left:
                misfit = (spectra - scores[pending] @ self._basis.T) * self._to_standard
                found = worst_spikes(misfit, kept, least_noise)
                kept &= ~found
                again = found.any(axis=1) & (kept.sum(axis=1) >= self._least_channels)
                pending = pending[again]
                used[pending] = kept[again]
        return scores, factor, used

    def fit(self, spectra: Floats, *, remove_spikes: bool = True) -> Solution:
        """Fit spectrum by channel, in their own precision. A NaN channel costs only that channel.

        All are first fitted in one product, and the few with gaps or spikes then one by one.
        """
        basis, weights = self._basis.astype(spectra.dtype), self.weights.astype(spectra.dtype)
        weighted = spectra * weights
        with np.errstate(invalid="ignore"):
            scores = weighted @ basis
            misfit = scores @ basis.T
            np.subtract(weighted, misfit, out=misfit)
        doubtful = ~np.isfinite(scores[:, 0]) | (len(basis) < self._least_channels)
        if remove_spikes:
            size = misfit * self._to_standard.astype(spectra.dtype)
            doubtful |= _may_have_spikes(np.abs(size, out=size))
        count = np.full(len(spectra), spectra.shape[1])
        factor = np.full(len(spectra), self._to_terms[:, 0] @ self._to_terms[:, 0])
        spikes, spike_count = np.zeros(spectra.shape, bool), np.zeros(len(spectra), int)
        odd, weighted = np.flatnonzero(doubtful), weighted[doubtful]
        scores[odd], factor[odd], used = self._fit_each(weighted, remove_spikes=remove_spikes)
        misfit[odd] = np.where(used, weighted - scores[odd] @ basis.T, 0.0)
        count[odd], spikes[odd] = used.sum(axis=1), np.isfinite(weighted) & ~used
        spike_count[odd] = spikes[odd].sum(axis=1)

        fitted = np.where(count >= self._least_channels, count, np.nan)
        variance = np.vecdot(misfit, misfit) / (fitted - self._rank)
        residual = np.divide(misfit, weights, out=misfit)
        rms = np.sqrt(np.vecdot(residual, residual) / fitted)
        residual[odd] = np.where(used, residual[odd], np.nan)
        coefficients, precision = scores @ self._to_terms, np.sqrt(variance * factor)
        return Solution(coefficients, precision, residual, variance, rms, spikes, spike_count)
