"""The US Standard Atmosphere 1976, which ties every height in Plumewatch to a pressure."""

import numpy as np
from numpy.typing import ArrayLike

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import SEA_LEVEL_PRESSURE_HPA

_GEOPOTENTIAL_RADIUS_KM = 6356.766
_HYDROSTATIC_K_PER_KM = 34.1632  # g M / R
_BREAKS_KM = (-2.0, 11.0, 20.0, 32.0, 47.0, 51.0, 71.0, 84.852)  # geopotential
_BREAK_TEMPERATURES_K = (301.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946)


def _tabulate() -> tuple[Floats, Floats, Floats]:
    step_km = 0.02
    geopotential_km = np.arange(-100, 4200) * step_km
    temperature = np.interp(geopotential_km, _BREAKS_KM, _BREAK_TEMPERATURES_K)
    drop = _HYDROSTATIC_K_PER_KM * step_km * 2 / (temperature[1:] + temperature[:-1])
    fall = np.concatenate([[0.0], np.cumsum(drop)])
    log_pressure = np.log(SEA_LEVEL_PRESSURE_HPA) - fall + np.interp(0.0, geopotential_km, fall)
    geometric_km = geopotential_km / (1 - geopotential_km / _GEOPOTENTIAL_RADIUS_KM)
    return geometric_km, temperature, log_pressure


_ALTITUDE_KM, _TEMPERATURE_K, _LOG_PRESSURE = _tabulate()


def standard_pressure_hpa(altitude_km: ArrayLike) -> Floats:
    """Pressure at a geometric altitude from -2 to 85 km."""
    return np.exp(np.interp(np.asarray(altitude_km, float), _ALTITUDE_KM, _LOG_PRESSURE))


def standard_temperature_k(altitude_km: ArrayLike) -> Floats:
    """Temperature at a geometric altitude from -2 to 85 km."""
    return np.interp(np.asarray(altitude_km, float), _ALTITUDE_KM, _TEMPERATURE_K)


def standard_altitude_km(pressure_hpa: ArrayLike) -> Floats:
    """Geometric altitude of a positive pressure; the inverse of `standard_pressure_hpa`."""
    return np.interp(-np.log(np.asarray(pressure_hpa, float)), -_LOG_PRESSURE, _ALTITUDE_KM)
