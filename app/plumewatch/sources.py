"""The products that a path or a dataset stands for: our own, an agency's, or yet to retrieve."""

import hashlib
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import xarray as xr

from plumewatch.retrievals import RETRIEVALS
from plumewatch_ingest.description import Role
from plumewatch_ingest.pairing import pair
from plumewatch_ingest.readers.core import netcdf
from plumewatch_ingest.readers.level2 import map_file
from plumewatch_ingest.readers.level2.columns import products_of
from plumewatch_ingest.reading import describe, read_granule, read_products, request_for
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.products import PRODUCTS, kind_of, retrieved_from
from plumewatch_shared.settings.root import Settings

Source = xr.Dataset | str | PathLike[str]


def _product_name(dataset: xr.Dataset) -> str | None:
    """Which of Plumewatch's products a dataset is, if it is one."""
    if "granule_id" not in dataset.attrs or "quality_flags" not in dataset:
        return None
    return kind.name if (kind := kind_of(dataset)) else None


def _of_dataset(dataset: xr.Dataset) -> dict[str, xr.Dataset]:
    if name := _product_name(dataset):
        return {name: dataset}
    file_name = Path(dataset.encoding.get("source", "dataset")).name
    try:
        products = products_of(map_file.columns_of(dataset, "", file_name))
    except InputError as error:
        raise InputError(error.cause, file_name) from error
    digest = hashlib.sha256()
    for name in ("so2_column", "latitude", "longitude", "time"):
        digest.update(np.ascontiguousarray(products["so2"][name].values).tobytes())
    return {
        name: p.assign_attrs(granule_id=digest.hexdigest()[:16]) for name, p in products.items()
    }


def _stored_product(path: Path) -> dict[str, xr.Dataset]:
    """The product in a file that Plumewatch wrote; nothing for any other file."""
    try:
        with path.open("rb") as stream:
            if not netcdf.recognises(stream.read(8)):
                return {}
        with netcdf.lazy_dataset(path) as dataset:
            name = _product_name(dataset)
            return {name: xr.decode_cf(dataset.load())} if name else {}
    except (OSError, InputError):
        return {}  # describing the file gives the cause, with its name


def products_in(
    source: Source, settings: Settings, companions: Sequence[Source] = ()
) -> dict[str, xr.Dataset]:
    """The products of one granule, by name. The spectra of a level-1 file are retrieved.

    `companions` are further products of the granule, or files from which to choose its companions.
    """
    given: dict[str, xr.Dataset] = {}
    known = {}
    for other in companions:
        if isinstance(other, xr.Dataset):
            given |= _of_dataset(other)
        elif stored := _stored_product(Path(other)):
            given |= stored
        else:
            known[Path(other)] = describe(Path(other))
    if isinstance(source, xr.Dataset):
        return given | _of_dataset(source)
    path = Path(source)
    if stored := _stored_product(path):
        return given | stored
    found = describe(path)
    request = request_for(path, companions=pair(found, known, settings.ingest))
    if found.role == Role.COLUMNS:
        return given | read_products(request)
    granule = read_granule(request)
    for name in retrieved_from(infrared=granule.infrared):
        try:
            given[name] = RETRIEVALS[name].retrieve(granule, settings, None)[0]
        except InputError:
            if PRODUCTS[name].has_so2:
                raise
    return given
