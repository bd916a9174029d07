"""Map projections for the quicklook, and the choice of what each map shows."""

from dataclasses import dataclass

import numpy as np

from plumewatch_alert.geo.outline import longitude_span_deg
from plumewatch_alert.geo.swath import length, positions_km
from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.geometry import latitude_longitude_deg

ASPECT = 1.3  # width over height of a map
SMALLEST_HALF_HEIGHT_KM = 250.0
WIDEST_LOCAL_VIEW_KM = 4000.0


@dataclass(frozen=True)
class LocalView:
    """A stereographic map in km, north up at its centre, which may be a pole."""

    centre_deg: tuple[float, float]
    half_height: float

    def _axes(self) -> Floats:
        up = positions_km(*self.centre_deg) / EARTH_RADIUS_KM
        east = positions_km(0.0, self.centre_deg[1] + 90) / EARTH_RADIUS_KM
        return np.array([east, np.cross(up, east), up])

    def project(self, position_km: Floats) -> Floats:
        """Map coordinates along the last axis; NaN on the far side of the Earth."""
        local = position_km @ self._axes().T
        up = np.where(local[..., 2:] > 0, local[..., 2:], np.nan)
        return 2 * local[..., :2] / (1 + up / EARTH_RADIUS_KM)

    def ground_km(self, x: Floats, y: Floats) -> Floats:
        """The inverse of `project`."""
        square = (x**2 + y**2) / (2 * EARTH_RADIUS_KM) ** 2
        local = np.stack([x, y, EARTH_RADIUS_KM * (1 - square)], axis=-1)
        return local / (1 + square)[..., None] @ self._axes()


@dataclass(frozen=True)
class WideView:
    """A longitude and latitude map in degrees, for a swath too long for a local one."""

    centre_deg: tuple[float, float]
    half_height: float

    def project(self, position_km: Floats) -> Floats:
        """Map coordinates along the last axis; NaN near the seam behind the map."""
        latitude, longitude = latitude_longitude_deg(position_km)
        x = (longitude - self.centre_deg[1] + 180) % 360 - 180
        return np.stack([np.where(np.abs(x) < 177, x, np.nan), latitude - self.centre_deg[0]], -1)

    def ground_km(self, x: Floats, y: Floats) -> Floats:
        """The inverse of `project`; the Earth's centre where the map runs beyond the globe."""
        latitude = y + self.centre_deg[0]
        on_globe = (np.abs(latitude) <= 90) & (np.abs(x) <= 180)
        return positions_km(latitude, x + self.centre_deg[1]) * on_globe[..., None]


View = LocalView | WideView


def view_of(position_km: Floats, margin: float) -> View:
    """A map that holds all the positions, `margin` times as large as they need."""
    if not len(position_km):
        return WideView((0.0, 0.0), 180 / ASPECT)
    middle_km = (position_km.min(axis=0) + position_km.max(axis=0)) / 2
    if length(position_km - middle_km).max() <= WIDEST_LOCAL_VIEW_KM:
        latitude, longitude = latitude_longitude_deg(middle_km)
        centre_deg = float(latitude), float(longitude)
        half_km = np.abs(LocalView(centre_deg, 1.0).project(position_km) / (ASPECT, 1)).max()
        return LocalView(centre_deg, max(margin * float(half_km), SMALLEST_HALF_HEIGHT_KM))
    latitude, longitude = latitude_longitude_deg(position_km)
    west, east = longitude_span_deg(longitude)
    south, north = float(latitude.min()), float(latitude.max())
    half_deg = margin * max(north - south, (east - west) / ASPECT) / 2
    return WideView(((south + north) / 2, (west + east) / 2), min(half_deg, 180 / ASPECT))
