"""Where the clean-sky state of each block is saved, and which earlier states a block reads.

A key is ``background/v1/<sensor>/<day>/<start>-<granule>/<first>-<last>.npz``, where the last two
are scan positions. Each is written once and never changed.
"""

import hashlib
import re
from collections.abc import Sequence

import numpy as np

from plumewatch_shared.model.granule import Identity
from plumewatch_shared.pipeline.records import BlockPlan
from plumewatch_shared.store.base import Store

ROOT = "background/v1"
EARLIER_GRANULES = 3
LOOK_BACK_DAYS = 10


def _sensor(identity: Identity) -> str:
    """Names from a file never become a path as they are. Simulations stay apart."""
    ending = "-simulated" if identity.simulated else ""
    name = f"{identity.instrument}-{identity.platform}{ending}".lower()
    plain = re.sub(r"[^a-z0-9]+", "-", name).strip("-")[:40]
    return f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def _earlier_keys(store: Store, sensor: str, start: np.datetime64, own_id: str) -> list[str]:
    """The blocks of the latest granules before `start`, newest first."""
    folders: dict[str, list[str]] = {}
    for days_back in range(LOOK_BACK_DAYS + 1):
        day = start.astype("datetime64[D]") - np.timedelta64(days_back, "D")
        for key in store.keys(f"{ROOT}/{sensor}/{day}/"):
            if match := re.fullmatch(r".*/((\w+)-(\w+))/\d+-\d+\.npz", key):
                folder, stamp, granule_id = match.groups()
                if stamp < _stamp(start) and granule_id != own_id:
                    folders.setdefault(folder, []).append(key)
        if len(folders) >= EARLIER_GRANULES:
            break
    latest = sorted(folders, reverse=True)[:EARLIER_GRANULES]
    return [key for folder in latest for key in folders[folder]]


def _stamp(time: np.datetime64) -> str:
    return re.sub(r"\W", "", str(time.astype("datetime64[s]")))


def _overlaps(key: str, first: int, last: int) -> bool:
    low, high = map(int, key.rpartition("/")[2].removesuffix(".npz").split("-"))
    return low <= last and high >= first


def plan_state(
    store: Store | None,
    identity: Identity,
    start: np.datetime64,
    positions: Sequence[tuple[int, int]],
) -> list[BlockPlan]:
    """For each block of a granule, given its first and last scan position."""
    if store is None or np.isnat(start):
        return [BlockPlan() for _ in positions]
    sensor = _sensor(identity)
    earlier = _earlier_keys(store, sensor, start, identity.id)
    folder = f"{ROOT}/{sensor}/{start.astype('datetime64[D]')}/{_stamp(start)}-{identity.id}"
    return [
        BlockPlan(
            read=tuple(key for key in earlier if _overlaps(key, first, last)),
            write=f"{folder}/{max(first, 0):04}-{max(last, 0):04}.npz",
        )
        for first, last in positions
    ]
