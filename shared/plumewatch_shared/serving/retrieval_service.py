"""What uv-so2, aai and iasi have in common, which is everything but their `Retrieval`."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from fastapi import FastAPI

from plumewatch_shared.pipeline.block_step import Retrieval
from plumewatch_shared.pipeline.job_store import result_key
from plumewatch_shared.pipeline.records import Failure, Task
from plumewatch_shared.serving import metrics, on_demand
from plumewatch_shared.serving.retrieval import ReadBlocks, store_block_result
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.serving.web import open_on_docs, service_app
from plumewatch_shared.serving.worker import add_workers


class BlockHandler:
    """See `plumewatch_shared.serving.worker.Handler`."""

    def __init__(self, runtime: Runtime, retrieval: Retrieval) -> None:
        self._runtime, self._retrieval = runtime, retrieval
        self._seconds = metrics.STAGE_SECONDS.labels(retrieval.product)
        for outcome in ("retrieved", "not_retrieved"):
            metrics.PIXELS.labels(retrieval.product, outcome)

    async def do(self, task: Task) -> None:
        """Retrieve a block, unless that has been done, and tell the alert service."""
        runtime, retrieval = self._runtime, self._retrieval
        if await asyncio.to_thread(runtime.job_store.finished, task):
            return
        key = result_key(task, retrieval.product, task.block or 0)
        if not await asyncio.to_thread(runtime.store.exists, key):
            limit_s = runtime.settings.service.retrieval_time_limit_s
            async with runtime.scratch() as scratch:
                with self._seconds.time():
                    pixels = await runtime.children.call(
                        limit_s, store_block_result, retrieval, task, runtime.settings, scratch
                    )
            for outcome, count in pixels.items():
                metrics.PIXELS.labels(retrieval.product, outcome).inc(count)
        await runtime.bus.send("alert", task, again=True)

    async def give_up(self, task: Task, failure: Failure) -> None:
        """Leave the cause where the result would be."""
        await asyncio.to_thread(self._runtime.job_store.fail_block, task, failure)
        await self._runtime.bus.send("alert", task, again=True)


@contextmanager
def retrieval_service(
    retrieval: Retrieval, read_blocks: ReadBlocks, runtime: Runtime
) -> Iterator[FastAPI]:
    """The whole of a retrieval service."""
    workers, modules = (
        runtime.settings.workers or 1,
        (store_block_result.__module__, *retrieval.modules),
    )
    add_workers(runtime, BlockHandler(runtime, retrieval), workers)
    runtime.bus.on_expected = partial(runtime.children.get_ready, workers, modules)
    app = service_app(runtime, retrieval.description)
    app.include_router(on_demand.router(runtime, retrieval, read_blocks))
    open_on_docs(app)
    yield app
