"""Angles between Sun, ground and satellite, and positions on a spherical Earth."""

import numpy as np
from numpy.typing import ArrayLike

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import EARTH_RADIUS_KM


def wrap_longitude_deg(longitude_deg: Floats) -> Floats:
    """Longitudes from -180 to 180. Those that are already in that range keep their exact value."""
    return np.where(np.abs(longitude_deg) <= 180, longitude_deg, (longitude_deg + 180) % 360 - 180)


def unit_vectors(latitude_deg: ArrayLike, longitude_deg: ArrayLike, kind: type = float) -> Floats:
    """Positions as Earth-centred unit vectors, along a new last axis.

    With `np.float32` they are good to a metre on the ground, and much quicker.
    """
    latitude = np.radians(np.asarray(latitude_deg, kind))
    longitude = np.radians(np.asarray(longitude_deg, kind))
    from_axis = np.cos(latitude)
    parts = from_axis * np.cos(longitude), from_axis * np.sin(longitude)
    return np.stack(np.broadcast_arrays(*parts, np.sin(latitude)), axis=-1)


def latitude_longitude_deg(vectors: Floats) -> tuple[Floats, Floats]:
    """The inverse of `unit_vectors`; the vectors may have any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def east_and_north(vectors: Floats) -> tuple[Floats, Floats]:
    """Unit vectors along the ground at Earth-centred vectors, each of shape (..., 3)."""
    latitude, longitude = np.radians(latitude_longitude_deg(vectors))
    sine, cosine = np.sin(longitude), np.cos(longitude)
    east = np.stack([-sine, cosine, np.zeros_like(sine)], axis=-1)
    north = np.stack([-np.sin(latitude) * cosine, -np.sin(latitude) * sine, np.cos(latitude)], -1)
    return east, north


def distance_km(first: Floats, second: Floats) -> Floats:
    """Great-circle distance between unit vectors."""
    half_chord = np.linalg.norm(first - second, axis=-1) / 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(half_chord, 1.0))


def forward_azimuth_cosine(solar_azimuth_deg: Floats, viewing_azimuth_deg: Floats) -> Floats:
    """Cosine of the relative azimuth: 1 for forward scattering, -1 for backscatter."""
    return -np.cos(np.radians(solar_azimuth_deg - viewing_azimuth_deg))


def glint_angle_deg(
    solar_zenith_deg: Floats, viewing_zenith_deg: Floats, azimuth_cosine: Floats
) -> Floats:
    """Angle between the line of sight and sunlight mirrored by a flat sea."""
    sun, view = np.radians(solar_zenith_deg), np.radians(viewing_zenith_deg)
    cosine = np.cos(sun) * np.cos(view) + np.sin(sun) * np.sin(view) * azimuth_cosine
    return np.degrees(np.arccos(np.clip(cosine, -1.0, 1.0)))
