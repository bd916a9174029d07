"""Accepting a file, however it came, and seeing to it that accepted work is never forgotten."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import replace

from prometheus_client import Gauge

from plumewatch_ingest.packing import is_packed
from plumewatch_ingest.service.blocks import unpacked_id
from plumewatch_ingest.service.recent import forget_arrivals, note_arrival, trim_arrivals
from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.model.products import PRODUCTS, retrieved_from
from plumewatch_shared.pipeline.job_store import input_key
from plumewatch_shared.pipeline.records import (
    Attempt,
    Manifest,
    Outcome,
    Ticket,
    task_for,
)
from plumewatch_shared.serving import metrics
from plumewatch_shared.serving.logs import GRANULE
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.serving.spooled import Received
from plumewatch_shared.store.folder import FolderStore

UNFINISHED = Gauge("plumewatch_unfinished_granules", "Granules that are queued or in hand.")
FAILED = Gauge("plumewatch_failed_granules", "Granules whose latest attempt failed.")
_CHECK_INTERVAL_S = 3600.0
_ABANDONED_AFTER_S = 60.0
_SLOW_TO_TAKE_IN_BYTES = 50e6  # a smaller file is split before another child could start
_log = logging.getLogger(__name__)


class BacklogFullError(OSError):
    """No more is accepted until the workers have caught up."""


async def queue_blocks(
    runtime: Runtime, attempt: Attempt, manifest: Manifest, *, again: bool = False
) -> None:
    """Queue each block that has no result, or a reminder if a product lacks none."""
    progress = await asyncio.to_thread(runtime.job_store.progress, attempt, manifest)
    for product, blocks in progress.items():
        for block in () if blocks.failed else blocks.missing:
            task = task_for(attempt, product, block)
            await runtime.bus.send(PRODUCTS[product].service, task, again=again)
    if any(blocks.settled for blocks in progress.values()):
        await runtime.bus.send("alert", task_for(attempt), again=True)


class Intake:
    """A granule is accepted once its file and ticket are in the store, whatever the bus does."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime, self._job_store = runtime, runtime.job_store
        self._deciding, self._unpacking = asyncio.Lock(), asyncio.Semaphore(2)
        interval_s = runtime.settings.service.recovery_interval_s
        self._recover_now = runtime.repeat("recovering unfinished work", interval_s, self._recover)
        runtime.bus.on_ready.append(self._recover_now.set)
        runtime.repeat("checking the store", _CHECK_INTERVAL_S, self._check_store)
        runtime.repeat("counting granules", 10, lambda: asyncio.to_thread(self._count))
        metrics.expect_outcomes("accepted", "duplicate", "done", "failed")

    def _count(self) -> None:
        UNFINISHED.set(len(self._job_store.unfinished_ids()))
        FAILED.set(len(self._job_store.failed()))

    def _standing(self, granule: str) -> tuple[Ticket | None, Outcome | None]:
        ticket = self._job_store.latest(granule)
        return ticket, self._job_store.read(ticket, Outcome) if ticket else None

    async def check_room(self) -> None:
        """Raise `BacklogFullError` if too many granules are unfinished."""
        most = self._runtime.settings.service.max_unfinished
        if len(await asyncio.to_thread(self._job_store.unfinished_ids)) >= most:
            raise BacklogFullError(f"{most} granules are waiting already; try again later")

    async def expect(self, size_bytes: float) -> None:
        """While a large file is received and read, the services can start their children.

        What it holds is not known yet, and ultraviolet spectra take longest.
        """
        if size_bytes >= _SLOW_TO_TAKE_IN_BYTES:
            retrievals = (PRODUCTS[name].service for name in retrieved_from(infrared=False))
            for service in ("ingest", *retrievals):
                await self._runtime.bus.announce_work(service)

    async def _identified(self, file: Received) -> Received:
        if not is_packed(file.path):
            return file
        runtime = self._runtime
        limit_s = runtime.settings.service.reading_time_limit_s
        async with self._unpacking:
            with suppress(PlumewatchError, ChildProcessError):  # reading it will give the cause
                held = await runtime.children.call(
                    limit_s, unpacked_id, file.path, runtime.settings
                )
                return replace(file, id=held)
        return file

    async def accept(self, file: Received, *, reprocess: bool = False) -> str:
        """Take a file, and give its id. Known content is processed again only if asked for."""
        await self.expect(file.path.stat().st_size)
        file = await self._identified(file)
        GRANULE.set(file.id)
        store, key = self._runtime.store, input_key(file.id)
        _, outcome = await asyncio.to_thread(self._standing, file.id)
        # Retention may have removed the file, and a failed granule needs it for a retry.
        needed = reprocess or outcome is None or outcome.error is not None
        if needed and not await asyncio.to_thread(store.exists, key):
            await asyncio.to_thread(store.put_file, key, file.path)
        async with self._deciding:
            latest = await asyncio.to_thread(self._job_store.latest, file.id)
            if latest is None:
                await self._begin(Ticket(granule=file.id, attempt=1, file_name=file.file_name))
                return file.id
        if not (reprocess and await self.again(file.id, reprocess=True)):
            await asyncio.to_thread(note_arrival, store, file.id)
            metrics.GRANULES.labels("duplicate").inc()
            _log.info("%s has been received before", file.file_name)
        return file.id

    async def again(self, granule: str, *, reprocess: bool) -> bool:
        """Begin another attempt, unless the latest is unfinished or, for a retry, succeeded."""
        GRANULE.set(granule)
        async with self._deciding:
            latest, outcome = await asyncio.to_thread(self._standing, granule)
            if not latest or not outcome or not (reprocess or outcome.error):
                return False
            await self._begin(
                Ticket(
                    granule=granule,
                    attempt=latest.attempt + 1,
                    file_name=latest.file_name,
                    reprocess=reprocess,
                )
            )
        return True

    async def clear(self, granule: str) -> bool:
        """Take a granule off the list of failures. False if it has not failed."""
        async with self._deciding:
            _, outcome = await asyncio.to_thread(self._standing, granule)
            if not (outcome and outcome.error):
                return False
            await asyncio.to_thread(forget_arrivals, self._runtime.store, granule)
            await asyncio.to_thread(self._job_store.clear_failure, granule)
        return True

    async def _begin(self, ticket: Ticket) -> None:
        await asyncio.to_thread(note_arrival, self._runtime.store, ticket.granule)
        await asyncio.to_thread(self._job_store.open, ticket)
        metrics.GRANULES.labels("accepted").inc()
        _log.info("accepted %s, attempt %d", ticket.file_name, ticket.attempt)
        with suppress(ConnectionError):  # recovery queues it when the bus is back
            await self._runtime.bus.send("ingest", task_for(ticket))

    async def _check_store(self) -> None:
        """What takes a look at the whole store, and so is done at the start and then seldom."""
        store = self._runtime.store
        if isinstance(store, FolderStore) and (
            removed := await asyncio.to_thread(store.sweep, _ABANDONED_AFTER_S)
        ):
            _log.info("removed %d half-written files from the store", removed)
        await asyncio.to_thread(trim_arrivals, store)
        if reopened := await asyncio.to_thread(self._job_store.reopen_forgotten):
            _log.info("took up %d unfinished granules again", reopened)
            self._recover_now.set()

    async def _recover(self) -> None:
        """Queue all that is unfinished. The bus drops what it still has."""
        if not self._runtime.bus.ready:
            return
        tickets = await asyncio.to_thread(lambda: list(self._job_store.unfinished()))
        for ticket in sorted(tickets, key=lambda ticket: ticket.received):
            if await asyncio.to_thread(self._job_store.finished, ticket):
                continue
            if manifest := await asyncio.to_thread(self._job_store.already_split, ticket):
                await queue_blocks(self._runtime, ticket, manifest, again=True)
            else:
                await asyncio.to_thread(self._job_store.write_once, ticket, ticket)
                await self._runtime.bus.send("ingest", task_for(ticket), again=True)
