"""The whole of the ingest service."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from fastapi import FastAPI, Request, Response

from plumewatch_ingest.download.query import Area
from plumewatch_ingest.service import retrieval_health, routes
from plumewatch_ingest.service.blocks import NeededRanges, read_input
from plumewatch_ingest.service.feeds.poller import poll_feeds
from plumewatch_ingest.service.intake import Intake
from plumewatch_ingest.service.splitter import Splitter
from plumewatch_ingest.service.watching import watch
from plumewatch_shared.pipeline.block_step import Retrieval
from plumewatch_shared.serving.on_demand import ANSWERS, Heights, Method, request_body
from plumewatch_shared.serving.relay import Relay
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.serving.web import open_on_docs, service_app
from plumewatch_shared.serving.worker import add_workers
from plumewatch_shared.settings.root import Settings


def _pass_on(app: FastAPI, relay: Relay, retrieval: Retrieval) -> None:
    """A route for each service, so that each has its own schema and example."""
    service = retrieval.kind.service

    @app.post(
        f"/v1/retrieve/{service}",
        tags=["on demand"],
        description=f"{retrieval.description} Nothing is stored.",
        response_class=Response,
        responses=ANSWERS,
        openapi_extra=request_body(retrieval),
    )
    async def retrieve(
        request: Request, method: Method = None, heights: Heights = None
    ) -> Response:
        return await relay.forward(request, service, "/v1/retrieve")


@contextmanager
def ingest_service(
    needed: NeededRanges,
    retrievals: Sequence[Retrieval],
    watched: Callable[[Settings], Sequence[Area]],
    runtime: Runtime,
) -> Iterator[FastAPI]:
    """Accept files from every source, split them, and queue their blocks."""
    intake = Intake(runtime)
    watch(runtime, intake)
    poll_feeds(runtime, intake, watched(runtime.settings))
    add_workers(runtime, Splitter(runtime, needed), runtime.settings.workers or 1)
    modules = read_input.__module__, "plumewatch_ingest.reading", "h5py"
    runtime.bus.on_expected = partial(runtime.children.get_ready, 1, modules)
    app = service_app(
        runtime, "Send level-1 and level-2 files here, and follow what becomes of them."
    )
    app.include_router(routes.router(runtime, intake))
    app.include_router(retrieval_health.router(runtime.settings.service))
    relay = Relay(runtime.settings.service)
    for retrieval in retrievals:
        _pass_on(app, relay, retrieval)
    open_on_docs(app)
    yield app
