"""What a running service has at hand, and how it knows whether it is ready."""

import asyncio
import logging
import shutil
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from plumewatch_shared.pipeline.job_store import JobStore
from plumewatch_shared.serving import metrics
from plumewatch_shared.serving.bus import Bus
from plumewatch_shared.serving.bus_address import find_bus
from plumewatch_shared.serving.children import Children
from plumewatch_shared.serving.faults import cause_of, is_foreseen
from plumewatch_shared.serving.processes import is_full
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.opening import open_store

_PROBE_TIME_LIMIT_S = 3.0
_log = logging.getLogger(__name__)


class Runtime:
    """One for each process. A service adds its own `duties` and `obstacles` before it starts."""

    def __init__(self, name: str, settings: Settings, spool: Path) -> None:
        self.name, self.settings, self.spool = name, settings, spool
        self.store = open_store(settings)
        self.job_store = JobStore(self.store)
        self.bus = Bus(name, find_bus(settings.service), settings.service.redelivery_s)
        self.children = Children(name, settings.service, spool)
        self.stopping = asyncio.Event()
        # Each runs until `stopping` is set. If one raises, the service ends.
        self.duties: list[Callable[[], Awaitable[None]]] = []
        # Parts of the service itself that are not ready, each with the reason or else None.
        self.obstacles: dict[str, str | None] = {}
        # Likewise, but the service's workers go on meanwhile: a source of files, for instance.
        self.ailments: dict[str, str | None] = {}
        self._probe: asyncio.Future[str | None] | None = None
        idle_s = settings.service.child_idle_s
        self.repeat("ending idle children", min(idle_s, 5), lambda: self.children.retire(idle_s))

    async def pause(self, seconds: float, wake: asyncio.Event | None = None) -> None:
        """Wait, but no longer than until the service stops or `wake` is set."""
        waits = [asyncio.create_task(event.wait()) for event in (self.stopping, wake) if event]
        try:
            await asyncio.wait(waits, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for wait in waits:
                wait.cancel()

    def repeat(
        self, what: str, interval_s: float, action: Callable[[], Awaitable[object]]
    ) -> asyncio.Event:
        """Add a duty that outlives its faults. Setting the event brings its next turn forward."""
        wake = asyncio.Event()

        async def duty() -> None:
            complaint = None
            while not self.stopping.is_set():
                wake.clear()
                try:
                    await action()
                    complaint = None
                except Exception as error:
                    if complaint != (complaint := cause_of(error)):
                        trace = None if is_foreseen(error) else error
                        _log.warning("%s: %s", what, complaint, exc_info=trace)
                await self.pause(interval_s if complaint is None else min(interval_s, 10), wake)

        self.duties.append(duty)
        return wake

    @asynccontextmanager
    async def scratch(self) -> AsyncIterator[Path]:
        """A folder that is removed even if the child that uses it is killed."""
        folder = Path(tempfile.mkdtemp(dir=self.spool))
        try:
            yield folder
        finally:
            await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)

    def _write_to_store(self) -> str | None:
        try:
            self.store.put(f"health/{self.name}", b"written to see whether the store works\n")
        except OSError as error:
            return cause_of(error)
        return None

    async def _store_problem(self) -> str | None:
        if self._probe is None or self._probe.done():
            self._probe = asyncio.ensure_future(asyncio.to_thread(self._write_to_store))
        with suppress(TimeoutError):
            return await asyncio.wait_for(asyncio.shield(self._probe), _PROBE_TIME_LIMIT_S)
        return "the store does not answer"

    def _disk_problem(self) -> str | None:
        try:
            full = is_full(self.spool)
        except OSError as error:
            return f"the folder for temporary files: {cause_of(error)}"
        return "the disk of the data folder is full" if full else None

    async def problems(self) -> dict[str, str | None]:
        """For each part that the service needs, what is wrong with it now."""
        problems = {
            "store": await self._store_problem(),
            "bus": self.bus.problem,
            "disk": self._disk_problem(),
            "process": "stopping" if self.stopping.is_set() else None,
            **self.obstacles,
            **self.ailments,
        }
        for part, problem in problems.items():
            metrics.READY.labels(part).set(problem is None)
        return problems

    async def outage(self) -> str | None:
        """What is wrong with the store, the bus or the disk, if anything is."""
        problems = await self.problems()
        return problems["store"] or problems["bus"] or problems["disk"]

    async def until_ready(self) -> bool:
        """Wait until work can succeed. False if the service is stopping instead."""
        while not self.stopping.is_set():
            if not self.bus.ready or any(self.obstacles.values()):
                await self.pause(0.1)
            elif await self.outage():
                await self.pause(1)
            else:
                return True
        return False
