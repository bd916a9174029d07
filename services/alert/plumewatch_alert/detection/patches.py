"""Patches of SO2 that stand out from the noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from plumewatch_alert.detection.constants import (
    BRIGHT_PIXEL_SIGMA,
    COARSE_CELL_PIXELS,
    EDGE_SIGMA,
    FAINTEST_GUIDED_SIGMA,
    FAINTEST_MEAN_SIGMA,
    FINE_CELL_KM,
    HITS_TOGETHER,
    JOINED_NEIGHBOURS,
    JOINING_SHARE,
    NEAR_KM,
    PIXEL_CAP_SIGMA,
    RIM_DIAGONALS,
    RIM_MEAN_SIGMA,
    RIM_SIGMA,
    SHARED_ERRORS_AT_EDGE,
    SHORTEST_STRIPE_PIXELS,
    STRIPE_SHARE,
    SUSPECT_CAP_SIGMA,
    WIDEST_GAP_KM,
)
from plumewatch_alert.detection.noise import shared_scatter
from plumewatch_alert.detection.observation import So2Field
from plumewatch_alert.geo.neighbours import (
    connected,
    label_touching,
    local_mean,
    members,
    thinned,
)
from plumewatch_alert.geo.swath import length, search_tree
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.constants import EARTH_RADIUS_KM


@dataclass(frozen=True)
class Patch:
    """Pixels of the swath that hold one plume, and how many sigma they are above the noise.

    `guide` is the excess of the aerosol index at each pixel, if that is what outlined the patch.
    `veil` is the signal of older SO2 at each pixel, if the plume was parted from such.
    """

    pixels: Integers
    significance: float
    guide: Floats | None = None
    veil: Floats | None = None

    def signal(self, field: So2Field) -> Floats:
        """The plume's own signal at each of its pixels."""
        return field.signal[self.pixels] - (0 if self.veil is None else self.veil)


def _capped(field: So2Field, pixels: Integers | slice = slice(None)) -> Floats:
    suspect = field.suspect[pixels]
    cap = np.where(suspect, np.float32(SUSPECT_CAP_SIGMA), np.float32(PIXEL_CAP_SIGMA))
    return np.clip(field.sigma[pixels], -cap, cap)


def _raised(mean: Floats, count: Floats, shared_error: Floats) -> Mask:
    faintest = np.maximum(FAINTEST_MEAN_SIGMA, SHARED_ERRORS_AT_EDGE * shared_error)
    return (mean * np.sqrt(count) >= EDGE_SIGMA) & (mean >= faintest)


def _extents(field: So2Field) -> tuple[list[Mask], Floats]:
    """Three nested masks: pixels raised by themselves, over a few neighbours, and over many.

    With them comes each pixel's shared error, raised if the granule is blotchier than usual.
    """
    strong = field.sigma >= EDGE_SIGMA
    sigma = np.clip(_capped(field), -EDGE_SIGMA, EDGE_SIGMA)
    mean, count = local_mean(field.swath, sigma, FINE_CELL_KM)
    shared_error = np.maximum(field.shared_error, shared_scatter(mean, count))
    fine = strong | _raised(mean, count, shared_error)
    # What is found already counts for little, or a thick plume would be smeared over clean sky.
    sigma[fine] = np.minimum(sigma[fine], 1.0)
    pixel_km = float(np.sqrt(np.median(field.swath.area_km2)))
    cell_km = COARSE_CELL_PIXELS * max(pixel_km, FINE_CELL_KM)
    coarse = fine | _raised(*local_mean(field.swath, sigma, cell_km), shared_error)
    return [strong, fine, coarse], shared_error


def significance(sigma: Floats, shared_error: Floats, suspect: Mask, labels: Integers) -> Floats:
    """Each group's summed signal over the error of that sum: sum(s) / sqrt(n + sum(e)**2).

    Here s is a pixel's signal and e its shared error, both in units of its noise, and `labels`
    numbers the groups from 0. A pixel counts for at most `PIXEL_CAP_SIGMA`, or for as much as
    the group's fourth strongest if that is more: a few particle hits cannot make a plume, and a
    thick plume passes whatever the shared error. A `suspect` pixel's cap is lower in proportion.
    """
    counts = np.bincount(labels)
    ranked = sigma[np.lexsort((-sigma, labels))]
    place = np.cumsum(counts) - counts + np.minimum(HITS_TOGETHER, counts - 1)
    cap = np.maximum(np.where(counts > HITS_TOGETHER, ranked[place], 0), PIXEL_CAP_SIGMA)[labels]
    cap = np.where(suspect, cap * SUSPECT_CAP_SIGMA / PIXEL_CAP_SIGMA, cap)
    shared = np.bincount(labels, shared_error)
    return np.bincount(labels, np.clip(sigma, -cap, cap)) / np.sqrt(counts + shared**2)


def guided_patch(field: So2Field, pixels: Integers, guide: Floats) -> Patch | None:
    """The SO2 under an aerosol cloud, which has the excess `guide` at `pixels` (-1 for none).

    The pixels are chosen without a look at the SO2, so a lower significance means as much as in a
    free search. Each is weighted by its aerosol, as gas and ash leave the vent together.
    """
    seen = np.flatnonzero((pixels >= 0) & np.isfinite(field.sigma[pixels]))
    pixels, first = np.unique(pixels[seen], return_index=True)
    guide, sigma = guide[seen][first], _capped(field, pixels)
    if not pixels.size or guide @ sigma < FAINTEST_GUIDED_SIGMA * guide.sum():
        return None
    error = np.hypot(np.linalg.norm(guide), guide @ field.shared_error[pixels])
    return Patch(pixels, float(guide @ sigma / error), guide)


