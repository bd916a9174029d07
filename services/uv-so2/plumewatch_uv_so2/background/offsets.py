"""The background of a row's DOAS slant columns, from the row and from what was saved before."""

from dataclasses import dataclass, field, replace

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_uv_so2.background.slant_background import (
    LEAST_CLEAN_PIXELS,
    USUAL_BELIEF,
    Belief,
    PublishedSums,
    guarded_background,
    published_background,
    with_neighbours,
)
from plumewatch_uv_so2.columns.row_fit import ReferenceUsed, RowFit
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.row_result import Background
from plumewatch_uv_so2.model.saved_state import Arrays, Memory

PARABOLA_LIFETIME_DAYS = 365.0
# A level that holds over this span of latitude is the instrument's, and not a plume.
WIDER_THAN_A_PLUME_DEG = 60.0
# How far the offset and the ozone term wander: from granule to granule, and in a day.
_WANDER_DU, _DAILY_WANDER_DU = np.array([0.1, 0.1]), np.array([0.2, 0.02])


@dataclass(frozen=True)
class Offset:
    """What to subtract from each slant column, where that came from, and what to save."""

    values_du: Floats | float
    background: Background
    clean: Mask
    to_save: dict[str, Arrays] = field(default_factory=dict)


def _subject(kind: str, first: RowFit) -> str:
    """An offset belongs to one fit against one kind of reference."""
    settings, solar = first.fit.settings, first.reference is ReferenceUsed.SOLAR
    terms = f"{settings.no2:d}{settings.nonlinear_ozone:d}"
    low, high = settings.window_nm
    return f"{kind}-{low:g}-{high:g}-{terms}-{'solar' if solar else 'earthshine'}"


def _slant_columns(first: RowFit) -> tuple[Floats, Floats, Floats]:
    return first.columns.so2_du, first.columns.so2_precision_du, first.columns.ozone_du


def published_offset(row: Row, first: RowFit, lifetime_days: float) -> Offset:
    """The papers' corrections. Earlier granules count for less as they age."""
    subject, earlier = _subject("published", first), None
    memory = row.saved.get(subject)
    if memory and memory.age_days < 30 * lifetime_days:
        earlier = PublishedSums(
            memory.arrays["offset"] * memory.weight(lifetime_days),
            memory.arrays["parabola"] * memory.weight(PARABOLA_LIFETIME_DAYS),
        )
    sums = published_background(*_slant_columns(first), row.scene.solar_zenith_deg, earlier)
    unknown = np.zeros(len(row.scene), bool)
    if sums is None:
        return Offset(0.0, Background.NONE, unknown)
    origin = Background.of(own=sums is not earlier, saved=earlier is not None)
    return Offset(sums.at(first.columns.ozone_du), origin, unknown, {subject: vars(sums)})


def _aged(memory: Memory) -> Belief:
    wander = _WANDER_DU**2 + _DAILY_WANDER_DU**2 * memory.age_days
    variance = np.diag(np.minimum(wander, np.diag(USUAL_BELIEF.covariance)))
    return Belief(memory.arrays["mean_du"], memory.arrays["covariance"] + variance)


def _lowest_level(row: Row, first: RowFit, belief: Belief, memory: Memory | None) -> Floats | None:
    """The least excess over `belief`, and the two ends of the latitudes in which it is least."""
    slant, precision, ozone = _slant_columns(first)
    fitted = np.isfinite(slant)
    if fitted.sum() < LEAST_CLEAN_PIXELS:
        return None
    level = np.quantile(with_neighbours(slant - belief.at(ozone), precision)[0][fitted], 0.1)
    latitude = row.scene.latitude_deg[fitted]
    lowest = np.array([level, latitude.min(), -latitude.max()])
    return np.minimum(lowest, memory.arrays["lowest"]) if memory and memory.age_days < 1 else lowest


def guarded_offset(row: Row, first: RowFit) -> Offset:
    """The default correction, which does not take a broad plume for background.

    A row with no clean pixel may be full of plume, or its detector may have an offset. It is the
    offset if it is negative, or once it has been seen over more latitudes than a plume covers.
    """
    subject, doubtful = _subject("guarded", first), _subject("unexplained", first)
    memory, columns = row.saved.get(subject), _slant_columns(first)
    before = _aged(memory) if memory else USUAL_BELIEF
    found, to_save = guarded_background(*columns, before), {}
    unexplained = row.saved.get(doubtful)
    if unexplained and memory and unexplained.age_days >= memory.age_days:
        unexplained = None
    few = found is None or found[1].mean() < 0.25
    if few and (lowest := _lowest_level(row, first, before, unexplained)) is not None:
        to_save[doubtful] = {"lowest": lowest}
        if lowest[0] < 0 or -lowest[1:].sum() > WIDER_THAN_A_PLUME_DEG:
            moved = replace(USUAL_BELIEF, mean_du=before.mean_du + np.array([lowest[0], 0.0]))
            found = guarded_background(*columns, moved) or found
    if found is None:
        origin = Background.of(own=False, saved=memory is not None)
        return Offset(before.at(columns[2]), origin, np.zeros(len(row.scene), bool), to_save)
    origin = Background.of(own=True, saved=memory is not None)
    return Offset(found[0].at(columns[2]), origin, found[1], {subject: vars(found[0])})
