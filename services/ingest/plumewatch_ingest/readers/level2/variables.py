"""The variables of an agency's file by their paths, even if a server has flattened its groups."""

import re
from functools import cached_property

import numpy as np

from plumewatch_ingest.limits import check_map_shape
from plumewatch_ingest.readers.core import netcdf
from plumewatch_ingest.units import conversion_factor
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError


def _flattened(path: str) -> str:
    return re.sub(r"\W", "_", path).strip("_")


class Variables:
    """An open file whose pixels are those of the variable at the path `grid`.

    A leading time dimension of length 1 is dropped from every array.
    """

    def __init__(self, root: netcdf.Group, grid: str = "") -> None:
        self._root, self._grid = root, grid

    @cached_property
    def _flat(self) -> dict[str, netcdf.Variable]:
        """OPeNDAP puts the path into the name, or else into an attribute."""
        return {
            _flattened(str(netcdf.attribute(variable, "fullnamepath", name))): variable
            for name, variable in self._root.variables.items()
        }

    @cached_property
    def shape(self) -> tuple[int, int]:
        """Scanlines and ground pixels."""
        stored = self.need(self._grid).shape
        if len(stored) < 2 or np.prod(stored[:-2]) != 1:
            raise InputError(f"{self._grid} has the shape {stored}, not scanline by ground pixel")
        check_map_shape(stored[-2:])
        return stored[-2], stored[-1]

    def names(self, group: str) -> list[str]:
        """The names of a group's variables; none if there is no such group."""
        found, prefix = netcdf.find(self._root, group), f"{_flattened(group)}_"
        flat = [name.removeprefix(prefix) for name in self._flat if name.startswith(prefix)]
        return [*getattr(found, "variables", ()), *flat]

    def find(self, path: str) -> netcdf.Variable | None:
        """The variable at a path, if there is one."""
        found = netcdf.find(self._root, path)
        return self._flat.get(_flattened(path)) if found is None else found

    def need(self, path: str) -> netcdf.Variable:
        """The variable at a path, or an `InputError` that names it."""
        if (variable := self.find(path)) is None:
            raise InputError(f"it lacks {path}")
        return variable

    def floats(self, path: str, unit: str | None = None, trailing: tuple[int, ...] = ()) -> Floats:
        """A value for each pixel, with NaN for fill; converted to `unit` if that is given."""
        variable, wanted = self.need(path), (*self.shape, *trailing)
        if variable.shape not in (wanted, (1, *wanted)):
            raise InputError(f"{path} has the shape {variable.shape}, and should have {wanted}")
        values = netcdf.floats(variable).reshape(wanted)
        if unit:
            values *= conversion_factor(path, str(netcdf.attribute(variable, "units", "")), unit)
        return values

    def optional(self, path: str, unit: str | None = None) -> Floats | None:
        """As `floats`, or None if the file lacks the variable."""
        return None if self.find(path) is None else self.floats(path, unit)

    def corners(self, path: str) -> Floats | None:
        """Four values for each pixel, or None if the file lacks the variable."""
        return None if self.find(path) is None else self.floats(path, trailing=(4,))

    def flags(self, path: str) -> Integers:
        """Whole numbers for each pixel; 0 for fill, or if the file lacks the variable."""
        if (variable := self.find(path)) is None:
            return np.zeros(self.shape, np.int64)
        if variable.shape not in (self.shape, (1, *self.shape)):
            raise InputError(f"{path} has the shape {variable.shape}, and should have {self.shape}")
        values = netcdf.floats(variable, kind=float).reshape(self.shape)
        return np.where(np.abs(values) < 2**32, values, 0).astype(np.int64)
