"""The figures of ``plumewatch up``, with a real bus and mail server on loopback."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from tools.benchmarks.first_release import GRANULE_S, TWO_WORKERS_TIMES
from tools.benchmarks.measuring import Figure, cpu_seconds, resident_mb, warm
from tools.benchmarks.runs import Runs
from tools.harness.servers import MailServer
from tools.harness.system import SERVICES, System, descendants, frozen
from tools.native_files.swaths import IRRADIANCE_NAME, RADIANCE_NAME

_CHILD_IDLE_S = 20.0  # longer than uv-so2 is held while the backlog builds up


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


@dataclass(frozen=True)
class _Backlog:
    """How fast it went, and how many cores two services kept busy meanwhile."""

    spectra_per_s: float
    so2_cores: float
    alert_cores: float


def _work_off(system: Any, backlog: list[Path]) -> _Backlog:
    """uv-so2 is held until the others have done their part of the backlog."""
    each = _pixels(system, "uv-so2")
    total = each * (len(backlog) + 1)
    with frozen(system.pid("uv-so2")):
        granules = [system.upload(folder / RADIANCE_NAME).json()["id"] for folder in backlog]
        system.until(lambda: _pixels(system, "aai") >= total, "the aerosol index")
    before_s = {pid: cpu_seconds(pid) for pid in map(system.pid, ("uv-so2", "alert"))}
    start = time.monotonic()
    system.until(lambda: _pixels(system, "uv-so2") >= total, "SO2")
    seconds = time.monotonic() - start
    cores = [(cpu_seconds(pid) - used_s) / seconds for pid, used_s in before_s.items()]
    if errors := [error for one in granules if (error := system.finished(one)["error"])]:
        raise RuntimeError(f"the backlog failed: {errors}")
    return _Backlog((total - each) / seconds, *cores)


def _idle_mb(system: Any) -> float:
    """Once the processes that did the work have been retired."""
    system.until(lambda: not any(descendants(system.pid(name)) for name in SERVICES), "idleness")
    return resident_mb(system.process.pid)


@dataclass(frozen=True)
class _Shift:
    fresh_mb: float
    first_granule_s: float
    backlog: _Backlog
    idle_mb: float


@cache
def _shift(runs: Runs, workers: int) -> _Shift:
    """A system's life: the granule with the plume, a backlog of others, and rest."""
    size, folder = runs.inputs.size, runs.scratch / f"workers-{workers}"
    first, *backlog = map(runs.inputs.granule, range(size.backlog + 1))
    settings = {"service__child_idle_s": _CHILD_IDLE_S}
    with MailServer() as mail, System(folder, workers, **settings, **mail.settings()) as system:
        return _Shift(
            _idle_mb(system),
            _first_granule_s(system, mail, first),
            _work_off(system, backlog),
            _idle_mb(system) if workers > 1 else float("nan"),
        )


def granule(runs: Runs) -> Iterator[Figure]:
    """From upload to email, and the memory before and after."""
    two = _shift(runs, 2)
    yield Figure(
        "A 5-minute granule, from upload to email",
        f"{two.first_granule_s:.1f} s",
        f"`plumewatch run` on it: {runs.usage(runs.inputs.granule()).seconds:.1f} s; "
        f"first release: {GRANULE_S} s",
        "7 s",
        two.first_granule_s <= 7,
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
    one, two = (_shift(runs, count).backlog for count in (1, 2))
    times = two.spectra_per_s / one.spectra_per_s
    yield Figure(
        f"Two uv-so2 workers on a backlog of {runs.inputs.size.backlog} such granules",
        f"{two.spectra_per_s:,.0f} spectra a second; {times:.2f} times. "
        f"uv-so2 had {two.so2_cores:.2f} cores, and alert {two.alert_cores:.2f}",
        f"one worker: {one.spectra_per_s:,.0f}, with {one.so2_cores:.2f} and "
        f"{one.alert_cores:.2f} cores; first release: {TWO_WORKERS_TIMES} times",
        "1.7 times",
        times >= 1.7,
    )
