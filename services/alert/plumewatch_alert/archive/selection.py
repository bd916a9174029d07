"""Which granules go into a grid, a series or an export."""

from collections.abc import Sequence
from datetime import date

from plumewatch_alert.archive.periods import Period
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.products import is_infrared


class NothingThereError(InputError):
    """The request is sound, but the archive has nothing for it."""


def alike(
    granules: Sequence[GranuleRecord], simulated: bool | None, period: Period
) -> list[GranuleRecord]:
    """Granules that may be averaged together; there is at least one.

    Simulations never mix with measurements, nor the infrared, which is blind to low plumes, with
    the ultraviolet. Where there is a choice, measurements and the ultraviolet are taken.
    """
    chosen = [granule for granule in granules if simulated in (None, granule.simulated)]
    chosen = [granule for granule in chosen if not granule.simulated] or chosen
    if not chosen:
        raise NothingThereError(f"there is no such data in {period}")
    return [granule for granule in chosen if not is_infrared(granule.products)] or chosen


def sensor_days(
    granules: Sequence[GranuleRecord], period: Period
) -> list[tuple[date, list[GranuleRecord]]]:
    """Each instrument's granules on each day, in order. One across midnight is in both days."""
    groups: dict[tuple[date, str, bool], list[GranuleRecord]] = {}
    for granule in granules:
        if granule.start and granule.end:
            first, last = granule.start.date(), granule.end.date()
            # A wrong time stamp must not make a granule part of every day between.
            for day in {first, last} if (last - first).days > 2 else Period(first, last).days:
                if period.first <= day <= period.last:
                    key = (day, granule.instrument, granule.simulated)
                    groups.setdefault(key, []).append(granule)
    return [(key[0], groups[key]) for key in sorted(groups)]
