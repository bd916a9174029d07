"""Least squares in which every spectrum has weights of its own, and a term of its own to fit."""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_uv_so2.least_squares import LinearModel


def dot(first: Floats, second: Floats) -> Floats:
    """The product of each pair of rows."""
    return np.einsum("pc,pc->p", first, second)


@dataclass(frozen=True)
class Nuisance:
    """The terms of a linear model other than its first, which is SO2, scaled to a like size."""

    design: Floats
    inverse_sizes: Floats
    products: Floats

    @classmethod
    def of(cls, model: LinearModel) -> "Nuisance":
        """Ready for many projections."""
        norms = np.maximum(
            np.linalg.norm(model.design[:, 1:] * model.weights[:, None], axis=0), 1e-30
        )
        design = model.design[:, 1:] / norms
        products = (design[:, :, None] * design[:, None, :]).reshape(len(design), -1)
        return cls(design, np.maximum(1 / (model.usual_sizes[1:] * norms), 1e-6), products)


class Projection:
    """What the nuisance terms leave of a spectrum, as a vector whose square is chi-square.

    `weights` is pixel by channel, and 0 leaves a channel out. `doubts` are further terms, each
    pixel by channel and of 1 sigma. The vector starts with the weighted residual in each channel.
    """

    def __init__(self, nuisance: Nuisance, weights: Floats, *doubts: Floats) -> None:
        self._nuisance, self._weights, self._squares = nuisance, weights, weights**2
        rank = len(nuisance.inverse_sizes)
        normal = (self._squares @ nuisance.products).reshape(-1, rank, rank)
        self._inverse = np.linalg.inv(normal + np.diag(nuisance.inverse_sizes**2))
        self._spare = np.zeros((len(weights), len(doubts)))
        self._doubts: list[Floats] = []
        for number, doubt in enumerate(doubts):
            term = self(doubt)
            term[:, number - len(doubts)] += 1.0
            self._doubts.append(term / np.sqrt(dot(term, term))[:, None])

    def __call__(self, spectra: Floats) -> Floats:
        """For finite spectra, pixel by channel."""
        design = self._nuisance.design
        amounts = (self._inverse @ ((spectra * self._squares) @ design)[:, :, None])[:, :, 0]
        residual = (spectra - amounts @ design.T) * self._weights
        left = np.hstack([residual, amounts * self._nuisance.inverse_sizes, self._spare])
        for doubt in self._doubts:
            left -= dot(left, doubt)[:, None] * doubt
        return left
