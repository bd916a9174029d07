"""Where a product's pixels lie, and how much ground each stands for."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import KDTree

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.geometry import unit_vectors
from plumewatch_shared.statistics import finite_median

CLUSTER_PIXELS = 4  # IASI's footprints come in fours; a span of four is even for any instrument
LONE_PIXEL_KM = 25.0  # the side of a pixel that has neither a neighbour nor corners
LARGEST_SPACING_KM = 400.0  # anything wider is a gap; GOME-2's backscan pixels are 240 km wide


@dataclass(frozen=True)
class Swath:
    """The pixels of a product that have a position, as flat arrays.

    Attributes
    ----------
    shape
        Scanlines and ground pixels of the product.
    index
        Each pixel's place in the product's flattened grid.
    position_km
        Earth-centred position, pixel by 3. Distances between neighbours are chords.
    area_km2
        The ground that a pixel stands for, the gaps between footprints included.
    diagonal_km
        The diagonal of that ground, which is as far as a neighbour can be.
    area_guessed
        Whether the areas rest on an assumed size along the track.
    """

    shape: tuple[int, int]
    index: Integers
    position_km: Floats
    area_km2: Floats
    diagonal_km: Floats
    area_guessed: bool = False

    @cached_property
    def tree(self) -> Any:
        """A search tree of all the positions."""
        return search_tree(self.position_km)

    @cached_property
    def longest_diagonal_km(self) -> float:
        """The diagonal of the largest pixel; 0 if there are none."""
        return float(self.diagonal_km.max(initial=0))

    def take(self, variable: xr.DataArray, pixels: Integers | None = None) -> NDArray[Any]:
        """A variable of the product at all or some pixels, which become its last axis."""
        index, rows = self.index if pixels is None else self.index[pixels], self.shape[1]
        first, last = (index.min() // rows, index.max() // rows) if index.size else (0, -1)
        # A lazy product reads only these scanlines.
        grid = variable.variable.isel(scanline=slice(first, last + 1)).load()
        values = grid.transpose(..., *PIXEL).to_numpy()
        return values.reshape(*values.shape[:-2], (last + 1 - first) * rows)[
            ..., index - first * rows
        ]

    def pixel_at(self, position_km: Floats) -> Integers:
        """The pixel that stands for each position; -1 outside the swath and in its gaps."""
        if not self.index.size:
            return np.full(position_km.shape[:-1], -1)
        furthest_km = 0.55 * self.longest_diagonal_km
        distance_km, nearest = self.tree.query(position_km, distance_upper_bound=furthest_km)
        nearest = np.minimum(nearest, self.index.size - 1)
        return np.where(distance_km <= 0.55 * self.diagonal_km[nearest], nearest, -1)


def search_tree(position_km: Floats) -> Any:
    """A k-d tree with the options that build fastest on millions of points."""
    return KDTree(position_km, leafsize=32, balanced_tree=False, compact_nodes=False)


def positions_km(latitude_deg: Any, longitude_deg: Any, kind: type = float) -> Floats:
    """Earth-centred positions on the ground, along a new last axis."""
    return EARTH_RADIUS_KM * unit_vectors(latitude_deg, longitude_deg, kind)


def length(vectors: Floats) -> Floats:
    """The length of vectors that lie along the last axis."""
    return np.sqrt(np.square(vectors) @ np.ones(vectors.shape[-1], vectors.dtype))


def along_track_step_km(position_km: Floats) -> Floats:
    """The shorter of the steps to the scanlines before and after, so that a gap is not ground.

    Positions and steps are scanline by ground pixel by 3. A step is NaN without a neighbour.
    """
    padded = np.pad(np.diff(position_km, axis=0), ((1, 1), (0, 0), (0, 0)), constant_values=np.nan)
    size_km = length(padded)
    size_km[~((size_km > 0) & (size_km < LARGEST_SPACING_KM))] = np.inf
    padded[np.isinf(size_km)] = np.nan
    return np.where((size_km[:-1] <= size_km[1:])[..., None], padded[:-1], padded[1:])


def _across_track_order(position_km: Floats) -> Integers:
    """Each scanline's pixels from one edge to the other. Unlocated ones stay among their peers."""
    lines, rows = np.arange(len(position_km))[:, None], np.arange(position_km.shape[1])
    located = np.isfinite(position_km[..., 0])
    first = located.argmax(axis=1)[:, None]
    last = rows[-1] - located[:, ::-1].argmax(axis=1)[:, None]
    offset_km = position_km - position_km[lines, first]
    furthest = np.fmax(length(offset_km), 0).argmax(axis=1)
    place = (offset_km @ offset_km[lines[:, 0], furthest, :, None])[..., 0]
    if located.all():
        return place.argsort(axis=1, kind="stable")
    before = np.maximum.accumulate(np.where(located, rows, first), axis=1)
    after = np.minimum.accumulate(np.where(located, rows, last)[:, ::-1], axis=1)[:, ::-1]
    return (place[lines, before] + place[lines, after]).argsort(axis=1, kind="stable")


