"""A granule's product as a lazy view of its blocks' result files.

An orbit's SO2 product is 500 MB, much of it NaN. The writer needs a plane of it at a time, and
the search for plumes a few planes and the plume's own scanlines.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.formats.result_file import StoredArray, describe_result

_ACROSS = "ground_pixel"


class _Joined(BackendArray):
    """Arrays side by side along `axis`. Of the axes before it, only what is asked for is read."""

    def __init__(self, parts: Sequence[StoredArray], axis: int) -> None:
        self._parts, self._axis = parts, axis
        before, after = parts[0].shape[:axis], parts[0].shape[axis + 1 :]
        if any((part.shape[:axis], part.shape[axis + 1 :]) != (before, after) for part in parts):
            raise PlumewatchError("the results of a granule's blocks do not fit together")
        self.shape = *before, sum(part.shape[axis] for part in parts), *after
        self.dtype = np.result_type(*(part.dtype for part in parts))

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> NDArray[Any]:
        axis = self._axis
        numbers = np.arange(math.prod(self.shape[:axis])).reshape(self.shape[:axis])
        wanted = np.asarray(numbers[key[:axis]])
        runs = np.split(wanted.ravel(), np.flatnonzero(np.diff(wanted.ravel()) != 1) + 1)
        spans = [range(run[0], run[-1] + 1) for run in runs if run.size]
        joined, start = np.empty((wanted.size, *self.shape[axis:]), self.dtype), 0
        for part in self._parts:
            joined[:, start : (start := start + part.shape[axis])] = part.read(axis, spans)
        return joined.reshape(*wanted.shape, *self.shape[axis:])[(..., *key[axis:])]


def open_joined(paths: Sequence[Path]) -> xr.Dataset:
    """What `products.join_blocks` gives. The files have to outlast the dataset."""
    described = [describe_result(path) for path in paths]
    first, variables = described[0], {}
    for name, (dimensions, attributes) in first.variables.items():
        parts = [result.arrays[name] for result in described]
        values: Any
        if _ACROSS in dimensions:
            values = indexing.LazilyIndexedArray(_Joined(parts, dimensions.index(_ACROSS)))
        else:
            values = parts[0].whole()
            if any(part.whole().tobytes() != values.tobytes() for part in parts[1:]):
                raise PlumewatchError(f"the results of a granule's blocks differ in {name}")
        variables[name] = xr.Variable(dimensions, values, attributes)
    return xr.Dataset(variables, attrs=first.attributes).set_coords(first.coordinates)
