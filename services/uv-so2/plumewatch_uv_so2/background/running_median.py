"""Medians along the track, which the optical-density fit and Linear Fit take for background."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from plumewatch_shared.arrays import Floats
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.row_result import Background
from plumewatch_uv_so2.model.saved_state import Arrays

LEAST_VALUES = 5
LONGEST_USE_DAYS = 3.0
_LATITUDE_STEP_DEG = 1.0


def over_scans(values: Floats, scans: int) -> Floats:
    """The median of the finite values among `scans` neighbours along the track.

    This is the background of Richter (2009), section 3.4. `values` has one for each pixel, and so
    has the result, in the same unit; it is NaN with fewer than `LEAST_VALUES` neighbours.
    """
    around = sliding_window_view(np.pad(values, scans // 2, constant_values=np.nan), scans)
    return np.where(np.isfinite(around).sum(axis=1) >= LEAST_VALUES, finite_median(around), np.nan)


def scatter_about_zero(values: Floats, scans: int) -> Floats:
    """The root mean square of the finite values among each pixel's neighbours, gaps bridged."""
    known = np.flatnonzero(np.isfinite(values))
    if len(known) < LEAST_VALUES:
        return np.full(len(values), np.nan)
    mean_square = uniform_filter1d(values[known] ** 2, scans)
    return np.interp(np.arange(len(values)), known, np.sqrt(np.maximum(mean_square, 0)))


def over_latitudes(values: Floats, latitude_deg: Floats, reach_deg: float) -> Floats:
    """The median of the finite values within `reach_deg` of latitude along the track.

    It is worked out every degree and interpolated. `values` is pixel by band, and so is the result,
    which is NaN near a place that has fewer than `LEAST_VALUES`.
    """
    track_deg = np.concatenate([[0.0], np.abs(np.diff(latitude_deg)).cumsum()])
    centres = np.arange(0.0, track_deg[-1] + _LATITUDE_STEP_DEG, _LATITUDE_STEP_DEG)
    medians = np.full((len(centres), values.shape[1]), np.nan)
    for number, centre in enumerate(centres):
        near = values[np.abs(track_deg - centre) <= reach_deg]
        enough = np.isfinite(near).sum(axis=0) >= LEAST_VALUES
        medians[number] = np.where(enough, finite_median(near, axis=0), np.nan)
    return np.stack([np.interp(track_deg, centres, band) for band in medians.T], axis=1)


def completed(
    medians: Floats, row: Row, subject: str
) -> tuple[Floats, Background, dict[str, Arrays]]:
    """Medians, pixel by band, with gaps bridged along the row; their origin; and what to save.

    A row that has none at all takes the saved ones of the nearest solar zenith angle, or else 0.
    """
    pixel, known = np.arange(len(medians)), np.isfinite(medians).any(axis=1)
    zenith_deg = row.scene.solar_zenith_deg
    if known.any():
        bands = [np.interp(pixel, pixel[known], band[known]) for band in np.nan_to_num(medians).T]
        some = pixel[known][np.unique(np.round(zenith_deg[known]), return_index=True)[1]]
        saved = {"zenith_deg": zenith_deg[some], "medians": np.nan_to_num(medians[some])}
        return np.stack(bands, axis=1), Background.THIS_GRANULE, {subject: saved}
    if (memory := row.saved.get(subject)) and memory.age_days <= LONGEST_USE_DAYS:
        angles, earlier = memory.arrays["zenith_deg"], memory.arrays["medians"].T
        return (
            np.stack([np.interp(zenith_deg, angles, b) for b in earlier], 1),
            Background.SAVED,
            {},
        )
    return np.zeros(medians.shape), Background.NONE, {}
