"""Partial sums: what any mean over granules, days or cells is made from."""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.sparse import coo_array

from plumewatch_alert.geo.grid import Grid, Window, cell_overlaps
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.array_archive import open_arrays

SUMS_FORMAT_VERSION = 1
# A cloud filter can be at any of these. A last class holds what is cloudier, or of unknown cloud.
CLOUD_LIMITS = (0.1, 0.2, 0.3, 0.4, 0.5)
CLASSES = len(CLOUD_LIMITS) + 1


def day_number(day: date) -> int:
    """Days since 1970, as in NumPy."""
    return (day - date(1970, 1, 1)).days


def cloud_classes(cloud_fraction: Floats) -> Integers:
    """The first of `CLOUD_LIMITS` that each pixel does not exceed."""
    return np.searchsorted(np.array(CLOUD_LIMITS, np.float32), cloud_fraction.astype(np.float32))


def clearest_classes(max_cloud_fraction: float | None) -> int:
    """How many of the cloud classes pass a filter."""
    if max_cloud_fraction is None:
        return CLASSES
    if max_cloud_fraction not in CLOUD_LIMITS:
        raise InputError(f"the cloud filter must be one of {', '.join(map(str, CLOUD_LIMITS))}")
    return CLOUD_LIMITS.index(max_cloud_fraction) + 1


def _packed(values: Floats) -> Integers:
    """The same bits in half the room once compressed.

    The areas are mostly alike, so each is given by how it differs from the first. Bytes of equal
    rank are put together, as in netCDF's shuffle filter.
    """
    bits = values.astype("<f4", order="C").view("<u4")
    bits[:, 1:, 0] ^= bits[:, :1, 0]
    return np.ascontiguousarray(np.moveaxis(bits.view(np.uint8), 0, -1))


def _unpacked(packed: Integers) -> Floats:
    bits = np.moveaxis(packed, -1, 0).copy().view("<u4")
    bits[:, 1:, 0] ^= bits[:, :1, 0]
    return bits.view("<f4")


