"""Time and memory of commands, and the tables that show them. Memory is read from Linux's /proc."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from threading import Event, Thread

from tools.harness.servers import clean_environment
from tools.harness.system import PLUMEWATCH, descendants

_SAMPLING_S = 0.05


@dataclass(frozen=True)
class Figure:
    """A row of the table of figures."""

    name: str
    measured: str
    baseline: str
    target: str
    met: bool


@dataclass(frozen=True)
class Usage:
    """Of a command and all the processes that it started."""

    seconds: float
    cpu_seconds: float
    peak_mb: float


def tell(text: str) -> None:
    """Say what is going on, apart from the tables."""
    print(text, file=sys.stderr, flush=True)


def markdown(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table."""
    lines = [f"| {' | '.join(row)} |" for row in (head, *rows)]
    return "\n".join([lines[0], "|---" * len(head) + "|", *lines[1:]])


def size_bytes(paths: Iterable[Path]) -> int:
    """Of files together."""
    return sum(path.stat().st_size for path in paths)


def warm(folder: Path) -> None:
    """Bring files into the page cache, so that neither side of a comparison waits for a disk."""
    for path in folder.iterdir():
        with path.open("rb") as stream:
            while stream.read(1 << 20):
                pass


def resident_mb(pid: int) -> float:
    """Of a process and its descendants. Pages that they share count once for each."""
    pages = 0
    for member in (pid, *descendants(pid)):
        with suppress(OSError):
            pages += int(Path(f"/proc/{member}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def cpu_seconds(pid: int) -> float:
    """What a running process and its descendants have used, those that have ended included."""
    ticks = 0
    for member in (pid, *descendants(pid)):
        with suppress(OSError):
            fields = Path(f"/proc/{member}/stat").read_text().rpartition(")")[2].split()
            ticks += sum(map(int, fields[11:15]))
    return ticks / os.sysconf("SC_CLK_TCK")


def plumewatch(*arguments: object, variables: Mapping[str, str] | None = None) -> Usage:
    """Run a command with default settings, and with BLAS left to Plumewatch to restrain."""
    command = [*PLUMEWATCH, *map(str, arguments)]
    unset = "_NUM_THREADS", "PYTHONDONTWRITEBYTECODE"
    environment = {k: v for k, v in clean_environment().items() if not k.endswith(unset)}
    environment |= variables or {}
    samples, ended = [0.0], Event()

    def sample(pid: int) -> None:
        while not ended.wait(_SAMPLING_S):
            samples.append(resident_mb(pid))

    before, start = os.times(), time.monotonic()
    with (
        TemporaryFile("w+") as output,
        subprocess.Popen(command, env=environment, stdout=output, stderr=output) as process,
    ):
        Thread(target=sample, args=(process.pid,), daemon=True).start()
        status = process.wait()
        seconds, after = time.monotonic() - start, os.times()
        ended.set()
        if status:
            output.seek(0)
            raise RuntimeError(f"{' '.join(command)} failed:\n{output.read()}")
    return Usage(seconds, sum(after[2:4]) - sum(before[2:4]), max(samples))
