"""The whole of the alert service."""

import asyncio
import logging
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial

from fastapi import APIRouter, FastAPI, HTTPException
from prometheus_client import REGISTRY
from starlette.types import Receive, Scope, Send

from plumewatch_alert.api import actions as action_routes
from plumewatch_alert.api import archive as archive_routes
from plumewatch_alert.api import events as event_routes
from plumewatch_alert.api import feeds as feed_routes
from plumewatch_alert.api import files as file_routes
from plumewatch_alert.api import ingest as ingest_routes
from plumewatch_alert.api import messages as notify_routes
from plumewatch_alert.api import winds as wind_routes
from plumewatch_alert.archive.archive import Archive
from plumewatch_alert.archive.emissions import EmissionRecord
from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.notify.delivery import DeliveryError
from plumewatch_alert.notify.digest import Digest
from plumewatch_alert.notify.handover import handover
from plumewatch_alert.notify.notifier import Notifier
from plumewatch_alert.portal import routes as portal_routes
from plumewatch_alert.portal.tile_renderer import TileRenderer
from plumewatch_alert.service.assembly import Assembler
from plumewatch_alert.service.examiner import Examiner
from plumewatch_alert.service.late_winds import WindUpdates
from plumewatch_alert.service.measures import DataAges
from plumewatch_alert.service.sole_instance import be_sole_instance, sole_user_of
from plumewatch_shared.pipeline.records import Failure, Outcome, Task, now, task_for
from plumewatch_shared.pipeline.stored_winds import WindLibrary
from plumewatch_shared.serving import metrics
from plumewatch_shared.serving.bus import MessageTooLargeError
from plumewatch_shared.serving.faults import cause_of
from plumewatch_shared.serving.problems import RETRY_LATER
from plumewatch_shared.serving.processes import release_memory
from plumewatch_shared.serving.relay import Relay
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.serving.web import service_app
from plumewatch_shared.serving.worker import add_workers
from plumewatch_shared.store.opening import index_path

NOTICE_STREAM = "PLUMEWATCH_NOTICES"
_NOTICE_DAYS = 30
_MAINTENANCE_INTERVAL_S = 600
_DRAWING_INTERVAL_S = 20
_DIGEST_INTERVAL_S = 30
_WINDS_INTERVAL_S = 3
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Parts:
    """All that reads the store when it is made, and so may have to wait for it."""

    alert_index: AlertIndex
    notifier: Notifier
    digest: Digest
    archive: Archive
    renderer: TileRenderer
    assembler: Assembler
    winds: WindUpdates
    emissions: EmissionRecord


