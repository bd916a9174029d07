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
from typing import Any, Literal

import numpy as np
import xarray as xr

from plumewatch_alert.archive.grid import Grid, Window
from plumewatch_alert.archive.gridded import gridded_dataset, totals
from plumewatch_alert.archive.periods import ALWAYS, DAY, Period
from plumewatch_alert.archive.regions import REGIONS, Region, bounds_words, find_region
from plumewatch_alert.archive.retention import Retention
from plumewatch_alert.archive.selection import NothingThereError, alike, sensor_days
from plumewatch_alert.archive.series import SeriesRow, series_row
from plumewatch_alert.archive.shelf import ProductsGoneError, Shelf
from plumewatch_alert.archive.sums import Sums, clearest_classes
from plumewatch_alert.detection.boxes import BOX_DEG
from plumewatch_alert.findings import GranuleRecord
from plumewatch_alert.index.queries import Queries
from plumewatch_shared.errors import InputError
from plumewatch_shared.settings.archive import Bounds
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import Store

Layer = Literal["so2", "aerosol"]
Box = tuple[int, int]  # the west and south sides of a 5 degree box

SWEEP_EVERY_S = 3600.0  # in between, only the newest days are looked at
RECENT = 2 * DAY
CLOSE_UP_DEG = 0.05
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choice:
    """Which data to take. See `selection.alike` for what None means."""

    instrument: str | None = None
    simulated: bool | None = None
    max_cloud_fraction: float | None = None

    def __post_init__(self) -> None:
        clearest_classes(self.max_cloud_fraction)


def _box_bounds(box: Box) -> Bounds:
    return box[0], box[1], box[0] + BOX_DEG, box[1] + BOX_DEG


