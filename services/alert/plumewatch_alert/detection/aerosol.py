"""The background of the aerosol or ash index, and the clouds that stand above it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from plumewatch_alert.detection.constants import (
    BACKGROUND_SPACING_KM,
    FEWEST_BACKGROUND_PIXELS,
    FEWEST_RAISED_PIXELS,
    GLINT_SKIRT_KM,
    GLINT_SKIRT_RESIDUE,
    MOST_CLOUDS,
    RAISED_SIGMA,
    SURROUNDINGS_KM,
)
from plumewatch_alert.detection.observation import AerosolField
from plumewatch_alert.geo.neighbours import label_touching, members, thinned
from plumewatch_alert.geo.swath import search_tree
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.statistics import SIGMA_PER_MEDIAN_DEVIATION


@dataclass(frozen=True)
class AerosolCloud:
    """Pixels of the aerosol field with a raised index, and the excess of each."""

    pixels: Integers
    excess: Floats


class AerosolBackground:
    """What the index of a granule reads away from plumes."""

    def __init__(self, field: AerosolField) -> None:
        self.field = field
        usable = np.flatnonzero(field.usable)
        area_km2 = float(field.swath.area_km2[usable].sum(dtype=float))
        self._sample = thinned(usable, max(int(area_km2 / BACKGROUND_SPACING_KM**2), 2000))
        self.level, self.threshold = self.of(self._sample)

    @cached_property
    def _sample_tree(self) -> Any:
        return search_tree(self.field.swath.position_km[self._sample])

    @cached_property
    def _glint_tree(self) -> Any:
        glint = thinned(np.flatnonzero(self.field.glint), 5000)
        return search_tree(self.field.swath.position_km[glint])

    def of(self, pixels: Integers) -> tuple[float, float]:
        """The median index of some pixels, and the excess over it that counts as raised.

        Clouds widen the lower half of the values and aerosol the upper; noise widens both. So the
        scatter is taken from the nearer quartile.
        """
        if len(pixels) < FEWEST_BACKGROUND_PIXELS:
            return 0.0, self.field.raised_by
        lower, median, upper = np.quantile(self.field.index[pixels], [0.25, 0.5, 0.75])
        scatter = SIGMA_PER_MEDIAN_DEVIATION * float(min(median - lower, upper - median))
        return float(median), max(self.field.raised_by, RAISED_SIGMA * scatter)

    def sample_around(self, position_km: Floats) -> Integers:
        """An even sample of the usable pixels within `SURROUNDINGS_KM` of some positions."""
        centre_km = position_km.mean(axis=0)
        reach_km = np.linalg.norm(position_km - centre_km, axis=1).max() + SURROUNDINGS_KM
        near = self._sample[self._sample_tree.query_ball_point(centre_km, reach_km)]
        tree = search_tree(position_km[thinned(np.arange(len(position_km)), 5000)])
        near_km = self.field.swath.position_km[near]
        return near[np.isfinite(tree.query(near_km, distance_upper_bound=SURROUNDINGS_KM)[0])]

    def glint_skirt(self, pixels: Integers) -> Floats:
        """The most that glint may add to the index outside the pixels that are flagged for it."""
        position_km = self.field.swath.position_km[pixels]
        distance_km = self._glint_tree.query(position_km, distance_upper_bound=GLINT_SKIRT_KM)[0]
        return GLINT_SKIRT_RESIDUE * np.maximum(1 - distance_km / GLINT_SKIRT_KM, 0)

    def clouds(self) -> list[AerosolCloud]:
        """The areas where the index stands above the granule's own background, largest first.

        A pixel is raised if index - glint skirt >= level + threshold, in the index's own unit; one
        without an index, or in glint, never is. A cloud is at least `FEWEST_RAISED_PIXELS` that
        touch.
        """
        field, least = self.field, self.level + self.threshold
        pixels = np.flatnonzero(field.usable & (field.index >= least))
        pixels = pixels[field.index[pixels] - self.glint_skirt(pixels) >= least]
        if not pixels.size:
            return []
        labels = label_touching(field.swath, pixels)
        area_km2 = np.bincount(labels, field.swath.area_km2[pixels])
        large = np.bincount(labels) >= FEWEST_RAISED_PIXELS
        order = np.argsort(-area_km2, kind="stable")
        return [
            AerosolCloud(pixels[at], field.index[pixels[at]] - self.level)
            for at in members(labels, order[large[order]][:MOST_CLOUDS])
        ]