@dataclass(frozen=True)
class Sums:
    """One entry for each UTC day, cell and cloud class in which anything was observed.

    Attributes
    ----------
    key
        Ascending; see `keys_of`.
    values
        Entry by quantity by two: the area in km2 that has a value, and the sum of value times area.
    """

    grid: Grid
    names: tuple[str, ...]
    key: Integers
    values: Floats

    @staticmethod
    def keys_of(grid: Grid, day: Integers | int, cell: Integers, cloud: Integers | int) -> Integers:
        """One number for a `day_number`, a cell and a cloud class."""
        first_cell: Integers = np.multiply(day, grid.rows * grid.columns, dtype=np.int64)
        return np.add(np.multiply(first_cell + cell, CLASSES), cloud, dtype=np.int64)

    @classmethod
    def gather(
        cls,
        grid: Grid,
        names: tuple[str, ...],
        values: Floats,
        parts: tuple[Integers, Integers, Floats],
    ) -> "Sums":
        """Add up shares of the entries of `values`. `parts` is their entry, key and size."""
        source, key, share = parts
        unique, entry = np.unique(key, return_inverse=True)
        weights = coo_array((share, (entry, source)), (len(unique), len(values))).tocsr()
        summed = weights @ values.reshape(len(values), 2 * len(names))
        return cls(grid, names, unique, summed.reshape(len(unique), len(names), 2).astype("f4"))

    @classmethod
    def added(cls, grid: Grid, parts: Sequence["Sums"]) -> "Sums":
        """The total of any number of sums on `grid`, whatever quantities each has."""
        names = tuple(dict.fromkeys(name for part in parts for name in part.names))
        key = np.sort(np.concatenate([np.empty(0, np.int64), *(part.key for part in parts)]))
        key = key[np.diff(key, prepend=key[:1] - 1) > 0]
        values = np.zeros((len(key), len(names), 2), np.float32)
        for part in parts:
            entries = np.searchsorted(key, part.key)
            if part.names == names:  # the usual case, and several times faster
                values[entries] += part.values
            else:
                columns = np.array([names.index(name) for name in part.names], int)
                values[entries[:, None], columns] += part.values
        return cls(grid, names, key, values)

    def _parts(self) -> tuple[Integers, Integers, Integers]:
        rest, cloud = np.divmod(self.key, CLASSES)
        day, cell = np.divmod(rest, self.grid.rows * self.grid.columns)
        return day, cell, cloud

    def of_day(self, day: date) -> "Sums":
        """The entries of one day."""
        kept = self._parts()[0] == day_number(day)
        return Sums(self.grid, self.names, self.key[kept], self.values[kept])

    def beyond(self, other: "Sums") -> "Sums":
        """Less, in each day's cell and quantity, as much of the area as `other` has there.

        Added to `other`, the area is then the larger of the two, and not their sum.
        """
        places, place = np.unique(self.key // CLASSES, return_inverse=True)
        shared = np.isin(other.key // CLASSES, places)
        other_place = np.searchsorted(places, other.key[shared] // CLASSES)
        values = self.values.copy()
        for number, name in enumerate(self.names):
            if name in other.names:
                own_km2 = np.bincount(place, values[:, number, 0], len(places))
                areas_km2 = other.values[shared, other.names.index(name), 0]
                left_km2 = own_km2 - np.bincount(other_place, areas_km2, len(places))
                share = np.divide(left_km2, own_km2, out=np.zeros(len(places)), where=left_km2 > 0)
                values[:, number] *= share[place, None]
        return Sums(self.grid, self.names, self.key, values)

    def on(self, grid: Grid, near: Window | None = None) -> "Sums":
        """On another grid, with every total kept, as if each old cell were uniform.

        With `near`, only the cells of that window are complete.
        """
        if grid == self.grid:
            return self
        day, cell, cloud = self._parts()
        kept = np.arange(len(cell))
        if near is not None:
            kept = np.flatnonzero(self.grid.window(*near.bounds_deg).place(cell) >= 0)
        which, new_cell, share = cell_overlaps(self.grid, cell[kept], grid)
        entry = kept[which]
        key = self.keys_of(grid, day[entry], new_cell, cloud[entry])
        return self.gather(grid, self.names, self.values, (entry, key, share))

    def within(self, window: Window, max_cloud_fraction: float | None = None) -> dict[str, Floats]:
        """For each quantity its two sums in every cell, over all days: 2 by row by column."""
        _, cell, cloud = self._parts()
        place = window.place(cell)
        kept = (place >= 0) & (cloud < clearest_classes(max_cloud_fraction))
        place, values, size = place[kept], self.values[kept], window.shape[0] * window.shape[1]
        return {
            name: np.array(
                [np.bincount(place, part, size) for part in values[:, number].T], float
            ).reshape(2, *window.shape)
            for number, name in enumerate(self.names)
        }

    def to_bytes(self) -> bytes:
        """The stored form, a NumPy ``.npz`` archive."""
        arrays = {
            "format_version": np.array(SUMS_FORMAT_VERSION),
            "grid": np.array([self.grid.rows, self.grid.columns]),
            "names": np.array(self.names, str),
            "key_steps": np.diff(self.key, prepend=0),
            "values": _packed(self.values),
        }
        content = io.BytesIO()
        # np.savez_compressed has no level, and its default is several times slower for little gain.
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array)
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, source: str) -> "Sums":
        """The inverse of `to_bytes`. `source` names the object in an error."""
        with open_arrays(content, "the gridded sums", source) as stored:
            if stored["format_version"] > SUMS_FORMAT_VERSION:
                raise InputError("the gridded sums are from a later version of Plumewatch", source)
            grid, names = Grid(*stored["grid"].tolist()), tuple(stored["names"].tolist())
            return cls(grid, names, np.cumsum(stored["key_steps"]), _unpacked(stored["values"]))


def mean_of(sums: Floats) -> Floats:
    """The mean from an area and a sum along the first axis; NaN where nothing is observed."""
    return np.divide(sums[1], sums[0], out=np.full(sums.shape[1:], np.nan), where=sums[0] > 0)
