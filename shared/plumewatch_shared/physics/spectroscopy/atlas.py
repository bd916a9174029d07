"""The solar atlas and the cross sections, all on one vacuum grid of 0.01 nm from 295 to 400 nm."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import MOLECULES_PER_CM2_PER_DU
from plumewatch_shared.physics.tables import load_table

STEP_NM = 0.01
FWHM_PER_SIGMA = float(np.sqrt(8 * np.log(2)))
SO2_MEASURED_FWHM_NM = 0.21
# 1 sigma: half of the 8 to 11 % by which Bogumil's and Vandaele's differ in real ground spectra.
SO2_CROSS_SECTION_ERROR = 0.05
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


def smoothed(spectrum: Floats, fwhm_nm: float) -> Floats:
    """By a Gaussian, with the ends held. SciPy's would be a slow import for every worker."""
    sigma = fwhm_nm / FWHM_PER_SIGMA / STEP_NM
    reach = round(4 * sigma)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.convolve(np.pad(spectrum, reach, "edge"), kernel / kernel.sum(), "valid")


@cache
def _sharpened_so2_cm2() -> Floats:
    """Undo the laboratory spectrometer's slit, as far as the noise allows.

    Van Cittert's iteration restores the bands and leaves finer structure nearly as it is, so
    that a slit of width w then acts like one of sqrt(w2 - 0.21 nm2) on the measurement.
    """
    measured = load_table("spectra")["so2_cm2"]
    sharp = measured
    for _ in range(2):
        sharp = sharp + measured - np.array([smoothed(one, SO2_MEASURED_FWHM_NM) for one in sharp])
    return sharp


@dataclass(frozen=True, eq=False)
class So2CrossSection:
    """Another measurement in place of Bogumil's: optical depth per DU, NaN where it has none."""

    measured_per_du: Floats
    temperature_k: float | None

    @classmethod
    def tabulated(
        cls, vacuum_nm: Floats, cm2: Floats, temperature_k: float | None
    ) -> "So2CrossSection":
        """A cross section in cm2 on any rising wavelengths; NaN beyond their range."""
        on_grid = np.interp(wavelength_nm(), vacuum_nm, cm2, left=np.nan, right=np.nan)
        return cls(on_grid * MOLECULES_PER_CM2_PER_DU, temperature_k)


def vandaele_cross_section() -> So2CrossSection:
    """Vandaele et al. (2009), at room temperature."""
    table = load_table("spectra")
    kelvin = float(table["so2_vandaele_temperature_k"])
    return So2CrossSection.tabulated(wavelength_nm(), table["so2_vandaele_cm2"], kelvin)


def so2_depth_per_du(temperature_k: float, other: So2CrossSection | None = None) -> Floats:
    """Optical depth of 1 DU of SO2 on the atlas grid, ready for a full slit.

    It is that of Bogumil et al. (2003), measured from 203 to 293 K. An `other` measurement, made
    at T0, takes its change with temperature from Bogumil's, which also fills its gaps:

        σ(T) = σ_other + σ_Bogumil(T) − σ_Bogumil(T0)

    One that states no T0 is used as it is at every temperature.
    """
    weights = temperature_weights("so2", temperature_k)
    usual = weights @ _sharpened_so2_cm2() * MOLECULES_PER_CM2_PER_DU
    if other is None:
        return usual
    change = usual - so2_depth_per_du(other.temperature_k or temperature_k)
    return np.where(np.isnan(other.measured_per_du), usual, other.measured_per_du + change)


def no2_depth_per_du() -> Floats:
    """Optical depth of 1 DU of NO2 at 220 K (Vandaele et al. 1998)."""
    return load_table("spectra")["no2_cm2"] * MOLECULES_PER_CM2_PER_DU


def o2o2_depth() -> Floats:
    """Optical depth of all the O2-O2 above sea level (Thalman and Volkamer 2013)."""
    return load_table("spectra")["o2o2_cm5"] * O2O2_COLUMN_PER_CM5
