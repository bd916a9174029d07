"""Whether the services before this one can work, since without them no alert can come."""

import asyncio
import time

import httpx

from plumewatch_shared.settings.service import ServiceSettings

ASK_EVERY_S = 4.0
PATIENCE_S = 10.0  # longer than ingest waits for a retrieval service


class ServiceHealth:
    """Asks ingest, in the background and only while a page is open, so a hang delays nobody."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._url = f"{settings.url_of('ingest')}/v1/retrievals"
        self._client = httpx.AsyncClient(
            timeout=PATIENCE_S, limits=httpx.Limits(max_keepalive_connections=0), trust_env=False
        )
        self._problems: list[str] = []
        self._asking: asyncio.Task[None] | None = None
        self._answered_s = -ASK_EVERY_S

    async def _ask(self) -> None:
        try:
            causes = (await self._client.get(self._url)).raise_for_status().json()
            self._problems = [cause for cause in causes.values() if cause]
        except (httpx.HTTPError, ValueError):
            self._problems = ["the ingest service does not answer"]
        self._answered_s = time.monotonic()

    async def problems(self) -> list[str]:
        """As last heard. A sound system answers within the moment that this waits."""
        idle = self._asking is None or self._asking.done()
        if idle and time.monotonic() - self._answered_s >= ASK_EVERY_S:
            self._asking = asyncio.create_task(self._ask())
            await asyncio.wait([self._asking], timeout=0.2)
        return self._problems
