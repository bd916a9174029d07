"""The mean and the covariance of SO2-free spectra, learnt from a sample (Theys et al. 2021).

A few hundred spectra cannot fix a full covariance. So only the principal components that stand
above the noise are kept, and what physics says may vary is added with a width that narrows as the
sample grows. Fitting those terms, each held to its usual size, is the same as weighting by the
inverse covariance.
"""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.fitting import absorbers
from plumewatch_uv_so2.fitting.doas_fit import OZONE, POLYNOMIAL, RING, SHIFT, SO2, Window
from plumewatch_uv_so2.fitting.least_squares import LinearModel, orthonormal_basis, without_terms
from plumewatch_uv_so2.model.indexing import about

LEAST_SPECTRA = 10
MOST_MODES = 12
_SPARE_MODES, _SUBSPACE_ROUNDS = 4, 3
_MOST_HITS_SHARE = 0.02  # of the spectra, in any one channel
# Ash and dust bend the spectrum by about this optical depth: Legendre terms 2 and 3.
_AEROSOL_SIZES = (0.005, 0.001)
# With this many spectra like the pixel, a physical term may hold as much as the noise does.
_SPECTRA_FOR_NOISE_WIDTH = 100.0


@dataclass(frozen=True)
class Terms:
    """The physical terms of a window, each channel by term."""

    so2: Floats
    free: Floats  # these vary so much that the sample says nothing useful about them
    aerosol: Floats
    minor: Floats

    @classmethod
    def of(cls, window: Window) -> "Terms":
        """Those of the DOAS fit, and the further ones that a wide window needs."""
        design = window.model.design
        free = [OZONE, SHIFT, RING, POLYNOMIAL, POLYNOMIAL + 1]
        position, ozone = absorbers.across_window(window.true_nm), design[:, OZONE]
        warming = window.absorbers.warm_ozone - window.absorbers.cold_ozone
        square = ozone**2
        further = [ozone * position**2, square * position, square * ozone, warming * position]
        others = [term for number, term in enumerate(design.T) if number not in (SO2, *free)]
        higher = absorbers.polynomial_terms(window.true_nm, 5)[4:]
        minor = np.array([*others, *further, window.absorbers.widening, *higher]).T
        aerosol = design[:, POLYNOMIAL + 2 : POLYNOMIAL + 4]
        return cls(design[:, [SO2]], design[:, free], aerosol, minor)

    def all_free(self, noise: Floats) -> LinearModel:
        """The fit that needs no sample."""
        return LinearModel(np.hstack([self.so2, self.free, self.minor]), 1 / noise)


@dataclass(frozen=True)
class CleanSky:
    """The mean and covariance of -ln(radiance) in SO2-free spectra, less any constant.

    The covariance is C = diag(noise_factor x noise)^2 + modes' modes. `mean` is by channel, and NaN
    in one that is unknown. `modes` are mode by channel, each of 1 sigma in optical depth.
    """

    mean: Floats
    modes: Floats
    noise_factor: Floats  # what each channel's noise is, over what it is said to be
    count: float
    count_alike: float  # of those, the spectra whose sun is as high as that of the pixels served

    def model(self, terms: Terms, noise: Floats) -> LinearModel:
        """The fit whose first term is the slant column S = k' C^-1 (y - mean) / k' C^-1 k.

        k is SO2's optical depth per DU. Beside the modes, C holds the aerosol terms and the minor
        ones, each of those with sqrt(100 / `count_alike`) times the noise. The free terms have no
        limit.

        Parameters
        ----------
        noise
            The stated noise in optical depth, by channel.
        """
        noise = np.where(np.isfinite(self.mean), noise * self.noise_factor, 1e6)
        whitened = without_terms(terms.free / noise[:, None], (terms.minor / noise[:, None]).T).T
        minor = orthonormal_basis(whitened) * noise[:, None]
        width = np.sqrt(_SPECTRA_FOR_NOISE_WIDTH / (self.count_alike + 0.01))
        design = np.hstack([terms.so2, terms.free, terms.aerosol, minor, self.modes.T])
        sizes = np.concatenate(
            [
                np.full(1 + terms.free.shape[1], np.inf),
                _AEROSOL_SIZES,
                np.full(minor.shape[1], width),
                np.ones(len(self.modes)),
            ]
        )
        return LinearModel(design, 1 / noise, sizes)


def _largest_eigenpairs(square: Floats, count: int) -> tuple[Floats, Floats]:
    """Rising eigenvalues and their vectors, by iterating on a subspace with some to spare.

    That is exact for those that stand well above the rest, and the others are noise.
    """
    matrix = square.astype(float)
    basis = matrix[:, about(count + _SPARE_MODES, len(matrix))][:, : count + _SPARE_MODES]
    for _ in range(_SUBSPACE_ROUNDS):
        basis = orthonormal_basis(matrix @ (matrix @ basis))
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    return values[-count:], (basis @ vectors[:, -count:]).astype(square.dtype)


