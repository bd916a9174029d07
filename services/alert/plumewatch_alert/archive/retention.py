"""Removing what is old: inputs, level-2 netCDF files and saved background, and nothing else.

What may go is listed here by name. So alerts, pictures, gridded sums, records, journals and
whatever a later version adds to the store all stay.
"""

import logging
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import cache

from plumewatch_alert.archive.sum_store import PartialSumStore
from plumewatch_alert.index.queries import AlertFilter, Queries
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.daily_reflectance import update_stored_means
from plumewatch_shared.pipeline import state_keys
from plumewatch_shared.pipeline.feed_status import DOWNLOADED_FOLDER
from plumewatch_shared.pipeline.job_store import JobStore, input_key
from plumewatch_shared.pipeline.records import Attempt, Manifest, Outcome
from plumewatch_shared.settings.archive import ArchiveSettings
from plumewatch_shared.store.base import Store

_INPUT = re.compile(r"inputs/(?P<granule>[0-9a-f]{16})")
_PRODUCT = re.compile(r"products/(?P<granule>[0-9a-f]{16})/\w+/(so2|aai|iasi)\.nc")
_BACKGROUND = re.compile(rf"{state_keys.ROOT}/[^/]+/[^/]+/\w+-(?P<granule>[0-9a-f]{{16}})/[^/]+")
_log = logging.getLogger(__name__)


class Retention:
    """One pass over the store of a running system.

    Age counts from the end of a granule's processing, not from its measurement, so an old
    eruption that is replayed today is new. Nothing of an unfinished granule expires, nor of a
    failed one until it is cleared.
    """

    def __init__(self, store: Store, index: Queries, settings: ArchiveSettings, now: datetime):
        self._store, self._index, self._settings, self._now = store, index, settings, now
        self._job_store = JobStore(store)

    def _older(self, granule_id: str, days: float | None) -> bool:
        if days is None:
            return False
        try:
            ticket = self._job_store.latest(granule_id)
            outcome = self._job_store.read(ticket, Outcome) if ticket else None
        except ValueError:
            _log.warning("granule %s is kept, because its records cannot be read", granule_id)
            return False
        if outcome is None or (outcome.error and self._job_store.awaits_a_person(granule_id)):
            return False
        return self._now - outcome.time > timedelta(days=days)

    def _by_granule(self, folder: str, pattern: re.Pattern[str]) -> dict[str, list[str]]:
        keys: dict[str, list[str]] = {}
        for key in self._store.keys(folder):
            if match := pattern.fullmatch(key):
                keys.setdefault(match["granule"], []).append(key)
        return keys

    def _inputs(self) -> Iterator[str]:
        for granule_id, keys in self._by_granule("inputs/", _INPUT).items():
            if self._older(granule_id, self._settings.keep_inputs_days):
                yield from keys

    def _downloads(self) -> Iterator[str]:
        """The mark goes last. `_inputs` has named those that it lets go."""
        for mark in self._store.keys(DOWNLOADED_FOLDER):
            granule_id = mark.removeprefix(DOWNLOADED_FOLDER)
            if self._older(granule_id, self._settings.keep_downloads_days):
                named = self._older(granule_id, self._settings.keep_inputs_days)
                if not named and self._store.exists(input_key(granule_id)):
                    yield input_key(granule_id)
                yield mark

    def _products(self, sum_store: PartialSumStore) -> Iterator[str]:
        quiet_days = self._settings.keep_products_days
        save_daily_reflectances = cache(lambda: update_stored_means(self._store))
        for granule_id, keys in self._by_granule("products/", _PRODUCT).items():
            alerted = self._index.alert_count(AlertFilter(granule=granule_id))
            days = self._settings.keep_alerted_products_days if alerted else quiet_days
            if not self._older(granule_id, days) or not (record := self._index.granule(granule_id)):
                continue
            try:
                sum_store.granule_sums(record)
            except InputError as error:
                _log.warning("kept, because it cannot be gridded: %s", error)
            if sum_store.is_saved(record):
                save_daily_reflectances()  # which the aerosol index's degradation is fitted to
                yield from keys

    def _pinned_background(self) -> set[str]:
        """What an attempt that is under way, or may be retried, reads."""
        attempts: list[Attempt | None] = list(self._job_store.unfinished())
        attempts += map(self._job_store.latest, self._job_store.failed())
        manifests = (
            self._job_store.read(Attempt(granule=attempt.granule, attempt=number), Manifest)
            for attempt in filter(None, attempts)
            for number in range(1, attempt.attempt + 1)
        )
        return {
            key for each in filter(None, manifests) for plan in each.blocks for key in plan.read
        }

    def _background(self) -> Iterator[str]:
        pinned = cache(self._pinned_background)
        for granule_id, keys in self._by_granule(f"{state_keys.ROOT}/", _BACKGROUND).items():
            if self._older(granule_id, self._settings.keep_background_days):
                yield from (key for key in keys if key not in pinned())

    def expired(self, sum_store: PartialSumStore) -> Iterator[str]:
        """The keys that may go. A product is named only once its sums are safe on `sum_store`."""
        if self._settings.keep_inputs_days:
            yield from self._inputs()
        yield from self._downloads()
        if self._settings.keep_products_days or self._settings.keep_alerted_products_days:
            yield from self._products(sum_store)
        if self._settings.keep_background_days:
            yield from self._background()
