"""The winds for a granule, and deciding on it again when more of them arrive."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

from plumewatch_alert.index.alert_index import AlertFilter, AlertIndex
from plumewatch_alert.processing import publish
from plumewatch_alert.service.examiner import Examiner
from plumewatch_alert.transport.forecast import FURTHEST_HOURS
from plumewatch_alert.transport.origin import OLDEST_HOURS
from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.pipeline.stored_winds import StoredWinds, WindLibrary
from plumewatch_shared.store.base import MissingObjectError

_BEFORE_S, _AFTER_S = 3600 * OLDEST_HOURS, 3600 * FURTHEST_HOURS
_log = logging.getLogger(__name__)


class WindUpdates:
    """Decides on granules with the winds that are there, and never waits for any."""

    def __init__(self, index: AlertIndex, library: WindLibrary, examiner: Examiner) -> None:
        self._index, self._library, self._examiner = index, library, examiner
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

    @contextmanager
    def deciding(self, start: datetime | None) -> Iterator[list[WindSource]]:
        """The winds for a granule that starts at `start`. No other is decided on meanwhile."""
        with self._deciding:
            yield self._sources(start)

    def _decide_again(self, granule_id: str) -> bool:
        with self._deciding:
            if not (granule := self._index.granule(granule_id)):
                return False
            if {one.id for one in self._entries(granule.start)} <= {*granule.winds}:
                return False
            try:
                examination = self._examiner.examine_again(granule, self._sources(granule.start))
            except (PlumewatchError, ChildProcessError) as error:
                _log.warning("granule %s keeps its earlier winds: %s", granule_id, error)
                return False
            publish(self._index, examination, self._examiner.draw)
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