def _unobserved_between(field: So2Field, start_km: Floats, end_km: Floats) -> bool:
    path_km = np.linspace(start_km, end_km, 22)[1:-1]
    pixel = field.swath.pixel_at(path_km * (EARTH_RADIUS_KM / length(path_km))[:, None])
    unobserved = (pixel < 0) | np.isnan(field.sigma[pixel])
    seen_km = float(length(end_km - start_km) * (1 - unobserved.mean()))
    return bool(unobserved.any()) and seen_km <= NEAR_KM + field.swath.diagonal_km[pixel].max()


def _one_plume(field: So2Field, larger: Patch, smaller: Patch, tree: Any) -> bool:
    """Whether only a small distance, or ground that is not observed, parts two patches."""
    swath, sample = field.swath, thinned(smaller.pixels, 2000)
    gaps_km, nearest = tree.query(swath.position_km[sample])
    closest = gaps_km.argmin()
    gap_km, ends = gaps_km[closest], [sample[closest], larger.pixels[nearest[closest]]]
    if gap_km <= max(NEAR_KM, 1.6 * swath.diagonal_km[ends].max()):
        return True
    faint = np.sort(field.sigma[smaller.pixels])[-3:].mean() < 2 * EDGE_SIGMA
    if faint and gap_km <= JOINING_SHARE * np.sqrt(swath.area_km2[larger.pixels].sum()):
        return True
    return bool(gap_km <= WIDEST_GAP_KM) and _unobserved_between(field, *swath.position_km[ends])


def _joined(field: So2Field, patches: list[Patch]) -> list[Patch]:
    patches = sorted(patches, key=lambda patch: -len(patch.pixels))
    positions = [field.swath.position_km[patch.pixels] for patch in patches]
    low_km = np.array([position.min(axis=0) for position in positions])
    high_km = np.array([position.max(axis=0) for position in positions])
    pairs = [(0, 0)]
    trees = [search_tree(position) for position in positions]
    for second, smaller in enumerate(patches):
        apart_km = np.maximum(low_km - high_km[second], low_km[second] - high_km).max(axis=1)
        nearest = np.argsort(apart_km[:second], kind="stable")[:JOINED_NEIGHBOURS]
        pairs += [
            (first, second)
            for first in nearest[apart_km[nearest] <= WIDEST_GAP_KM].tolist()
            if _one_plume(field, patches[first], smaller, trees[first])
        ]
    labels = connected(len(patches), *np.transpose(pairs))
    return [
        Patch(
            np.sort(np.concatenate([patches[number].pixels for number in group])),
            max(patches[number].significance for number in group),
        )
        for group in members(labels, np.unique(labels))
    ]


def without_rim(field: So2Field, pixels: Integers) -> Integers:
    """A patch's pixels, but for clean ones that only a thick neighbour drew into its local mean.

    Such a pixel is near thick SO2, and neither it nor the thin pixels around it are raised.
    """
    swath, sigma = field.swath, field.sigma[pixels]
    thick, thin = pixels[sigma >= 2 * EDGE_SIGMA], pixels[sigma < RIM_SIGMA]
    if not thick.size or not thin.size:
        return pixels
    reach_km = max(RIM_DIAGONALS * float(swath.diagonal_km[pixels].max()), 3 * FINE_CELL_KM)
    tree = search_tree(swath.position_km[thick])
    rim = thin[np.isfinite(tree.query(swath.position_km[thin], distance_upper_bound=reach_km)[0])]
    nearest = swath.tree.query(swath.position_km[rim], np.arange(min(9, len(swath.index))) + 1)[1]
    around = field.sigma[nearest]
    mean = np.nanmean(np.where(around < EDGE_SIGMA, around, np.nan), axis=1)
    return np.setdiff1d(pixels, rim[mean < RIM_MEAN_SIGMA], assume_unique=True)


def in_one_row(field: So2Field, pixels: Integers) -> bool:
    """Whether the strong pixels are a stripe along one detector row."""
    strong = pixels[field.sigma[pixels] >= EDGE_SIGMA]
    if len(strong) < SHORTEST_STRIPE_PIXELS or field.swath.shape[1] == 1:
        return False
    rows = field.swath.index[strong] % field.swath.shape[1]
    return bool(np.bincount(rows).max() >= STRIPE_SHARE * len(strong))


def find_patches(field: So2Field, least_significance: float) -> list[Patch]:
    """Every patch that reaches a significance or has a bright pixel with a clean spectrum.

    A patch is as significant as the best of its parts at three scales, so that neither a faint
    fringe dilutes a compact core nor a broad, faint plume needs one.
    """
    if not np.isfinite(field.sigma).any():
        return []
    best = np.zeros(len(field.sigma))
    extents, shared_error = _extents(field)
    for extent in extents:
        pixels = np.flatnonzero(extent)
        labels = label_touching(field.swath, pixels)
        if pixels.size:
            of_pixels = field.sigma[pixels], shared_error[pixels], field.suspect[pixels]
            best[pixels] = np.maximum(best[pixels], significance(*of_pixels, labels)[labels])
    bright = (field.sigma[pixels] >= BRIGHT_PIXEL_SIGMA) & ~field.suspect[pixels]
    kept = np.unique(labels[(best[pixels] >= least_significance) | bright])
    patches = [Patch(pixels[at], float(best[pixels[at]].max())) for at in members(labels, kept)]
    return _joined(field, patches) if patches else []
