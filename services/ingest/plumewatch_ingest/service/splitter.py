"""Ingest's part in the worker loop."""

import asyncio
import logging

from plumewatch_ingest.service.blocks import NeededRanges, store_blocks
from plumewatch_ingest.service.intake import queue_blocks
from plumewatch_shared.serving import metrics
from plumewatch_shared.serving.records import Failure, Manifest, Outcome, Task, Ticket
from plumewatch_shared.serving.runtime import Runtime

_log = logging.getLogger(__name__)


class Splitter:
    """See `plumewatch_shared.serving.worker.Handler`."""

    def __init__(self, runtime: Runtime, needed: NeededRanges) -> None:
        self._runtime, self._needed = runtime, needed

    async def do(self, task: Task) -> None:
        """Split a granule, unless that has been done, and queue its blocks."""
        runtime = self._runtime
        if await asyncio.to_thread(runtime.ledger.finished, task):
            return
        manifest = await asyncio.to_thread(runtime.ledger.read, task, Manifest)
        if manifest is None:
            limit_s = runtime.settings.service.reading_time_limit_s
            async with runtime.scratch() as scratch:
                with metrics.STAGE_SECONDS.labels("read").time():
                    manifest = await runtime.children.call(
                        limit_s, store_blocks, self._needed, task, runtime.settings, scratch
                    )
        await queue_blocks(runtime, task, manifest)

    async def give_up(self, task: Task, failure: Failure) -> None:
        """The granule has failed. Its file is kept."""
        ledger, outcome = self._runtime.ledger, Outcome(error=failure.cause)
        if await asyncio.to_thread(ledger.read, task, Manifest):
            return  # only the queueing failed, and recovery does that
        await asyncio.to_thread(ledger.finish, task, outcome)
        metrics.count_outcome(outcome)
        ticket = await asyncio.to_thread(ledger.read, task, Ticket)
        _log.error("%s failed: %s", ticket.file_name if ticket else task.name, failure.cause)
