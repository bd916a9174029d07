"""Paths of air at constant pressure."""

import numpy as np

from plumewatch_alert.geo.swath import length
from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import EARTH_RADIUS_KM, HOUR_S
from plumewatch_shared.geometry import east_and_north, latitude_longitude_deg
from plumewatch_shared.physics.wind_grid import LONGEST_HOLD_S
from plumewatch_shared.physics.winds import USUAL_GAP_S, WindField

KM_PER_HOUR_PER_M_S = 3.6
FASTEST_KM_PER_HOUR = 400.0  # the core of a strong jet stream
HELD_ERROR_M_S_PER_HOUR = 0.3


def on_ground(position_km: Floats) -> Floats:
    """The points on the Earth's surface beneath Earth-centred positions."""
    return position_km * (EARTH_RADIUS_KM / length(position_km))[..., None]


def wind_at(field: WindField, position_km: Floats, time_s: float, pressure_hpa: Floats) -> Floats:
    """Eastward and northward wind in m/s, by pressure, above one Earth-centred position."""
    where = (*latitude_longitude_deg(position_km), time_s)
    latitude, longitude, times_s = (np.full(pressure_hpa.shape, value) for value in where)
    return field.wind_m_s(latitude, longitude, times_s, pressure_hpa)


def carry(
    field: WindField,
    position_km: Floats,
    time_s: Floats | float,
    pressure_hpa: Floats,
    step_s: Floats | float,
    steps: int,
) -> Floats:
    """Carry parcels with the wind, at constant pressure.

    dx/dt = u e + v n is integrated by the classical fourth-order Runge-Kutta method, in
    Earth-centred coordinates, where neither a pole nor the antimeridian is special.

    Parameters
    ----------
    position_km
        Shape (n, 3).
    time_s, pressure_hpa, step_s
        Shape (n,), or one value for all. A negative step goes backward.

    Returns
    -------
    Positions in km, shape (steps + 1, n, 3). NaN from where a parcel leaves the winds.
    """
    time_s, step_s = (np.broadcast_to(value, pressure_hpa.shape) for value in (time_s, step_s))

    def move_km(at_km: Floats, step: float) -> Floats:
        now_s = time_s + step * step_s
        wind = field.wind_m_s(*latitude_longitude_deg(at_km), now_s, pressure_hpa)
        east, north = east_and_north(at_km)
        return (wind[:, :1] * east + wind[:, 1:] * north) * step_s[:, None] / 1000

    path_km = np.full((steps + 1, *position_km.shape), np.nan)
    path_km[0] = position_km
    for step, at_km in enumerate(path_km[:-1]):
        if np.isnan(at_km).all():
            break
        first = move_km(at_km, step)
        second = move_km(at_km + first / 2, step + 0.5)
        third = move_km(at_km + second / 2, step + 0.5)
        fourth = move_km(at_km + third, step + 1)
        path_km[step + 1] = on_ground(at_km + (first + 2 * second + 2 * third + fourth) / 6)
    return path_km


def held_error_km(field: WindField, position_km: Floats, time_s: float, hours: Floats) -> Floats:
    """How much further a path may err for using winds far from their own time.

    The error in the wind grows by 0.3 m/s for each hour beyond the third from the nearest time
    with winds, and is summed along `hours`, which start at 0 and may go backward.
    """
    latitude, longitude = (np.full(hours.shape, one) for one in latitude_longitude_deg(position_km))
    gap_s = np.minimum(field.gap_s(latitude, longitude, time_s + hours * HOUR_S), LONGEST_HOLD_S)
    error_m_s = HELD_ERROR_M_S_PER_HOUR * np.maximum(gap_s - USUAL_GAP_S, 0) / HOUR_S
    return KM_PER_HOUR_PER_M_S * np.cumsum(error_m_s * np.abs(np.diff(hours, prepend=0)))
