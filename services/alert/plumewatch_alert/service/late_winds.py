"""The winds for a granule, and deciding on it again when more of them arrive."""

import logging
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import UTC, datetime

import xarray as xr

from plumewatch_alert.index.alert_index import AlertFilter, AlertIndex
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.processing import consider
from plumewatch_alert.transport.forecast import FURTHEST_HOURS
from plumewatch_alert.transport.origin import OLDEST_HOURS
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.stored_products import opened_product
from plumewatch_shared.model.products import PRODUCTS
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.pipeline.stored_winds import StoredWinds, WindLibrary
from plumewatch_shared.store.base import MissingObjectError

_BEFORE_S, _AFTER_S = 3600 * OLDEST_HOURS, 3600 * FURTHEST_HOURS
_log = logging.getLogger(__name__)


class WindUpdates:
    """Decides on granules with the winds that are there, and never waits for any."""

    def __init__(self, index: AlertIndex, library: WindLibrary) -> None:
        self._index, self._library = index, library
        self._deciding = threading.RLock()  # so that an old version never follows a newer one
        self._listed: set[StoredWinds] = set()
        self._applied: set[StoredWinds] = set()

    def _entries(self, start: datetime | None) -> list[StoredWinds]:
        if not start:
            return []
        return self._library.between(start.timestamp() - _BEFORE_S, start.timestamp() + _AFTER_S)

    def _sources(self, start: datetime | None) -> list[WindSource]:
        """The files for a granule. If they cannot be had now, `catch_up` brings them later."""
        try:
            return self._library.sources(self._entries(start))
        except (OSError, MissingObjectError) as error:
            _log.warning("going ahead without winds: %s", error)
            self._applied = set()
            return []

    def decide(
        self, location: str, products: Mapping[str, xr.Dataset], start: datetime | None
    ) -> list[Alert]:
        """As `consider`, for a granule that starts at `start`."""
        with self._deciding:
            return consider(self._index, location, products, self._sources(start))

    def _decide_again(self, granule_id: str) -> bool:
        with self._deciding, ExitStack() as held:
            if not (granule := self._index.granule(granule_id)):
                return False
            if {one.id for one in self._entries(granule.start)} <= {*granule.winds}:
                return False
            keys = {
                name: f"{granule.location}/{PRODUCTS[name].file_name}" for name in granule.products
            }
            try:
                store = self._index.store
                products = {
                    name: held.enter_context(opened_product(store, key))
                    for name, key in keys.items()
                }
                self.decide(granule.location, products, granule.start)
            except (MissingObjectError, InputError) as error:
                _log.warning("granule %s keeps its earlier winds: %s", granule_id, error)
                return False
            return True

    def catch_up(self, stop: threading.Event) -> bool:
        """Bring new winds to the alerts of their times, newest first. Gives whether any changed.

        It acts once no file has arrived since the call before, so a model's run counts as one.
        """
        before, self._listed = self._listed, set(self._library.entries())
        if before != self._listed or not (new := self._listed - self._applied):
            return False
        first_s, last_s = min(one.start_s for one in new), max(one.end_s for one in new)
        start = datetime.fromtimestamp(first_s - _AFTER_S, UTC)
        end = datetime.fromtimestamp(last_s + _BEFORE_S, UTC)
        alerts, changed = self._index.alerts(AlertFilter(start, end)), False
        self._applied = self._listed
        try:
            for granule_id in dict.fromkeys(alert.granule for alert in reversed(alerts)):
                changed |= not stop.is_set() and self._decide_again(granule_id)
        except OSError:
            self._applied = set()
            raise
        return changed
