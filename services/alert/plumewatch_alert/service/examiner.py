"""Detection and drawing in a child process, so that neither can stall the portal or the mail."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_alert.plotting.sheet import Sheet
from plumewatch_alert.processing import Examination, draw, examine
from plumewatch_shared.formats.joined_results import open_joined
from plumewatch_shared.formats.stored_products import opened_product
from plumewatch_shared.model.products import PRODUCTS, Product
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.settings.alert import AlertSettings
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.opening import open_store

DRAWING_LIMIT_S = 120.0
_MODULES = __name__, "plumewatch_alert.plotting.quicklook"
_T = TypeVar("_T")


def _examine_blocks(
    location: str,
    blocks: Mapping[Product, Sequence[Path]],
    settings: AlertSettings,
    winds: Sequence[WindSource],
) -> Examination:
    products = {str(name): open_joined(paths) for name, paths in blocks.items()}
    return examine(location, products, settings, winds)


def _examine_stored(
    granule: GranuleRecord, settings: Settings, winds: Sequence[WindSource]
) -> Examination:
    store = open_store(settings)
    keys = {str(name): f"{granule.location}/{kind.file_name}" for name, kind in PRODUCTS.items()}
    with ExitStack() as held:
        products = {
            name: held.enter_context(opened_product(store, keys[name])) for name in granule.products
        }
        return examine(granule.location, products, settings.alert, winds)


class Examiner:
    """Called from threads. It does one thing at a time, since an orbit takes much memory."""

    def __init__(self, runtime: Runtime, loop: asyncio.AbstractEventLoop) -> None:
        self._settings, self._children, self._loop = runtime.settings, runtime.children, loop
        self._limit_s = runtime.settings.service.assembly_time_limit_s / 2
        self._turn = asyncio.Lock()

    def _start(self, limit_s: float, function: Callable[..., _T], *arguments: Any) -> Future[_T]:
        async def call() -> _T:
            async with self._turn:
                return await self._children.call(limit_s, function, *arguments)

        return asyncio.run_coroutine_threadsafe(call(), self._loop)

    def get_ready(self) -> None:
        """Have a child started while a granule's other blocks are still being retrieved."""
        asyncio.run_coroutine_threadsafe(self._children.get_ready(1, _MODULES), self._loop)

    def examine(
        self, location: str, blocks: Mapping[Product, Sequence[Path]], winds: Sequence[WindSource]
    ) -> Future[Examination]:
        """Start on the products whose blocks' results are in these files."""
        return self._start(
            self._limit_s, _examine_blocks, location, blocks, self._settings.alert, winds
        )

    def examine_again(self, granule: GranuleRecord, winds: Sequence[WindSource]) -> Examination:
        """A granule from its stored products. If they are gone, it raises `PlumewatchError`."""
        return self._start(self._limit_s, _examine_stored, granule, self._settings, winds).result()

    def draw(self, sheet: Sheet) -> bytes:
        """A granule's maps."""
        return self._start(DRAWING_LIMIT_S, draw, sheet).result()
