"""Whether a plume is what its volcano has lately been giving off every day."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

from plumewatch_alert.events.sighting import DAY_S, Sighting
from plumewatch_shared.settings.alert import AlertSettings

RECENT_DAYS = 14
FEWEST_DAYS = 4
LONGEST_PAUSE_DAYS = 5
RISE_KM = 4.0  # twice the error of a retrieved height


@dataclass(frozen=True)
class Level:
    """A volcano's recent level, and whether one plume keeps within it."""

    days: int
    usual_kt: float
    limit_kt: float
    routine: bool


def recent_level(
    sighting: Sighting, history: Iterable[Sighting], settings: AlertSettings
) -> Level | None:
    """The level of the days before a sighting's own; None if its volcano was not degassing.

    `history` holds the sightings that name the same volcano. Each day counts with its heaviest.
    """
    today = sighting.time_s // DAY_S
    by_day: dict[float, list[Sighting]] = {}
    for other in history:
        if 0 < (age := today - other.time_s // DAY_S) <= RECENT_DAYS:
            by_day.setdefault(age, []).append(other)
    if len(by_day) < FEWEST_DAYS or min(by_day) > LONGEST_PAUSE_DAYS:
        return None
    days = by_day.values()
    usual_kt = median(max(other.mass_kt for other in day) for day in days)
    if usual_kt > settings.degassing_most_kt:
        return None  # a long eruption never becomes routine
    limit_kt = min(settings.degassing_factor * usual_kt, settings.degassing_most_kt)
    ash_is_usual = sum(any(other.ash for other in day) for day in days) >= len(days) / 2
    heights_km = [s.measured_height_km for day in days for s in day if s.measured_height_km]
    usual_km = median(heights_km) if len(heights_km) >= FEWEST_DAYS else sighting.vent_km or 0.0
    routine = (
        0 < sighting.mass_kt <= limit_kt
        and not sighting.guessed  # it may be another volcano's eruption
        and (ash_is_usual or not sighting.ash)
        and (sighting.measured_height_km or 0.0) <= max(usual_km, 0.0) + RISE_KM
    )
    return Level(len(days), usual_kt, limit_kt, routine)
