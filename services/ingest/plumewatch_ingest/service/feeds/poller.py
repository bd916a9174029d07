"""Running the feeds within the ingest service, on the oldest of its replicas."""

import asyncio
import logging
import threading
from collections.abc import Coroutine, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from plumewatch_ingest.download.errors import NoRoomError
from plumewatch_ingest.download.products import REMOTE_PRODUCTS, WINDS
from plumewatch_ingest.download.query import Area
from plumewatch_ingest.download.remote import RemoteFile
from plumewatch_ingest.download.search import Providers
from plumewatch_ingest.service.feeds.feed import Feed, IntakeCalls
from plumewatch_ingest.service.feeds.listing import Listing, OverpassListing, WindListing
from plumewatch_ingest.service.feeds.measures import measure
from plumewatch_ingest.service.intake import BacklogFullError, Intake
from plumewatch_shared.pipeline.feed_status import STATUS_FOLDER, read_feeds, status_key
from plumewatch_shared.pipeline.records import now
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.serving.seniority import Seniority
from plumewatch_shared.serving.spooled import Received

_T = TypeVar("_T")
_REPORT_INTERVAL_S = 5.0
_COMPANION_WAIT_S = 20.0
_POLLS_PER_WIND_POLL = 5  # runs are six hours apart, and each look takes several requests
_log = logging.getLogger(__name__)


class _Poller:
    """Each feed has a thread, so that a slow provider holds up neither the others nor a stop."""

    def __init__(self, runtime: Runtime, intake: Intake, areas: Sequence[Area]) -> None:
        self._runtime, self._intake = runtime, intake
        self._watching = [area.name for area in areas]
        settings = runtime.settings
        self._providers = providers = Providers(settings.feeds)
        listings: list[Listing] = []
        for name in dict.fromkeys(settings.feeds.products):
            providers.require_account(REMOTE_PRODUCTS[name])
            listings.append(OverpassListing(providers, REMOTE_PRODUCTS[name], areas))
        if settings.feeds.winds:
            listings.append(WindListing(providers))
        calls = IntakeCalls(self._check_room, self._accept)
        self.feeds = [Feed(one, providers.web, runtime.store, calls, settings) for one in listings]
        self._seniority = Seniority(runtime.bus.client, "plumewatch.feeds.older")
        self._polls = threading.Event()

    def _call(self, work: Coroutine[Any, Any, _T]) -> _T:
        try:
            return asyncio.run_coroutine_threadsafe(work, self._loop).result()
        except (CancelledError, RuntimeError):
            work.close()
            self._providers.web.pause()  # which raises if the service has ended
            raise

    def _check_room(self) -> None:
        if not self._polls.is_set():
            raise InterruptedError("an older replica polls")
        try:
            self._call(self._intake.check_room())
        except BacklogFullError as error:
            raise NoRoomError(str(error)) from None

    async def _until_read(self, granule: str) -> None:
        job_store = self._runtime.job_store
        with suppress(TimeoutError):
            async with asyncio.timeout(_COMPANION_WAIT_S):
                while granule in await asyncio.to_thread(job_store.unfinished_ids):
                    await asyncio.sleep(0.2)

    def _accept(self, received: Received, file: RemoteFile) -> str:
        """A companion is given a moment to be read, so that its overpass finds it."""
        granule = self._call(self._intake.accept(received))
        if file.product != WINDS and file.product.name not in REMOTE_PRODUCTS:
            self._call(self._until_read(granule))
        return granule

    def _keep_polling(self, feed: Feed) -> None:
        interval_s = self._runtime.settings.feeds.poll_interval_s
        if feed.name == WINDS.name:
            interval_s *= _POLLS_PER_WIND_POLL
        with suppress(InterruptedError):
            while self._polls.wait():
                self._providers.web.pause(0 if feed.poll() else interval_s)

    async def run(self) -> None:
        """Poll for as long as no older replica does. Without the bus, go on as before."""
        self._loop = asyncio.get_running_loop()
        for feed in self.feeds:
            threading.Thread(target=partial(self._keep_polling, feed), daemon=True).start()
        try:
            while not self._runtime.stopping.is_set():
                oldest = await self._seniority.is_oldest()
                if oldest and not self._polls.is_set():
                    _log.info("this replica polls for %s", ", ".join(self._watching))
                    self._polls.set()
                elif oldest is False:
                    self._polls.clear()
                await self._runtime.pause(0.5 if oldest is None else 2)
        finally:
            self._providers.web.stop.set()

    def report(self) -> None:
        """Tell the other services and Prometheus."""
        store = self._runtime.store
        if self._polls.is_set():
            reports = {status_key(feed.name): feed.report(self._watching) for feed in self.feeds}
            for key, report in reports.items():
                store.put(key, report.encode())
            for key in set(store.keys(STATUS_FOLDER)) - reports.keys():
                store.delete(key)
        measure(read_feeds(store, now()), now())


def _forget_feeds(runtime: Runtime) -> None:
    """Feeds that were switched off are not silent. A replica that polls writes them again."""
    for key in runtime.store.keys(STATUS_FOLDER):
        runtime.store.delete(key)


def poll_feeds(runtime: Runtime, intake: Intake, areas: Sequence[Area]) -> None:
    """Watch `areas`. Without any, no provider is ever contacted."""
    if not areas:
        runtime.repeat(
            "forgetting old feeds", 86400, partial(asyncio.to_thread, _forget_feeds, runtime)
        )
        return
    poller = _Poller(runtime, intake, areas)
    runtime.duties.append(poller.run)
    interval_s = min(runtime.settings.feeds.poll_interval_s, _REPORT_INTERVAL_S)
    runtime.repeat("reporting on the feeds", interval_s, partial(asyncio.to_thread, poller.report))
