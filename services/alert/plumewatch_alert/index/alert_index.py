"""Where finished products become alerts and events."""

import threading
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.events.new_actions import new_action
from plumewatch_alert.index.database import connect, is_current, set_aside_if_damaged, transaction
from plumewatch_alert.index.granule_files import GranuleFiles
from plumewatch_alert.index.journal import GranuleEntry, Journal
from plumewatch_alert.index.queries import AlertFilter, Queries
from plumewatch_alert.index.tracker import Tracker
from plumewatch_alert.model.actions import ActionRequest
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.events import EventRecord
from plumewatch_alert.model.findings import Findings, GranuleRecord
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import Store

__all__ = ["AlertFilter", "AlertIndex", "GranuleRecord"]


class AlertIndex(Queries):
    """Decides on granules, and answers for all that it has decided. Safe to use from threads.

    The index is at `index_path`, or in memory if that is None. One that is missing, damaged or of
    another format is rebuilt from the store; `left_out` is then what `rebuild` returned.
    `on_event` is called at least once with every new state of an event, one call at a time;
    a long event's overpasses are then abridged.
    """

    def __init__(
        self,
        store: Store,
        index_path: Path | None,
        settings: Settings,
        on_event: Callable[[EventRecord], object] | None = None,
    ) -> None:
        catalogue_of(settings.alert)  # a bad file is refused now, and not at the first eruption
        self.store, self.settings, self._on_event = store, settings.alert, on_event
        self._writing, self.files = threading.RLock(), GranuleFiles(store, self)
        if index_path:
            set_aside_if_damaged(index_path)
        self._writer = connect(index_path)
        self._tracker = Tracker(self._writer, settings.alert)
        if index_path is None:
            super().__init__(self._writer, self._writing)
        else:  # with its own connection, a reader does not wait for the writer
            super().__init__(connect(index_path), threading.RLock())
        try:
            self.left_out = None if is_current(self._writer) else self.rebuild()
        except BaseException:
            self.close()
            raise

    def record(self, findings: Findings) -> list[Alert]:
        """Journal and index what a granule shows, tell of it, and return the granule's alerts.

        It is safe to repeat, and a later call for the same granule replaces the earlier.
        """
        entry = GranuleEntry(**dict(findings), received=datetime.now(UTC).replace(microsecond=0))
        journal = Journal(self.store)
        with self._writing:
            with transaction(self._writer):
                touched = self._tracker.add(entry)
                journal.write_granule(entry)
                for record in touched:
                    journal.write_event(self._tracker.entry_of(record))
            self._announce()
            return self.alerts(AlertFilter(granule=findings.granule.id))

    def act(self, event_id: str, request: ActionRequest) -> EventRecord | None:
        """Journal an operator's action, apply it and announce it. None for an unknown event.

        One that cannot be taken raises `InputError`.
        """
        journal = Journal(self.store)
        with self._writing:
            if (record := self.event(event_id)) is None:
                return None
            volcanoes = catalogue_of(self.settings).volcanoes
            action = new_action(request, record, volcanoes, datetime.now(UTC))
            with transaction(self._writer):
                for touched in self._tracker.act(action):
                    journal.write_event(self._tracker.entry_of(touched))
                journal.write_action(action)
            self._announce()
            return self.event(record.id)

    def _announce(self) -> None:
        """Hand on each changed event, those of a call that failed half-way included."""
        query = "SELECT id, record FROM events WHERE unannounced ORDER BY importance DESC"
        for event_id, text in self._writer.execute(query).fetchall():
            if self._on_event:
                self._on_event(EventRecord.model_validate_json(text))
            with transaction(self._writer):
                self._writer.execute("UPDATE events SET unannounced = 0 WHERE id = ?", (event_id,))

    def rebuild(self) -> list[str]:
        """Remake the index from the store, and tell nobody. Returns the keys that were unreadable.

        The store may also be the output folder of ``plumewatch run``, which is left as it is.
        """
        journal = Journal(self.store)
        with self._writing, transaction(self._writer):
            changed = self._tracker.rebuild(journal.granules(), journal.events(), journal.actions())
            if not journal.is_of_run():
                for record in changed:
                    journal.write_event(self._tracker.entry_of(record))
        return journal.unreadable

    def close(self) -> None:
        """Close the index."""
        with self._writing, self._reading:
            self._reader.close()
            self._writer.close()
