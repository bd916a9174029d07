"""Least squares in which every spectrum has weights of its own, and a term of its own to fit."""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_uv_so2.fitting.least_squares import LinearModel

# The air under a plume is not in the clean sample. Held to the sample's widths, the terms leave
# part of the difference, and that looks like a change of height: 4 km in a plume of 3 DU.
WIDENING_IN_PLUMES = 15.0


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
        sizes = WIDENING_IN_PLUMES * model.usual_sizes[1:] * norms
        return cls(design, np.maximum(1 / sizes, 1e-6), products)


@dataclass(frozen=True)
class Projection:
    """What the nuisance terms leave of a spectrum, as a vector whose square is chi-square.

    For a spectrum y with weights w, and terms A of usual sizes s, the amounts x minimise
    |w (y - A x)|^2 + |x / s|^2. The vector is w (y - A x) in each channel, and then x / s. It is
    linear in y, so a measurement and a model can be projected apart and then subtracted.
    """

    nuisance: Nuisance
    weights: Floats
    inverse: Floats  # of each pixel's normal matrix
    doubts: Floats  # pixel by doubt: orthonormal vectors that are taken out as well

    @classmethod
    def of(cls, nuisance: Nuisance, weights: Floats, *doubts: Floats) -> "Projection":
        """`weights` is pixel by channel, and 0 leaves a channel out.

        `doubts` are further terms, each pixel by channel and of 1 sigma.
        """
        weights, rank = weights.astype(float), len(nuisance.inverse_sizes)
        normal = (weights**2 @ nuisance.products).reshape(-1, rank, rank)
        inverse = np.linalg.inv(normal + np.diag(nuisance.inverse_sizes**2))
        length = weights.shape[1] + rank + len(doubts)
        found = cls(nuisance, weights, inverse, np.zeros((len(weights), len(doubts), length)))
        for number, doubt in enumerate(doubts):
            term = found(doubt)
            term[:, number - len(doubts)] += 1.0
            found.doubts[:, number] = term / np.sqrt(np.vecdot(term, term))[:, None]
        return found

    def select(self, pixels: Integers) -> "Projection":
        """For some of the pixels, in any order and any number of times."""
        return Projection(
            self.nuisance, self.weights[pixels], self.inverse[pixels], self.doubts[pixels]
        )

    def __call__(self, spectra: Floats) -> Floats:
        """For finite spectra: pixel by channel, or pixel by spectrum by channel."""
        design, weights = self.nuisance.design, self.weights[:, None]
        (pixels, channels), rank = self.weights.shape, design.shape[1]
        weighted = spectra.reshape(pixels, -1, channels) * weights
        amounts = ((weighted * weights).reshape(-1, channels) @ design).reshape(pixels, -1, rank)
        amounts = amounts @ self.inverse.mT
        explained = (amounts.reshape(-1, rank) @ design.T).reshape(weighted.shape)
        left = np.zeros((*weighted.shape[:2], self.doubts.shape[2]))
        np.subtract(weighted, explained * weights, out=left[..., :channels])
        left[..., channels : channels + rank] = amounts * self.nuisance.inverse_sizes
        if self.doubts.size:
            left -= left @ self.doubts.mT @ self.doubts
        return left.reshape(*spectra.shape[:-1], -1)
