"""The worker loop that all five services run: fetch a task, do it, acknowledge it."""

import asyncio
import logging
import time
from collections.abc import Awaitable
from contextlib import suppress
from typing import Protocol

import nats.errors
from nats.aio.msg import Msg
from pydantic import ValidationError

from plumewatch_shared.errors import InputError
from plumewatch_shared.pipeline.records import Failure, Task
from plumewatch_shared.serving import metrics
from plumewatch_shared.serving.faults import cause_of, is_foreseen, is_permanent
from plumewatch_shared.serving.logs import GRANULE
from plumewatch_shared.serving.runtime import Runtime

_LONGEST_DELAY_S = 300.0
_log = logging.getLogger(__name__)


class Handler(Protocol):
    """A service's part in the loop. Both methods must be safe to repeat."""

    async def do(self, task: Task) -> None:
        """Write the task's objects, and then queue what follows from them."""

    async def give_up(self, task: Task, failure: Failure) -> None:
        """Record that the task will not be done."""


async def _tell(reply: Awaitable[None]) -> None:
    """If the server misses a reply, it delivers the task again, which does no harm."""
    with suppress(nats.errors.Error):
        await reply


class _Worker:
    def __init__(self, runtime: Runtime, handler: Handler) -> None:
        self._runtime, self._handler = runtime, handler
        self._settings = runtime.settings.service

    async def run(self) -> None:
        runtime, subscription = self._runtime, None
        # After a fault nothing is taken until all works again, so an outage uses up no tries.
        while await runtime.until_ready():
            with suppress(ConnectionError):
                subscription = subscription or await runtime.bus.subscribe()
            sound = True
            while subscription and sound and runtime.bus.ready and not runtime.stopping.is_set():
                if message := await runtime.bus.fetch(subscription):
                    sound = await self._take(message)

    async def _take(self, message: Msg) -> bool:
        try:
            task = Task.model_validate_json(message.data)
        except ValidationError:
            # If it stands for real work, recovery queues that again.
            _log.error("dropped a message that this version cannot read: %s", message.subject)
            await _tell(message.term())
            return True
        GRANULE.set(task.granule)
        heartbeat = asyncio.create_task(self._report_progress(message))
        try:
            await self._settle(task, message.metadata.num_delivered)
        except asyncio.CancelledError:
            heartbeat.cancel()
            _log.info("handed %s back", task.step)
            await _tell(message.nak())
            raise
        except Exception as error:
            heartbeat.cancel()
            doublings = min(message.metadata.num_delivered - 1, 20)
            delay_s = min(self._settings.retry_delay_s * 2**doublings, _LONGEST_DELAY_S)
            trace = None if is_foreseen(error) else error
            _log.warning("%s; trying again in %g s", cause_of(error), delay_s, exc_info=trace)
            await _tell(message.nak(delay_s))
            return False
        else:
            await _tell(message.ack())
            return True
        finally:
            heartbeat.cancel()
            GRANULE.set(None)

    async def _report_progress(self, message: Msg) -> None:
        while True:
            await asyncio.sleep(self._settings.redelivery_s / 4)
            await _tell(message.in_progress())

    async def _settle(self, task: Task, delivery: int) -> None:
        """Return when the task is done or given up; raise if it deserves another try."""
        name, tries = self._runtime.name, self._settings.tries
        metrics.RETRIES.labels(name).inc(delivery > 1)
        if delivery > 2 * tries:  # no try ended in an error: each took the service down with it
            failure = Failure(cause=f"the {name} service stopped {delivery - 1} times on it")
        else:
            try:
                started = time.monotonic()
                await self._handler.do(task)
                _log.info("did %s in %.2f s", task.step, time.monotonic() - started)
                return
            except Exception as error:
                if not is_permanent(error) and delivery < tries:
                    raise
                # Libraries report a full disk as a damaged file, or as an error of their own.
                if outage := await self._runtime.outage():
                    raise OSError(outage) from error
                tried = "" if is_permanent(error) else f" (tried {delivery} times)"
                unsuitable = isinstance(error, InputError)
                failure = Failure(cause=cause_of(error) + tried, unsuitable=unsuitable)
        await self._handler.give_up(task, failure)
        metrics.FAILURES.labels(name).inc(not failure.unsuitable)
        _log.info("gave up %s: %s", task.step, failure.cause)


def add_workers(runtime: Runtime, handler: Handler, count: int) -> None:
    """Have the service work on up to `count` tasks of its queue at once."""
    metrics.RETRIES.labels(runtime.name)
    metrics.FAILURES.labels(runtime.name)
    runtime.duties += [_Worker(runtime, handler).run for _ in range(count)]
