"""The alert service is the one writer of its index and its outbox, so a second is refused.

A lock file does that on one machine. Between machines, each instance asks on the bus whether an
older one is there. Unlike a lease, this needs no wait after a crash.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.serving.processes import exclusive
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.serving.seniority import Seniority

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
    seniority = Seniority(runtime.bus.client, _SUBJECT)

    async def duty() -> None:
        while not runtime.stopping.is_set():
            if (oldest := await seniority.is_oldest()) is False:
                raise PlumewatchError(_REFUSAL.format("bus"))
            if oldest:
                runtime.obstacles["instance"] = None
            await runtime.pause(5 if oldest else 0.1)

    runtime.obstacles["instance"] = "checking that no other alert service runs"
    runtime.duties.append(duty)