def _modes(scatter: Floats, rank: int) -> tuple[Floats, Floats, float]:
    """Unit modes, their variances without the noise, and the noise's own variance.

    `scatter` is spectrum by channel, spans `rank` dimensions, and has white noise of at most 1.
    Noise alone gives eigenvalues up to (1 + sqrt(rank / spectra))^2 (Marchenko and Pastur), and
    inflates the larger ones (Baik and Silverstein 2006).
    """
    count = len(scatter)
    ratio, few = rank / (count - 1), count < scatter.shape[1]
    square = scatter @ scatter.T if few else scatter.T @ scatter
    square /= count - 1
    values, vectors = _largest_eigenpairs(square, min(MOST_MODES, count // 3))
    noise, total = 1.0, np.trace(square, dtype=float)
    for _ in range(4):
        real = values > 1.05 * noise * (1 + np.sqrt(ratio)) ** 2
        left = (rank - real.sum()) * (1 - real.sum() / (count - 1))
        noise = max(min(float((total - values[real].sum(dtype=float)) / left), noise), 1e-6)
    vectors = scatter.T @ vectors[:, real] if few else vectors[:, real]
    excess = values[real] / noise - 1 - ratio
    variance = noise * (excess + np.sqrt(excess**2 - 4 * ratio)) / 2
    return (vectors / np.linalg.norm(vectors, axis=0)).T, variance, noise


def learn(
    spectra: Floats, noise: Floats, noise_scale: Floats, terms: Terms, alike: int, *, despike: bool
) -> CleanSky | None:
    """The clean sky of a sample: its weighted mean, its modes, and each channel's noise.

    The physical terms are fitted first, to find spikes and odd spectra. The modes are the principal
    components of what the free terms leave, over the noise.

    Parameters
    ----------
    spectra
        Optical depths, spectrum by channel; NaN in a missing channel.
    noise, noise_scale
        By channel and by spectrum. Their product is the stated noise in optical depth.
    alike
        How many of the spectra have a sun as high as that of the pixels to be served.

    Returns
    -------
    CleanSky or None
        None if fewer than `LEAST_SPECTRA` can be used.
    """
    some = spectra[about(100, len(spectra))]
    median = finite_median(some - finite_median(some[:, ::8])[:, None], axis=0)
    spectra, physical = spectra - median, terms.all_free(noise)
    solution = physical.fit(spectra, remove_spikes=despike)
    fitted = np.isfinite(solution.weighted_variance) & (noise_scale > 0)
    variance = solution.weighted_variance / noise_scale**2
    # A bright spectrum shows patterns that noise hides in the others. So only one that is odd both
    # for its own noise and in optical depth is left out.
    fitted &= np.any([v < 4 * finite_median(v) for v in (variance, solution.weighted_variance)], 0)
    if (count := int(fitted.sum())) < LEAST_SPECTRA:
        return None
    # A channel that was left out is replaced by the fit. But particles do not keep hitting one
    # channel: that is a pattern which the physical terms lack, and it is to be learnt.
    recurring = solution.spikes.sum(axis=0) > 2 + _MOST_HITS_SHARE * len(spectra)
    lacking = np.isnan(spectra) | (solution.spikes & ~recurring)
    gaps = np.flatnonzero(lacking.any(axis=1))
    modelled = solution.coefficients[gaps] @ physical.design.T
    spectra[gaps] = np.where(lacking[gaps], modelled, spectra[gaps])
    whole, scale = spectra[fitted], noise_scale[fitted].astype(spectra.dtype)
    mean = scale**-2 @ whole / np.sum(scale**-2)
    factor = max(float(np.sqrt(finite_median(variance[fitted]))), 1e-3)
    noise = noise * factor
    whitened = (whole - mean) / noise.astype(spectra.dtype)
    scatter = without_terms(terms.free / noise[:, None], whitened) / scale[:, None]
    modes, variances, white = _modes(scatter, len(noise) - terms.free.shape[1])
    if len(modes):
        scatter -= scatter @ modes.T @ modes
    left = np.einsum("sc,sc->c", scatter, scatter) / count
    noisy = np.sqrt(np.where(left > white * (1 + 4 * np.sqrt(2 / count)), left, white))
    sizes = np.sqrt(variances / np.mean(scale**-2))
    return CleanSky(median + mean, sizes[:, None] * modes * noise, factor * noisy, count, alike)


def pooled(first: CleanSky, second: CleanSky, terms: Terms, noise: Floats) -> CleanSky:
    """The clean sky of two samples together. Channels that the second lacks are the first's.

    With p the second's share of the spectra, and d the difference of the means,

        mean = mean1 + p d,    C = (1 - p) C1 + p C2 + p (1 - p) d d'.

    The largest `MOST_MODES` components of C are kept, measured against `noise` by channel.
    """
    share = second.count / (first.count + second.count)
    step = second.mean - first.mean
    step = np.nan_to_num(step - finite_median(step))
    modes = np.vstack(
        [
            np.sqrt(1 - share) * first.modes,
            np.sqrt(share) * second.modes,
            np.sqrt(share * (1 - share)) * step,
        ]
    )
    whitened = without_terms(terms.free / noise[:, None], modes / noise)
    _, sizes, directions = np.linalg.svd(whitened, full_matrices=False)
    return CleanSky(
        first.mean + share * step,
        (sizes[:, None] * directions * noise)[:MOST_MODES],
        np.sqrt((1 - share) * first.noise_factor**2 + share * second.noise_factor**2),
        first.count + second.count,
        first.count_alike + second.count_alike,
    )
