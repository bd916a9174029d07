"""Regular grids of latitude and longitude, and the exact overlap of pixels with their cells."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from plumewatch_shared.arrays import Floats, Integers, ranges
from plumewatch_shared.constants import EARTH_RADIUS_KM
from plumewatch_shared.geometry import latitude_longitude_deg, unit_vectors

_POINTS_AT_ONCE = 200_000
_STRAIGHT_DEG = 2.0  # an edge of this span in longitude bends by 0.4 % of its length
_POINTS_ON_BENT_EDGE = 8
_ROUNDING = 1e-9  # of a cell's side, or of a pixel's area


@dataclass(frozen=True)
class Grid:
    """The whole globe. Cells are numbered eastwards from 180° W, then northwards from 90° S."""

    rows: int
    columns: int

    @classmethod
    def of(cls, latitude_deg: float, longitude_deg: float) -> "Grid":
        """The grid whose cells are nearest to this size."""
        return cls(round(180 / latitude_deg), round(360 / longitude_deg))

    @property
    def step_deg(self) -> tuple[float, float]:
        """A cell's height and width."""
        return 180 / self.rows, 360 / self.columns

    def latitude_deg(self, row: Floats | Integers) -> Floats:
        """The southern edge of a row; add a half for its centre."""
        return row * 180 / self.rows - 90

    def longitude_deg(self, column: Floats | Integers) -> Floats:
        """The western edge of a column, counted on beyond 180° E; add a half for its centre."""
        return column * 360 / self.columns - 180

    def edge_sine(self, row: Integers) -> Floats:
        """The sine of a row's southern edge, to which area is proportional."""
        return np.sin(np.radians(self.latitude_deg(row)))

    def area_km2(self, row: Integers) -> Floats:
        """The area of one cell in each row."""
        band = self.edge_sine(row + 1) - self.edge_sine(row)
        return 2 * np.pi * EARTH_RADIUS_KM**2 * band / self.columns

    def window(self, west: float, south: float, east: float, north: float) -> "Window":
        """The cells that reach into a box. Across the antimeridian, west exceeds east."""
        height, width = self.step_deg
        east += 360 * (east < west)
        first_row, first = int((south + 90) / height + 1e-6), int((west + 180) / width + 1e-6)
        rows = np.arange(first_row, np.ceil((north + 90) / height - 1e-6), dtype=int)
        columns = np.arange(first, np.ceil((east + 180) / width - 1e-6), dtype=int)
        return Window(self, rows, columns[: self.columns])


@dataclass(frozen=True)
class Window:
    """A rectangle of cells. Its columns count on across the antimeridian."""

    grid: Grid
    rows: Integers
    columns: Integers

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return len(self.rows), len(self.columns)

    @property
    def area_km2(self) -> Floats:
        """The area of each cell, row by column."""
        return np.broadcast_to(self.grid.area_km2(self.rows)[:, None], self.shape)

    @property
    def centres_deg(self) -> tuple[Floats, Floats]:
        """The latitude of each row and the longitude of each column."""
        return self.grid.latitude_deg(self.rows + 0.5), self.grid.longitude_deg(self.columns + 0.5)

    @property
    def bounds_deg(self) -> tuple[float, float, float, float]:
        """West, south, east and north. Across the antimeridian, west exceeds east."""
        south, north = self.grid.latitude_deg(self.rows[[0, -1]] + (0, 1)).tolist()
        west, east = self.grid.longitude_deg(self.columns[[0, -1]] + (0, 1)).tolist()
        return west, south, east - 360 * (east > 180), north

    def place(self, cell: Integers) -> Integers:
        """Where each of the grid's cells lies in the flattened window; -1 outside it."""
        row, column = np.divmod(cell, self.grid.columns)
        row, column = row - self.rows[0], (column - self.columns[0]) % self.grid.columns
        inside = (row >= 0) & (row < len(self.rows)) & (column < len(self.columns))
        return np.where(inside, row * len(self.columns) + column, -1)


def _share_of_cell(x: Floats, y: Floats, floor: Floats) -> Floats:
    """The part of the unit square inside a ring of points (point by ring), by Green's theorem.

    Each edge adds the area between itself and `floor`, which is 0, or 1 for a ring around the
    north pole. Such a ring does not close, so its area lies between it and that side.
    """

    def ramp_integral(height: Floats) -> Floats:
        return np.clip(height, 0, 1) ** 2 / 2 + np.maximum(height - 1, 0)

    run, rise = np.diff(x, axis=0), np.diff(y, axis=0)
    slope = np.divide(rise, run, out=np.zeros_like(run), where=np.abs(run) > _ROUNDING)
    inside = np.clip(x, 0, 1)
    first, last = (y[:-1] + slope * (end - x[:-1]) for end in (inside[:-1], inside[1:]))
    mean = np.clip(first, 0, 1)
    change = ramp_integral(last) - ramp_integral(first)
    np.divide(change, last - first, out=mean, where=np.abs(last - first) > 1e-6)
    return np.abs((np.diff(inside, axis=0) * (mean - floor)).sum(axis=0))


