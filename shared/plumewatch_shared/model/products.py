"""How the products differ, as one table."""

from collections.abc import Container
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from plumewatch_shared.model.instruments import Instrument, find_instrument

if TYPE_CHECKING:
    import xarray as xr

Product = Literal["so2", "aai", "iasi"]
COLUMNS_FROM = "columns_from"  # the attribute that names the producer of values only read


@dataclass(frozen=True)
class ProductKind:
    """One product.

    Attributes
    ----------
    service
        The service that retrieves it.
    signal, precision
        The variable in which a plume shows, and that with its noise. No other product has them.
    has_so2
        Whether it has ``so2_column``. A granule is of use without a product that has none.
    """

    name: Product
    service: str
    signal: str
    precision: str | None
    infrared: bool = False
    has_so2: bool = True

    @property
    def file_name(self) -> str:
        """The name of the product's file in a granule's folder."""
        return f"{self.name}.nc"


PRODUCTS: dict[Product, ProductKind] = {
    kind.name: kind
    for kind in (
        ProductKind("so2", "uv-so2", "so2_slant_column", "so2_slant_column_precision"),
        ProductKind("aai", "aai", "residue", None, has_so2=False),
        ProductKind("iasi", "iasi", "so2_index_anomaly", "so2_index_precision", infrared=True),
    )
}
PRODUCT_FILES = tuple(kind.file_name for kind in PRODUCTS.values())


def retrieved_from(*, infrared: bool) -> tuple[Product, ...]:
    """The products that one kind of spectra gives."""
    return tuple(name for name, kind in PRODUCTS.items() if kind.infrared == infrared)


def so2_product(names: Container[str]) -> ProductKind | None:
    """Which of a granule's products has its SO2 columns."""
    return next((kind for kind in PRODUCTS.values() if kind.has_so2 and kind.name in names), None)


def is_infrared(names: Container[str]) -> bool:
    """Whether a granule with these products is of thermal emission."""
    return any(name in names for name in retrieved_from(infrared=True))


def kind_of(product: "xr.Dataset") -> ProductKind | None:
    """Which product a dataset is, by its signal."""
    return next((kind for kind in PRODUCTS.values() if kind.signal in product), None)


def instrument_of(product: "xr.Dataset") -> Instrument:
    """The table's entry for the instrument of a product."""
    kind = kind_of(product)
    name = str(product.attrs.get("instrument", ""))
    return find_instrument(name, infrared=kind is not None and kind.infrared)
