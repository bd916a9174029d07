"""The geometries in which clean air can pass for absorbing aerosol."""

import numpy as np

from plumewatch_shared.arrays import Floats, Mask

# The rules of the GOME-2 aerosol index algorithm document, section 4.3.4.7.
CORE_ANGLE_DEG = 11.0
WIDE_ANGLE_DEG = 18.0
SHIELDING_CLOUD_FRACTION = 0.3
SHIELDING_HIGH_CLOUD_FRACTION = 0.1
HIGH_CLOUD_PRESSURE_HPA = 850.0
LEAST_LAND_FRACTION = 0.9  # a pixel with more water than this leaves can glint
LEAST_SCATTERING_ANGLE_DEG = 90.0  # section 4.3.4.6


def sun_glint(
    glint_angle_deg: Floats,
    land_fraction: Floats,
    cloud_fraction: Floats,
    cloud_pressure_hpa: Floats,
) -> Mask:
    """Water within the core angle, or within the wide one unless cloud is known to shield it.

    A NaN cloud value shields nothing: glint is bright, so brightness cannot rule it out.

    Parameters
    ----------
    glint_angle_deg
        Between the line of sight and mirrored sunlight. All arguments broadcast.
    land_fraction, cloud_fraction
        From 0 to 1.

    Returns
    -------
    Mask
        Where glint may raise the residue.

    References
    ----------
    GOME-2 aerosol index algorithm document, section 4.3.4.7.
    """
    high = cloud_pressure_hpa < HIGH_CLOUD_PRESSURE_HPA
    needed = np.where(high, SHIELDING_HIGH_CLOUD_FRACTION, SHIELDING_CLOUD_FRACTION)
    limit_deg = np.where(cloud_fraction > needed, CORE_ANGLE_DEG, WIDE_ANGLE_DEG)
    return (glint_angle_deg < limit_deg) & (land_fraction < LEAST_LAND_FRACTION)


def scattering_angle_deg(
    solar_zenith_deg: Floats, viewing_zenith_deg: Floats, azimuth_cosine: Floats
) -> Floats:
    """The angle through which sunlight turns to reach the satellite; 180 is straight back.

        cos Θ = sin θ0 sin θ cos φ − cos θ0 cos θ

    `azimuth_cosine`, cos φ, is 1 for forward scattering. The arguments broadcast, and NaN passes
    through. Under 90 degrees the residue is in doubt (GOME-2 aerosol index algorithm document,
    section 4.3.4.6).
    """
    sun, view = np.radians(solar_zenith_deg), np.radians(viewing_zenith_deg)
    cosine = np.sin(sun) * np.sin(view) * azimuth_cosine - np.cos(sun) * np.cos(view)
    return np.degrees(np.arccos(np.clip(cosine, -1.0, 1.0)))
