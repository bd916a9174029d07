"""The layer for the best estimate of the column, when nobody has said how high the plume is.

Candidate heights are weighted by a broad prior and, in a plume, by how well the two channel sets
agree there. A thick plume so sets its own temperature, and a thin one gets that of the prior.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from plumewatch_iasi.columns import LEAST_CONTRAST_K, Layer, SlantColumn, disagreement, slant_column
from plumewatch_iasi.pixels import InfraredPixels
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.geometry import unit_vectors

CANDIDATE_HEIGHTS_KM = np.arange(4.0, 21.0)
PRIOR_HEIGHT_KM = 12.0
PRIOR_SPREAD_KM = 4.0
# Wider than the gaps between footprints at the edge of the swath.
NEIGHBOUR_KM = 100.0
_MOST_NEIGHBOURS = 12
_RULED_OUT = 1e6
_METHOD_ERROR = 0.05  # of the column, as SACS gives for a layer near the tropopause


def plume_numbers(latitude_deg: Floats, longitude_deg: Floats) -> Integers:
    """A number from 0 for each pixel, shared by the pixels that chains of neighbours join."""
    count = latitude_deg.size
    points = unit_vectors(latitude_deg, longitude_deg) * EARTH_RADIUS_KM
    _, others = KDTree(points).query(points, _MOST_NEIGHBOURS, distance_upper_bound=NEIGHBOUR_KM)
    pixel, rank = np.nonzero(others < count)
    links = coo_array((np.ones(pixel.size), (pixel, others[pixel, rank])), (count, count))
    return connected_components(links, directed=False)[1]


def _plume_misfit(scene: InfraredPixels, temperature_k: Floats, pressure_hpa: Floats) -> Floats:
    """Height by detected pixel: the chi-square of the plume that the pixel belongs to."""
    inside = scene.detected
    layers = Layer(
        temperature_k[:, inside], pressure_hpa[:, inside], scene.temperature_uncertainty_k
    )
    misfit = disagreement(scene.strong.select(inside), scene.weak.select(inside), layers)
    plume = plume_numbers(scene.latitude_deg[inside], scene.longitude_deg[inside])
    summed = np.array([np.bincount(plume, at_height) for at_height in misfit])
    # Neighbours share most of their errors, so n pixels count as the square root of n.
    return (summed / np.sqrt(np.bincount(plume)))[:, plume]


@dataclass(frozen=True)
class BestColumn:
    """For each pixel: the likeliest layer, its slant column, and that column's 1-sigma error."""

    layer: Layer
    slant: SlantColumn
    precision_du: Floats


def best_column(scene: InfraredPixels) -> BestColumn:
    """The slant column of the likeliest layer. It is NaN where no candidate layer would show.

    Its error joins the noise, the method's own error, and half the difference between the columns
    of a layer one standard deviation warmer and one colder. A saturated column is a lower limit,
    and has itself as its error.
    """
    layer, *others = _likeliest_layers(scene)
    slant, warmer, colder = (slant_column(scene.strong, scene.weak, at) for at in (layer, *others))
    from_height_du = np.nan_to_num(warmer.column_du - colder.column_du) / 2
    from_method_du = slant.column_du * np.where(slant.saturated, 1.0, _METHOD_ERROR)
    precision_du = np.sqrt(slant.noise_du**2 + from_height_du**2 + from_method_du**2)
    return BestColumn(layer, slant, precision_du)


def _likeliest_layers(scene: InfraredPixels) -> list[Layer]:
    """The weighted mean of the candidate layers; then one sigma warmer, and one sigma colder.

    Where SO2 is detected there is always a layer, and it is no warmer than the spectrum.
    """
    candidates = [scene.layer(height_km) for height_km in CANDIDATE_HEIGHTS_KM]
    temperature = np.array([layer.temperature_k for layer in candidates])
    pressure = np.array([layer.pressure_hpa for layer in candidates])
    warmest_k = scene.signal.baseline_k - LEAST_CONTRAST_K
    visible = temperature <= warmest_k

    prior = ((CANDIDATE_HEIGHTS_KM[:, None] - PRIOR_HEIGHT_KM) / PRIOR_SPREAD_KM) ** 2
    cost = prior + _RULED_OUT * ~visible
    if scene.detected.any():
        cost[:, scene.detected] += _plume_misfit(scene, temperature, pressure)
    weight = np.exp((cost.min(axis=0) - cost) / 2)
    weight /= weight.sum(axis=0)

    values = np.array([temperature, np.log(pressure)])
    mean = (weight * values).sum(axis=1)
    spread = np.sqrt((weight * (values - mean[:, None]) ** 2).sum(axis=1))
    limit_k = np.where(scene.detected, np.minimum(warmest_k, scene.signal.absorbing_k), warmest_k)
    limit_k[~(scene.detected | visible.any(axis=0))] = np.nan
    return [
        Layer(np.minimum(kelvin, limit_k), np.exp(log_hpa), scene.temperature_uncertainty_k)
        for kelvin, log_hpa in (mean, mean + spread, mean - spread)
    ]
