"""Where the winds will carry a cloud's SO2. These are trajectories, not a dispersion model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from plumewatch_alert.geo.swath import length
from plumewatch_alert.transport.cloud import PRESSURES_HPA, Cloud
from plumewatch_alert.transport.outlines import outline_around
from plumewatch_alert.transport.paths import (
    KM_PER_HOUR_PER_M_S,
    carry,
    held_error_km,
    on_ground,
)
from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import HOUR_S
from plumewatch_shared.physics.winds import WindField

LEAD_HOURS = (6, 12, 18)
FURTHEST_HOURS = 30  # past the next day's overpass
WIND_ERROR_M_S = 1.5  # in each direction, as a standard deviation
MARGIN_M_S = 3.0  # at the likeliest height: two standard deviations
LEAST_MARGIN_M_S = 1.0
LINKING_MARGIN_M_S = 6.0  # splitting one eruption into two events is the worse mistake
MOST_LOST_SHARE = 0.1  # of the parcels, at the edge of the winds


@dataclass(frozen=True)
class Carried:
    """A cloud's parcels at each hour from 0, shape (hours, parcels, 3), until too many are lost.

    `margin_m_s` is by parcel. `margin_km` is by hour: a parcel's own radius, and what winds that
    are held in time add to its error.
    """

    position_km: Floats
    margin_m_s: Floats
    margin_km: Floats

    @property
    def last_hour(self) -> int:
        """The last hour to which the winds could carry the cloud."""
        return len(self.position_km) - 1

    def outline(self, hour: int) -> Any:
        """The ground within each parcel's margin times the lead, as a shapely shape."""
        radius_km = self.margin_km[hour] + self.margin_m_s * KM_PER_HOUR_PER_M_S * hour
        there = np.isfinite(self.position_km[hour, :, 0])
        return outline_around(self.position_km[hour, there], radius_km[there])

    def circle(self, hour: int) -> tuple[Floats, float]:
        """The centre and radius of a circle, in km, outside which the SO2 is hardly to be found."""
        position_km = self.position_km[hour]
        centre_km = on_ground(np.nanmin(position_km, axis=0) + np.nanmax(position_km, axis=0))
        margin_km = self.margin_km[hour] + LINKING_MARGIN_M_S * KM_PER_HOUR_PER_M_S * hour
        return centre_km, float(margin_km + np.nanmax(length(position_km - centre_km)))


def carry_forward(field: WindField, cloud: Cloud, probability: Floats) -> Carried:
    """Carry every parcel at each of `HEIGHTS_KM` whose `probability` is not 0.

    No SO2 is added or lost. With normal errors s in the wind, the margins m(h)^2 = m^2 +
    2 s^2 ln(P(h) / max P) put the edge at one probability density for all the heights.
    """
    (parcel_km, radius_km), heights = cloud.parcels(), probability > 0
    start_km = np.tile(parcel_km, (heights.sum(), 1))
    pressure_hpa = np.repeat(PRESSURES_HPA[heights], len(parcel_km))
    path_km = carry(field, start_km, cloud.time_s, pressure_hpa, HOUR_S, FURTHEST_HOURS)
    path_km = path_km[np.isnan(path_km[..., 0]).mean(axis=1) <= MOST_LOST_SHARE]
    less = 2 * WIND_ERROR_M_S**2 * np.log(probability[heights] / probability.max())
    margin_m_s = np.sqrt(np.maximum(MARGIN_M_S**2 + less, LEAST_MARGIN_M_S**2))
    held_km = held_error_km(field, cloud.centre_km, cloud.time_s, np.arange(len(path_km)) * 1.0)
    return Carried(path_km, np.repeat(margin_m_s, len(parcel_km)), radius_km + held_km)
