"""Run the retrievals on blocks, in this process or in a pool of others."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Self

import xarray as xr
from threadpoolctl import threadpool_limits

from plumewatch_aai import retrieval as aai
from plumewatch_iasi import retrieval as iasi
from plumewatch_shared.formats.block_file import read_block
from plumewatch_shared.formats.result_file import encode_result
from plumewatch_shared.model.granule import Granule
from plumewatch_shared.pipeline.state_keys import BlockState
from plumewatch_shared.serving.processes import ONE_THREAD, usable_cores
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore
from plumewatch_uv_so2 import retrieval as so2

Retrieval = Callable[[Granule, Settings], xr.Dataset]
ULTRAVIOLET: dict[str, Retrieval] = {"so2": so2.retrieve, "aai": aai.retrieve}
INFRARED: dict[str, Retrieval] = {"iasi": iasi.retrieve}
BlockProducts = dict[str, Path | Exception]  # the result file of each product


def needed_ranges_nm(settings: Settings) -> tuple[tuple[float, float], ...]:
    """The ultraviolet wavelengths that ingest has to keep."""
    return so2.needed_ranges_nm(settings) + aai.needed_ranges_nm(settings)


def _so2_with_state(block: Granule, settings: Settings, state: BlockState) -> xr.Dataset:
    if settings.state is None:
        return so2.retrieve(block, settings)
    store = FolderStore(settings.state)
    product, saved = so2.retrieve_with_state(block, settings, [store.get(k) for k in state.read])
    if saved and state.write:
        store.put(state.write, saved)
    return product


def retrieve_block(path: Path, state: BlockState, settings: Settings) -> BlockProducts:
    """Replace a block by its results. One product's failure spares the others."""
    block = read_block(path)
    path.unlink()
    products: BlockProducts = {}
    ultraviolet: dict[str, Retrieval] = {
        **ULTRAVIOLET,
        "so2": partial(_so2_with_state, state=state),
    }
    # Blocks are the unit of parallel work; BLAS threads on top of them only compete.
    with threadpool_limits(1):
        for name, retrieve in (INFRARED if block.infrared else ultraviolet).items():
            try:
                result = path.with_suffix(f".{name}")
                result.write_bytes(encode_result(retrieve(block, settings)))
                products[name] = result
            except Exception as error:
                products[name] = error
    return products


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker() -> None:
    """Interrupts are the parent's business, and a parent that is killed leaves no orphans."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.environ.update(ONE_THREAD)  # for a BLAS that is loaded only later
    threading.Thread(target=_end_with_parent, daemon=True).start()


class Workers:
    """A pool that starts when it is first needed, and again after one of its processes dies."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.count = settings.workers or min(usable_cores(), 8)
        self._pool: ProcessPoolExecutor | None = None

    def retrieve(
        self, blocks: Sequence[Path], states: Sequence[BlockState]
    ) -> Iterator[BlockProducts]:
        """The products of each block, in order."""
        if self.count == 1 or len(blocks) == 1:
            yield from map(retrieve_block, blocks, states, repeat(self._settings))
            return
        if self._pool is None:
            self._pool = ProcessPoolExecutor(self.count, initializer=_start_worker)
        try:
            yield from self._pool.map(retrieve_block, blocks, states, repeat(self._settings))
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
