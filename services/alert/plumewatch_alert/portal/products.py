"""Reading only what the map needs from a granule's product."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr

from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_alert.portal import footprints
from plumewatch_alert.portal.cache import Arrays, Cache
from plumewatch_alert.portal.layers import GLINT, LAYERS, MARKED, NOTHING, Layer
from plumewatch_alert.portal.raster import coarser
from plumewatch_shared.arrays import Floats
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK, netcdf_name
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.model.products import is_infrared
from plumewatch_shared.store.base import MissingObjectError, Store
from plumewatch_shared.store.folder import FolderStore


def field_of(product: xr.Dataset, layer: Layer) -> Floats:
    """A layer's field (see `layers`) at the product's pixels. Only its variables are read."""

    def read(variable: xr.DataArray) -> Floats:
        return np.asarray(variable.transpose(*PIXEL).to_numpy(), np.float32)

    variable = product.get(layer.variable)
    if variable is not None and layer.height_km is not None:
        same = np.flatnonzero(np.isclose(product["plume_height"], layer.height_km, atol=1e-3))
        variable = variable.isel(plume_height=same[0]) if same.size else None
    if variable is None:
        return np.full([product.sizes[name] for name in PIXEL], np.nan, np.float32)
    field = read(variable)
    field = np.where(np.isfinite(field), field, np.nan)
    if layer == GLINT:  # it goes with the residue, also in where an earlier pass shows through
        return np.where(np.isfinite(read(product["residue"])), field, np.nan)
    if layer.marked and "so2_detected" in product and np.isnan(field).any():
        field = np.where(np.isnan(field) & (read(product["so2_detected"]) == 1), MARKED, field)
    if layer.nothing:
        observed = np.isfinite(read(product["so2_slant_column"]))
        observed |= np.isfinite(read(product["so2_column"]))  # a map has no slant column
        field = np.where(np.isnan(field) & observed, NOTHING, field)
    return field


@dataclass(frozen=True)
class StoredProduct:
    """One product of one `version` of a granule. What cannot be read raises `InputError`."""

    store: Store
    cache: Cache
    granule: GranuleRecord
    version: str
    kind: str

    @property
    def key(self) -> str:
        """The key of the product's file in the store."""
        return f"{self.granule.location}/{self.kind}.nc"

    def _file(self, spare: Path) -> Path:
        if isinstance(self.store, FolderStore):
            return self.store.file(self.key)

        def hold(folder: Path) -> Path:
            os.link(folder / "product.nc", spare)  # which outlives the cache's own name for it
            return spare

        return self.cache.entry(
            (self.version, self.kind),
            lambda folder: self.store.get_file(self.key, folder / "product.nc"),
            hold,
        )

    @contextmanager
    def opened(self) -> Iterator[xr.Dataset]:
        """The product, not yet read. No other thread can use netCDF meanwhile."""
        with TemporaryDirectory(prefix="plumewatch-") as folder:
            try:
                path = self._file(Path(folder, "product.nc"))
            except MissingObjectError:
                raise InputError("is no longer kept", self.key) from None
            try:
                with (
                    NETCDF_LOCK,
                    netcdf_name(path) as name,
                    xr.open_dataset(name, engine="netcdf4", cache=False) as product,
                ):
                    yield product
            except (OSError, RuntimeError, ValueError, KeyError) as error:
                raise InputError(f"cannot be read: {error}", self.key) from error

    def _places(self, *, corners_if_fine: bool) -> xr.Dataset:
        with self.opened() as product:
            names = ["latitude", "longitude"]
            if corners_if_fine or footprints.overview_block(product.sizes["ground_pixel"]) == 1:
                names += footprints.BOUNDS
            found = {name: product[name].variable for name in names if name in product}
            return xr.Dataset(found, attrs=product.attrs).load()

    def _field(self, layer: Layer) -> Floats:
        with self.opened() as product:
            return field_of(product, layer)

    def outline(self) -> Arrays:
        """Its `shape`, its assumed `heights_km`, and the `variables` that it has."""

        def make() -> Arrays:
            with self.opened() as product:
                shape = np.array([product.sizes[name] for name in PIXEL])
                names, slant = set(map(str, product.data_vars)), LAYERS["slant"].variable
                if self.granule.columns_from and slant in names and product[slant].isnull().all():
                    names.remove(slant)
                return {
                    "shape": shape,
                    "heights_km": np.array(product.get("plume_height", [])),
                    "variables": np.array(sorted(names)),
                }

        return self.cache.arrays((self.version, self.kind, "outline"), make)

    def footprints(self) -> Arrays:
        """See `footprints.arrange`."""
        return self.cache.arrays(
            (self.version, self.kind, "footprints"),
            lambda: footprints.arrange(self._places(corners_if_fine=True)),
        )

    def field(self, layer: Layer) -> Floats:
        """Scanline by ground pixel."""
        key = self.version, layer.id, "field"
        return self.cache.arrays(key, lambda: {"field": self._field(layer)})["field"]

    def overview(self, layer: Layer) -> Arrays:
        """Each `cell` of the world's map that it observed, and the `value` there."""

        def lay_out() -> Arrays:
            places = self._places(corners_if_fine=False)
            return footprints.overview(places, is_infrared([self.kind]))

        def make() -> Arrays:
            pairs = self.cache.arrays((self.version, self.kind, "overview"), lay_out)
            field = self.field(layer)
            blocks = coarser(field, footprints.overview_block(field.shape[1]))
            value = blocks.ravel()[pairs["block"]]
            observed = ~np.isnan(value)
            return {"cell": pairs["cell"][observed], "value": value[observed]}

        return self.cache.arrays((self.version, layer.id, "overview of layer"), make)
