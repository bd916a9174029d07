"""The companion files that have arrived, so that later granules can be paired with them.

An entry's key is ``catalogue/<role>/<instrument>/<day>/<start in seconds>-<id>.json``. Solar
spectra are few and may be needed long after, so they have no folder by day.
"""

import hashlib
from datetime import timedelta
from pathlib import Path

from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.pairing import Companions, pair
from plumewatch_shared.pipeline.job_store import input_key
from plumewatch_shared.pipeline.records import Record, StoredFile, Ticket
from plumewatch_shared.settings.ingest import IngestSettings
from plumewatch_shared.store.base import Store

_UNDATED = "undated"
_SAME_ORBIT = timedelta(hours=3)  # files of one stretch of orbit start closer together than this
_SOLAR_CANDIDATES = 20  # on either side in time; several platforms may carry one instrument


class _Entry(Record):
    file: StoredFile
    description: Description


def _folder(role: Role, instrument: str) -> str:
    """Names from a file never become a path as they are."""
    return f"catalogue/{role}/{hashlib.sha256(instrument.encode()).hexdigest()[:8]}"


def add_companion(store: Store, ticket: Ticket, description: Description, path: Path) -> None:
    """A solar spectrum is copied, to outlive the inputs; the others are large, and expire."""
    key, start, solar = (
        input_key(ticket.granule),
        description.start,
        description.role == "irradiance",
    )
    if solar:
        key = f"companions/{ticket.granule}"
        store.put_file(key, path)
    day = _UNDATED if start is None else "dated" if solar else str(start.date())
    name = f"{int(start.timestamp()) if start else 0}-{ticket.granule}.json"
    file = StoredFile(role=description.role, key=key, file_name=ticket.file_name)
    entry = _Entry(file=file, description=description)
    store.put(f"{_folder(description.role, description.instrument)}/{day}/{name}", entry.encode())


def _candidates(store: Store, granule: Description, role: Role) -> list[str]:
    folder = _folder(role, granule.instrument)
    if (start := granule.start) is None:
        return list(store.keys(folder))

    def later_s(key: str) -> float:
        return int(key.rpartition("/")[2].rpartition("-")[0]) - start.timestamp()

    if role == Role.IRRADIANCE:
        dated = sorted(store.keys(f"{folder}/dated"), key=later_s)
        split = sum(later_s(key) <= 0 for key in dated)
        near = dated[max(split - _SOLAR_CANDIDATES, 0) : split + _SOLAR_CANDIDATES]
    else:
        days = sorted({(start + side * _SAME_ORBIT).date() for side in (-1, 1)})
        keys = (key for day in days for key in store.keys(f"{folder}/{day}"))
        near = [key for key in keys if abs(later_s(key)) <= _SAME_ORBIT.total_seconds()]
    return [*near, *store.keys(f"{folder}/{_UNDATED}")]


def find_companions(
    store: Store, granule: Description, settings: IngestSettings
) -> Companions[StoredFile]:
    """The best of those that are in the store now."""
    keys = (key for role in granule.wants for key in _candidates(store, granule, role))
    entries = (_Entry.model_validate_json(store.get(key)) for key in keys)
    known = {entry.file: entry.description for entry in entries if store.exists(entry.file.key)}
    return pair(granule, known, settings)
