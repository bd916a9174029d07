"""What is usual at a place and date: air, ozone, terrain and land. Positions must be finite."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from plumewatch_shared.arrays import Floats, Integers, Times
from plumewatch_shared.physics.tables import load_table

_DAYS_PER_MONTH = 365.25 / 12
_MID_JANUARY = np.datetime64("2000-01-15")


def _months(time: Times) -> tuple[Integers, Integers, Floats]:
    """The months on either side, or 12 for no time, and the share of the later one."""
    months = (time - _MID_JANUARY) / np.timedelta64(1, "D") / _DAYS_PER_MONTH
    dated = np.isfinite(months)
    earlier, later_share = np.divmod(np.where(dated, months, 0.0), 1.0)
    first, second = (np.where(dated, (earlier.astype(int) + step) % 12, 12) for step in (0, 1))
    return first, second, later_share


def _with_annual_mean(field: Floats) -> Floats:
    return np.concatenate([field, field.mean(axis=0, keepdims=True)])


def _zonal(field: Floats, time: Times, latitude_deg: Floats) -> Floats:
    """A month by latitude field, bilinear in both. Without a time, the annual mean."""
    latitudes = load_table("climatology")["latitude_deg"]
    band = np.interp(latitude_deg, latitudes, np.arange(len(latitudes)))
    south = np.minimum(band.astype(int), len(latitudes) - 2)
    earlier, later, later_share = _months(time)
    with_mean = _with_annual_mean(field)

    def in_month(month: Integers) -> Floats:
        lower, upper = with_mean[month, south], with_mean[month, south + 1]
        return lower + (band - south) * (upper - lower)

    return (1 - later_share) * in_month(earlier) + later_share * in_month(later)


def _at_altitude(field: Floats, altitude_km: float) -> Floats:
    altitudes = load_table("climatology")["altitude_km"]
    weights = [np.interp(altitude_km, altitudes, row) for row in np.eye(len(altitudes))]
    return field @ np.array(weights)


def air_temperature_k(time: Times, latitude_deg: Floats, altitude_km: float) -> Floats:
    """Zonal monthly mean temperature at one altitude from 0 to 60 km (NRLMSISE-00)."""
    field = _at_altitude(load_table("climatology")["temperature_k"], altitude_km)
    return _zonal(field, time, latitude_deg)


def air_temperature_profiles_k(time: np.datetime64) -> tuple[Floats, Floats, Floats]:
    """The table's latitudes and altitudes, and the temperature on them at one time."""
    table = load_table("climatology")
    earlier, later, share = _months(np.array([time]))
    field = _with_annual_mean(table["temperature_k"])
    profiles = (1 - share[0]) * field[earlier[0]] + share[0] * field[later[0]]
    return table["latitude_deg"], table["altitude_km"], profiles


def air_pressure_hpa(time: Times, latitude_deg: Floats, altitude_km: float) -> Floats:
    """Zonal monthly mean pressure at one altitude from 0 to 60 km (NRLMSISE-00)."""
    field = _at_altitude(np.log(load_table("climatology")["pressure_hpa"]), altitude_km)
    return np.exp(_zonal(field, time, latitude_deg))


def ozone_column_du(time: Times, latitude_deg: Floats) -> Floats:
    """Zonal monthly mean total ozone (McPeters, Labow and Logan 2007)."""
    return _zonal(load_table("climatology")["ozone_above_du"][..., 0], time, latitude_deg)


def _cell(grid: NDArray[Any], latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Floats:
    rows, columns = grid.shape
    row = np.clip((np.add(latitude_deg, 90.0) / 180 * rows).astype(int), 0, rows - 1)
    column = np.floor(np.add(longitude_deg, 180.0) / 360 * columns).astype(int) % columns
    return grid[row, column].astype(float)


def terrain_altitude_m(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Floats:
    """Mean height of the ground or ice in the cell of 1/6 degree; 0 at sea."""
    return _cell(load_table("surface")["altitude_m"], latitude_deg, longitude_deg)


def land_fraction(latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Floats:
    """Share of the cell of 1/6 degree that is neither sea nor lake."""
    return _cell(load_table("surface")["land_percent"], latitude_deg, longitude_deg) / 100
