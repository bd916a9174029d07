"""What the residue needs besides spectra: angles, terrain, ozone, and the flags that they raise."""

from dataclasses import dataclass

import numpy as np

from plumewatch_aai import glint
from plumewatch_aai.flags import AerosolFlag, set_where
from plumewatch_aai.ozone_grid import OZONE_LIMITS_DU, gridded_ozone_du
from plumewatch_aai.residue import Air
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.geometry import forward_azimuth_cosine, glint_angle_deg
from plumewatch_shared.model.granule import Pixels
from plumewatch_shared.model.quality import Quality, flag_where
from plumewatch_shared.physics import climatology
from plumewatch_shared.physics.forward.scene import given_or
from plumewatch_shared.settings.aai import AaiSettings


@dataclass(frozen=True)
class Ancillary:
    """One value per pixel."""

    air: Air
    scattering_angle_deg: Floats
    quality: Integers
    flags: Integers


def _rejected(given: Floats | None, replaced: Mask) -> Mask:
    return np.zeros_like(replaced) if given is None else replaced & ~np.isnan(given)


def _ozone(pixels: Pixels, settings: AaiSettings) -> tuple[Floats, Integers]:
    """From the user's file, or else the granule, or else the climatology."""
    unknown = np.full(len(pixels.time), np.nan)
    ozone, lacking = given_or(pixels.ozone_column_du, OZONE_LIMITS_DU, unknown)
    rejected = _rejected(pixels.ozone_column_du, lacking)
    flags = set_where(rejected, AerosolFlag.ANCILLARY_OUT_OF_RANGE)
    if settings.ozone_file:
        place = pixels.time, pixels.latitude_deg, pixels.longitude_deg
        gridded = gridded_ozone_du(settings.ozone_file, settings.ozone_variable, *place)
        ozone, not_gridded = given_or(gridded, OZONE_LIMITS_DU, ozone)
        flags |= set_where(~not_gridded, AerosolFlag.OZONE_FROM_FILE)
        lacking &= not_gridded
    ozone[lacking] = climatology.ozone_column_du(pixels.time[lacking], pixels.latitude_deg[lacking])
    return ozone, flags | set_where(lacking, AerosolFlag.OZONE_FROM_CLIMATOLOGY)


def _glinting(pixels: Pixels, angle_deg: Floats) -> Mask:
    near = angle_deg < glint.WIDE_ANGLE_DEG
    some, unknown = pixels.select(near), np.full(near.sum(), np.nan)
    usual_land = climatology.land_fraction(some.latitude_deg, some.longitude_deg)
    land, _ = given_or(some.land_fraction, (0, 1), usual_land)
    cloud, _ = given_or(some.cloud_fraction, (-0.2, 1.5), unknown)
    pressure, _ = given_or(some.cloud_pressure_hpa, (50, 1150), unknown)
    near[near] = glint.sun_glint(angle_deg[near], land, cloud, pressure)
    return near


def ancillary_of(pixels: Pixels, settings: AaiSettings) -> Ancillary:
    """For located, sunlit pixels in one dimension."""
    terrain = climatology.terrain_altitude_m(pixels.latitude_deg, pixels.longitude_deg)
    surface_m, no_altitude = given_or(pixels.surface_altitude_m, (-500, 9000), terrain)
    ozone, flags = _ozone(pixels, settings)
    azimuth = forward_azimuth_cosine(pixels.solar_azimuth_deg, pixels.viewing_azimuth_deg)
    angles = pixels.solar_zenith_deg, pixels.viewing_zenith_deg, azimuth
    mirror_deg, scattering_deg = glint_angle_deg(*angles), glint.scattering_angle_deg(*angles)
    glinting = _glinting(pixels, mirror_deg)
    forward = scattering_deg < glint.LEAST_SCATTERING_ANGLE_DEG
    quality = (
        flag_where(no_altitude, Quality.SURFACE_ESTIMATED)
        | flag_where(
            (flags & AerosolFlag.OZONE_FROM_CLIMATOLOGY.value) != 0, Quality.OZONE_ESTIMATED
        )
        | flag_where(glinting, Quality.SUN_GLINT)
        | flag_where(forward, Quality.FORWARD_SCATTERING)
    )
    bad_altitude = _rejected(pixels.surface_altitude_m, no_altitude)
    flags |= (
        set_where(bad_altitude, AerosolFlag.ANCILLARY_OUT_OF_RANGE)
        | set_where(glinting, AerosolFlag.SUN_GLINT)
        | set_where(glinting & (mirror_deg < glint.CORE_ANGLE_DEG), AerosolFlag.SUN_GLINT_CORE)
        | set_where(forward, AerosolFlag.FORWARD_SCATTERING)
    )
    air = Air(*angles, pixels.latitude_deg, ozone, surface_m / 1000)
    return Ancillary(air, scattering_deg, quality, flags)
