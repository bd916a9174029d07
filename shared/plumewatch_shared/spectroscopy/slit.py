"""An instrument's slit function, as a matrix from the atlas grid to its channels."""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.spectroscopy import atlas


@dataclass(frozen=True)
class Convolution:
    """For each channel, the atlas points that it sees and their weights, which sum to 1."""

    indices: Integers
    weights: Floats

    def __call__(self, spectra: Floats) -> Floats:
        """Spectra on the atlas grid, along the last axis, as the channels see them."""
        return np.einsum("...cp,cp->...c", np.take(spectra, self.indices, axis=-1), self.weights)

    def weighted_by(self, light: Floats) -> "Convolution":
        """The mean over the photons in each channel; on a cross section, the I0 correction."""
        weights = self.weights * light[self.indices]
        return Convolution(self.indices, weights / weights.sum(axis=1, keepdims=True))

    def from_grid(self, grid_nm: Floats) -> Floats:
        """The matrix, grid point by channel, for a spectrum that is linear between grid points."""
        place = np.interp(atlas.wavelength_nm()[self.indices], grid_nm, np.arange(len(grid_nm)))
        below = np.minimum(place.astype(int), len(grid_nm) - 2)
        cell = below + len(grid_nm) * np.arange(len(place))[:, None]
        upper = self.weights * (place - below)
        size = len(grid_nm) * len(place)
        matrix = np.bincount(cell.ravel(), (self.weights - upper).ravel(), size)
        matrix += np.bincount(cell.ravel() + 1, upper.ravel(), size)
        return np.asarray(matrix, float).reshape(len(place), len(grid_nm)).T


@dataclass(frozen=True)
class Slit:
    """A super-Gaussian, 2 ** -|2 x / FWHM| ** exponent, whose width may drift with wavelength."""

    fwhm_nm: float
    exponent: float = 2.0
    widening_per_nm: float = 0.0  # of the logarithm of the width
    centre_nm: float = 320.0

    def at(self, wavelength_nm: Floats) -> Convolution:
        """The convolution for channels with these true wavelengths."""
        grid = atlas.wavelength_nm()
        fwhm = self.fwhm_nm * np.exp(self.widening_per_nm * (wavelength_nm - self.centre_nm))
        reach = int(fwhm.max() / 2 * 18 ** (1 / self.exponent) / atlas.STEP_NM) + 1  # to 2 ** -18
        nearest = np.round((wavelength_nm - grid[0]) / atlas.STEP_NM).astype(int)
        indices = nearest[:, None] + np.arange(-reach, reach + 1)
        distance = np.abs(grid[0] + indices * atlas.STEP_NM - wavelength_nm[:, None])
        weights = np.exp2(-((2 * distance / fwhm[:, None]) ** self.exponent))
        weights /= weights.sum(axis=1, keepdims=True)
        return Convolution(np.clip(indices, 0, len(grid) - 1), weights)
