"""The life of a service process: listen, work, and on a signal finish or hand back the work."""

import asyncio
import logging
import signal
import socket
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager

import uvicorn
from fastapi import FastAPI

from plumewatch_shared.serving import metrics
from plumewatch_shared.serving.listening import listen
from plumewatch_shared.serving.logs import log_as_json
from plumewatch_shared.serving.processes import spool_folder
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.settings.root import Settings

Service = Callable[[Runtime], AbstractContextManager[FastAPI]]
_log = logging.getLogger(__name__)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # they are for the whole service, not for its HTTP server alone


async def _run(runtime: Runtime, app: FastAPI, listener: socket.socket) -> None:
    loop = asyncio.get_running_loop()
    loop.set_default_executor(ThreadPoolExecutor(32))
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, runtime.stopping.set)
    grace_s = runtime.settings.service.stop_grace_s
    server = _Server(
        uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=int(grace_s) + 1,
        )
    )
    http = asyncio.create_task(server.serve([listener]))
    bus = asyncio.create_task(runtime.bus.keep_up())
    duties = [asyncio.ensure_future(duty()) for duty in runtime.duties]
    _log.info("listening on %s port %d", *listener.getsockname()[:2])

    ended, _ = await asyncio.wait([http, bus, *duties], return_when=asyncio.FIRST_COMPLETED)
    runtime.stopping.set()
    server.should_exit = True
    for unfinished in (await asyncio.wait(duties, timeout=grace_s))[1]:
        unfinished.cancel()
    await asyncio.wait([http, *duties])
    bus.cancel()
    await runtime.children.retire()
    await runtime.bus.close()
    for task in ended:
        task.result()
    _log.info("stopped")


def run_service(name: str, service: Service, settings: Settings, port: int) -> None:
    """Serve until SIGTERM or SIGINT."""
    log_as_json(name)
    metrics.use_own_names()
    with (
        listen(settings, port) as listener,
        spool_folder(settings.service.data / "tmp", name) as spool,
    ):
        tempfile.tempdir = str(spool)  # the system's own temporary folder is often in memory
        runtime = Runtime(name, settings, spool)
        with service(runtime) as app:
            asyncio.run(_run(runtime, app, listener))
