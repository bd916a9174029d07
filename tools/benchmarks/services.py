"""The figures of ``plumewatch up``, with a real bus and mail server on loopback."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from tools.benchmarks.first_release import NOT_HERE, TWO_WORKERS_TIMES
from tools.benchmarks.measuring import Figure, cpu_seconds, resident_mb, warm
from tools.benchmarks.runs import Runs
from tools.harness.servers import MailServer
from tools.harness.system import SERVICES, System, descendants, frozen
from tools.native_files.swaths import IRRADIANCE_NAME, RADIANCE_NAME

_CHILD_IDLE_S = 20.0  # longer than uv-so2 is held while the backlog builds up


def _pixels(system: Any, service: str) -> float:
    return system.metric(service, "pixels_total")


@contextmanager
def _system(runs: Runs, workers: int, variables: dict[str, str] | None = None) -> Iterator[Any]:
    """A new one, and its mail server."""
    with TemporaryDirectory(dir=runs.scratch) as folder, MailServer() as mail:
        system = System(folder, workers, service__child_idle_s=_CHILD_IDLE_S, **mail.settings())
        system.environment |= variables or {}
        with system:
            yield system, mail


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

    @property
    def microseconds_each(self) -> float:
        """Of uv-so2's CPU time."""
        return 1e6 * self.so2_cores / self.spectra_per_s


def _told(backlog: _Backlog) -> str:
    return (
        f"{backlog.spectra_per_s:,.0f} spectra a second at {backlog.microseconds_each:.0f} µs of "
        f"CPU, on {backlog.so2_cores:.2f} cores; alert took {backlog.alert_cores:.2f}"
    )


def _work_off(system: Any, backlog: list[Path], *, alone: bool) -> _Backlog:
    """uv-so2 is held until the others have done their part; if `alone`, alert is then held."""
    each = _pixels(system, "uv-so2")
    total = each * (len(backlog) + 1)
    with frozen(system.pid("uv-so2")):
        granules = [system.upload(folder / RADIANCE_NAME).json()["id"] for folder in backlog]
        system.until(lambda: _pixels(system, "aai") >= total, "the aerosol index")
    before_s = {pid: cpu_seconds(pid) for pid in map(system.pid, ("uv-so2", "alert"))}
    with frozen(system.pid("alert")) if alone else nullcontext():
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


def granule(runs: Runs) -> Iterator[Figure]:
    """From upload to email, in turn with the first release, and the memory before and after."""
    folder, ours_s, earlier_s = runs.inputs.granule(), [], []
    for rounds_left in reversed(range(runs.inputs.size.rounds)):
        with _system(runs, 2) as (system, mail):
            fresh_mb = _idle_mb(system)
            ours_s.append(_first_granule_s(system, mail, folder))
            idle_mb = float("nan") if rounds_left else _idle_mb(system)
        if runs.release:
            with _system(runs, 2, runs.release) as (system, mail):
                earlier_s.append(_first_granule_s(system, mail, folder))
    before = f"{median(earlier_s):.1f} s" if earlier_s else NOT_HERE
    yield Figure(
        "A 5-minute granule, from upload to email",
        f"{median(ours_s):.1f} s",
        f"`plumewatch run` on it: {runs.usage(folder).seconds:.1f} s; first release: {before}",
        "7 s",
        median(ours_s) <= 7,
    )
    yield Figure(
        "Memory of `plumewatch up`, idle after work",
        f"{idle_mb:,.0f} MB",
        f"just started: {fresh_mb:,.0f} MB",
        "800 MB",
        idle_mb <= 800,
    )


def _backlog(runs: Runs, count: int, *, alone: bool) -> _Backlog:
    """With `count` workers, whose children a first granule has started."""
    first, *backlog = map(runs.inputs.granule, range(runs.inputs.size.backlog + 1))
    with _system(runs, count) as (system, mail):
        _first_granule_s(system, mail, first)
        return _work_off(system, backlog, alone=alone)


def workers(runs: Runs) -> Iterator[Figure]:
    """Two uv-so2 workers against one: as they share the machine, and with it to themselves."""
    for name, alone, before in (
        (
            f"Two uv-so2 workers on a backlog of {runs.inputs.size.backlog} such granules",
            False,
            f"; first release: {TWO_WORKERS_TIMES} times",
        ),
        ("The same while the alert service is held", True, ""),
    ):
        one, two = (_backlog(runs, count, alone=alone) for count in (1, 2))
        times = two.spectra_per_s / one.spectra_per_s
        yield Figure(
            name,
            f"{times:.2f} times: {_told(two)}",
            f"one worker: {_told(one)}{before}",
            "1.7 times",
            times >= 1.7,
        )
