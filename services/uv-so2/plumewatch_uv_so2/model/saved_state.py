"""What a row remembers of the clean sky in earlier granules, and the stored form of that.

A state is a NumPy ``.npz`` archive of ``format_version``, ``data`` and ``index``. The data are the
bytes of thousands of small arrays, one after the other, and the index is JSON text with the scan
position, subject, name, type and shape of each. Each subject has a ``time``, when it was last
updated. A granule saves what it updated together with all else that it was given, so only the
latest few states ever need to be read.
"""

import io
import json
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.array_archive import open_arrays

STATE_FORMAT_VERSION = 1
LONGEST_MEMORY_DAYS = 365.0
_log = logging.getLogger(__name__)

Arrays = dict[str, NDArray[Any]]
RowState = dict[str, Arrays]  # by subject
State = dict[int, RowState]  # by scan position


@dataclass(frozen=True)
class Memory:
    """One subject's arrays, and how long before the present row they were saved."""

    arrays: Arrays
    age_days: float

    def weight(self, lifetime_days: float) -> float:
        """exp(-age / lifetime): what is left of a quantity that is being forgotten."""
        return float(np.exp(-self.age_days / lifetime_days))


def _decode(content: bytes) -> State:
    state: State = {}
    with open_arrays(content, "it") as archive:
        if archive["format_version"] > STATE_FORMAT_VERSION:
            raise InputError("it was written by a newer Plumewatch")
        index, data, offset = json.loads(archive["index"].tobytes()), archive["data"], 0
    for position, subject, name, dtype, shape in index:
        values = np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape)
        state.setdefault(position, {}).setdefault(subject, {})[name] = values
        offset += values.nbytes
    return state


def read_states(contents: Sequence[bytes]) -> State:
    """The latest of each subject. A damaged state is left out, for it must not stop a granule."""
    merged: State = {}
    for content in contents:
        try:
            state = _decode(content)
        except (ValueError, TypeError, KeyError) as error:
            _log.warning("a saved background is not used: %s", error)
            continue
        for position, subjects in state.items():
            kept = merged.setdefault(position, {})
            for subject, arrays in subjects.items():
                if subject not in kept or arrays["time"] > kept[subject]["time"]:
                    kept[subject] = arrays
    return merged


def state_bytes(state: State) -> bytes | None:
    """The stored form, or None if there is nothing to store."""
    members = [
        (position, subject, name, values)
        for position, subjects in sorted(state.items())
        for subject, arrays in sorted(subjects.items())
        for name, values in sorted(arrays.items())
    ]
    if not members:
        return None
    index = json.dumps([(*key, values.dtype.str, values.shape) for *key, values in members])
    data = b"".join(values.tobytes() for *_, values in members)
    stream = io.BytesIO()
    np.savez(
        stream,
        format_version=STATE_FORMAT_VERSION,
        index=np.frombuffer(index.encode(), np.uint8),
        data=np.frombuffer(data, np.uint8),
    )
    return stream.getvalue()


def recall(saved: RowState, time: np.datetime64) -> dict[str, Memory]:
    """The subjects that are not yet forgotten at `time`."""
    day = np.timedelta64(1, "D")
    ages = {subject: abs(float((kept["time"] - time) / day)) for subject, kept in saved.items()}
    return {s: Memory(saved[s], age) for s, age in ages.items() if age <= LONGEST_MEMORY_DAYS}


def stamped(updates: Mapping[str, Arrays], time: np.datetime64) -> RowState:
    """New subjects as they are saved."""
    stamp = np.array(time, "datetime64[s]")
    return {subject: {**arrays, "time": stamp} for subject, arrays in updates.items()}


def on_channels(memory: Memory, label_nm: NDArray[Any], *names: str) -> list[NDArray[Any]] | None:
    """Saved arrays whose last axis is along their ``label_nm``, on the present channels.

    Spectra are not resampled: None means that the channels are not the same ones any more. A
    channel that was not saved is NaN.
    """
    saved_nm = memory.arrays["label_nm"]
    place = np.interp(np.nan_to_num(label_nm), saved_nm, np.arange(len(saved_nm)))
    nearest = np.round(place).astype(int)
    same = np.abs(saved_nm[nearest] - label_nm) < 0.2 * np.median(np.diff(saved_nm))
    if same.sum() < 0.8 * min(len(saved_nm), len(label_nm)):
        return None
    return [np.where(same, memory.arrays[n][..., nearest].astype(float), np.nan) for n in names]
