"""The archive of a running system or of ``plumewatch run``, for a command to use."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, cast

from plumewatch_alert.archive.archive import Archive
from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.index.database import is_current
from plumewatch_alert.index.journal import RUN_ALERTS
from plumewatch_alert.index.queries import Queries
from plumewatch_shared.errors import InputError
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import Store
from plumewatch_shared.store.folder import FolderStore
from plumewatch_shared.store.opening import index_path, open_store


class _Unwritten:
    """A store whose writes are dropped: only the alert service may change its journal."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def __getattr__(self, name: str) -> Any:
        writes = name in ("put", "put_file", "delete")
        return (lambda *_: None) if writes else getattr(self._store, name)


def _read_index(path: Path) -> sqlite3.Connection | None:
    try:
        database = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
    except sqlite3.Error:
        return None
    database.row_factory = sqlite3.Row
    with suppress(sqlite3.Error):
        if is_current(database):
            return database
    database.close()
    return None


@contextmanager
def open_archive(settings: Settings, out: Path | None, data: Path | None) -> Iterator[Archive]:
    """The output folder `out`; or else the running system, whose index is only read."""
    store: Store
    if out is not None:
        store, database = FolderStore(out), None
        if not store.exists(RUN_ALERTS):
            cause = "not the output folder of `plumewatch run`; for a running system use --data DIR"
            raise InputError(cause, str(out))
    else:
        store = open_store(settings, data)
        if isinstance(store, FolderStore) and not store.root.is_dir():
            cause = "no store is there; give the output folder of `plumewatch run`, or --data DIR"
            raise InputError(cause, str(store.root.parent))
        database = _read_index(index_path(settings, data))
    if database is not None:
        with closing(database):
            yield Archive(store, Queries(database, threading.RLock()), settings)
    else:
        with closing(AlertIndex(cast(Store, _Unwritten(store)), None, settings)) as alert_index:
            yield Archive(store, alert_index, settings)
