"""Vertical columns from a slant column, by putting modelled SO2 through the same fit.

The air mass factor changes across the window and with the column itself. So rather than take it
at one wavelength, the forward model gives the optical depth of a layer at its own temperature,
and the fit's gain turns that into the slant column which the layer would be found to have.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.model.quality import Quality, flag_where
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.physics.forward.so2_layer import LayerModel
from plumewatch_shared.settings.ultraviolet import So2Settings
from plumewatch_uv_so2.columns.layer_spectra import LayerSpectra
from plumewatch_uv_so2.columns.thin_response import LEAST_AIR_MASS_FACTOR, Response, ThinResponse
from plumewatch_uv_so2.model.indexing import as_run, batches
from plumewatch_uv_so2.model.profiles import KERNEL_HEIGHTS_KM, Profile
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.row_result import RowResult, VerticalColumns

THIN_SLANT_DU = 2.0  # up to here the slant column is in proportion to the column
# The fit is saturated where one more DU adds less than this share of what the first one did.
SATURATED_SLOPE = 0.12
# A slant column this many times that of a saturated layer cannot come from that height.
IMPOSSIBLE_EXCESS = 1.5
_COLUMNS_DU = np.geomspace(1.0, 2000.0, 20, dtype=np.float32)
THICK_BATCH = 128  # pixels; the layer model of these fits in the processor's cache


def invert_growth(slant_du: Floats, curve_du: Floats) -> tuple[Floats, Floats, Floats]:
    """Read columns off curves of growth, which give the slant column for each vertical one.

    Parameters
    ----------
    slant_du
        One for each pixel.
    curve_du
        Pixel by `_COLUMNS_DU`.

    Returns
    -------
    column_du, slope, excess
        The slope is that of the curve at the column. The excess is the slant column as a multiple
        of the one at which the curve saturates; beyond that point the column is held.
    """
    columns = np.concatenate([[0.0], _COLUMNS_DU])
    curve = np.pad(curve_du, ((0, 0), (1, 0)))
    slopes = np.diff(curve, axis=1) / np.diff(columns)
    rising = np.logical_and.accumulate(slopes > SATURATED_SLOPE * np.abs(slopes[:, :1]), axis=1)
    last = np.maximum(rising.sum(axis=1), 1)
    pixel = np.arange(len(curve))
    passed = (rising & (curve[:, 1:] < slant_du[:, None])).sum(axis=1)
    step = np.minimum(passed, last - 1)
    slope, top = np.maximum(slopes[pixel, step], 1e-6), np.maximum(curve[pixel, last], 1e-6)
    # Column over slant column is all but linear in the slant column, from node to node.
    lower, upper = np.maximum(step, 1), step + 1
    near, far = (np.maximum(curve[pixel, node], 1e-6) for node in (lower, upper))
    held = np.minimum(slant_du, top)
    share = np.clip((held - near) / np.maximum(far - near, 1e-6), 0, 1)
    column = held * ((1 - share) * columns[lower] / near + share * columns[upper] / far)
    return column, slope, slant_du / top


def _curves_of_growth(model: LayerModel, profile: Profile, response: Response) -> Floats:
    layer = LayerSpectra.of(model, [profile], response.channels)
    return np.stack([layer(column_du) @ response.gain for column_du in _COLUMNS_DU], axis=1)


def _by_grid(
    scene: Scene, responses: Sequence[tuple[Integers, Response]], known: Mask
) -> Iterator[tuple[Integers, ThinResponse]]:
    """The `known` pixels of all the fits that share a model grid, and their response."""
    groups = [(pixels[known[pixels]], response) for pixels, response in responses]
    for grid in dict.fromkeys(response.channels.grid for _, response in groups):
        alike = [group for group in groups if group[1].channels.grid is grid and len(group[0])]
        fit = np.full(len(scene), -1)
        for number, (pixels, _) in enumerate(alike):
            fit[pixels] = number
        if len(pixels := np.flatnonzero(fit >= 0)):
            part = scene.select(as_run(pixels))
            yield pixels, ThinResponse(part, [response for _, response in alike], fit[pixels])


def thin_result(
    row: Row,
    slant_du: Floats,
    precision_du: Floats,
    responses: Sequence[tuple[Integers, Response]],
    settings: So2Settings,
) -> RowResult:
    """Vertical columns V = S / M, which is equation 3 of BIRA's algorithm document.

    Parameters
    ----------
    slant_du, precision_du
        S and its 1-sigma error, for each pixel of the row.
    responses
        Groups of pixels, each with the response that gives its M.

    Returns
    -------
    RowResult
        A column is NaN where S is, and where its profile is inside the ground or has an M under
        `LEAST_AIR_MASS_FACTOR`; flags say which. Chi-square and background are left for the method.
    """
    count = len(slant_du)
    thin, clear, cloudy = factors = np.full((3, len(row.profiles), count), np.nan)
    unknown, cloud_share = np.full((2, count), np.nan)
    levels = np.full((len(KERNEL_HEIGHTS_KM), count), np.nan, np.float32)
    detected = slant_du > settings.detection_sigma * precision_du
    for pixels, layers in _by_grid(row.scene, responses, np.isfinite(slant_du)):
        run = as_run(pixels)
        factors[:, :, run] = layers.air_mass_factors([p.select(run) for p in row.profiles])
        cloud_share[run] = layers.cloud_share
        if len(some := np.flatnonzero(detected[run] | (settings.averaging_kernels == "all"))):
            wanted = pixels[some]
            at_levels = row.air.layers_at(KERNEL_HEIGHTS_KM, row.scene.surface_km[wanted], wanted)
            levels[:, wanted] = np.nan_to_num(layers.air_mass_factors(at_levels, some)[0])
    slope = np.where(thin >= LEAST_AIR_MASS_FACTOR, thin, np.nan)
    buried = np.array([~profile.possible for profile in row.profiles]).any(axis=0)
    hidden = (thin < LEAST_AIR_MASS_FACTOR).any(axis=0)
    flags = flag_where(buried, Quality.LAYER_BELOW_GROUND)
    flags |= flag_where(hidden, Quality.NO_SENSITIVITY)
    vertical = VerticalColumns(slant_du / slope, precision_du / slope, thin, clear, cloudy)
    no_background = np.zeros(count, np.int8)
    return RowResult(
        slant_du, precision_du, unknown, vertical, levels, cloud_share, flags, no_background
    )


def set_columns(
    result: RowResult, number: int, pixels: Integers, column_du: Floats, precision_du: Floats
) -> None:
    """Replace the thin-layer values of one profile, wherever that profile can be seen."""
    vertical = result.vertical
    seen = np.isfinite(vertical.column_du[number, pixels])
    pixels, column_du = pixels[seen], column_du[seen]
    vertical.column_du[number, pixels] = column_du
    vertical.precision_du[number, pixels] = precision_du[seen]
    some = column_du > 0
    vertical.air_mass_factor[number, pixels[some]] = (
        result.slant_column_du[pixels[some]] / column_du[some]
    )
    result.flags[pixels[np.isnan(column_du)]] |= Quality.IMPOSSIBLE_HEIGHT


def allow_for_saturation(result: RowResult, row: Row, response: Response) -> None:
    """Read the larger columns of `result` off their curves of growth.

    A column becomes NaN where its profile cannot give so large a slant column. The last profile
    is the best estimate: it is held at saturation, never dropped.
    """
    slant_du, best = result.slant_column_du, len(row.profiles) - 1
    for batch in batches(np.flatnonzero(slant_du > THIN_SLANT_DU), THICK_BATCH):
        model = LayerModel(row.scene.select(batch))
        for number, profile in enumerate(row.profiles):
            curves = _curves_of_growth(model, profile.select(batch), response)
            column, slope, excess = invert_growth(slant_du[batch], curves)
            possible = (excess <= IMPOSSIBLE_EXCESS) | (number == best)
            seen = np.isfinite(result.vertical.column_du[number, batch])
            result.flags[batch[seen & possible & (excess > 1)]] |= Quality.SATURATED
            precision = result.slant_precision_du[batch] / slope
            set_columns(result, number, batch, *np.where(possible, [column, precision], np.nan))
