"""The files of winds that the services have taken in. Ingest adds them, and alert uses them."""

import hashlib
import logging
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from plumewatch_shared.formats.winds.reading import slices_in
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.pipeline.job_store import input_key
from plumewatch_shared.pipeline.records import GranuleId, Record
from plumewatch_shared.store.base import MissingObjectError, Store
from plumewatch_shared.store.folder import FolderStore

FOLDER = "catalogue/winds/"
_COPY_KEPT_S = 6 * 3600
_log = logging.getLogger(__name__)


class StoredWinds(Record):
    """A file under ``inputs/``, which expires as other inputs do.

    Files with one `layout` have the same grid, times and levels, and so the newest run is enough.
    """

    id: GranuleId
    name: str
    start_s: float
    end_s: float
    layout: str
    run_s: float


def add_winds(store: Store, file_id: str, file: WindSource) -> None:
    """Enter a stored file, which lies unpacked at `file`. Call it in a child process.

    Every field is decoded first, so that a damaged one is refused here and meets no alert.
    """
    slices, corner = slices_in(file), np.zeros(1, int)
    if len(slices) <= 20_000:  # a year of reanalysis would outlast the time limit
        for one in slices:
            one.read(corner, corner)
    layout = sorted({(one.axes.key, one.quantity, one.time_s, one.pressure_hpa) for one in slices})
    entry = StoredWinds(
        id=file_id,
        name=file.name,
        start_s=min(one.time_s for one in slices),
        end_s=max(one.time_s for one in slices),
        layout=hashlib.sha256(repr(layout).encode()).hexdigest()[:16],
        run_s=max(one.rank[0] for one in slices),
    )
    store.put(f"{FOLDER}{file_id}.json", entry.encode())


class WindLibrary:
    """The winds in a store, as local files. Safe to use from threads."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._entries: dict[str, StoredWinds | None] = {}
        self._copies = TemporaryDirectory(prefix="plumewatch-winds-")
        self._last_used: dict[Path, float] = {}

    def close(self) -> None:
        """Remove the local copies."""
        self._copies.cleanup()

    def _entry(self, key: str) -> StoredWinds | None:
        try:
            return StoredWinds.model_validate_json(self._store.get(key))
        except (ValueError, MissingObjectError):
            _log.warning("%s cannot be read, so those winds are not used", key)
            return None

    def entries(self) -> list[StoredWinds]:
        """Every file that no newer run has replaced, in a fixed order."""
        with self._lock:
            known = self._entries
            keys = self._store.keys(FOLDER)
            self._entries = {key: known[key] if key in known else self._entry(key) for key in keys}
            by_run = sorted(
                filter(None, self._entries.values()), key=lambda one: (one.run_s, one.name, one.id)
            )
        return list({entry.layout: entry for entry in by_run}.values())

    def between(self, start_s: float, end_s: float) -> list[StoredWinds]:
        """Those that have a time in this period, and have not expired."""
        during = (one for one in self.entries() if one.end_s >= start_s and one.start_s <= end_s)
        return [entry for entry in during if self._store.exists(input_key(entry.id))]

    def _file(self, entry: StoredWinds) -> Path:
        if isinstance(self._store, FolderStore):
            return self._store.file(input_key(entry.id))
        path = Path(self._copies.name, entry.id)
        if path not in self._last_used:
            self._store.get_file(input_key(entry.id), path)
        self._last_used[path] = time.monotonic()
        return path

    def sources(self, entries: Sequence[StoredWinds]) -> list[WindSource]:
        """Files to read. A copy from a bucket is kept until it has not been asked for in hours."""
        with self._lock:
            for path, used_s in list(self._last_used.items()):
                if time.monotonic() - used_s > _COPY_KEPT_S:
                    del self._last_used[path]
                    path.unlink(missing_ok=True)
            return [
                WindSource(self._file(one), one.name, (one.start_s, one.end_s), one.id)
                for one in entries
            ]

    def files_between(self, start_s: float, end_s: float) -> list[WindSource]:
        """The `sources` of those `between` two times."""
        return self.sources(self.between(start_s, end_s))
