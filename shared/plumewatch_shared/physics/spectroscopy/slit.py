"""An instrument's slit function, as a matrix from the atlas grid to its channels.

A slit is far smoother than the atlas. So it may be sampled at only every few atlas points, if the
spectra are first rid of the detail that those points cannot hold.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.physics.spectroscopy import atlas

_LN_2 = float(np.log(2))
_REACH_HALVINGS = 18  # a slit is followed until it has fallen to 2 ** -18
# With these, sunlight through a slit of exponent 1.7 to 6 is right to 5e-5.
_POINTS_PER_WIDTH, _POINTS_PER_EXPONENT = 8.0, 2.2
# Five would fall in step with a model grid of 0.1 nm, and deepen its bands by 0.2 %.
_LONGEST_STRIDE = 4
_FILTER_REACH_STRIDES, _KAISER_SHAPE = 5, 7.0


@cache
def _low_pass(stride: int) -> Floats:
    """A windowed sinc, by which every atlas point gives its whole value to the points kept."""
    offsets = np.arange(-_FILTER_REACH_STRIDES * stride, _FILTER_REACH_STRIDES * stride + 1)
    kernel = np.sinc(offsets / stride) * np.kaiser(len(offsets), _KAISER_SHAPE)
    return kernel / (stride * np.bincount(offsets % stride, kernel)[offsets % stride])


@dataclass(frozen=True, eq=False)
class FineSpectra:
    """One spectrum on the atlas grid, or spectrum by point, that is to go through many slits."""

    values: Floats
    _thinned: dict[int, Floats] = field(default_factory=dict, repr=False)

    def thinned(self, stride: int) -> Floats:
        """At every `stride`-th point, which becomes the first axis."""
        if stride not in self._thinned:
            values = self.values
            if stride > 1:
                kernel = _low_pass(stride)
                widths = [(0, 0)] * (values.ndim - 1) + [(len(kernel) // 2,) * 2]
                around = sliding_window_view(np.pad(values, widths, "edge"), len(kernel), axis=-1)
                values = around[..., ::stride, :] @ kernel
            self._thinned[stride] = np.ascontiguousarray(values.T)
        return self._thinned[stride]


@cache
def sunlight() -> FineSpectra:
    """The solar atlas."""
    return FineSpectra(atlas.solar_irradiance())


@dataclass(frozen=True)
class Convolution:
    """Channel by point in view: which of every `stride`-th atlas point it is, and its weight.

    A channel's weights sum to 1.
    """

    indices: Integers
    weights: Floats
    stride: int

    @cached_property
    def wavelength_nm(self) -> Floats:
        """Of the points in view."""
        return atlas.wavelength_nm()[0] + self.stride * atlas.STEP_NM * self.indices

    def in_view(self, spectra: FineSpectra | Floats) -> Floats:
        """Channel by point, and for several spectra by spectrum."""
        fine = spectra if isinstance(spectra, FineSpectra) else FineSpectra(spectra)
        return fine.thinned(self.stride).take(self.indices, axis=0)

    def __call__(self, spectra: FineSpectra | Floats) -> Floats:
        """Spectra on the atlas grid, along the last axis, as the channels see them."""
        if (in_view := self.in_view(spectra)).ndim == 2:
            return np.vecdot(in_view, self.weights)
        return (self.weights[:, None] @ in_view)[:, 0].T

    def weighted_by(self, light: FineSpectra | Floats) -> "Convolution":
        """The mean over the photons in each channel; on a cross section, the I0 correction.

            σ_seen = Σ w I0 σ / Σ w I0

        w is the slit function and I0 the `light`, on the atlas grid in any unit.
        """
        weights = _normalised(self.weights * self.in_view(light))
        return Convolution(self.indices, weights, self.stride)

    def from_grid(self, grid_nm: Floats) -> Floats:
        """The matrix, grid point by channel, for a spectrum that is linear between grid points."""
        count, channels = len(grid_nm), len(self.weights)
        place = np.interp(self.wavelength_nm, grid_nm, np.arange(count))
        below = np.minimum(place.astype(int), count - 2)
        cell = (channels * below + np.arange(channels)[:, None]).ravel()
        upper = self.weights * (place - below)
        cells, shares = np.append(cell, cell + channels), np.append(self.weights - upper, upper)
        return np.asarray(np.bincount(cells, shares, count * channels), float).reshape(count, -1)


def _normalised(weights: Floats) -> Floats:
    weights /= (weights @ np.ones(weights.shape[1]))[:, None]
    return weights


@dataclass(frozen=True)
class Slit:
    """A super-Gaussian, 2 ** -|2 x / FWHM| ** exponent, whose width may drift with wavelength."""

    fwhm_nm: float
    exponent: float = 2.0
    widening_per_nm: float = 0.0  # of the logarithm of the width
    centre_nm: float = 320.0

    def _half_width_nm(self, wavelength_nm: Floats) -> Floats:
        return self.fwhm_nm / 2 * np.exp(self.widening_per_nm * (wavelength_nm - self.centre_nm))

    @property
    def _coarsest_stride(self) -> int:
        points = max(_POINTS_PER_WIDTH, _POINTS_PER_EXPONENT * self.exponent)
        return min(max(int(self.fwhm_nm / points / atlas.STEP_NM), 1), _LONGEST_STRIDE)

    def _sampled(self, wavelength_nm: Floats, stride: int) -> tuple[Convolution, Floats, Floats]:
        """Also each point's distance in half widths, and the logarithm of its size."""
        grid, step_nm = atlas.wavelength_nm()[::stride], stride * atlas.STEP_NM
        half_width = self._half_width_nm(wavelength_nm) / step_nm
        reach = int(half_width.max() * _REACH_HALVINGS ** (1 / self.exponent)) + 1
        points = np.arange(min(2 * reach + 1, len(grid)))
        centre = np.minimum(np.maximum((wavelength_nm - grid[0]) / step_nm, 0), len(grid) - 1)
        starts = np.minimum(np.maximum(centre.round() - reach, 0), len(grid) - len(points))
        distance = ((points - (centre - starts)[:, None]) / half_width[:, None]).astype(np.float32)
        distance[distance == 0] = 1e-9
        log_distance = np.log(np.abs(distance))
        weights = np.exp(-_LN_2 * np.exp(np.float32(self.exponent) * log_distance)).astype(float)
        indices = starts.astype(int)[:, None] + points
        return Convolution(indices, _normalised(weights), stride), distance, log_distance

    def at(self, wavelength_nm: Floats, *, coarse: bool = False) -> Convolution:
        """The convolution for channels with these true wavelengths; `coarse` is much quicker."""
        return self._sampled(wavelength_nm, self._coarsest_stride if coarse else 1)[0]

    def log_seen(self, wavelength_nm: Floats, light: FineSpectra | Floats) -> tuple[Floats, Floats]:
        """ln of `light` as the channels see it, sampled coarsely, and its derivatives.

        Those are by the channel's wavelength in nm, by ln(width) and by the exponent.
        """
        convolution, distance, log_distance = self._sampled(wavelength_nm, self._coarsest_stride)
        in_view = convolution.in_view(light)
        seen = np.vecdot(in_view, convolution.weights)
        pull = (convolution.weights * (in_view / seen[:, None] - 1)).astype(np.float32)
        fall = _LN_2 * np.exp(np.float32(self.exponent) * log_distance)
        by_wavelength = np.vecdot(pull, fall / distance) / self._half_width_nm(wavelength_nm)
        by_width, by_exponent = np.vecdot(pull, fall), -np.vecdot(pull, fall * log_distance)
        return np.log(seen), np.array(
            [self.exponent * by_wavelength, self.exponent * by_width, by_exponent]
        )