class Keeper:
    """Safe to use from several threads. A request that cannot be met raises `InputError`."""

    def __init__(self, store: Store, desk: Queries, settings: Settings) -> None:
        self.store, self.desk, self._settings = store, desk, settings.archive
        self.shelf = Shelf(store, Grid.of(*settings.archive.grid_deg))
        self._working = threading.RLock()  # one day's sums in memory at a time
        self._swept_s, self._prepared = -np.inf, set[str]()
        self._drawn = lru_cache(maxsize=32)(self._draw)

    @property
    def regions(self) -> dict[str, Bounds]:
        """The named regions, the operator's included."""
        return REGIONS | self._settings.regions

    def maintain(self, stop: threading.Event | None = None) -> None:
        """Grid what is new, and once an hour remove what has expired. `stop` ends it early."""
        stop = stop or threading.Event()
        sweep = time.monotonic() - self._swept_s >= SWEEP_EVERY_S
        newest = max(self.desk.newest_data().values(), default=datetime.now(UTC))
        newest = min(newest, datetime.now(UTC))
        period = ALWAYS if sweep else Period(newest.date() - RECENT, ALWAYS.last)
        for day, granules in reversed(sensor_days(self.desk.granules(*period.span), period)):
            if stop.is_set():
                return
            self._prepare(day, granules, stop)
        if sweep:
            self._swept_s = time.monotonic()
            if removed := sum(1 for _ in self.prune(stop=stop)):
                _log.info("removed %d expired objects", removed)

    def _prepare(self, day: date, granules: Sequence[GranuleRecord], stop: threading.Event) -> None:
        key = self.shelf.day_key(day, granules)
        if key in self._prepared or self.store.exists(key):
            return
        try:
            for granule in granules:
                if stop.is_set():
                    return
                with self._working, suppress(InputError):  # `day_sums` reports it
                    if not self.store.exists(self.shelf.granule_key(granule)):
                        self.shelf.granule_sums(granule)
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
        stop: threading.Event | None = None,
    ) -> Iterator[str]:
        """Remove what has expired, giving each key as it goes."""
        retention = Retention(self.store, self.desk, self._settings, now or datetime.now(UTC))
        for key in retention.expired(self.shelf):
            if stop and stop.is_set():
                return
            if not dry_run:
                self.store.delete(key)
            yield key

    def _day_sums(self, day: date, granules: Sequence[GranuleRecord]) -> tuple[Sums, list[str]]:
        with self._working:
            return self.shelf.day_sums(day, granules)

    def granules(self, period: Period, choice: Choice) -> list[GranuleRecord]:
        """The granules that a grid of this period is made of."""
        found = self.desk.granules(*period.span, choice.instrument)
        return alike([granule for granule in found if granule.start], choice.simulated, period)

    def _dataset(
        self,
        period: Period,
        choice: Choice,
        region: Region,
        window: Window,
        close_up: bool = False,
    ) -> xr.Dataset:
        granules, unreadable = self.granules(period, choice), set[str]()

        def parts() -> Iterator[Sums]:
            for day, group in sensor_days(granules, period):
                if close_up:
                    yield from self._close_ups(day, group, window, unreadable)
                else:
                    sums, left_out = self._day_sums(day, group)
                    unreadable.update(left_out)
                    yield sums.on(window.grid)

        total = totals(parts(), window, choice.max_cloud_fraction)
        attributes: dict[str, Any] = {
            "instrument": ", ".join(sorted({granule.instrument for granule in granules})),
            "simulated": np.int8(granules[0].simulated),
            "region": region.name,
            "granules": np.int32(len(granules) - len(unreadable)),
            "unreadable_granules": np.int32(len(unreadable)),
        }
        if choice.max_cloud_fraction is not None:
            attributes["max_cloud_fraction"] = choice.max_cloud_fraction
        return gridded_dataset(total, window, period, attributes)

    def _close_ups(
        self, day: date, granules: Sequence[GranuleRecord], window: Window, unreadable: set[str]
    ) -> Iterator[Sums]:
        """From the pixels while they are kept, and afterwards from the sums."""
        near = self.desk.granules(*Period(day, day).span, box=window.bounds_deg)
        for granule in (granule for granule in granules if granule in near):
            try:
                try:
                    yield self.shelf.close_up(day, granule, window)
                except ProductsGoneError:
                    yield self.shelf.granule_sums(granule).of_day(day).on(window.grid, window)
            except InputError as error:
                self.shelf.leave_out(granule, error)
                unreadable.add(granule.id)

    def grid(
        self, period: Period, choice: Choice, region: str = "world", cells: Grid | None = None
    ) -> xr.Dataset:
        """The area-weighted means of a day or a month, on the archive's grid or on `cells`."""
        place = find_region(region, self._settings.regions)
        return self._dataset(
            period, choice, place, (cells or self.shelf.grid).window(*place.bounds)
        )

    def box_alerts(self, period: Period, choice: Choice) -> Counter[Box]:
        """How many granules alerted each 5 degree box. A granule counts on the day it starts."""
        ids = {granule.id for granule in self.granules(period, choice)}
        said = (box["properties"] for box in self.desk.boxes(*period.span))
        return Counter((each["west"], each["south"]) for each in said if each["granule"] in ids)

    def _box_dataset(self, day: date, choice: Choice, box: Box) -> xr.Dataset:
        if box not in self.box_alerts(Period(day, day), choice):
            raise NothingThereError(f"the box at west {box[0]}, south {box[1]} had no alert")
        west, south, east, north = bounds = _box_bounds(box)
        stretch = min(round(1 / np.cos(np.radians(south + BOX_DEG / 2))), 6)
        aside_deg = BOX_DEG * stretch * 1.5
        window = Grid.of(CLOSE_UP_DEG, CLOSE_UP_DEG * stretch).window(
            (west - aside_deg + 180) % 360 - 180,
            max(south - BOX_DEG, -90),
            (east + aside_deg + 180) % 360 - 180,
            min(north + BOX_DEG, 90),
        )
        region = Region(f"box {bounds_words(bounds)}", bounds)
        return self._dataset(Period(day, day), choice, region, window, close_up=True)

    def _draw(
        self, _changes: int, period: Period, choice: Choice, layer: Layer, place: str | Box
    ) -> bytes:
        from plumewatch_alert.archive.maps import map_png  # matplotlib is slow to import

        if not isinstance(place, str):
            grid = self._box_dataset(period.first, choice, place)
            return map_png(grid, layer, [_box_bounds(place)])
        boxes = self.box_alerts(period, choice) if period.first == period.last else ()
        return map_png(self.grid(period, choice, place), layer, [*map(_box_bounds, boxes)])

    def map(self, period: Period, choice: Choice, layer: Layer, place: str | Box) -> bytes:
        """A PNG of a region, or of a box that alerted on the period's one day."""
        if not isinstance(place, str) and period.first != period.last:
            raise InputError("boxes are alerted by the day; give a day, not a month")
        with self._working:
            return self._drawn(self.desk.changes(), period, choice, layer, place)

    def series(self, period: Period, choice: Choice, region: str) -> list[SeriesRow]:
        """A row for each day and instrument that has data, whether or not it saw the region."""
        window = self.shelf.grid.window(*find_region(region, self._settings.regions).bounds)
        found = self.desk.granules(*period.span, choice.instrument)
        wanted = [granule for granule in found if choice.simulated in (None, granule.simulated)]
        rows = []
        for day, group in sensor_days(wanted, period):
            sums, unreadable = self._day_sums(day, group)
            total = sums.within(window, choice.max_cloud_fraction)
            rows.append(series_row(day, group[0], total, window, len(unreadable)))
        return rows
