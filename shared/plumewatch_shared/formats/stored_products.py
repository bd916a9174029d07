"""Products in an object store."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import xarray as xr

from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK
from plumewatch_shared.store.base import Store
from plumewatch_shared.store.folder import readable_file


def read_product(store: Store, key: str, variables: Collection[str] | None = None) -> xr.Dataset:
    """A netCDF object in memory: all of it, or those of `variables` that it has."""
    with TemporaryDirectory(prefix="plumewatch-") as folder:
        path = Path(folder) / "product.nc"
        store.get_file(key, path)
        with NETCDF_LOCK, xr.open_dataset(path, engine="netcdf4") as product:
            unwanted = () if variables is None else set(product.data_vars) - set(variables)
            return product.drop_vars(unwanted).load()


@contextmanager
def opened_product(store: Store, key: str) -> Iterator[xr.Dataset]:
    """A netCDF object whose variables are read as they are used, and only the parts that are."""
    with TemporaryDirectory(prefix="plumewatch-") as folder:
        path = readable_file(store, key, Path(folder) / "product.nc")
        with NETCDF_LOCK:
            product = xr.open_dataset(path, engine="netcdf4", lock=NETCDF_LOCK, cache=False)
        try:
            yield product
        finally:
            with NETCDF_LOCK:
                product.close()
