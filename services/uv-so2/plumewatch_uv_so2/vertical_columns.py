"""Vertical columns from a slant column, by putting modelled SO2 through the same fit.

The air mass factor changes across the window and with the column itself. So rather than take it
at one wavelength, the forward model gives the optical depth of a layer at its own temperature,
and the fit's gain turns that into the slant column which the layer would be found to have.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.forward.scene import Scene
from plumewatch_shared.forward.so2_layer import LayerModel
from plumewatch_shared.quality import Quality, flag_where
from plumewatch_shared.standard_atmosphere import standard_temperature_k
from plumewatch_uv_so2.model_grid import ModelGrid, Temperature
from plumewatch_uv_so2.row import VerticalColumns

THIN_SLANT_DU = 2.0  # up to here the slant column is in proportion to the column
LEAST_AIR_MASS_FACTOR = 0.02
# The fit is saturated where one more DU adds less than this share of what the first one did.
SATURATED_SLOPE = 0.12
# A slant column this many times that of a saturated layer cannot come from that height.
IMPOSSIBLE_EXCESS = 1.5
_COLUMNS_DU = np.geomspace(1.0, 2000.0, 20, dtype=np.float32)
_THIN_BATCH, _THICK_BATCH = 1024, 128


@dataclass(frozen=True)
class Response:
    """How a fit responds to SO2: its gain in DU per unit of optical depth on a model grid."""

    grid: ModelGrid
    gain: Floats
    temperature: Temperature = standard_temperature_k


def batches(pixels: Integers, size: int) -> Iterator[Integers]:
    """`pixels` in runs of at most `size`."""
    return (pixels[start : start + size] for start in range(0, len(pixels), size))


def thin_air_mass_factors(
    scene: Scene, layers_km: tuple[Floats, ...], response: Response
) -> tuple[Floats, Floats]:
    """With and without the cloud, profile by pixel; NaN for a profile inside the ground."""
    factors = np.empty((2, len(layers_km), len(scene)), np.float32)
    for batch in batches(np.arange(len(scene)), _THIN_BATCH):
        model = LayerModel(scene.select(batch), thin=True)
        for number, layers in enumerate(layers_km):
            heights = np.nan_to_num(layers[batch])
            per_du = response.grid.so2_depth_per_du(heights, response.temperature)
            for cloud_free in (False, True):
                air_mass = model.air_mass(heights, response.grid.spectral, cloud_free=cloud_free)
                factors[int(cloud_free), number, batch] = (air_mass.thin() * per_du) @ response.gain
    factors[:, np.array([np.isnan(layers[:, 0]) for layers in layers_km])] = np.nan
    return factors[0], factors[1]


def invert_growth(slant_du: Floats, curve_du: Floats) -> tuple[Floats, Floats, Floats]:
    """Read columns off curves of growth, which are pixel by `_COLUMNS_DU`.

    Returns the column, the slope of the curve there, and the slant column as a multiple of the
    one at which the curve saturates. Beyond that point the column is held.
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


def _curves_of_growth(model: LayerModel, heights_km: Floats, response: Response) -> Floats:
    per_du = response.grid.so2_depth_per_du(heights_km, response.temperature)
    air_mass = model.air_mass(heights_km, response.grid.spectral)
    return np.stack([air_mass.slant_depth(du * per_du) @ response.gain for du in _COLUMNS_DU], 1)


def vertical_columns(
    slant_du: Floats,
    precision_du: Floats,
    scene: Scene,
    layers_km: tuple[Floats, ...],
    response: Response,
) -> tuple[VerticalColumns, Integers]:
    """Columns for each assumed profile, and flags.

    A column is NaN where the profile is inside the ground, hidden, or unable to give so large a
    slant column. The last profile is the best estimate: it is held at saturation, never dropped.
    """
    thin, clear = thin_air_mass_factors(scene, layers_km, response)
    seen = thin >= LEAST_AIR_MASS_FACTOR
    slope = np.where(seen, thin, np.nan)
    column, excess = slant_du / slope, np.zeros(thin.shape)
    for batch in batches(np.flatnonzero(slant_du > THIN_SLANT_DU), _THICK_BATCH):
        model = LayerModel(scene.select(batch))
        for number, layers in enumerate(layers_km):
            curves = _curves_of_growth(model, np.nan_to_num(layers[batch]), response)
            found = np.where(seen[number, batch], invert_growth(slant_du[batch], curves), np.nan)
            column[number, batch], slope[number, batch], excess[number, batch] = found
    impossible = excess > IMPOSSIBLE_EXCESS
    impossible[-1] = False
    column[impossible] = slope[impossible] = np.nan
    factor = np.divide(slant_du, column, out=thin.astype(float), where=excess > 0)
    flags = (
        flag_where(np.isnan(thin).any(axis=0), Quality.LAYER_BELOW_GROUND)
        | flag_where((thin < LEAST_AIR_MASS_FACTOR).any(axis=0), Quality.NO_SENSITIVITY)
        | flag_where(impossible.any(axis=0), Quality.IMPOSSIBLE_HEIGHT)
        | flag_where(((excess > 1) & ~impossible).any(axis=0), Quality.SATURATED)
    )
    return VerticalColumns(column, precision_du / slope, factor, clear), flags
