"""Run the retrievals on blocks, in this process or in a pool of others."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import repeat
from pathlib import Path
from typing import Self

from threadpoolctl import threadpool_limits

from plumewatch.retrievals import RETRIEVALS
from plumewatch.wording import cause_of
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.block_file import read_block
from plumewatch_shared.formats.result_file import write_result
from plumewatch_shared.model.products import Product, retrieved_from
from plumewatch_shared.pipeline.block_step import retrieve_block
from plumewatch_shared.pipeline.records import BlockPlan, Failure
from plumewatch_shared.serving.processes import ONE_THREAD, import_ahead, usable_cores
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore

BlockProducts = dict[Product, Path | Failure]  # the result file of each product


def replace_by_results(path: Path, plan: BlockPlan, settings: Settings) -> BlockProducts:
    """Replace a block's file by its results. One product's failure spares the others."""
    block = read_block(path)
    path.unlink()
    store = None if settings.state is None else FolderStore(settings.state)
    products: BlockProducts = {}
    for name in retrieved_from(infrared=block.infrared):
        try:
            product = retrieve_block(RETRIEVALS[name], block, settings, plan, store)
            products[name] = result = path.with_suffix(f".{name}")
            write_result(product, result)
        except Exception as error:
            unsuitable = isinstance(error, InputError)
            products[name] = Failure(cause=cause_of(error), unsuitable=unsuitable)
    return products


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker() -> None:
    """Interrupts are the parent's business, and a parent that is killed leaves no orphans."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threadpool_limits(1)
    os.environ.update(ONE_THREAD)  # for a BLAS that is loaded only later
    threading.Thread(target=_end_with_parent, daemon=True).start()


class Workers:
    """A pool that starts when it is first needed, and again after one of its processes dies."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.count = settings.workers or min(usable_cores(), 8)
        self._pool: ProcessPoolExecutor | None = None

    def retrieve(
        self, blocks: Sequence[Path], plans: Sequence[BlockPlan]
    ) -> Iterator[BlockProducts]:
        """The products of each block, in order."""
        if self.count == 1 or len(blocks) == 1:
            import_ahead(["scipy.linalg"])  # it has a BLAS of its own
            for block, plan in zip(blocks, plans, strict=True):
                with threadpool_limits(1):  # as in a worker, for the same rounding
                    products = replace_by_results(block, plan, self._settings)
                yield products
            return
        if self._pool is None:
            self._pool = ProcessPoolExecutor(self.count, initializer=_start_worker)
        try:
            yield from self._pool.map(replace_by_results, blocks, plans, repeat(self._settings))
        except BrokenProcessPool:
            self.close()
            raise

    def close(self) -> None:
        """Drop the work that has not started, and wait for the rest."""
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
            self._pool = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
