"""Parting the plumes of volcanoes that erupt at once, where their edges touch."""

from collections.abc import Callable

import numpy as np

from plumewatch_alert.detection.neighbours import label_touching, members, thinned
from plumewatch_alert.detection.observation import So2Field
from plumewatch_alert.detection.patches import Patch
from plumewatch_alert.detection.sources import Candidate
from plumewatch_alert.swath import search_tree
from plumewatch_shared.arrays import Integers

CONTOURS_SIGMA = (4.0, 8.0, 16.0, 32.0)
LEAST_PROMINENCE = 2.5  # a core's peak over the contour that parts it from the others
FEWEST_CORE_PIXELS = 6
MOST_CORES = 6
# A puff that drifts along an arc is often round and over some volcano. Only a fan that starts at
# the vent fits better than this.
POOREST_FIT = -1.5


def _rooted_cores(
    field: So2Field,
    pixels: Integers,
    contour: float,
    source: Callable[[Integers], Candidate | None],
) -> list[Integers]:
    """The largest core of each volcano that has one within the contour."""
    thick = pixels[field.sigma[pixels] >= contour]
    labels = label_touching(field.swath, thick)
    counts = np.bincount(labels)
    largest = np.argsort(-counts, kind="stable")[:MOST_CORES]
    cores = [thick[at] for at in members(labels, largest[counts[largest] >= FEWEST_CORE_PIXELS])]
    cores = [core for core in cores if field.sigma[core].max() >= LEAST_PROMINENCE * contour]
    rooted: dict[int, Integers] = {}
    for core in cores if len(cores) > 1 else ():
        volcano = source(core)
        if volcano and volcano.firm and volcano.active and volcano.fit > POOREST_FIT:
            rooted.setdefault(volcano.number, core)
    return list(rooted.values())


def parted(
    field: So2Field, patch: Patch, source: Callable[[Integers], Candidate | None]
) -> list[Patch]:
    """The patch, or its parts if it holds the plumes of several volcanoes.

    `source` gives the volcano that the shape of some pixels points to.
    """
    position_km = field.swath.position_km
    for contour in CONTOURS_SIGMA:
        if len(cores := _rooted_cores(field, patch.pixels, contour, source)) > 1:
            trees = [search_tree(position_km[thinned(core, 5000)]) for core in cores]
            nearest = np.argmin(
                [tree.query(position_km[patch.pixels])[0] for tree in trees], axis=0
            )
            return [
                Patch(patch.pixels[nearest == n], patch.significance) for n in range(len(cores))
            ]
    return [patch]
