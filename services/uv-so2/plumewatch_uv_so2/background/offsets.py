"""The background of a row's DOAS slant columns, from the row and from what was saved before."""

from dataclasses import dataclass, field, replace

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.background.bira_monthly import bira_ozone_term_du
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
# Real TROPOMI rows have up to 5.5 DU against the solar atlas, and less against a measured Sun.
LARGEST_OFFSET_DU = 6.0
# The floor of a row is its lowest third, so that a plume may cover the rest. Noise alone spreads
# these quantiles over 1.3 sigma, and a veil of old SO2 over more than ten.
_FLOOR_QUANTILES, _FLAT_SIGMA = (0.05, 0.1, 0.35), 2.5
_PATCHINESS_DU = 0.2  # an allowance for what clouds and ozone do to a clean row
_LEAST_FLAT_DEG = 10.0
_FEW_CLEAN_SHARE = 0.25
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


def published_offset(
    row: Row, first: RowFit, lifetime_days: float, *, monthly: bool = False
) -> Offset:
    """The papers' corrections. Earlier granules count for less as they age.

    With `monthly` the ozone term is not fitted, but is BIRA's own for the month. It applies to the
    ozone slant column as the fit gives it, which is over that of the reference.
    """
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
    values_du = sums.at(first.columns.ozone_du)
    if monthly and first.reference is not ReferenceUsed.SOLAR:
        over_reference_du = first.columns.ozone_du - first.reference_ozone_du
        values_du = sums.offset[1] / sums.offset[0] + bira_ozone_term_du(
            over_reference_du, row.time
        )
    return Offset(values_du, origin, unknown, {subject: vars(sums)})


def _aged(memory: Memory) -> Belief:
    """A saved belief, with the variance of a random walk since then, up to the usual one."""
    wander = _WANDER_DU**2 + _DAILY_WANDER_DU**2 * memory.age_days
    variance = np.diag(np.minimum(wander, np.diag(USUAL_BELIEF.covariance)))
    return Belief(memory.arrays["mean_du"], memory.arrays["covariance"] + variance)


@dataclass(frozen=True)
class _Floor:
    """The lowest part of a row's slant columns, over what the background was believed to be."""

    level_du: float
    spread_du: float  # between the `_FLOOR_QUANTILES`
    noise_du: float
    south_deg: float
    north_deg: float

    def is_offset(self, *, against_memory: bool) -> bool:
        """Whether it is as small and as flat along the track as a detector's offset is.

        To overrule a background that was measured before, it must be flatter, and long.
        """
        patchiness_du = 0.0 if against_memory else _PATCHINESS_DU
        flat = self.spread_du < _FLAT_SIGMA * np.hypot(self.noise_du, patchiness_du)
        long = not against_memory or self.north_deg - self.south_deg > _LEAST_FLAT_DEG
        return bool(flat and long and self.level_du < LARGEST_OFFSET_DU)


def _floor(row: Row, first: RowFit, belief: Belief) -> _Floor | None:
    """From the slant columns less `belief`, averaged over neighbours; None with too few."""
    slant, precision, ozone = _slant_columns(first)
    fitted = np.isfinite(slant)
    if fitted.sum() < LEAST_CLEAN_PIXELS:
        return None
    excess, noise = (part[fitted] for part in with_neighbours(slant - belief.at(ozone), precision))
    low, level, high = np.quantile(excess, _FLOOR_QUANTILES)
    latitude = row.scene.latitude_deg[fitted]
    return _Floor(level, high - low, float(finite_median(noise)), latitude.min(), latitude.max())


def guarded_offset(row: Row, first: RowFit) -> Offset:
    """The default background of a row's slant columns, which does not absorb a broad plume.

    `guarded_background` starts from the saved belief, or from zero. A row that then has few clean
    pixels may be full of plume, or its detector may have an offset. Its lowest level is taken for
    an offset if it is negative, if it is flat along the track, or once it has been seen over more
    latitudes than a plume covers.

    Returns
    -------
    Offset
        DU for each pixel. With `Background.NONE` nothing could be measured, and they are zero.
    """
    subject, doubtful = _subject("guarded", first), _subject("unexplained", first)
    memory, columns = row.saved.get(subject), _slant_columns(first)
    before = _aged(memory) if memory else USUAL_BELIEF
    found, to_save = guarded_background(*columns, before), {}
    few = found is None or found[1].mean() < _FEW_CLEAN_SHARE
    if few and (floor := _floor(row, first, before)):
        lowest = np.array([floor.level_du, floor.south_deg, -floor.north_deg])
        seen = row.saved.get(doubtful)
        if seen and seen.age_days < min(1.0, memory.age_days if memory else 1.0):
            lowest = np.minimum(lowest, seen.arrays["lowest"])
        to_save[doubtful] = {"lowest": lowest}
        flat = floor.is_offset(against_memory=memory is not None)
        if flat or lowest[0] < 0 or -lowest[1:].sum() > WIDER_THAN_A_PLUME_DEG:
            step_du = np.array([floor.level_du if flat else lowest[0], 0.0])
            moved = replace(USUAL_BELIEF, mean_du=before.mean_du + step_du)
            found = guarded_background(*columns, moved) or found
    if found is None:
        origin = Background.of(own=False, saved=memory is not None)
        return Offset(before.at(columns[2]), origin, np.zeros(len(row.scene), bool), to_save)
    origin = Background.of(own=True, saved=memory is not None)
    return Offset(found[0].at(columns[2]), origin, found[1], {subject: vars(found[0])})
