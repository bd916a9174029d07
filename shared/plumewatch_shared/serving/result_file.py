"""The stored form of a block's part of a product: any dataset, as NumPy arrays in a ZIP archive.

It is far quicker than netCDF for something that is read once, and needs no lock.
"""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from plumewatch_shared.errors import InputError

RESULT_FORMAT_VERSION = 1


def _typed(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """CF cares about the type of a number, and JSON has none."""
    return {
        name: {"dtype": value.dtype.str, "value": value.tolist()}
        if isinstance(value, np.ndarray | np.generic)
        else value
        for name, value in attributes.items()
    }


def _untyped(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: np.array(value["value"], value["dtype"])[()] if isinstance(value, dict) else value
        for name, value in attributes.items()
    }


def encode_result(product: xr.Dataset) -> bytes:
    """What `decode_result` turns back into an identical dataset."""
    header = {
        "format_version": RESULT_FORMAT_VERSION,
        "attributes": _typed(product.attrs),
        "coordinates": list(product.coords),
        "variables": [
            {"name": name, "dimensions": variable.dims, "attributes": _typed(variable.attrs)}
            for name, variable in product.variables.items()
        ],
    }
    arrays = [variable.values for variable in product.variables.values()]
    content = io.BytesIO()
    np.savez(
        content,
        *(array.astype(str) if array.dtype == object else array for array in arrays),
        header=np.frombuffer(json.dumps(header).encode(), np.uint8),
    )
    return content.getvalue()


def decode_result(content: bytes) -> xr.Dataset:
    """The dataset that `encode_result` was given."""
    with np.load(io.BytesIO(content)) as archive:
        header = json.loads(archive["header"].tobytes())
        if header["format_version"] > RESULT_FORMAT_VERSION:
            raise InputError("a result was written by a newer Plumewatch; upgrade this one")
        variables = {
            entry["name"]: xr.Variable(
                entry["dimensions"], archive[f"arr_{number}"], _untyped(entry["attributes"])
            )
            for number, entry in enumerate(header["variables"])
        }
    dataset = xr.Dataset(variables, attrs=_untyped(header["attributes"]))
    return dataset.set_coords(header["coordinates"])
