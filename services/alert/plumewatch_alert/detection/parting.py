"""Parting the plumes of volcanoes that erupt at once, where their edges touch."""

from collections.abc import Callable, Sequence

import numpy as np

from plumewatch_alert.detection.constants import (
    CONTOURS_SIGMA,
    FEWEST_CORE_PIXELS,
    LEAST_PROMINENCE,
    MOST_CORES,
    PARTING_FIT,
)
from plumewatch_alert.detection.observation import So2Field
from plumewatch_alert.detection.patches import Patch
from plumewatch_alert.detection.sources import Candidate
from plumewatch_alert.geo.neighbours import label_touching, members, thinned
from plumewatch_alert.geo.swath import search_tree
from plumewatch_shared.arrays import Integers


def _cores(field: So2Field, pixels: Integers, contour: float) -> list[Integers]:
    thick = pixels[field.sigma[pixels] >= contour]
    labels = label_touching(field.swath, thick)
    counts = np.bincount(labels)
    largest = np.argsort(-counts, kind="stable")[:MOST_CORES]
    cores = [thick[at] for at in members(labels, largest[counts[largest] >= FEWEST_CORE_PIXELS])]
    return [core for core in cores if field.sigma[core].max() >= LEAST_PROMINENCE * contour]


def _shared_out(field: So2Field, pixels: Integers, cores: Sequence[Integers]) -> list[Integers]:
    """For each core, the pixels that are nearest to it."""
    position_km = field.swath.position_km
    trees = [search_tree(position_km[thinned(core, 2000)]) for core in cores]
    nearest = np.argmin([tree.query(position_km[pixels])[0] for tree in trees], axis=0)
    return [pixels[nearest == number] for number in range(len(cores))]


def parted(
    field: So2Field, patch: Patch, source: Callable[[Patch], Candidate | None]
) -> list[Patch]:
    """The patch, or its parts if it holds the plumes of several volcanoes.

    `source` gives the volcano that the shape of a patch points to.
    """
    peak_sigma = field.sigma[patch.pixels].max()
    for contour in (one for one in CONTOURS_SIGMA if LEAST_PROMINENCE * one <= peak_sigma):
        if len(cores := _cores(field, patch.pixels, contour)) < 2:
            continue
        rooted: dict[int, Integers] = {}
        for core, part in zip(cores, _shared_out(field, patch.pixels, cores), strict=True):
            volcano = source(Patch(part, patch.significance))
            if volcano and volcano.firm and volcano.active and volcano.fit > PARTING_FIT:
                rooted.setdefault(volcano.number, core)
        if len(rooted) > 1:
            parts = _shared_out(field, patch.pixels, list(rooted.values()))
            return [Patch(part, patch.significance) for part in parts]
    return [patch]
