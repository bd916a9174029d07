"""Linear Fit's ten bands: measured less modelled optical depth, with ozone as from TOMS."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.physics.forward.axes import OZONE_COLUMN_DU
from plumewatch_shared.physics.forward.clear_sky import reflectance_by_ozone
from plumewatch_shared.physics.forward.interpolation import SpectralGrid
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.reflectance import triangle
from plumewatch_shared.physics.spectroscopy.slit import FineSpectra
from plumewatch_uv_so2.fitting.doas_fit import RING, SHIFT, STRETCH, Window

# Peaks and troughs of the SO2 bands, the ozone pair, and two for the slope (Yang et al. 2007).
BANDS_NM = np.array([310.8, 311.85, 312.6, 313.2, 314.4, 317.6, 322.4, 331.3, 345.4, 360.15])
OZONE_PAIR = (5, 7)
BAND_WIDTH_NM = 0.5
_OZONE_STEP = 1.05


@cache
def _o2o2_depth() -> FineSpectra:
    return FineSpectra(atlas.o2o2_depth())


@dataclass(frozen=True)
class Bands:
    """The bands that a window covers. `weights` is channel by band, and each column sums to 1."""

    numbers: Integers
    weights: Floats
    grid: SpectralGrid

    @classmethod
    def of(cls, window: Window) -> "Bands":
        """Triangular averages of the channels."""
        weights = np.array([triangle(window.true_nm, at, BAND_WIDTH_NM) for at in BANDS_NM]).T
        step_nm = np.median(np.diff(window.true_nm))
        numbers = np.flatnonzero(weights.sum(axis=0) * step_nm > 0.5 * BAND_WIDTH_NM)
        weights = weights[:, numbers] / weights[:, numbers].sum(axis=0)
        ozone, o2o2 = window.absorbers.ozone, window.convolution(_o2o2_depth())
        return cls(
            numbers, weights, SpectralGrid(*(np.array([window.true_nm, ozone, o2o2]) @ weights))
        )


def measured_depth(
    window: Window, bands: Bands, radiance: Floats, *, despike: bool
) -> tuple[Floats, Floats]:
    """ln(I0 / I) in each band, without spikes, shift or Ring effect; and each pixel's spikes.

    What is left out of a band is replaced by the DOAS fit, so that the band keeps its shape.
    """
    depth = window.optical_depth(radiance)
    solution = window.model.fit(depth, remove_spikes=despike)
    design, terms = window.model.design, [SHIFT, STRETCH, RING]
    whole = solution.coefficients @ design.T + np.nan_to_num(solution.residual)
    # A thick plume misfits whole bands, which is not what particle hits do.
    misfit = solution.spikes[:, 2:] & solution.spikes[:, 1:-1] & solution.spikes[:, :-2]
    thick = misfit.sum(axis=1) > 0
    whole = np.where(thick[:, None] & np.isfinite(depth), depth, whole)
    whole -= solution.coefficients[:, terms] @ design[:, terms].T
    return whole @ bands.weights, solution.spike_count * ~thick


def residuals(depth: Floats, scene: Scene, bands: Bands) -> tuple[Floats, Floats]:
    """What an atmosphere without SO2 leaves of `depth`, and ozone's weighting function.

    The ozone V is the one that explains the contrast of the ozone pair, as if there were no SO2.

    Returns
    -------
    residual, per_du
        Pixel by band: depth + ln R(V), less its value in the pair's clear band; and -d ln R / dV,
        per DU. R is the modelled reflectance. The residual is NaN where `depth` is.
    """
    absorbing, clear = np.searchsorted(bands.numbers, OZONE_PAIR)
    ozone_du, reflectance = scene.ozone_column_du, reflectance_by_ozone(scene, bands.grid)
    for _ in range(2):
        modelled, more = (-np.log(reflectance(ozone_du * f)) for f in (1.0, _OZONE_STEP))
        per_du = (more - modelled) / (ozone_du * (_OZONE_STEP - 1))[:, None]
        left = depth - modelled
        slope = np.maximum(per_du[:, absorbing] - per_du[:, clear], 1e-5)
        step_du = np.nan_to_num(left[:, absorbing] - left[:, clear]) / slope
        found_du = np.clip(
            ozone_du + step_du, OZONE_COLUMN_DU.limits[0], OZONE_COLUMN_DU.limits[1] / _OZONE_STEP
        )
        left, ozone_du = left - per_du * (found_du - ozone_du)[:, None], found_du
    return left - left[:, [clear]], per_du