def _across_track_step_km(position_km: Floats) -> Floats:
    """The mean step between a scanline's pixels around each one, in whatever order they come."""
    count, rows = len(position_km), np.arange(position_km.shape[1])
    order = (_across_track_order(position_km) + len(rows) * np.arange(count)[:, None]).ravel()
    in_order = bool((order[1:] > order[:-1]).all())
    ordered_km = position_km if in_order else position_km.reshape(-1, 3).take(order, axis=0)
    ordered_km = ordered_km.reshape(position_km.shape)
    step_km = np.full_like(position_km, np.nan)
    # Centred where possible; beside a gap, to one side of the pixel and then over fewer steps.
    trials = (CLUSTER_PIXELS, 0.5), (CLUSTER_PIXELS, 0), (CLUSTER_PIXELS, 1), (1, 0), (1, 1)
    for number, (span, back) in enumerate(trial for trial in trials if trial[0] < len(rows)):
        start = np.clip(rows - int(back * span), 0, rows[-1] - span)
        lines = np.isnan(step_km[..., 0]).any(axis=1) if number else np.s_[:]
        line_km, known_km = ordered_km[lines], step_km[lines]
        trial_km = (line_km.take(start + span, axis=1) - line_km.take(start, axis=1)) / span
        size_km = length(trial_km)
        trial_km[~((size_km > 0) & (size_km < LARGEST_SPACING_KM))] = np.nan
        step_km[lines] = np.where(np.isnan(known_km), trial_km, known_km) if number else trial_km
    if not in_order:
        step_km.reshape(-1, 3)[order] = step_km.reshape(-1, 3).copy()
    return step_km


def _corner_area_km2(product: xr.Dataset, index: Integers) -> Floats:
    if "latitude_bounds" not in product or "longitude_bounds" not in product:
        return np.full(index.shape, np.nan)
    latitude, longitude = (
        product[name].transpose(*PIXEL, ...).to_numpy().reshape(-1, 4)[index]
        for name in ("latitude_bounds", "longitude_bounds")
    )
    corner = positions_km(latitude, longitude)
    area_km2 = length(np.cross(corner[:, 2] - corner[:, 0], corner[:, 3] - corner[:, 1])) / 2
    return np.where(area_km2 > 0, area_km2, np.nan)


def swath_of(product: xr.Dataset, usual_scanline_km: float | None = None) -> Swath:
    """The geometry of a product.

    Area comes from the spacing of the centres, so footprints that overlap or leave gaps still
    count each square kilometre once. Where the spacing is unknown (a single scanline), it comes
    from the corners, then from the other pixels, and at last from the instrument's usual distance
    between scanlines or from taking the pixel as square.
    """
    latitude, longitude = (
        product[name].transpose(*PIXEL).to_numpy() for name in ("latitude", "longitude")
    )
    located = (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360)
    shape, index = (located.shape[0], located.shape[1]), np.flatnonzero(located)
    if not index.size:
        return Swath(shape, index, np.empty((0, 3)), np.empty(0), np.empty(0))
    latitude, longitude = np.where(located, [latitude, longitude], np.nan)
    grid_km = positions_km(latitude, longitude, np.float32)
    steps_km = along_track_step_km(grid_km), _across_track_step_km(grid_km)
    position_km, along, across = (
        vectors.reshape(-1, 3).take(index, axis=0) for vectors in (grid_km, *steps_km)
    )
    side_km = np.fmax(length(along), length(across))
    area_km2 = length(np.cross(along, across))
    unknown = np.flatnonzero(~(area_km2 > 0))
    guessed = False
    if unknown.size:
        usual_km2 = finite_median(np.where(area_km2 > 0, area_km2, np.nan))
        width_km = np.nan_to_num(side_km[unknown], nan=LONE_PIXEL_KM)
        assumed_km2 = width_km * (usual_scanline_km or width_km)
        guess_km2 = usual_km2 if np.isfinite(usual_km2) else assumed_km2
        corner_km2 = _corner_area_km2(product, index[unknown])
        area_km2[unknown] = np.where(np.isfinite(corner_km2), corner_km2, guess_km2)
        guessed = bool(np.isnan(usual_km2) and np.isnan(corner_km2).any())
    side_km = np.fmax(side_km, np.sqrt(area_km2) * np.isnan(side_km))
    diagonal_km = np.hypot(side_km, area_km2 / side_km)
    return Swath(shape, index, position_km, area_km2, diagonal_km, guessed)
