"""The variables of an agency's file by their paths, as arrays on its pixels."""

from functools import cached_property

import numpy as np

from plumewatch_ingest.limits import check_map_shape
from plumewatch_ingest.readers.core import netcdf
from plumewatch_ingest.units import conversion_factor
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError


class Variables:
    """An open file whose pixels are those of the variable at the path `grid`.

    A leading time dimension of length 1 is dropped from every array.
    """

    def __init__(self, root: netcdf.Group, grid: str) -> None:
        self._root, self._grid = root, grid

    @cached_property
    def shape(self) -> tuple[int, int]:
        """Scanlines and ground pixels."""
        stored = self.need(self._grid).shape
        if len(stored) < 2 or np.prod(stored[:-2]) != 1:
            raise InputError(f"{self._grid} has the shape {stored}, not scanline by ground pixel")
        check_map_shape(stored[-2:])
        return stored[-2], stored[-1]

    def find(self, path: str) -> netcdf.Variable | None:
        """The variable at a path, if there is one."""
        return netcdf.find(self._root, path)

    def need(self, path: str) -> netcdf.Variable:
        """The variable at a path, or an `InputError` that names it."""
        return netcdf.need(self._root, path)

    def _values(self, path: str, trailing: tuple[int, ...] = (), kind: type = np.float32) -> Floats:
        variable, wanted = self.need(path), (*self.shape, *trailing)
        if variable.shape not in (wanted, (1, *wanted)):
            raise InputError(f"{path} has the shape {variable.shape}, and should have {wanted}")
        return netcdf.floats(variable, kind=kind).reshape(wanted)

    def floats(self, path: str, units: tuple[str, str] | None = None) -> Floats:
        """A value for each pixel, with NaN for fill.

        `units` are the agency's, which holds if the file states none, and the wanted one.
        """
        values = self._values(path)
        if units:
            stated = str(netcdf.attribute(self.need(path), "units", "")) or units[0]
            values *= conversion_factor(path, stated, units[1])
        return values

    def optional(self, path: str, units: tuple[str, str] | None = None) -> Floats | None:
        """As `floats`, or None if the file lacks the variable."""
        return None if self.find(path) is None else self.floats(path, units)

    def corners(self, path: str) -> Floats | None:
        """Four values for each pixel, or None if the file lacks the variable."""
        return None if self.find(path) is None else self._values(path, (4,))

    def flags(self, path: str) -> Integers:
        """Whole numbers for each pixel; 0 for fill, or if the file lacks the variable."""
        if self.find(path) is None:
            return np.zeros(self.shape, np.int64)
        values = self._values(path, kind=float)
        return np.where(np.abs(values) < 2**32, values, 0).astype(np.int64)
