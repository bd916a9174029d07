"""A netCDF file as its agency wrote it, after a server or a script has rearranged it.

The views stand in for the netCDF library's groups and variables, and copy nothing.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_shared.errors import InputError

# The axes of a swath in their usual order, each with the names that agencies give it.
_AXES = {
    "time": ("time",),
    "scanline": ("scanline", "nTimes"),
    "ground_pixel": ("ground_pixel", "pixel", "groundpixel", "nXtrack"),
    "spectral_channel": ("spectral_channel", "spectral"),
}


def _flat(path: str) -> str:
    """Servers join the parts of a path with one underscore or two, and spare no space or dot."""
    return re.sub(r"[\W_]+", "_", path).strip("_")


class FlatGroup:
    """A group that OPeNDAP has turned into the start of its variables' names."""

    def __init__(self, root: Any, path: str) -> None:
        self.root, self.path = root, path

    def getncattr(self, name: str) -> Any:
        """An attribute of the variable, as it is stored."""
        stored = {_flat(key): key for key in self.root.ncattrs()}
        return self.root.getncattr(stored[_flat(f"{self.path}/{name}")])


def flattened(group: Any, path: str) -> Any:
    """The variable or group that was at `path` before the file lost its groups, or None."""
    if isinstance(group, FlatGroup):
        group, path = group.root, f"{group.path}/{path}"
    wanted, names = _flat(path), {_flat(name): name for name in group.variables}
    if wanted in names:
        return group.variables[names[wanted]]
    last = path.rpartition("/")[2]
    # Agencies name groups in capitals or with spaces. "datetime" is no group of "datetime_start".
    if (last.isupper() or " " in last) and any(name.startswith(f"{wanted}_") for name in names):
        return FlatGroup(group, path)
    return None


@lru_cache(maxsize=256)
def _axis_of(dimension: str) -> str | None:
    """The longest name that fits: a flattened file has a group's path before it."""
    names = [(name, axis) for axis, names in _AXES.items() for name in names]
    fitting = [pair for pair in names if re.fullmatch(rf"([A-Z_].*_)?{pair[0]}", dimension)]
    return max(fitting, key=lambda pair: len(pair[0]))[1] if fitting else None


class Rearranged:
    """A variable on other axes. `sources` gives the stored axis of each, or None for a new one.

    Along a stored axis that is left out, the values are repeats with gaps, as ``where`` leaves.
    """

    def __init__(self, variable: Any, sources: Sequence[int | None]) -> None:
        self._variable, self._sources = variable, sources
        self.name, self.dtype = variable.name, variable.dtype
        self.shape = tuple(1 if at is None else variable.shape[at] for at in sources)
        self.dimensions = tuple("time" if at is None else variable.dimensions[at] for at in sources)
        self.ndim, self.size = len(self.shape), int(np.prod(self.shape))

    def getncattr(self, name: str) -> Any:
        """An attribute of the variable, as it is stored."""
        return self._variable.getncattr(name)

    def _without_repeats(self, values: NDArray[Any], axes: tuple[int, ...]) -> NDArray[Any]:
        gaps = np.isnan(values)
        if values.dtype.kind == "i":
            gaps |= values == np.iinfo(values.dtype).min  # xarray's missing time
        with suppress(AttributeError):
            gaps |= values == self.getncattr("_FillValue")
        known = np.ma.masked_array(values, gaps)
        highest = known.max(axis=axes)
        if np.ma.filled(highest != known.min(axis=axes), False).any():
            raise InputError(f"{self.name} varies along more dimensions than {self.dimensions}")
        return np.where(np.ma.getmaskarray(highest), values.max(axis=axes), np.ma.getdata(highest))

    def __getitem__(self, index: Any) -> NDArray[Any]:
        parts = [] if index is ... else list(index if isinstance(index, tuple) else (index,))
        parts += [slice(None)] * (self.ndim - len(parts))
        stored: list[Any] = [slice(None)] * self._variable.ndim
        for at, part in zip(self._sources, parts, strict=True):
            if at is not None:
                stored[at] = part if isinstance(part, slice) else slice(part, part + 1 or None)
        kept = [at for at in self._sources if at is not None]
        repeats = [at for at in range(len(stored)) if at not in kept]
        values = np.transpose(self._variable[tuple(stored)], kept + repeats)
        if repeats:
            values = self._without_repeats(values, tuple(range(len(kept), len(stored))))
        values = np.expand_dims(values, [n for n, at in enumerate(self._sources) if at is None])
        return np.array(values[tuple(slice(None) if isinstance(p, slice) else 0 for p in parts)])


def in_usual_order(variable: Any) -> Any:
    """A swath's variable by time, scanline, ground pixel and the rest. Any other, as it is."""
    axes = [_axis_of(dimension) for dimension in variable.dimensions]
    if not {"scanline", "ground_pixel"} & set(axes):
        return variable
    rank = {
        axis: number for number, axis in enumerate((*list(_AXES)[:3], None, "spectral_channel"))
    }
    order = sorted(range(len(axes)), key=lambda at: rank[axes[at]])
    return variable if order == sorted(order) else Rearranged(variable, order)


def on_axes(variable: Any, *wanted: str | None) -> Any:
    """With a time axis that was squeezed out, and without axes that it was broadcast along.

    None stands for an axis of another kind, such as corners. A variable whose dimensions have
    other names is given as it is.
    """
    axes = [_axis_of(dimension) for dimension in variable.dimensions]
    if axes == list(wanted) or not set(wanted) - {"time"} <= set(axes):
        return variable
    if len(set(axes)) < len(axes):
        return variable
    return Rearranged(variable, [axes.index(axis) if axis in axes else None for axis in wanted])
