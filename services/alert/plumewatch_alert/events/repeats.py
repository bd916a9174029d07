"""The same ground twice, and how it comes to count once.

An overpass can arrive as level 1 and as level 2, in two versions, or in pieces that overlap. The
rule is the same for alerts, events, exports, grids and series: the observations are put in an
order of preference, and each counts only where those before it have nothing.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_shared.arrays import Floats

MASS_POINTS = 40
# A plume that adds less than this share of its mass adds nothing. Two producers never draw the
# same rim, while two granules of one producer nearly do.
LEAST_NEW_SHARE, LEAST_NEW_SHARE_OF_ONE_PRODUCER = 0.15, 0.04
# Our own columns, with their heights, come first unless others hold this many times their mass.
OWN_COLUMNS_PREFERENCE = 2.0
# Outlines are a little wider than their pixels, so an overlap of less than this is none.
_LEAST_COVERED_AREA = 0.25
# Of the shorter granule's duration. Whole orbits that share a few seconds are different passes.
_LEAST_SHARED_TIME = 0.01


def mass_points(
    longitude_deg: Floats, latitude_deg: Floats, mass: Floats
) -> list[tuple[float, float]]:
    """Pixel centres, as longitude and latitude, that each stand for an equal share of a plume.

    The arguments have one value for each pixel, in the order of observation; `mass` is in any
    unit, and NaN or negative is none. The points lie at the quantiles (k + 1/2) / `MASS_POINTS` of
    the cumulative mass, so the mass on either side of a scanline is known to one point's share.
    """
    cumulative = np.cumsum(np.fmax(mass, 0), dtype=float)
    if not cumulative.size or cumulative[-1] <= 0:
        return []
    at = np.searchsorted(cumulative, (np.arange(MASS_POINTS) + 0.5) / MASS_POINTS * cumulative[-1])
    places = zip(longitude_deg[at].tolist(), latitude_deg[at].tolist(), strict=True)
    return [(round(east, 3), round(north, 3)) for east, north in places]


@dataclass(frozen=True)
class Counted:
    """An alert with the shares of its mass and of its area that count.

    `repeats` is the id of the alert that stands for it, if nothing of it counts.
    """

    alert: Alert
    outline: Any
    mass_share: float
    area_share: float
    repeats: str | None = None


def _preference(alert: Alert) -> tuple[float, str]:
    weight = 1.0 if alert.columns_from else OWN_COLUMNS_PREFERENCE
    return -weight * (alert.so2_mass_kt or 0.0), alert.id


def _after(alert: Alert, earlier: Sequence[Counted]) -> Counted:
    outline = shapely.geometry.shape(alert.geometry)
    others = [one for one in earlier if one.alert.granule != alert.granule and not one.repeats]
    if not (others := [one for one in others if one.outline.intersects(outline)]):
        return Counted(alert, outline, 1.0, 1.0)
    taken = shapely.union_all([one.outline for one in others])
    covered = outline.intersection(taken).area / outline.area
    mass_share = area_share = 1.0 if covered < _LEAST_COVERED_AREA else 1 - covered
    if alert.so2_mass_points:  # the first release stored none
        inside = shapely.intersects_xy(taken, *np.transpose(alert.so2_mass_points))
        mass_share = 1 - float(inside.mean())
    one_producer = all(one.alert.columns_from == alert.columns_from for one in others)
    exact = one_producer and alert.so2_mass_points  # by area alone, a faint rim counts too much
    if mass_share < (LEAST_NEW_SHARE_OF_ONE_PRODUCER if exact else LEAST_NEW_SHARE):
        return Counted(alert, outline, 0.0, 0.0, others[0].alert.id)
    return Counted(alert, outline, mass_share, area_share)


def counted_once(alerts: Iterable[Alert]) -> list[Counted]:
    """The alerts of one instrument's overpass, in order of preference."""
    counted: list[Counted] = []
    for alert in sorted(alerts, key=_preference):
        counted.append(_after(alert, counted))
    return counted


def _simultaneous(first: GranuleRecord, second: GranuleRecord) -> bool:
    """Whether one sensor took both at the same time, so that ground in both was seen once."""
    if not (first.start and first.end and second.start and second.end):
        return False
    if (first.instrument, first.simulated) != (second.instrument, second.simulated):
        return False
    shared = min(first.end, second.end) - max(first.start, second.start)
    shorter = min(first.end - first.start, second.end - second.start)
    platforms = {first.platform, second.platform} - {None}
    return len(platforms) < 2 and shared >= _LEAST_SHARED_TIME * shorter


def preferred_to(granule: GranuleRecord, granules: Iterable[GranuleRecord]) -> list[GranuleRecord]:
    """Those that count instead of `granule` wherever they have values: our own first."""

    def preference(record: GranuleRecord) -> tuple[bool, str]:
        return record.columns_from is not None, record.id

    before = (other for other in granules if preference(other) < preference(granule))
    return [other for other in before if _simultaneous(other, granule)]
