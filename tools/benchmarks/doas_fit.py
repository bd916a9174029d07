"""Speed of `plumewatch.fit_slant_columns` on one core, beside a SciPy fit of each spectrum.

Run ``python -m tools.benchmarks.doas_fit``. Times are CPU time, and include the calibration.

The baseline is DOAS as it is usually programmed: a nonlinear search for shift and stretch, in
which the reference is resampled and the linear terms are solved for at every step.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from plumewatch import fit_slant_columns
from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.slit import Slit
from plumewatch_uv_so2.fitting.calibration import Calibration
from plumewatch_uv_so2.fitting.doas_fit import SHIFT, SO2, STRETCH, DoasFit, FitSettings
from plumewatch_uv_so2.fitting.reference import atlas_reference

WINDOW_NM = (312.0, 326.0)
LABELS_NM = np.arange(310.1, 328.0, 0.2)  # 70 are in the window
SLIT = Slit(0.5)
RELATIVE_NOISE = 1e-3
SPIKED_SHARE = 0.01
# The linear shift term is made for typical ozone, which costs about half of this.
LARGEST_DISAGREEMENT_SIGMA = 0.2
_DIFFERENT_SKIES = 200


@dataclass(frozen=True)
class Figures:
    """`disagreement_sigma` is the r.m.s. difference of the columns, over their precision."""

    spectra_per_s: float
    scipy_spectra_per_s: float
    disagreement_sigma: float

    @property
    def times_scipy(self) -> float:
        """How many times faster the fit is than the baseline."""
        return self.spectra_per_s / self.scipy_spectra_per_s


def _spectra(count: int, unspiked: int) -> Floats:
    """Each with its own columns, shift, stretch and noise. Some of the later ones have a spike."""
    rng = np.random.default_rng(0)
    skies = []
    for _ in range(_DIFFERENT_SKIES):
        depth = rng.uniform(0, 10) * atlas.so2_depth_per_du(273.0)
        depth += rng.uniform(600, 900) * atlas.ozone_depth_per_du()
        true_nm = LABELS_NM + rng.normal(0.02, 0.003) + rng.normal(0, 2e-4) * (LABELS_NM - 319)
        skies.append(SLIT.at(true_nm)(atlas.solar_irradiance() * np.exp(-depth)))
    spectra = np.resize(np.array(skies, np.float32), (count, len(LABELS_NM)))
    spectra *= 1 + RELATIVE_NOISE * rng.standard_normal(spectra.shape, np.float32)
    hit = unspiked + np.flatnonzero(rng.random(count - unspiked) < SPIKED_SHARE)
    spectra[hit, rng.integers(0, len(LABELS_NM), len(hit))] *= 1.1
    return spectra


def _scipy_fit() -> Callable[[Floats], float]:
    """From one spectrum to its SO2 slant column, with the same cross sections as Plumewatch's."""
    reference = atlas_reference(LABELS_NM, Calibration(0.0, 0.0, SLIT), WINDOW_NM)
    fine_nm = np.arange(WINDOW_NM[0] - 0.5, WINDOW_NM[1] + 0.5, 0.02)
    settings = FitSettings((fine_nm[0], fine_nm[-1]), 273.0, no2=False)
    window = DoasFit(fine_nm, reference, settings).window(0.0)
    assert window is not None
    terms = np.delete(window.model.design, [SHIFT, STRETCH], axis=1)
    terms_at = CubicSpline(window.true_nm, terms / np.linalg.norm(terms, axis=0))
    reference_at = CubicSpline(window.true_nm, window.log_reference)
    inside = (WINDOW_NM[0] <= LABELS_NM) & (WINDOW_NM[1] >= LABELS_NM)
    label_nm, so2_norm = LABELS_NM[inside], np.linalg.norm(terms[:, SO2])

    def fit(spectrum: Floats) -> float:
        log_light = np.log(spectrum[inside].astype(float))

        def linear(scale: Floats) -> tuple[Floats, Floats]:
            true_nm = label_nm + scale[0] + scale[1] * (label_nm - label_nm.mean())
            design, depth = terms_at(true_nm), reference_at(true_nm) - log_light
            amounts = np.linalg.lstsq(design, depth)[0]
            return amounts, depth - design @ amounts

        best = least_squares(lambda scale: linear(scale)[1], np.zeros(2), method="lm")
        return float(linear(best.x)[0][SO2] / so2_norm)

    return fit


def measure(count: int = 500_000, scipy_count: int = 500) -> Figures:
    """Fit `count` spectra, and the first `scipy_count` of them one by one as well."""
    spectra, sun = _spectra(count, scipy_count), SLIT.at(LABELS_NM)(atlas.solar_irradiance())
    scipy_fit = _scipy_fit()
    start = time.process_time()
    found = fit_slant_columns(LABELS_NM, spectra, sun, slit_fwhm=SLIT.fwhm_nm, window=WINDOW_NM)
    between = time.process_time()
    expected_du = [scipy_fit(spectrum) for spectrum in spectra[:scipy_count]]
    end = time.process_time()
    # The baseline removes no spikes, so a spectrum whose noise passed for one is not comparable.
    same = found.isel(spectrum=slice(scipy_count))
    apart = (same.so2_slant_column - expected_du) / same.so2_slant_column_precision
    disagreement = float(np.sqrt(np.mean(apart.values[same.quality_flags == 0] ** 2)))
    return Figures(count / (between - start), scipy_count / (end - between), disagreement)


def main() -> int:
    """Print the figures. The status is 1 if the two fits disagree."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spectra", type=int, default=500_000)
    figures = measure(parser.parse_args().spectra)
    print(f"Plumewatch    {figures.spectra_per_s:10,.0f} spectra a second")
    print(f"SciPy         {figures.scipy_spectra_per_s:10,.0f} spectra a second")
    print(f"ratio         {figures.times_scipy:10,.0f}")
    print(f"disagreement  {figures.disagreement_sigma:10.3f} of the precision, r.m.s.")
    return int(not figures.disagreement_sigma < LARGEST_DISAGREEMENT_SIGMA)


if __name__ == "__main__":
    raise SystemExit(main())
