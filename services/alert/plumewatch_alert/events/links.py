"""Whether two sightings may be of one plume. Each answer depends on the pair alone."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from plumewatch_alert.events.sighting import Ground, Sighting
from plumewatch_alert.geo.swath import positions_km
from plumewatch_shared.constants import HOUR_S
from plumewatch_shared.geometry import latitude_longitude_deg

SAME_PASS_S = 15 * 60
SAME_MOMENT_S = 3 * HOUR_S
TOUCHING_KM = 30.0
NEAR_KM = 150.0
SAME_CLOUD_OVERLAP = 0.5
SAME_CLOUD_OVERLAP_OF_RIVALS = 0.8  # when each is plainly rooted at a different volcano

# Without winds, and beyond their end: a jet stream's speed, which no cloud keeps up for days.
DRIFT_KM_PER_HOUR = 150.0
FURTHEST_DRIFT_KM = 3500.0
# A far cloud that holds this many times the mass of an earlier plume is not that plume.
MOST_GROWTH = 10.0
# A drifting cloud thins. This much is allowed for the errors of different instruments.
MOST_THICKENING = 1.5

# Dust and smoke are everywhere, so ash without SO2 must lie close to where it was last seen.
ASH_HOURS = (1.0, 36.0)
ASH_DRIFT_KM_PER_HOUR = 50.0
FURTHEST_ASH_KM = 1200.0
MOST_ASH_SPREADING = 4.0  # in area


class LinkKind(IntEnum):
    """How two sightings are related, the surest first."""

    SAME_CLOUD = 0  # cut by a granule's edge, or seen by two instruments at once
    SAME_SOURCE = 1
    NEAR = 2
    DRIFT = 3
    ASH = 4


@dataclass(frozen=True, order=True)
class Link:
    """A possible relation between two sightings. Of those with one kind, low cost is likelier."""

    kind: LinkKind
    cost: float
    earlier: str
    later: str


def reach_km(elapsed_s: float) -> float:
    """The widest gap that a link can span in this time."""
    return min(NEAR_KM + DRIFT_KM_PER_HOUR * abs(elapsed_s) / HOUR_S, FURTHEST_DRIFT_KM)


def _same_cloud(earlier: Sighting, later: Sighting, gap_km: float, overlap: float) -> bool:
    elapsed_s = later.time_s - earlier.time_s
    if earlier.granule == later.granule or elapsed_s > SAME_MOMENT_S:
        return False
    one_pass = earlier.instrument == later.instrument and elapsed_s <= SAME_PASS_S
    rivals = earlier.firm and later.firm and not set(earlier.sources) & set(later.sources)
    least_overlap = SAME_CLOUD_OVERLAP_OF_RIVALS if rivals else SAME_CLOUD_OVERLAP
    return overlap > least_overlap or (one_pass and gap_km <= TOUCHING_KM)


def _same_source(earlier: Sighting, later: Sighting) -> bool:
    if earlier.volcano is None or later.volcano is None or later.guessed:
        return False
    return earlier.volcano in later.sources or later.volcano in earlier.sources


def _miss_km(earlier: Sighting, elapsed_s: float, new: Ground, gap_km: float) -> float | None:
    """How far `new` lies from where the earlier cloud went; None if that is out of its reach.

    A vent may have gone on emitting, so the whole way from it counts.
    """
    if not earlier.reach:
        return gap_km if gap_km <= reach_km(elapsed_s) else None
    hours, by_hour = elapsed_s / HOUR_S, np.array(earlier.reach)
    tried = np.append(np.arange(min(hours, by_hour[-1, 0])) if earlier.firm else [], hours)
    centres_km = positions_km(by_hour[:, 1], by_hour[:, 2])
    *axes_km, radius_km = (
        np.interp(tried, by_hour[:, 0], one) for one in (*centres_km.T, by_hour[:, 3])
    )
    centres = zip(*latitude_longitude_deg(np.column_stack(axes_km)), strict=True)
    distance_km = np.array([new.distance_km(*centre) for centre in centres])
    beyond_km = reach_km(HOUR_S * max(hours - by_hour[-1, 0], 0))
    return float(distance_km.min()) if (distance_km - radius_km).min() <= beyond_km else None


def _drifted(earlier: Sighting, later: Sighting, gap_km: float) -> bool:
    if later.firm:
        return False
    if later.volcano is not None and not later.guessed:
        # It may be a new eruption, unless the earlier plume can account for all of it.
        heavier = later.mass_kt > MOST_THICKENING * earlier.mass_kt and not earlier.cut_off
        return not heavier and later.peak_du <= MOST_THICKENING * earlier.peak_du
    return gap_km <= 2 * NEAR_KM or later.mass_kt <= MOST_GROWTH * earlier.mass_kt


def _is_its_veil(plume: Sighting, cloud: Sighting) -> bool:
    """Whether a cloud is the older SO2 that a plume was parted from, in any granule."""
    heavier = cloud.mass_kt > MOST_THICKENING * plume.mass_kt
    return plume.in_veil and cloud.volcano is None and (heavier or cloud.granule == plume.granule)


def so2_link(earlier: Sighting, later: Sighting, old: Ground, new: Ground) -> Link | None:
    """The link between two plumes of SO2, which lie at `old` and `new`."""
    if _is_its_veil(earlier, later) or _is_its_veil(later, earlier):
        return None
    elapsed_s, gap_km = later.time_s - earlier.time_s, old.gap_km(new)
    at_once = elapsed_s <= SAME_MOMENT_S
    overlap = old.overlap(new) if at_once and gap_km == 0 else 0.0
    if _same_cloud(earlier, later, gap_km, overlap):
        kind = LinkKind.SAME_CLOUD
    elif not (earlier.alerting and later.alerting):
        return None
    elif _same_source(earlier, later):
        kind = LinkKind.SAME_SOURCE
    elif at_once and gap_km <= NEAR_KM and None in (earlier.volcano, later.volcano):
        kind = LinkKind.NEAR
    elif (
        _drifted(earlier, later, gap_km)
        and (miss_km := _miss_km(earlier, elapsed_s, new, gap_km)) is not None
    ):
        kind, gap_km = LinkKind.DRIFT, miss_km
    elif earlier.volcano is None and later.volcano in earlier.sources and gap_km <= NEAR_KM:
        kind = LinkKind.NEAR  # the first view was too poor to name the volcano that it suggested
    else:
        return None
    hours = elapsed_s / HOUR_S
    return Link(kind, gap_km / DRIFT_KM_PER_HOUR + hours / 4 - overlap, earlier.id, later.id)


def vent_link(earlier: Sighting, later: Sighting) -> Link | None:
    """The link between two alerts of one volcano, when either is of aerosol without SO2."""
    if not (earlier.alerting and later.alerting and _same_source(earlier, later)):
        return None
    hours = (later.time_s - earlier.time_s) / HOUR_S
    return Link(LinkKind.SAME_SOURCE, hours / 4, earlier.id, later.id)


def ash_link(
    plume: Sighting, cloud: Sighting, gap_km: float, dust_gap_km: Callable[[], float]
) -> Link | None:
    """The link from a plume with ash to a later cloud of aerosol without SO2.

    `dust_gap_km` gives the gap from the cloud to the aerosol that lay outside the plume in the
    plume's own granule. If that is no further, the cloud is more likely that dust or smoke.
    """
    hours = (cloud.time_s - plume.time_s) / HOUR_S
    follows = (
        plume.ash
        and ASH_HOURS[0] <= hours <= ASH_HOURS[1]
        and gap_km <= min(ASH_DRIFT_KM_PER_HOUR * hours, FURTHEST_ASH_KM)
        and cloud.area_km2 <= MOST_ASH_SPREADING * plume.area_km2
        and gap_km < dust_gap_km()
    )
    cost = gap_km / ASH_DRIFT_KM_PER_HOUR + hours / 4
    return Link(LinkKind.ASH, cost, plume.id, cloud.id) if follows else None
