"""The wavelengths on which SO2's optical depth is modelled, before any instrument's slit."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.forward.interpolation import SpectralGrid
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.tables import load_table

STEP_NM = 0.1  # SO2's bands are 1 nm wide, and were measured at about this step
_SLIT_REACH_NM = 1.0


@dataclass(frozen=True, eq=False)
class ModelGrid:
    """A spectral grid, with SO2's optical depth per DU at each measured temperature."""

    spectral: SpectralGrid
    so2_depths_per_du: Floats

    def so2_depth_per_du(self, temperature_k: Floats) -> Floats:
        """SO2's optical depth per DU, pixel by wavelength; linear between measured temperatures."""
        shares = atlas.temperature_weights("so2", temperature_k).astype(np.float32)
        return shares @ self.so2_depths_per_du


@lru_cache(maxsize=16)
def model_grid(
    window_nm: tuple[float, float], so2_cross_section: atlas.So2CrossSection | None = None
) -> ModelGrid:
    """The grid for a fit window.

    Values are those whose straight-line interpolation is closest to the cross sections, so that
    the coarser grid does not flatten the bands.
    """
    fine_nm = atlas.wavelength_nm()
    grid_nm = np.arange(window_nm[0] - _SLIT_REACH_NM, window_nm[1] + _SLIT_REACH_NM, STEP_NM)
    inside = (fine_nm >= grid_nm[0]) & (fine_nm <= grid_nm[-1])
    hats = np.maximum(1 - np.abs(fine_nm[inside] - grid_nm[:, None]) / STEP_NM, 0.0)
    temperatures = load_table("spectra")["so2_temperature_k"]
    measured = [atlas.so2_depth_per_du(kelvin, so2_cross_section) for kelvin in temperatures]
    fine = np.array([atlas.ozone_depth_per_du(), *measured])
    ozone, *so2 = np.maximum(np.linalg.solve(hats @ hats.T, hats @ fine[:, inside].T).T, 0.0)
    spectral = SpectralGrid(grid_nm, ozone, np.zeros(len(grid_nm)))
    return ModelGrid(spectral, np.array(so2, np.float32))
