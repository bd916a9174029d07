"""Finding a new eruption under older SO2, which after a large one fills the sky for weeks."""

from collections.abc import Callable

import numpy as np

from plumewatch_alert.detection.constants import (
    EDGE_SIGMA,
    FAINTEST_VEIL_SIGMA,
    FEWEST_FRESH_PIXELS,
    LARGEST_FRESH_SHARE,
    LEAST_FRESH_SIGMA,
    LEAST_VEIL_CONTRAST,
    MOST_FRESH_TRIED,
    PLAIN_FRESH_SHARE,
    SMALLEST_VEIL_KM2,
    VEIL_AROUND_VENT_KM,
    VEIL_AROUND_VENT_SHARE,
    VEIL_CELL_KM,
    VEIL_CELLS,
    VEIL_PASSES,
    VEIL_RIPPLE,
)
from plumewatch_alert.detection.observation import So2Field
from plumewatch_alert.detection.patches import Patch
from plumewatch_alert.detection.sources import Candidate
from plumewatch_alert.geo.neighbours import label_touching, members, pooled, within_box
from plumewatch_alert.geo.swath import positions_km, search_tree
from plumewatch_shared.arrays import Floats


def veil_signal(position_km: Floats, signal: Floats, noise: Floats) -> Floats:
    """The smooth part of a signal: its running median over some 250 km, without what stands out.

    Pixels are pooled in cells, and each gets the median of the nearest `VEIL_CELLS`. Cells that
    exceed it are left out of the next pass. So a plume in clean sky is worn down to nothing,
    while a veil stays. All arrays are by pixel, and hold no NaN.
    """
    cell, centre_km = pooled(position_km, VEIL_CELL_KM)
    mean, cell_noise = (np.bincount(cell, values) / np.bincount(cell) for values in (signal, noise))
    smooth = np.ones(len(mean), bool)
    for _ in range(VEIL_PASSES):
        ranks = np.arange(min(VEIL_CELLS, smooth.sum())) + 1
        nearest = search_tree(centre_km[smooth]).query(centre_km, ranks)[1]
        veil = np.maximum(np.median(mean[smooth][nearest], axis=1), 0)
        smooth = mean - veil <= np.maximum(cell_noise, VEIL_RIPPLE * veil)
    return veil[cell]


def _surrounds(field: So2Field, patch: Patch, volcano: Candidate) -> bool:
    """Whether the patch lies on all sides of the vent, as the volcano's own plume would not.

    Unobserved ground does not count, since an old cloud seems to start wherever a gap ends.
    """
    vent_km = positions_km(volcano.latitude_deg, volcano.longitude_deg)
    range_km = max(VEIL_AROUND_VENT_KM, 2 * field.swath.longest_diagonal_km)
    around = np.array(field.swath.tree.query_ball_point(vent_km, range_km), int)
    return bool(np.isin(around, patch.pixels).sum() > VEIL_AROUND_VENT_SHARE * around.size)


def _features(field: So2Field, patch: Patch) -> list[Patch]:
    """The parts of a patch that stand well above the SO2 around them, strongest first."""
    swath = field.swath
    near = within_box(swath, swath.position_km[patch.pixels], 4 * VEIL_CELL_KM)
    near = near[field.observed[near]]
    signal, noise = field.signal[near], field.noise[near]
    veil = veil_signal(swath.position_km[near], signal, noise)
    raised = signal - veil >= np.maximum(EDGE_SIGMA * noise, VEIL_RIPPLE * veil)
    raised &= np.isin(near, patch.pixels)
    pixels, veil, excess = near[raised], veil[raised], (signal - veil)[raised]
    noise = noise[raised]
    sigma = excess / noise
    labels = label_touching(swath, pixels)
    groups = [
        at
        for at in members(labels, np.unique(labels[sigma >= LEAST_FRESH_SIGMA]))
        if len(at) >= FEWEST_FRESH_PIXELS
        and excess[at].max() >= LEAST_VEIL_CONTRAST * np.median(veil[at])
        and np.mean(veil[at] / noise[at]) >= FAINTEST_VEIL_SIGMA
    ]
    groups.sort(key=lambda at: -excess[at].max())
    return [Patch(pixels[at], patch.significance, veil=veil[at]) for at in groups]


def unveiled(
    field: So2Field, patch: Patch, source: Callable[[Patch], Candidate | None]
) -> list[Patch]:
    """The patch; or if it is a veil, what remains of it and then the fresh plumes in it.

    A fresh plume stands above the veil, and starts at a volcano that the veil surrounds. One
    that stands far above it need only point to the volcano.
    `source` gives the volcano that the shape of a patch points to.
    """
    if field.swath.area_km2[patch.pixels].sum() < SMALLEST_VEIL_KM2:
        return [patch]
    fresh = []
    for part in _features(field, patch)[:MOST_FRESH_TRIED]:
        volcano = (
            source(part) if len(part.pixels) < LARGEST_FRESH_SHARE * len(patch.pixels) else None
        )
        plain = part.signal(field).max() >= PLAIN_FRESH_SHARE * field.signal[part.pixels].max()
        if (
            volcano
            and (volcano.firm or (plain and volcano.likely))
            and _surrounds(field, patch, volcano)
        ):
            fresh.append(part)
    if not fresh:
        return [patch]
    rest = np.setdiff1d(patch.pixels, np.concatenate([part.pixels for part in fresh]))
    return [Patch(rest, patch.significance), *fresh] if rest.size else fresh
