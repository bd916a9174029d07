"""Which of several processes is the oldest. Unlike a lease, it needs no wait after a crash."""

import time
from contextlib import suppress
from uuid import uuid4

import nats.errors
from nats.aio.client import Client
from nats.aio.msg import Msg


class Seniority:
    """Each process asks on a subject of the bus, and only an older one answers."""

    def __init__(self, client: Client, subject: str) -> None:
        self._client, self._subject, self._subscribed = client, subject, False
        self._rank = f"{time.time_ns():020}-{uuid4().hex}".encode()

    async def _answer(self, question: Msg) -> None:
        if self._rank < question.data:
            await question.respond(b"yes")

    async def is_oldest(self) -> bool | None:
        """None if the bus cannot tell now."""
        if not self._client.is_connected:
            return None
        with suppress(nats.errors.Error):
            if not self._subscribed:
                self._subscribed = bool(
                    await self._client.subscribe(self._subject, cb=self._answer)
                )
            try:
                await self._client.request(self._subject, self._rank, timeout=0.5)
            except TimeoutError:
                return True
            return False
        return None
