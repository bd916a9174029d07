"""How wrong the best estimate of a pixel's column may be, by cause."""

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.spectroscopy.atlas import SO2_CROSS_SECTION_ERROR
from plumewatch_uv_so2.columns.thin_response import LEAST_AIR_MASS_FACTOR
from plumewatch_uv_so2.model.profiles import KERNEL_HEIGHTS_KM
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.row_result import Background, RowResult

CAUSES = ("noise", "background", "height", "cloud", "cross_section", "forward_model")
# Of the slant column: what a measured background wanders by, and an offset that is not measured.
BACKGROUND_ERROR_DU, UNMEASURED_BACKGROUND_ERROR_DU = 0.1, 0.5
CLOUD_SHARE_ERROR = 0.1  # assumed
FORWARD_MODEL_ERROR = 0.03  # line-by-line spectra of 3 to 2,000 DU are within 4 %, most within 2
# Where an eruption's plume of unknown height may be.
POSSIBLE_HEIGHTS_KM = (4.0, 20.0)


def _assumed_height_error(row: Row, result: RowResult, factor: Floats) -> Floats:
    """The root mean square of ln(column at a height / best column), over the heights in view."""
    levels_km = np.array(KERNEL_HEIGHTS_KM)
    possible = (levels_km >= POSSIBLE_HEIGHTS_KM[0]) & (levels_km <= POSSIBLE_HEIGHTS_KM[1])
    pixels = np.flatnonzero(np.isfinite(result.level_air_mass_factors[0]))
    factors, error = result.level_air_mass_factors[:, pixels][possible], np.zeros(len(factor))
    under_cloud = levels_km[possible, None] < row.scene.cloud_km[pixels]
    counted = ~(under_cloud & (result.cloud_share[pixels] > 0.5))
    counted &= (factors >= LEAST_AIR_MASS_FACTOR) & (factor[pixels] > 0)
    apart = np.log(np.divide(factor[pixels], factors, out=np.ones(factors.shape), where=counted))
    error[pixels] = np.sqrt((apart**2).sum(axis=0) / np.maximum(counted.sum(axis=0), 1))
    return error


def error_budget(row: Row, result: RowResult) -> Floats:
    """The 1-sigma errors of the best column V = S / M, with S the slant column.

        noise          the fit's precision, without what a retrieved height adds to it
        background     ΔS / M
        height         what a retrieved height adds; else V times the spread of ln M with height
        cloud          V ΔΦ |M_cloudy − M_clear| / M, from equation 4 of BIRA's algorithm document
        cross_section, forward_model     fixed shares of V

    BIRA's and SACS's products give the first alone (section 4.2 of that document). Ash, and SO2
    hidden in a cloud, are not in it.

    Returns
    -------
    Floats
        `CAUSES` by pixel, in DU; NaN where there is no column. The error of an assumed height is
        0 at pixels that have no averaging kernel for want of SO2.
    """
    vertical = result.vertical
    size, noise = np.abs(vertical.column_du[-1]), vertical.precision_du[-1].copy()
    clear, cloudy = vertical.air_mass_factor_clear[-1], vertical.air_mass_factor_cloudy[-1]
    factor = np.maximum(clear + result.cloud_share * (cloudy - clear), LEAST_AIR_MASS_FACTOR)
    height = size * _assumed_height_error(row, result, factor)
    for found in result.heights:
        known = np.isfinite(found.height_km)
        pixels = found.pixels[known]
        height[pixels] = found.column_error_du[known]
        noise[pixels] = np.sqrt(np.maximum(noise[pixels] ** 2 - height[pixels] ** 2, 0))
    unmeasured = result.background == Background.NONE
    background = np.where(unmeasured, UNMEASURED_BACKGROUND_ERROR_DU, BACKGROUND_ERROR_DU) / factor
    cloud = size * CLOUD_SHARE_ERROR * np.abs(cloudy - clear) / factor
    fixed = size * SO2_CROSS_SECTION_ERROR, size * FORWARD_MODEL_ERROR
    return np.where(np.isnan(size), np.nan, [noise, background, height, cloud, *fixed])
