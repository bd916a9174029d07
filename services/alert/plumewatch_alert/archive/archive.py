"""The archive: grids, maps and time series of all that the index knows, and retention."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Literal

import numpy as np
import xarray as xr

from plumewatch_alert.archive.gridded import Means
from plumewatch_alert.archive.periods import ALWAYS, DAY, Period
from plumewatch_alert.archive.regions import (
    REGIONS,
    Box,
    bounds_words,
    box_bounds,
    close_up_window,
    find_region,
    fine_window,
)
from plumewatch_alert.archive.retention import Retention
from plumewatch_alert.archive.selection import NothingThereError, alike, sensor_days
from plumewatch_alert.archive.series import SeriesRow, series_row
from plumewatch_alert.archive.sum_store import PartialSumStore
from plumewatch_alert.archive.sums import Sums, clearest_classes
from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.events.repeats import preferred_to
from plumewatch_alert.geo.grid import Grid, Window
from plumewatch_alert.index.queries import Queries
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_shared.errors import InputError
from plumewatch_shared.settings.archive import Bounds
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import Store

Layer = Literal["so2", "aerosol", "slant"]

SWEEP_EVERY_S = 3600.0  # in between, only the newest days are looked at
RECENT = 2 * DAY
_NEVER = threading.Event()
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choice:
    """Which data to take. See `selection.alike` for what None means."""

    instrument: str | None = None
    simulated: bool | None = None
    max_cloud_fraction: float | None = None

    def __post_init__(self) -> None:
        clearest_classes(self.max_cloud_fraction)


class Archive:
    """Safe to use from several threads. A request that cannot be met raises `InputError`."""

    def __init__(self, store: Store, alert_index: Queries, settings: Settings) -> None:
        self.store, self.alert_index, self._settings = store, alert_index, settings.archive
        self._alert = settings.alert
        self.sum_store = PartialSumStore(store, Grid.of(*settings.archive.grid_deg))
        self._working = threading.RLock()  # one day's sums in memory at a time
        self._swept_s, self._prepared = -np.inf, set[str]()
        self._drawn = lru_cache(maxsize=32)(self._draw)

    @property
    def regions(self) -> dict[str, Bounds]:
        """The named regions, the operator's included."""
        return REGIONS | self._settings.regions

    def maintain(self, stop: threading.Event = _NEVER) -> None:
        """Grid what is new, and once an hour remove what has expired. `stop` ends it early."""
        sweep = time.monotonic() - self._swept_s >= SWEEP_EVERY_S
        newest = max(self.alert_index.newest_data().values(), default=datetime.now(UTC))
        newest = min(newest, datetime.now(UTC))
        period = ALWAYS if sweep else Period(newest.date() - RECENT, ALWAYS.last)
        for day, granules in reversed(sensor_days(self.alert_index.granules(*period.span), period)):
            if stop.is_set():
                return
            self._prepare(day, granules, stop)
        if sweep:
            self._swept_s = time.monotonic()
            if removed := sum(1 for _ in self.prune(stop=stop)):
                _log.info("removed %d expired objects", removed)

    def _prepare(self, day: date, granules: Sequence[GranuleRecord], stop: threading.Event) -> None:
        key = self.sum_store.day_key(day, granules)
        if key in self._prepared or self.store.exists(key):
            return
        try:
            for granule in granules:
                if stop.is_set():
                    return
                with self._working, suppress(InputError):  # `day_sums` reports it
                    if not self.store.exists(self.sum_store.granule_key(granule)):
                        self.sum_store.granule_sums(granule)
            self._day_sums(day, granules)
        except OSError:
            raise
        except Exception:  # one odd granule must not stop the other days, or retention
            _log.exception("the %s grid of %s could not be made", granules[0].instrument, day)
        self._prepared.add(key)

    def prune(
        self,
        *,
        dry_run: bool = False,
        now: datetime | None = None,
        stop: threading.Event = _NEVER,
    ) -> Iterator[str]:
        """Remove what has expired, giving each key as it goes."""
        retention = Retention(
            self.store, self.alert_index, self._settings, now or datetime.now(UTC)
        )
        for key in retention.expired(self.sum_store):
            if stop.is_set():
                return
            if not dry_run:
                self.store.delete(key)
            yield key

    def _day_sums(self, day: date, granules: Sequence[GranuleRecord]) -> tuple[Sums, list[str]]:
        with self._working:
            return self.sum_store.day_sums(day, granules)

    def granules(self, period: Period, choice: Choice) -> list[GranuleRecord]:
        """The granules that a grid of this period is made of."""
        found = self.alert_index.granules(*period.span, choice.instrument)
        return alike([granule for granule in found if granule.start], choice.simulated, period)

    def grid(
        self, period: Period, choice: Choice, region: str = "world", cells: Grid | None = None
    ) -> xr.Dataset:
        """The area-weighted means of a day or a month, on the archive's grid or on `cells`."""
        place = find_region(region, self._settings.regions)
        window = (cells or self.sum_store.grid).window(*place.bounds)
        granules = self.granules(period, choice)
        means = Means(window, choice.max_cloud_fraction)
        for day, group in sensor_days(granules, period):
            means.add(*self._day_sums(day, group))
        return means.dataset(period, place.name, granules)

    def box_alerts(self, period: Period, choice: Choice) -> Counter[Box]:
        """How many passes alerted each 5 degree box. A granule counts on the day it starts."""
        granules = {granule.id: granule for granule in self.granules(period, choice)}
        alerted: dict[Box, list[GranuleRecord]] = {}
        for box in self.alert_index.boxes(*period.span):
            if box.granule in granules:
                alerted.setdefault((box.west, box.south), []).append(granules[box.granule])
        return Counter(
            box for box, found in alerted.items() for one in found if not preferred_to(one, found)
        )

    def _near(self, day: date, choice: Choice, window: Window) -> list[GranuleRecord]:
        period = Period(day, day)
        near = {one.id for one in self.alert_index.granules(*period.span, box=window.bounds_deg)}
        return [granule for granule in self.granules(period, choice) if granule.id in near]

    def _box_dataset(self, day: date, choice: Choice, box: Box) -> xr.Dataset:
        period = Period(day, day)
        if box not in self.box_alerts(period, choice):
            raise NothingThereError(f"the box at west {box[0]}, south {box[1]} had no alert")
        window = close_up_window(box)
        # Whole granules, as boxes are alerted, even if the box was passed after midnight.
        begun = [g for g in self._near(day, choice, window) if g.start and g.start.date() == day]
        means = Means(window, choice.max_cloud_fraction)
        means.add(*self.sum_store.close_up(begun, window))
        name = f"box {bounds_words(box_bounds(box))}"
        return means.dataset(period, name, self.granules(period, choice))

    def _region_dataset(
        self, period: Period, choice: Choice, region: str, fine: bool
    ) -> xr.Dataset:
        place = find_region(region, self._settings.regions)
        if not fine or period.first != period.last or not (window := fine_window(place.bounds)):
            return self.grid(period, choice, region)
        sums, unreadable = self.sum_store.close_up(self._near(period.first, choice, window), window)
        means = Means(window, choice.max_cloud_fraction)
        means.add(sums.of_day(period.first), unreadable)
        return means.dataset(period, place.name, self.granules(period, choice))

    def _draw(
        self,
        _changes: int,
        period: Period,
        choice: Choice,
        layer: Layer,
        place: str | Box,
        fine: bool,
    ) -> bytes:
        from plumewatch_alert.archive.maps import map_png  # matplotlib is slow to import

        if isinstance(place, str):
            grid = self._region_dataset(period, choice, place, fine)
            boxes = list(self.box_alerts(period, choice)) if period.first == period.last else []
        else:
            grid, boxes = self._box_dataset(period.first, choice, place), [place]
        if layer == "slant" and "so2_column" in grid and "so2_slant_column" not in grid:
            raise NothingThereError(f"the data of {period} have no slant columns")
        return map_png(grid, layer, [*map(box_bounds, boxes)], catalogue_of(self._alert).volcanoes)

    def map(
        self, period: Period, choice: Choice, layer: Layer, place: str | Box, *, fine: bool = True
    ) -> bytes:
        """A PNG of a region, or of a box that alerted on the period's one day.

        With `fine`, a day of a region is drawn from the pixels rather than the archive's cells.
        """
        if not isinstance(place, str) and period.first != period.last:
            raise InputError("boxes are alerted by the day; give a day, not a month")
        with self._working:
            return self._drawn(self.alert_index.changes(), period, choice, layer, place, fine)

    def series(self, period: Period, choice: Choice, region: str) -> list[SeriesRow]:
        """A row for each day and instrument that has data, whether or not it saw the region."""
        window = self.sum_store.grid.window(*find_region(region, self._settings.regions).bounds)
        found = self.alert_index.granules(*period.span, choice.instrument)
        wanted = [granule for granule in found if choice.simulated in (None, granule.simulated)]
        rows = []
        for day, group in sensor_days(wanted, period):
            sums, unreadable = self._day_sums(day, group)
            total = sums.within(window, choice.max_cloud_fraction)
            rows.append(series_row(day, group[0], total, window, len(unreadable)))
        return rows
