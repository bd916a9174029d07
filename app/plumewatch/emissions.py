"""What ``plumewatch emissions`` does: finding the products and the winds, and saying the result."""

from argparse import Namespace
from collections import Counter
from contextlib import ExitStack, closing

from plumewatch import inputs
from plumewatch.batch.winds import opened_winds, remembered
from plumewatch.wording import printable
from plumewatch_alert.archive.emissions import EmissionRecord, WindsFor
from plumewatch_alert.archive.opening import open_archive
from plumewatch_alert.archive.periods import Period
from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.catalogue.names import find_volcano
from plumewatch_alert.model.winds import Emissions
from plumewatch_shared.errors import InputError
from plumewatch_shared.pipeline.stored_winds import WindLibrary
from plumewatch_shared.settings.loading import load_settings
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import Store

MOST_DAYS = 366 * 40


def _winds_for(arguments: Namespace, settings: Settings, store: Store, held: ExitStack) -> WindsFor:
    paths = inputs.expand(arguments.winds) or (arguments.results and remembered(arguments.results))
    if not paths:
        return held.enter_context(closing(WindLibrary(store))).files_between
    sources = opened_winds(paths, settings.ingest, held)
    return lambda *_: sources


def emissions_of(arguments: Namespace) -> Emissions:
    """The days that the flags name; by default from the first overpass to the last."""
    settings = load_settings(arguments.config)
    volcano = find_volcano(catalogue_of(settings.alert).volcanoes, arguments.volcano)
    period = Period.between(arguments.start, arguments.end)
    with open_archive(settings, arguments.results, arguments.data) as archive, ExitStack() as held:
        winds_for = _winds_for(arguments, settings, archive.store, held)
        record = EmissionRecord(archive.store, archive.alert_index, winds_for)
        granules = record.granules(volcano, arguments.instrument)
        if not (days := [one.start.date() for one in granules if one.start]):
            raise InputError(f"no granule there comes near {volcano.name}")
        first = period.first if arguments.start else min(days[0], period.last)
        last = period.last if arguments.end else max(days[-1], first)
        if (last - first).days > MOST_DAYS:
            raise InputError("the period is longer than 40 years; give --start and --end")
        return record.days(volcano, granules, first, last)


def summary(emissions: Emissions) -> str:
    """One line on how many days have which result."""
    count = Counter(day.status for day in emissions.days)
    rates = sum(day.flux_t_per_day is not None for day in emissions.days)
    windless = all(day.wind_speed_m_s is None for day in emissions.days)
    return printable(
        f"{emissions.volcano}, by day: {count['measured']} measured ({rates} with a rate), "
        f"{count['upper_limit']} with an upper limit, {count['unobserved']} unobserved."
        + (" No winds were used, so there are masses alone." if windless else "")
    )
