"""Ingest's part in the worker loop."""

import asyncio
import logging
import time
from contextlib import suppress

from plumewatch_ingest.service.blocks import NeededRanges, NotYet, read_input
from plumewatch_ingest.service.intake import queue_blocks
from plumewatch_shared.pipeline.records import Failure, Manifest, Outcome, Task, Ticket
from plumewatch_shared.serving import metrics
from plumewatch_shared.serving.runtime import Runtime

_SHORTEST_WAIT_S = 1.0  # until it is acknowledged, a task cannot be queued again
_LONGEST_WAIT_S = 3.0
_log = logging.getLogger(__name__)


class Splitter:
    """See `plumewatch_shared.serving.worker.Handler`."""

    def __init__(self, runtime: Runtime, needed: NeededRanges) -> None:
        self._runtime, self._needed = runtime, needed
        self._postponed: set[asyncio.Task[None]] = set()
        self._seconds = metrics.STAGE_SECONDS.labels("read")

    async def do(self, task: Task) -> None:
        """Split a granule, unless that has been done, and queue its blocks."""
        runtime = self._runtime
        if await asyncio.to_thread(runtime.job_store.finished, task):
            return
        manifest = await asyncio.to_thread(runtime.job_store.already_split, task)
        result = manifest or await self._read(task)
        if isinstance(result, Manifest):
            await queue_blocks(runtime, task, result)
        elif isinstance(result, Outcome):
            await asyncio.to_thread(runtime.job_store.finish, task, result)
            metrics.count_outcome(result)
        else:
            later = asyncio.create_task(self._queue_later(task, result.wait_s))
            self._postponed.add(later)
            later.add_done_callback(self._postponed.discard)

    async def _read(self, task: Task) -> Manifest | Outcome | NotYet:
        runtime, started = self._runtime, time.monotonic()
        limit_s = runtime.settings.service.reading_time_limit_s
        async with runtime.scratch() as scratch:
            result = await runtime.children.call(
                limit_s, read_input, self._needed, task, runtime.settings, scratch
            )
        if isinstance(result, Manifest):
            self._seconds.observe(time.monotonic() - started)
        return result

    async def _queue_later(self, task: Task, wait_s: float) -> None:
        """Waiting is no fault, so it uses up no try. If this is lost, recovery stands in."""
        await asyncio.sleep(min(wait_s + _SHORTEST_WAIT_S, _LONGEST_WAIT_S))
        with suppress(ConnectionError):
            await self._runtime.bus.send("ingest", task, again=True)

    async def give_up(self, task: Task, failure: Failure) -> None:
        """The granule has failed. Its file is kept."""
        job_store, outcome = self._runtime.job_store, Outcome(error=failure.cause)
        if await asyncio.to_thread(job_store.already_split, task):
            return  # only the queueing failed, and recovery does that
        await asyncio.to_thread(job_store.finish, task, outcome)
        metrics.count_outcome(outcome)
        ticket = await asyncio.to_thread(job_store.read, task, Ticket)
        _log.error("%s failed: %s", ticket.file_name if ticket else task.name, failure.cause)
