"""An instrument's slit function, as a matrix from the atlas grid to its channels."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.physics.spectroscopy import atlas

_LN_2 = float(np.log(2))
_REACH_HALVINGS = 18  # a slit is followed until it has fallen to 2 ** -18


@dataclass(frozen=True)
class Convolution:
    """For each channel, the first atlas point in view, and weights from there that sum to 1."""

    starts: Integers
    weights: Floats

    @property
    def indices(self) -> Integers:
        """Channel by point: where on the atlas grid each weight is."""
        return self.starts[:, None] + np.arange(self.weights.shape[1])

    def in_view(self, spectra: Floats) -> Floats:
        """Spectra on the atlas grid, with their last axis as channel by point."""
        points = self.weights.shape[1]
        shape = *spectra.shape[:-1], spectra.shape[-1] - points + 1, points
        return as_strided(spectra, shape, spectra.strides + spectra.strides[-1:])[
            ..., self.starts, :
        ]

    def __call__(self, spectra: Floats) -> Floats:
        """Spectra on the atlas grid, along the last axis, as the channels see them."""
        return np.vecdot(self.in_view(spectra), self.weights)

    def weighted_by(self, light: Floats) -> "Convolution":
        """The mean over the photons in each channel; on a cross section, the I0 correction.

            σ_seen = Σ w I0 σ / Σ w I0

        w is the slit function and I0 the `light`, on the atlas grid in any unit.
        """
        return _normalised(self.starts, self.weights * self.in_view(light))

    def from_grid(self, grid_nm: Floats) -> Floats:
        """The matrix, grid point by channel, for a spectrum that is linear between grid points."""
        place = np.interp(atlas.wavelength_nm(), grid_nm, np.arange(len(grid_nm)))[self.indices]
        below = np.minimum(place.astype(int), len(grid_nm) - 2)
        cell = below + len(grid_nm) * np.arange(len(place))[:, None]
        upper = self.weights * (place - below)
        size = len(grid_nm) * len(place)
        matrix = np.bincount(cell.ravel(), (self.weights - upper).ravel(), size)
        matrix += np.bincount(cell.ravel() + 1, upper.ravel(), size)
        return np.asarray(matrix, float).reshape(len(place), len(grid_nm)).T


def _normalised(starts: Integers, weights: Floats) -> Convolution:
    weights *= 1 / weights.sum(axis=1, keepdims=True)
    return Convolution(starts, weights)


@dataclass(frozen=True)
class Slit:
    """A super-Gaussian, 2 ** -|2 x / FWHM| ** exponent, whose width may drift with wavelength."""

    fwhm_nm: float
    exponent: float = 2.0
    widening_per_nm: float = 0.0  # of the logarithm of the width
    centre_nm: float = 320.0

    def _half_width_nm(self, wavelength_nm: Floats) -> Floats:
        return self.fwhm_nm / 2 * np.exp(self.widening_per_nm * (wavelength_nm - self.centre_nm))

    def _sampled(self, wavelength_nm: Floats) -> tuple[Convolution, Floats, Floats]:
        """Also each point's distance in half widths, and -ln of the slit function there."""
        grid = atlas.wavelength_nm()
        half_width = self._half_width_nm(wavelength_nm) / atlas.STEP_NM
        reach = int(half_width.max() * _REACH_HALVINGS ** (1 / self.exponent)) + 1
        points = min(2 * reach + 1, len(grid))
        centre = ((wavelength_nm - grid[0]) / atlas.STEP_NM).clip(0, len(grid) - 1)
        starts = (centre.round().astype(int) - reach).clip(0, len(grid) - points)
        distance = np.arange(points, dtype=np.float32) - np.float32(reach)
        distance = distance - (centre - starts - reach).astype(np.float32)[:, None]
        distance /= half_width.astype(np.float32)[:, None]
        distance[distance == 0] = 1e-9
        fall = _LN_2 * np.exp(np.float32(self.exponent) * np.log(np.abs(distance)))
        return _normalised(starts, np.exp(-fall).astype(float)), distance, fall

    def at(self, wavelength_nm: Floats) -> Convolution:
        """The convolution for channels with these true wavelengths."""
        return self._sampled(wavelength_nm)[0]

    def log_seen(self, wavelength_nm: Floats, light: Floats) -> tuple[Floats, Floats]:
        """ln of `light` as the channels see it, and its derivatives.

        Those are by the channel's wavelength in nm, by ln(width) and by the exponent.
        """
        convolution, distance, fall = self._sampled(wavelength_nm)
        in_view = convolution.in_view(light)
        seen = np.vecdot(in_view, convolution.weights)
        pull = (convolution.weights * (in_view / seen[:, None] - 1)).astype(np.float32) * fall
        by_wavelength = (pull / distance).sum(axis=1) / self._half_width_nm(wavelength_nm)
        by_exponent = -np.vecdot(pull, np.log(np.abs(distance)))
        derivatives = self.exponent * by_wavelength, self.exponent * pull.sum(axis=1), by_exponent
        return np.log(seen), np.array(derivatives)
