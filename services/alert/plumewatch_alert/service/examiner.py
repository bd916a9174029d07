"""Detection and drawing in a child process, so that neither can stall the portal or the mail."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_alert.plotting.sheet import Sheet
from plumewatch_alert.processing import Examination, draw, examine
from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.formats.joined_results import open_joined
from plumewatch_shared.formats.stored_products import opened_product
from plumewatch_shared.model.products import PRODUCTS, Product
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.serving.children import Children
from plumewatch_shared.serving.runtime import Runtime
from plumewatch_shared.settings.alert import AlertSettings
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.opening import open_store

DRAWING_LIMIT_S = 120.0
_T = TypeVar("_T")


def _import_matplotlib() -> None:
    import_module("plumewatch_alert.plotting.quicklook")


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
    """Called from threads. Its child stays, since starting one would delay an alert by seconds."""

    _loop: asyncio.AbstractEventLoop

    def __init__(self, runtime: Runtime) -> None:
        self._settings, self._stopping = runtime.settings, runtime.stopping
        self._children = Children(runtime.name, runtime.settings.service, runtime.spool)
        self._limit_s = runtime.settings.service.assembly_time_limit_s / 2
        self._turn = asyncio.Lock()

    async def _call(self, limit_s: float, function: Callable[..., _T], *arguments: Any) -> _T:
        async with self._turn:
            return await self._children.call(limit_s, function, *arguments)

    async def keep_child(self) -> None:
        """Start the child ahead of the first granule, and end it when the service stops."""
        self._loop = asyncio.get_running_loop()
        starting = asyncio.create_task(self._call(DRAWING_LIMIT_S, _import_matplotlib))
        await self._stopping.wait()
        starting.cancel()
        with suppress(asyncio.CancelledError, OSError, PlumewatchError):
            await starting
        await self._children.retire()

    def examine(
        self, location: str, blocks: Mapping[Product, Sequence[Path]], winds: Sequence[WindSource]
    ) -> Future[Examination]:
        """Start on the products whose blocks' results are in these files."""
        call = self._call(
            self._limit_s, _examine_blocks, location, blocks, self._settings.alert, winds
        )
        return asyncio.run_coroutine_threadsafe(call, self._loop)

    def examine_again(self, granule: GranuleRecord, winds: Sequence[WindSource]) -> Examination:
        """A granule from its stored products. If they are gone, it raises `PlumewatchError`."""
        call = self._call(self._limit_s, _examine_stored, granule, self._settings, winds)
        return asyncio.run_coroutine_threadsafe(call, self._loop).result()

    def draw(self, sheet: Sheet) -> bytes:
        """A granule's maps."""
        call = self._call(DRAWING_LIMIT_S, draw, sheet)
        return asyncio.run_coroutine_threadsafe(call, self._loop).result()
