"""The solar atlas and the cross sections, all on one vacuum grid of 0.01 nm from 295 to 400 nm."""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import MOLECULES_PER_CM2_PER_DU
from plumewatch_shared.physics.tables import load_table

STEP_NM = 0.01
FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))
SO2_MEASURED_FWHM_NM = 0.21
OZONE_TEMPERATURE_K = 228.0  # the mean over a usual ozone profile
O2O2_COLUMN_PER_CM5 = 1.32e43  # above sea level in the standard atmosphere


def wavelength_nm() -> Floats:
    """The grid."""
    return load_table("spectra")["wavelength_nm"]


def solar_irradiance() -> Floats:
    """SAO2010, in photons s-1 cm-2 nm-1 at 1 astronomical unit."""
    return load_table("spectra")["solar_photons_s_cm2_nm"]


def temperature_weights(gas: str, temperature_k: Floats | float) -> Floats:
    """Shares of the measured temperatures, on a new last axis: linear between, held beyond."""
    measured = load_table("spectra")[f"{gas}_temperature_k"]
    place = np.interp(temperature_k, measured, np.arange(len(measured)))
    return np.maximum(1 - np.abs(np.subtract.outer(place, np.arange(len(measured)))), 0.0)


def ozone_depth_per_du(temperature_k: float = OZONE_TEMPERATURE_K) -> Floats:
    """Optical depth of 1 DU of ozone (Daumont, Brion and Malicet; 218 to 295 K)."""
    measured = load_table("spectra")["ozone_cm2"]
    return temperature_weights("ozone", temperature_k) @ measured * MOLECULES_PER_CM2_PER_DU


@cache
def _sharpened_so2_cm2() -> Floats:
    """Undo the laboratory spectrometer's slit, as far as the noise allows.

    Van Cittert's iteration restores the bands and leaves finer structure nearly as it is, so
    that a slit of width w then acts like one of sqrt(w2 - 0.21 nm2) on the measurement.
    """
    measured = load_table("spectra")["so2_cm2"]
    sigma = SO2_MEASURED_FWHM_NM / FWHM_PER_SIGMA / STEP_NM
    sharp = measured
    for _ in range(2):
        sharp = sharp + measured - gaussian_filter1d(sharp, sigma, mode="nearest")
    return sharp


def so2_depth_per_du(temperature_k: float) -> Floats:
    """Optical depth of 1 DU of SO2 (Bogumil et al. 2003; 203 to 293 K), ready for a full slit."""
    weights = temperature_weights("so2", temperature_k)
    return weights @ _sharpened_so2_cm2() * MOLECULES_PER_CM2_PER_DU


def no2_depth_per_du() -> Floats:
    """Optical depth of 1 DU of NO2 at 220 K (Vandaele et al. 1998)."""
    return load_table("spectra")["no2_cm2"] * MOLECULES_PER_CM2_PER_DU


def o2o2_depth() -> Floats:
    """Optical depth of all the O2-O2 above sea level (Thalman and Volkamer 2013)."""
    return load_table("spectra")["o2o2_cm5"] * O2O2_COLUMN_PER_CM5
