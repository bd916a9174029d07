"""Where the SO2 is assumed to be, as the centres of layers 1 km thick."""

from collections.abc import Callable

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.forward.axes import LAYER_THICKNESS_KM

# Without a retrieved height, the best estimate assumes this one. Above the clouds the air mass
# factor changes little with height, so it is within 20 % for a plume from 6 km upwards.
ASSUMED_HEIGHT_KM = 10.0
_HALF_KM = LAYER_THICKNESS_KM / 2


def layer_at(height_km: float, surface_km: Floats) -> Floats:
    """Pixel by one layer. It rests on ground that it would cut, and is NaN inside the ground."""
    resting = np.maximum(height_km, surface_km + _HALF_KM)
    return np.where(height_km >= surface_km, resting, np.nan)[:, None]


def _between(bottom_km: Floats | float, top_km: Floats | float, surface_km: Floats) -> Floats:
    """Pixel by three layers that stand for an even spread over what is above the ground."""
    bottom = np.maximum(bottom_km, surface_km)
    top = np.maximum(top_km, bottom + LAYER_THICKNESS_KM)
    inset = np.maximum((top - bottom) / 6, _HALF_KM)
    layers = np.linspace(bottom + inset, top - inset, 3, axis=1)
    return np.where((top_km >= surface_km)[:, None], layers, np.nan)


# Table 3 of the SACS algorithm document. Its boundary layer has NASA's centre of mass, 0.9 km.
PROFILES: dict[str, Callable[[Floats], Floats]] = {
    "1km_above_ground": lambda surface_km: (surface_km + 1.0)[:, None],
    "6km_or_1km_above_ground": lambda surface_km: np.maximum(surface_km + 1.0, 6.0)[:, None],
    "PBL": lambda surface_km: _between(surface_km, surface_km + 1.8, surface_km),
    "TRL": lambda surface_km: _between(0.0, 5.0, surface_km),
    "TRM": lambda surface_km: _between(5.0, 10.0, surface_km),
    "STL": lambda surface_km: _between(15.0, 20.0, surface_km),
}
