"""A picture in true colour from the polarisation measurement devices (PMDs)."""

import numpy as np

from plumewatch_aai.measurement import measure
from plumewatch_aai.windows import PMD_BANDS, pmd_window
from plumewatch_shared.arrays import Floats
from plumewatch_shared.model.granule import Granule, Pixels, UvBand
from plumewatch_shared.physics.forward.axes import MAX_SOLAR_ZENITH_DEG

RED_GREEN_BLUE_NM = (640.0, 554.0, 461.0)
_REACH_NM = 40.0
_GAMMA = 2.2  # of a screen


def true_colour(granule: Granule) -> tuple[Pixels, Floats] | None:
    """The PMDs' pixels, and their colours, as in figure 3a of the SCIAMACHY aerosol index paper.

    Each colour is R^(1/2.2), where R = π L / (μ0 E) is the reflectance of the nearest PMD band,
    averaged over the two polarisations. So cloud is white, desert and dust are tan, and sea is
    blue.

    Returns
    -------
    pixels, colours
        Scanline by ground pixel by red, green and blue, from 0 to 1; NaN at night and where a band
        is missing. None if the granule has no PMD bands in visible light.
    """
    pmds = [band for band in granule.bands if isinstance(band, UvBand) and band.name in PMD_BANDS]
    if not pmds:
        return None
    pixels = pmds[0].pixels
    alike = [band for band in pmds if band.pixels.shape == pixels.shape]
    zenith_deg = np.where(
        pixels.solar_zenith_deg <= MAX_SOLAR_ZENITH_DEG, pixels.solar_zenith_deg, np.nan
    )
    reflectance = np.full((*pixels.shape, len(RED_GREEN_BLUE_NM)), np.nan)
    for row, colour in np.ndindex(reflectance.shape[1:]):
        if window := pmd_window(alike, row, RED_GREEN_BLUE_NM[colour], _REACH_NM):
            reflectance[:, row, colour] = measure(window, row, zenith_deg[:, row]).reflectance
    if not np.isfinite(reflectance).all(axis=-1).any():
        return None
    return pixels, reflectance.clip(0, 1) ** (1 / _GAMMA)
