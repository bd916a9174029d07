"""The alert service is the one writer of its index and its outbox, so a second is refused.

A lock file does that on one machine. Between machines, each instance asks on the bus whether an
older one is there. Unlike a lease, this needs no wait after a crash.
"""

import asyncio
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

import nats.errors
from nats.aio.msg import Msg

from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.serving.processes import exclusive
from plumewatch_shared.serving.runtime import Runtime

_SUBJECT = "plumewatch.alert.older"
_REFUSAL = "another alert service is running on this {}, and there must be only one"


@contextmanager
def sole_user_of(data: Path) -> Iterator[None]:
    """Hold the lock on a data folder's index."""
    with ExitStack() as held:
        try:
            held.enter_context(exclusive(data / "alert.lock"))
        except BlockingIOError:
            raise PlumewatchError(_REFUSAL.format("data folder")) from None
        yield


def be_sole_instance(runtime: Runtime) -> None:
    """Keep the service from working until it knows that it is alone, and end it if it is not."""
    client, rank = runtime.bus.client, f"{time.time_ns():020}-{uuid4().hex}".encode()

    async def answer(question: Msg) -> None:
        if rank < question.data:
            await question.respond(b"yes")

    async def duty() -> None:
        subscribed = False
        while not runtime.stopping.is_set():
            if not client.is_connected:
                await asyncio.sleep(0.1)
                continue
            with suppress(nats.errors.Error):
                subscribed = subscribed or bool(await client.subscribe(_SUBJECT, cb=answer))
                try:
                    await client.request(_SUBJECT, rank, timeout=0.5)
                    raise PlumewatchError(_REFUSAL.format("bus"))
                except TimeoutError:
                    runtime.obstacles["instance"] = None
            await runtime.pause(1 if runtime.obstacles["instance"] else 5)

    runtime.obstacles["instance"] = "checking that no other alert service runs"
    runtime.duties.append(duty)