def _polygon_overlaps(
    grid: Grid, latitude_deg: Floats, longitude_deg: Floats
) -> tuple[Integers, Integers, Floats]:
    """As `overlaps`, with edges that are straight on the cylindrical equal-area map."""
    height, width = grid.step_deg
    ring_deg = np.concatenate([longitude_deg, longitude_deg[:1]]).astype(float)
    ring_deg[1:] -= 360 * np.cumsum(np.round(np.diff(ring_deg, axis=0) / 360), axis=0)
    x = (ring_deg + 180) / width
    polar = np.abs(ring_deg[-1] - ring_deg[0]) > 180
    north = polar & (latitude_deg.sum(axis=0) > 0)
    low = np.where(polar & ~north, 0, (latitude_deg.min(axis=0) + 90) / height)
    high = np.where(north, grid.rows, (latitude_deg.max(axis=0) + 90) / height)
    low, high = (np.clip(edge.astype(int), 0, grid.rows - 1) for edge in (low, high))
    left, right = (np.floor(edge).astype(int) for edge in (x.min(axis=0), x.max(axis=0)))
    wide = right - left + 1
    counts = wide * (high - low + 1)
    pixel, step = ranges(0, counts)
    row, column = low[pixel] + step // wide[pixel], left[pixel] + step % wide[pixel]

    area = np.ones(len(pixel))
    edges = grid.edge_sine(np.arange(grid.rows + 1))
    divided = np.flatnonzero(counts[pixel] > 1)
    sine = np.sin(np.radians(np.concatenate([latitude_deg, latitude_deg[:1]]).astype(float)))
    at_once = _POINTS_AT_ONCE // len(x)
    for start in range(0, len(divided), at_once):
        pairs = divided[start : start + at_once]
        which, bottom = pixel[pairs], edges[row[pairs]]
        band = edges[row[pairs] + 1] - bottom
        y = (sine[:, which] - bottom) / band
        area[pairs] = band * _share_of_cell(x[:, which] - column[pairs], y, 1.0 * north[which])
    whole = np.bincount(pixel, area, len(counts))[pixel]
    share = np.divide(area, whole, out=1.0 / counts[pixel], where=whole > 0)
    kept = share > _ROUNDING
    return pixel[kept], (row * grid.columns + column % grid.columns)[kept], share[kept]


def overlaps(
    grid: Grid, latitude_deg: Floats, longitude_deg: Floats
) -> tuple[Integers, Integers, Floats]:
    """How convex pixels divide among the cells.

    Parameters
    ----------
    latitude_deg, longitude_deg
        Corner by pixel, in order around each pixel, which may cross the antimeridian or hold a
        pole. Edges that span more than 2 degrees of longitude follow their great circles.

    Returns
    -------
    pixel, cell, share
        One entry for each overlap. A pixel's shares add up to 1.
    """
    spans_deg = np.abs(longitude_deg - np.roll(longitude_deg, -1, axis=0))
    bends = np.minimum(spans_deg, 360 - spans_deg).max(axis=0) > _STRAIGHT_DEG
    if not bends.any():
        return _polygon_overlaps(grid, latitude_deg, longitude_deg)
    plain, bent = np.flatnonzero(~bends), np.flatnonzero(bends)
    corners = unit_vectors(latitude_deg[:, bent], longitude_deg[:, bent])[:, None]
    along = np.arange(_POINTS_ON_BENT_EDGE)[:, None, None] / _POINTS_ON_BENT_EDGE
    points = corners + along * (np.roll(corners, -1, axis=0) - corners)
    first, rest = (
        _polygon_overlaps(grid, latitude_deg[:, plain], longitude_deg[:, plain]),
        _polygon_overlaps(grid, *latitude_longitude_deg(points.reshape(-1, len(bent), 3))),
    )
    return np.r_[plain[first[0]], bent[rest[0]]], np.r_[first[1], rest[1]], np.r_[first[2], rest[2]]


def _shares(old_edges: Floats, new_edges: Floats) -> csr_array:
    """Old by new: the share of each old interval that lies in each new one."""
    edges = np.union1d(old_edges, new_edges)
    middle, length = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    middle, length = middle[length > 1e-13], length[length > 1e-13]
    old, new = (np.searchsorted(bounds, middle) - 1 for bounds in (old_edges, new_edges))
    return csr_array((length / np.diff(old_edges)[old], (old, new)))


def cell_overlaps(old: Grid, cell: Integers, new: Grid) -> tuple[Integers, Integers, Floats]:
    """The same as `overlaps`, for cells of one grid on another.

    The share of a cell's area is its share in the sine of latitude times that in longitude, which
    is exact on a sphere.

    Returns
    -------
    For each overlap: its place in `cell`, the cell of `new`, and the share of the old cell.
    """
    row, column = np.divmod(cell, old.columns)
    down = _shares(*(grid.edge_sine(np.arange(grid.rows + 1)) for grid in (old, new)))
    along = _shares(*(np.linspace(0, 1, grid.columns + 1) for grid in (old, new)))
    wide = np.diff(along.indptr)[column]
    which, step = ranges(0, wide * np.diff(down.indptr)[row])
    in_row = down.indptr[row[which]] + step // wide[which]
    in_column = along.indptr[column[which]] + step % wide[which]
    new_cell = down.indices[in_row].astype(np.int64) * new.columns + along.indices[in_column]
    return which, new_cell, down.data[in_row] * along.data[in_column]
