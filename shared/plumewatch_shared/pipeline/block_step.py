"""From a block to its part of a product, and what its failure means: in a run and in a service."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from plumewatch_shared.model.products import PRODUCTS, Product, ProductKind
from plumewatch_shared.pipeline.records import BlockPlan, Failure
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import MissingObjectError, Store

if TYPE_CHECKING:
    import xarray as xr

    from plumewatch_shared.model.granule import Granule

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Retrieval:
    """All that one retrieval has of its own.

    `retrieve(block, settings, earlier)` gives the product and the background to save; with None
    for `earlier`, none is kept. It is a module's function that imports the science when called,
    which a service does only in a child. `modules` are those that it then imports.
    """

    product: Product
    description: str
    retrieve: Callable[
        ["Granule", Settings, Sequence[bytes] | None], tuple["xr.Dataset", bytes | None]
    ]
    example: Path  # a JSON request that works
    modules: tuple[str, ...]
    uses_background: bool = False

    @property
    def kind(self) -> ProductKind:
        """Its row of the table of products."""
        return PRODUCTS[self.product]


def _saved_backgrounds(store: Store, keys: Sequence[str]) -> list[bytes]:
    found = []
    for key in keys:
        try:
            found.append(store.get(key))
        except MissingObjectError:
            _log.warning("the saved background %s has been removed, and is left out", key)
    return found


def retrieve_block(
    retrieval: Retrieval, block: "Granule", settings: Settings, plan: BlockPlan, store: Store | None
) -> "xr.Dataset":
    """A block's part of a product. The backgrounds that `plan` names are kept in `store`."""
    if store is None or not retrieval.uses_background:
        return retrieval.retrieve(block, settings, None)[0]
    product, saved = retrieval.retrieve(block, settings, _saved_backgrounds(store, plan.read))
    if saved and plan.write:
        store.put(plan.write, saved)
    return product


def errors_and_remarks(failures: Mapping[Product, Failure]) -> tuple[dict[Product, str], list[str]]:
    """The causes that fail a granule, by product, and those that are only worth a remark.

    An instrument that does not reach the aerosol wavelengths is still good for SO2.
    """
    errors, remarks = {}, []
    for name, failure in failures.items():
        if failure.unsuitable and not PRODUCTS[name].has_so2:
            remarks.append(failure.cause)
        else:
            errors[name] = failure.cause
    return errors, remarks
