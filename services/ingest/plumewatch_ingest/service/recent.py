"""Which granules came last, so that a result can be found again without its id.

The store lists keys in ascending order, so a marker's name begins with a time that counts down.
"""

import time

from plumewatch_shared.store.base import Store

MOST_KEPT = 200
_FOLDER, _END_OF_TIME_MS = "recent/", 10**14 - 1


def note_arrival(store: Store, granule: str) -> None:
    """Put a granule at the head of the list."""
    store.put(f"{_FOLDER}{_END_OF_TIME_MS - time.time_ns() // 10**6:014}-{granule}", b"received")


def _newest_markers(store: Store) -> dict[str, str]:
    markers: dict[str, str] = {}
    for key in store.keys(_FOLDER):
        markers.setdefault(key.rpartition("-")[2], key)
        if len(markers) == MOST_KEPT:
            break
    return markers


def recent_ids(store: Store) -> list[str]:
    """Newest first."""
    return list(_newest_markers(store))


def forget_arrivals(store: Store, granule: str) -> None:
    """Take a granule off the list."""
    for key in list(store.keys(_FOLDER)):
        if key.endswith(f"-{granule}"):
            store.delete(key)


def trim_arrivals(store: Store) -> None:
    """Remove the markers that the list no longer needs."""
    for key in set(store.keys(_FOLDER)) - set(_newest_markers(store).values()):
        store.delete(key)
