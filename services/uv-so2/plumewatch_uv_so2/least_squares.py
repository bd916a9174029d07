"""Linear least squares for many spectra that share one design matrix, with spike removal."""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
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
    spikes: Mask  # spectrum by channel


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
        self._basis, held = np.split(left[:, independent], [len(design)])
        self._prior_normal = held.T @ held + 1e-12 * np.eye(held.shape[1])
        self._to_terms = right[independent] / singular[independent, None] / norms

    @property
    def gain(self) -> Floats:
        """Channel by term: a spectrum times this gives its coefficients."""
        return self.weights[:, None] * self._basis @ self._to_terms

    def _solve_with_gaps(self, weighted: Floats, used: Mask) -> tuple[Floats, Floats]:
        """Each spectrum's own normal equations; also the variance factor of the first term."""
        rank = self._basis.shape[1]
        products = (self._basis[:, :, None] * self._basis[:, None, :]).reshape(-1, rank * rank)
        normal = (used @ products).reshape(-1, rank, rank) + self._prior_normal
        first = np.broadcast_to(self._to_terms[:, 0], (len(used), rank))
        sides = np.stack([np.where(used, weighted, 0.0) @ self._basis, first], axis=-1)
        solved = np.linalg.solve(normal, sides)
        return solved[..., 0], solved[..., 1] @ self._to_terms[:, 0]

    def _worst_spikes(self, residual: Floats, used: Mask) -> Mask:
        leverage = (self._basis**2).sum(axis=1)
        standard = residual / np.sqrt(np.maximum(1 - leverage, 0.05))
        return worst_spikes(standard, used, _LEAST_NOISE * self.weights.mean())

    def fit(self, spectra: Floats, *, remove_spikes: bool = True) -> Solution:
        """Fit spectrum by channel. A NaN channel costs only that channel."""
        rank, channels = round(float((self._basis**2).sum())), spectra.shape[1]
        least = max(LEAST_SHARE_OF_CHANNELS * channels, rank + 3)
        present = np.isfinite(spectra)
        used, weighted = present.copy(), np.where(present, spectra, 0.0) * self.weights
        scores = weighted @ self._basis
        variance_factor = np.full(len(spectra), self._to_terms[:, 0] @ self._to_terms[:, 0])
        pending = np.flatnonzero(used.sum(axis=1) >= least)
        for rounds_left in range(SPIKE_ROUNDS * remove_spikes, -1, -1):
            gaps = pending[~used[pending].all(axis=1)]
            scores[gaps], variance_factor[gaps] = self._solve_with_gaps(weighted[gaps], used[gaps])
            if not rounds_left or not len(pending):
                break
            misfit = weighted[pending] - scores[pending] @ self._basis.T
            found = self._worst_spikes(misfit, used[pending])
            again = found.any(axis=1) & ((used[pending] & ~found).sum(axis=1) >= least)
            pending = pending[again]
            used[pending] &= ~found[again]
        count = used.sum(axis=1)
        scores[count < least] = np.nan
        misfit = np.where(used, weighted - scores @ self._basis.T, 0.0)
        variance = (misfit**2).sum(axis=1) / np.where(count >= least, count - rank, np.nan)
        return Solution(
            coefficients=scores @ self._to_terms,
            first_precision=np.sqrt(variance * variance_factor),
            residual=np.where(used, misfit / self.weights, np.nan),
            weighted_variance=variance,
            spikes=present & ~used,
        )
