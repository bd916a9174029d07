"""How long a child process may work on a file. Damage can send HDF5 round in circles for ever.

The limits are in CPU time, so that a busy machine or a slow disk does not trip them, and are
more than ten times what a sound file of the size needs.
"""

from contextlib import AbstractContextManager, suppress
from pathlib import Path

from plumewatch_ingest.packing import is_packed
from plumewatch_shared.serving.processes import cpu_limit

_DESCRIBING_S, _READING_S = 15.0, 60.0
_SKIMMED_BYTES_PER_S, _DECODED_BYTES_PER_S = 20e6, 0.5e6


def for_describing(path: Path) -> AbstractContextManager[None]:
    """Within this, the process ends if finding out what the file is takes too long."""
    allowed_s = _DESCRIBING_S
    with suppress(OSError):  # describing it gives the cause
        rate = _DECODED_BYTES_PER_S if is_packed(path) else _SKIMMED_BYTES_PER_S
        allowed_s += path.stat().st_size / rate
    return cpu_limit(allowed_s)


def for_reading(*paths: Path | None) -> AbstractContextManager[None]:
    """Within this, the process ends if reading a granule and its companions takes too long."""
    size = sum(path.stat().st_size for path in paths if path and path.is_file())
    return cpu_limit(_READING_S + size / _DECODED_BYTES_PER_S)