class _AlertService:
    """Also the handler of the worker loop, which starts only once the parts are there."""

    _parts: _Parts

    def __init__(self, runtime: Runtime, held: ExitStack) -> None:
        self._runtime, self._held = runtime, held
        self.app = service_app(runtime, "Alerts, events, products and the archive.")
        self.app.include_router(ingest_routes.router(Relay(runtime.settings.service)))
        self._not_found, self.app.router.default = self.app.router.default, self._not_yet
        runtime.bus.keep(NOTICE_STREAM, runtime.settings.notify.nats_subject, _NOTICE_DAYS)
        runtime.obstacles["index"] = "opening the index"
        runtime.duties.append(self._open)
        be_sole_instance(runtime)
        add_workers(runtime, self, 1)
        self._deliver_now = runtime.repeat("sending messages", 1, self._deliver)
        runtime.repeat("sending the daily digest", _DIGEST_INTERVAL_S, self._send_digest)
        runtime.repeat("waiting for the aerosol index", 0.5, self._remind)
        self._maintain_now = runtime.repeat("archiving", _MAINTENANCE_INTERVAL_S, self._maintain)
        runtime.repeat("drawing the portal's map", _DRAWING_INTERVAL_S, self._draw)
        runtime.repeat("bringing in late winds", _WINDS_INTERVAL_S, self._catch_up_on_winds)
        self._resumed, self._stop_maintaining = False, threading.Event()
        metrics.expect_outcomes("done", "failed")

    def _routers(self) -> list[APIRouter]:
        settings, problems = self._runtime.settings, self._runtime.problems
        return [
            event_routes.router(self._parts.alert_index),
            action_routes.router(self._parts.alert_index, self._parts.notifier),
            wind_routes.router(self._parts.alert_index, self._parts.emissions),
            notify_routes.router(self._parts.notifier),
            archive_routes.router(self._parts.archive),
            feed_routes.router(self._runtime.store),
            file_routes.router(self._runtime.store, self._parts.alert_index),
            portal_routes.router(self._parts.archive, self._parts.renderer, settings, problems),
        ]

    async def _not_yet(self, scope: Scope, receive: Receive, send: Send) -> None:
        raise HTTPException(503, self._runtime.obstacles["index"], RETRY_LATER)

    def _picture(self, key: str, event_id: str) -> bytes:
        return self._parts.alert_index.files.event_picture(key, event_id)

    def _make_parts(self, loop: asyncio.AbstractEventLoop) -> _Parts:
        runtime, store, settings = self._runtime, self._runtime.store, self._runtime.settings

        def publish(subject: str, content: bytes, message_id: str) -> None:
            sending = runtime.bus.publish(subject, content, message_id)
            try:
                asyncio.run_coroutine_threadsafe(sending, loop).result(10)
            except (MessageTooLargeError, ConnectionError) as error:
                permanent = isinstance(error, MessageTooLargeError)
                raise DeliveryError(str(error), permanent=permanent) from None

        with ExitStack() as made:
            notifier = Notifier(store, settings, publish, read_picture=self._picture)
            made.callback(notifier.close)
            alert_index = AlertIndex(store, index_path(settings), settings, notifier.event_changed)
            made.callback(alert_index.close)
            library = made.enter_context(closing(WindLibrary(store)))
            examiner = Examiner(runtime, loop)
            winds = WindUpdates(alert_index, library, examiner)
            emissions = EmissionRecord(store, alert_index, library.files_between)
            assembler = Assembler(
                runtime.job_store,
                alert_index,
                winds,
                examiner,
                settings.service.aerosol_wait_s,
            )
            archive = Archive(store, alert_index, settings)
            renderer = TileRenderer(archive)
            made.callback(renderer.close)
            digest = Digest(store, settings, partial(handover, alert_index, notifier, store))
            parts = _Parts(
                alert_index, notifier, digest, archive, renderer, assembler, winds, emissions
            )
            self._held.enter_context(made.pop_all())
        return parts

    async def _open(self) -> None:
        runtime = self._runtime
        while not runtime.stopping.is_set():
            try:
                self._parts = await asyncio.to_thread(self._make_parts, asyncio.get_running_loop())
                break
            except OSError as error:
                if runtime.obstacles["index"] != (cause := f"no index yet: {cause_of(error)}"):
                    _log.warning("%s", cause)
                runtime.obstacles["index"] = cause
                await runtime.pause(1)
        else:
            return
        for router in self._routers():
            self.app.include_router(router)
        self.app.router.default, self.app.openapi_schema = self._not_found, None
        REGISTRY.register(DataAges(self._parts.alert_index))
        runtime.obstacles["index"] = None
        await runtime.stopping.wait()
        self._stop_maintaining.set()

    @property
    def _working(self) -> bool:
        return not any(self._runtime.obstacles.values())

    async def do(self, task: Task) -> None:
        limit_s = self._runtime.settings.service.assembly_time_limit_s
        looking = asyncio.ensure_future(asyncio.to_thread(self._parts.assembler.look, task))
        if not (await asyncio.wait([looking], timeout=limit_s))[0]:
            # A thread cannot be ended, and every later granule would wait behind this one.
            _log.critical("assembly took more than %g s; ending, to be started again", limit_s)
            os._exit(1)
        if looking.result():
            self._deliver_now.set()

    async def give_up(self, task: Task, failure: Failure) -> None:
        early = await asyncio.to_thread(self._runtime.job_store.early, task)
        outcome = (early or Outcome()).model_copy(update={"error": failure.cause, "time": now()})
        await asyncio.to_thread(self._parts.assembler.finish, task, outcome)

    async def _deliver(self) -> None:
        if self._working:
            await asyncio.to_thread(self._parts.notifier.deliver_due)

    async def _send_digest(self) -> None:
        if self._working:
            await asyncio.to_thread(self._parts.digest.send_due, now())

    async def _remind(self) -> None:
        """Have the worker look at what is overdue and, once, at all that a restart forgot."""
        runtime = self._runtime
        if not (self._working and runtime.bus.ready):
            return
        attempts = self._parts.assembler.overdue()
        if not self._resumed:
            attempts += await asyncio.to_thread(lambda: list(runtime.job_store.unfinished()))
        for attempt in attempts:
            await runtime.bus.send("alert", task_for(attempt), again=True)
        if not self._resumed:
            self._resumed = True
            self._maintain_now.set()

    async def _catch_up_on_winds(self) -> None:
        if self._working and await asyncio.to_thread(
            self._parts.winds.catch_up, self._stop_maintaining
        ):
            self._deliver_now.set()
            release_memory()

    async def _draw(self) -> None:
        if self._working:
            await asyncio.to_thread(self._parts.renderer.prepare, self._stop_maintaining)
            release_memory()

    async def _maintain(self) -> None:
        if self._working:
            await asyncio.to_thread(self._parts.archive.maintain, self._stop_maintaining)
            release_memory()


@contextmanager
def alert_service(runtime: Runtime) -> Iterator[FastAPI]:
    """Assemble products, decide on them, tell of events, and serve it all."""
    with sole_user_of(runtime.settings.service.data), ExitStack() as held:
        yield _AlertService(runtime, held).app
