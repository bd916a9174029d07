"""The figures of ``plumewatch up``, with a real bus and mail server on loopback."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from tools.benchmarks.measuring import Figure, resident_mb, warm
from tools.benchmarks.runs import Runs
from tools.harness.servers import MailServer
from tools.harness.system import SERVICES, System, descendants, frozen
from tools.native_files.swaths import IRRADIANCE_NAME, RADIANCE_NAME


def _pixels(system: Any, service: str) -> float:
    return system.metric(service, "pixels_total")


def _first_granule_s(system: Any, mail: Any, folder: Path) -> float:
    """From the start of the upload to the arrival of the email. No retrieval is running yet."""
    system.process_file(folder / IRRADIANCE_NAME)
    warm(folder)
    start = time.monotonic()
    granule = system.upload(folder / RADIANCE_NAME).raise_for_status().json()["id"]
    system.until(lambda: mail.messages, "the email")
    seconds = time.monotonic() - start
    system.finished(granule)
    return seconds


def _backlog_per_s(system: Any, backlog: list[Path]) -> float:
    """Spectra a second. uv-so2 is held until the others have done their part of the backlog."""
    each = _pixels(system, "uv-so2")
    total = each * (len(backlog) + 1)
    with frozen(system.pid("uv-so2")):
        granules = [system.upload(folder / RADIANCE_NAME).json()["id"] for folder in backlog]
        system.until(lambda: _pixels(system, "aai") >= total, "the aerosol index")
    start = time.monotonic()
    system.until(lambda: _pixels(system, "uv-so2") >= total, "SO2")
    seconds = time.monotonic() - start
    if errors := [error for one in granules if (error := system.finished(one)["error"])]:
        raise RuntimeError(f"the backlog failed: {errors}")
    return (total - each) / seconds


def _idle_mb(system: Any) -> float:
    """Once the processes that did the work have been retired."""
    system.until(lambda: not any(descendants(system.pid(name)) for name in SERVICES), "idleness")
    return resident_mb(system.process.pid)


@dataclass(frozen=True)
class _Shift:
    fresh_mb: float
    first_granule_s: float
    backlog_per_s: float
    idle_mb: float


@cache
def _shift(runs: Runs, workers: int) -> _Shift:
    """A system's life: the granule with the plume, a backlog of others, and rest."""
    size, folder = runs.inputs.size, runs.scratch / f"workers-{workers}"
    first, *backlog = map(runs.inputs.granule, range(size.backlog + 1))
    settings = {"service__child_idle_s": size.child_idle_s}
    with MailServer() as mail, System(folder, workers, **settings, **mail.settings()) as system:
        return _Shift(
            _idle_mb(system),
            _first_granule_s(system, mail, first),
            _backlog_per_s(system, backlog),
            _idle_mb(system) if workers > 1 else float("nan"),
        )


def granule(runs: Runs) -> Iterator[Figure]:
    """From upload to email, and the memory before and after."""
    two = _shift(runs, 2)
    yield Figure(
        "A 5-minute granule, from upload to email",
        f"{two.first_granule_s:.1f} s",
        f"`plumewatch run` on it: {runs.usage(runs.inputs.granule()).seconds:.1f} s",
        "15 s",
        two.first_granule_s <= 15,
    )
    yield Figure(
        "Memory of `plumewatch up`, idle after work",
        f"{two.idle_mb:,.0f} MB",
        f"just started: {two.fresh_mb:,.0f} MB",
        "800 MB",
        two.idle_mb <= 800,
    )


def workers(runs: Runs) -> Iterator[Figure]:
    """Two uv-so2 workers against one."""
    one, two = (_shift(runs, count).backlog_per_s for count in (1, 2))
    yield Figure(
        f"Two uv-so2 workers on a backlog of {runs.inputs.size.backlog} such granules",
        f"{two:,.0f} spectra a second; {two / one:.2f} times",
        f"one worker: {one:,.0f}",
        "1.6 times",
        two >= 1.6 * one,
    )
