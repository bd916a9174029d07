"""Beer's law at full resolution under a slit written out here, so no retrieval code is used."""

import numpy as np

from plumewatch_shared.physics.spectroscopy import atlas

LABELS_NM = np.arange(308.0, 330.0, 0.12)


def measured(so2_du=0.0, ozone_du=0.0, shift_nm=0.0, fwhm_nm=0.3, exponent=2.0, stretch=0.0):
    fine_nm = atlas.wavelength_nm()[1100:3700]
    depth = so2_du * atlas.so2_depth_per_du(273) + ozone_du * atlas.ozone_depth_per_du(243)
    light = (atlas.solar_irradiance() * np.exp(-depth))[1100:3700]
    true_nm = LABELS_NM + shift_nm + stretch * (LABELS_NM - 319)
    near = np.searchsorted(fine_nm, true_nm)[:, None] + np.arange(-120, 121)
    slit = 0.5 ** np.abs(2 * (fine_nm[near] - true_nm[:, None]) / fwhm_nm) ** exponent
    return np.average(light[near], axis=1, weights=slit)
