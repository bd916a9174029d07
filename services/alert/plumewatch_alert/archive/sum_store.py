"""Partial sums in the store. Each granule is gridded once, and its sums outlive its products.

``archive/v1/granules/<granule>/<version>-<grid>.npz``
    One granule. Only its latest version is kept, so a reprocessed granule counts once.
``archive/v1/days/<day>/<sensor>-<grid>/<granules>.npz``
    One instrument's day, named after the versions in it. It can always be made again.
"""

import hashlib
import logging
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache

import xarray as xr

from plumewatch_alert.archive.gridding import NEEDED_VARIABLES, grid_granule
from plumewatch_alert.archive.sums import Sums
from plumewatch_alert.events.repeats import preferred_to
from plumewatch_alert.geo.grid import Grid, Window
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.stored_products import read_product
from plumewatch_shared.store.base import MissingObjectError, Store
from plumewatch_shared.store.folder import FolderStore

ROOT = "archive/v1"
_ADDED_AT_ONCE = 16
_KEPT_AT_ONCE = 4
_log = logging.getLogger(__name__)


class ProductsGoneError(InputError):
    """A granule's product is no longer in the store."""


def read_products(
    store: Store, granule: GranuleRecord, variables: Collection[str] | None = None
) -> dict[str, xr.Dataset]:
    """All of a granule's products, or an `InputError` that names the file."""
    products = {}
    for kind in granule.products:
        key = f"{granule.location}/{kind}.nc"
        try:
            products[kind] = read_product(store, key, variables)
        except MissingObjectError:
            raise ProductsGoneError("is no longer kept; process its input again", key) from None
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"cannot be read: {error}", key) from error
    return products


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class PartialSumStore:
    """The sums of a store on one grid. Any number of processes may use it at once."""

    def __init__(self, store: Store, grid: Grid) -> None:
        self._store, self.grid = store, grid
        self.unreadable: set[str] = set()
        self._grid_name = f"{grid.rows}x{grid.columns}"

    def _version(self, granule: GranuleRecord) -> str:
        stamps = []
        # The services give each version its own location; `plumewatch run` writes over the old.
        if isinstance(self._store, FolderStore) and "/" not in granule.location:
            files = (self._store.root / granule.location / f"{k}.nc" for k in granule.products)
            stamps = [file.stat().st_mtime_ns for file in files if file.exists()]
        return _digest(granule.location, sorted(granule.products), stamps)

    def granule_key(self, granule: GranuleRecord) -> str:
        """Where the sums of this version of a granule belong."""
        return f"{ROOT}/granules/{granule.id}/{self._version(granule)}-{self._grid_name}.npz"

    def day_key(self, day: date, granules: Sequence[GranuleRecord]) -> str:
        """Where the sums of one instrument's granules on a day belong."""
        sensor = _digest(granules[0].instrument, granules[0].simulated)
        versions = sorted((granule.id, self._version(granule)) for granule in granules)
        # The first release counted repeated ground twice, so its sums of such a day are not used.
        repeats = any(preferred_to(granule, granules) for granule in granules)
        content = _digest(versions, "once") if repeats else _digest(versions)
        return f"{ROOT}/days/{day}/{sensor}-{self._grid_name}/{content}.npz"

    def _read(self, key: str) -> Sums | None:
        try:
            return Sums.from_bytes(self._store.get(key), key)
        except MissingObjectError:
            return None
        except InputError as error:
            _log.warning("%s", error)
            return None

    def _write(self, key: str, sums: Sums, replaces: Collection[str]) -> None:
        """A store that is full or read-only can still be looked at."""
        try:
            self._store.put(key, sums.to_bytes())
            for old in set(replaces) - {key}:
                self._store.delete(old)
        except OSError as error:
            _log.warning("%s could not be saved: %s", key, error)

    def is_saved(self, granule: GranuleRecord) -> bool:
        """Whether readable sums of this version are in the store."""
        return self._read(self.granule_key(granule)) is not None

    def granule_sums(self, granule: GranuleRecord) -> Sums:
        """From the store; else from the products; else from sums that are on another grid."""
        key = self.granule_key(granule)
        if sums := self._read(key):
            return sums
        version = key.rpartition("-")[0]
        kept = list(self._store.keys(f"{ROOT}/granules/{granule.id}/"))
        try:
            sums = grid_granule(read_products(self._store, granule, NEEDED_VARIABLES), self.grid)
        except ProductsGoneError:
            # When even this version's are lacking, a run's product was removed by hand.
            usable = [other for other in kept if other.startswith(version)]
            others = filter(None, map(self._read, usable or kept * ("/" not in granule.location)))
            if finest := max(others, key=lambda o: o.grid.rows * o.grid.columns, default=None):
                return finest.on(self.grid)
            raise
        self._write(key, sums, [other for other in kept if not other.startswith(version)])
        return sums

    def _leave_out(self, granule: GranuleRecord, error: InputError) -> None:
        """Note that a granule is missing from a result."""
        _log.warning("left out of the grids: %s", error)
        self.unreadable.add(granule.id)

    def _total(
        self, granules: Sequence[GranuleRecord], grid: Grid, read: Callable[[GranuleRecord], Sums]
    ) -> tuple[Sums, list[str]]:
        """With repeated ground once; and the ids of the granules that could not be read."""
        by_id, unreadable = {granule.id: granule for granule in granules}, []

        @lru_cache(_KEPT_AT_ONCE)
        def sums_of(granule_id: str) -> Sums:
            try:
                return read(by_id[granule_id])
            except InputError as error:
                self._leave_out(by_id[granule_id], error)
                unreadable.append(granule_id)
                return Sums.added(grid, [])

        parts = []
        for granule in granules:
            taken = Sums.added(grid, [])
            for other in preferred_to(granule, granules):
                taken = Sums.added(grid, [taken, sums_of(other.id).beyond(taken)])
            own = sums_of(granule.id)
            parts.append(own.beyond(taken) if taken.key.size else own)
            if len(parts) > _ADDED_AT_ONCE:
                parts = [Sums.added(grid, parts)]
        return Sums.added(grid, parts), sorted(set(unreadable))

    def day_sums(self, day: date, granules: Sequence[GranuleRecord]) -> tuple[Sums, list[str]]:
        """One instrument's day, and the ids of the granules that could not be read."""
        key = self.day_key(day, granules)
        if sums := self._read(key):
            return sums, []
        sums, unreadable = self._total(
            granules, self.grid, lambda g: self.granule_sums(g).of_day(day)
        )
        if not unreadable:
            self._write(key, sums, list(self._store.keys(key.rpartition("/")[0] + "/")))
        return sums, unreadable

    def close_up(self, granules: Sequence[GranuleRecord], window: Window) -> tuple[Sums, list[str]]:
        """The same on a finer grid: from the granules' pixels for as long as they are kept."""

        def read(granule: GranuleRecord) -> Sums:
            with suppress(ProductsGoneError):
                products = read_products(self._store, granule, NEEDED_VARIABLES)
                return grid_granule(products, window.grid, window)
            return self.granule_sums(granule).on(window.grid, window)

        return self._total(granules, window.grid, read)
