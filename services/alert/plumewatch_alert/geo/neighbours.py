"""Averaging and grouping pixels by distance, which holds on any scan pattern and at any place."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from plumewatch_alert.geo.swath import Swath, search_tree
from plumewatch_shared.arrays import Floats, Integers

AVERAGED_CELLS = 9
LINKED_NEIGHBOURS = 14
LINK_DIAGONALS = 1.1
QUERY_SIZE = 50_000  # points per search, which bounds the memory
QUERY_THREADS = 2  # for the search around every pixel, the longest step of detection


def pooled(position_km: Floats, cell_km: float) -> tuple[Integers, Floats]:
    """The number of the cube of side `cell_km` that each position is in, and each cube's mean."""
    key = np.zeros(len(position_km), np.int64)
    for coordinate_km in position_km.T:
        key = key * 2**20 + np.floor(coordinate_km / cell_km).astype(np.int64)
    cell = np.unique(key, return_inverse=True)[1]
    count = np.bincount(cell)
    return cell, np.stack([np.bincount(cell, part) / count for part in position_km.T], -1)


def within_box(swath: Swath, position_km: Floats, margin_km: float) -> Integers:
    """The pixels in the box that holds the positions and a margin around them."""
    low_km, high_km = position_km.min(axis=0) - margin_km, position_km.max(axis=0) + margin_km
    near = np.flatnonzero(
        (swath.position_km[:, 2] >= low_km[2]) & (swath.position_km[:, 2] <= high_km[2])
    )
    near_km = swath.position_km[near]
    return near[((near_km >= low_km) & (near_km <= high_km)).all(axis=1)]


def local_mean(swath: Swath, values: Floats, cell_km: float) -> tuple[Floats, Floats]:
    """The mean of the finite values around each pixel, and how many went into it.

    Pixels are pooled in cubes of side `cell_km`, and each cube with its eight nearest. Pixels
    larger than the cubes are thus averaged in nines. Both results are 0 at a NaN.
    """
    mean, count = np.zeros((2, len(values)), np.float32)
    finite = np.flatnonzero(np.isfinite(values))
    if not finite.size:
        return mean, count
    cell, centre_km = pooled(swath.position_km[finite], cell_km)
    # The search answers with one past the last cell where it finds no neighbour.
    pixels = np.append(np.bincount(cell), 0)
    sums = np.append(np.bincount(cell, values[finite]), 0)
    tree = search_tree(centre_km)
    reach_km = 2 * max(cell_km, swath.longest_diagonal_km)
    total, number = np.empty((2, len(centre_km)))
    for start in range(0, len(centre_km), QUERY_SIZE):
        part = slice(start, start + QUERY_SIZE)
        nearest = tree.query(
            centre_km[part], AVERAGED_CELLS, distance_upper_bound=reach_km, workers=QUERY_THREADS
        )[1]
        total[part], number[part] = sums[nearest].sum(axis=1), pixels[nearest].sum(axis=1)
    mean[finite], count[finite] = (total / number)[cell], number[cell]
    return mean, count


def connected(count: int, first: Integers, second: Integers) -> Integers:
    """A group number for each of `count` things, given the pairs that belong together."""
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def label_touching(swath: Swath, pixels: Integers) -> Integers:
    """A group number for each of `pixels`, the same for those that touch.

    A pixel touches those of its `LINKED_NEIGHBOURS` nearest whose centres lie within
    `LINK_DIAGONALS` times its own diagonal. Distances are chords in km, so poles and the
    antimeridian are not special.
    """
    if not pixels.size:
        return np.empty(0, int)
    position_km, reach_km = swath.position_km[pixels], LINK_DIAGONALS * swath.diagonal_km[pixels]
    tree, pairs = search_tree(position_km), []
    for start in range(0, len(pixels), QUERY_SIZE):
        part = slice(start, start + QUERY_SIZE)
        distance_km, nearest = tree.query(
            position_km[part], LINKED_NEIGHBOURS, distance_upper_bound=float(reach_km.max())
        )
        near = distance_km <= reach_km[part, None]
        pairs.append(np.array([start + np.nonzero(near)[0], nearest[near]], np.int32))
    return connected(len(pixels), *np.concatenate(pairs, axis=1))


def members(labels: Integers, wanted: Integers) -> list[Integers]:
    """For each wanted label, the places in `labels` that have it."""
    order = np.argsort(labels, kind="stable")
    starts, stops = (np.searchsorted(labels[order], wanted, side) for side in ("left", "right"))
    return [order[start:stop] for start, stop in zip(starts, stops, strict=True)]


def thinned(pixels: Integers, most: int) -> Integers:
    """At most `most` of the pixels, spread over all of them and the same every time."""
    if len(pixels) <= most:
        return pixels
    return np.sort(np.random.default_rng(0).choice(pixels, most, replace=False))
