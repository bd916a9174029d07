"""Positions and angles of a scanning instrument in a sun-synchronous orbit."""

from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Times
from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.geometry import (
    distance_km,
    east_and_north,
    latitude_longitude_deg,
    unit_vectors,
)
from plumewatch_shared.model.granule import Pixels

ORBIT_ALTITUDE_KM = 820.0
INCLINATION_DEG = 98.7
GROUND_SPEED_KM_S = 6.6


@dataclass(frozen=True)
class Overpass:
    """A southbound stretch of orbit, centred on a place at a time in UTC."""

    instrument: str
    latitude_deg: float
    longitude_deg: float
    time: str
    scanlines: int = 100
    ground_pixels: int = 24
    line_spacing_km: float = 40.0
    swath_km: float = 1920.0


def _zenith_and_azimuth_deg(position: Floats, direction: Floats) -> tuple[Floats, Floats]:
    east, north = (np.sum(axis * direction, axis=-1) for axis in east_and_north(position))
    zenith = np.arctan2(np.hypot(east, north), np.sum(position * direction, axis=-1))
    return np.degrees(zenith), np.degrees(np.arctan2(east, north)) % 360


def _sun_direction(time: Times) -> Floats:
    """Within about a degree of latitude, and four of longitude (no equation of time)."""
    days = (time - np.datetime64("2000-01-01")) / np.timedelta64(1, "D")
    declination_deg = -23.44 * np.cos(2 * np.pi * (days + 10) / 365.2422)
    return unit_vectors(declination_deg, 180 - 360 * (days % 1))


def _ground(overpass: Overpass, lines: Floats, columns: Floats) -> Floats:
    """Unit vectors at fractional scanlines by fractional ground pixels."""
    centre = unit_vectors(overpass.latitude_deg, overpass.longitude_deg)
    east, north = east_and_north(centre)
    westward = -np.cos(np.radians(INCLINATION_DEG)) / np.cos(np.radians(overpass.latitude_deg))
    westward = min(westward, 1.0)
    forward = -westward * east - np.sqrt(1 - westward**2) * north
    along = (lines - (overpass.scanlines - 1) / 2) * overpass.line_spacing_km / EARTH_RADIUS_KM
    across = ((columns + 0.5) / overpass.ground_pixels - 0.5) * overpass.swath_km / EARTH_RADIUS_KM
    track = np.outer(np.cos(along), centre) + np.outer(np.sin(along), forward)
    sideways = np.outer(np.sin(across), np.cross(centre, forward))
    return track[:, None] * np.cos(across)[:, None] + sideways


def observe(overpass: Overpass) -> tuple[Pixels, Floats]:
    """The pixels of an overpass, and the area of each in km2."""
    lines, columns = np.arange(overpass.scanlines), np.arange(overpass.ground_pixels)
    position = _ground(overpass, lines * 1.0, columns * 1.0)
    nadir = _ground(overpass, lines * 1.0, np.array([columns.mean()]))
    to_satellite = (EARTH_RADIUS_KM + ORBIT_ALTITUDE_KM) * nadir - EARTH_RADIUS_KM * position
    seconds = (lines - lines.mean()) * overpass.line_spacing_km / GROUND_SPEED_KM_S
    time = np.datetime64(overpass.time, "ms") + (seconds * 1000).astype("timedelta64[ms]")
    steps = (-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)
    corners = np.stack([_ground(overpass, lines + a, columns + b) for a, b in steps], axis=2)
    sides_km = distance_km(corners, np.roll(corners, 1, axis=2))
    shape = position.shape[:2]
    pixels = Pixels(
        np.broadcast_to(time[:, None], shape),
        *latitude_longitude_deg(position),
        *_zenith_and_azimuth_deg(position, _sun_direction(time)[:, None]),
        *_zenith_and_azimuth_deg(position, to_satellite),
        np.broadcast_to(columns, shape),
        np.zeros(shape, bool),
        np.zeros(shape, np.int32),
        *latitude_longitude_deg(corners),
    )
    return pixels, sides_km[..., ::2].mean(axis=-1) * sides_km[..., 1::2].mean(axis=-1)
