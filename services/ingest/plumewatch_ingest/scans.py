"""From a list of observations to the grid of scanline by ground pixel, with sound geometry."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from plumewatch_ingest.limits import check_shape
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.geometry import unit_vectors, wrap_longitude_deg
from plumewatch_shared.model.granule import Advisory, Pixels

LONGEST_FORWARD_S = 1.01  # a longer SCIAMACHY integration runs on into the back scan
_GAPS: dict[str, Any] = {"M": np.datetime64("NaT"), "f": np.nan, "b": True, "i": 0}


def advisory_where(condition: Any, advisory: Advisory) -> Integers:
    """`advisory` where `condition` is not zero, to be combined with ``|``."""
    return np.where(condition, np.int32(advisory), np.int32(0))


def tidy(pixels: Pixels) -> Pixels:
    """In float32, with NaN for impossible positions and angles, and longitudes from -180 to 180."""
    changed: dict[str, Any] = {}
    for name, values in pixels.arrays().items():
        if values.dtype.kind == "f":
            limit = 90 if name.startswith("latitude") else 360 if name.endswith("_deg") else 1e30
            values = np.where(np.abs(values) <= limit, values, np.nan)
            wrapped = wrap_longitude_deg(values) if name.startswith("longitude") else values
            changed[name] = wrapped.astype(np.float32)
    return replace(pixels, **changed)


def joined(parts: list[Pixels]) -> Pixels:
    """Lists of observations, one after the other."""
    names = parts[0].arrays()
    return Pixels(**{name: np.concatenate([getattr(p, name) for p in parts]) for name in names})


@dataclass(frozen=True)
class Layout:
    """The place of each observation of a list. `line` does not decrease along the list."""

    line: Integers
    column: Integers
    shape: tuple[int, int]

    @classmethod
    def of_scans(cls, line: Integers, slot: Integers, slots: Integers, lines: int = 0) -> Self:
        """Each observation is number `slot` of the `slots` in its line.

        A line with a longer integration time has fewer, wider pixels. They stand side by side in
        the middle of the grid: the distance between neighbours is what gives a pixel its area.
        """
        width = int(slots.max(initial=0))
        shape = max(lines, int(line.max(initial=-1)) + 1), width
        check_shape(*shape, 1)
        return cls(line, slot + (width - slots) // 2, shape)

    def within(self, lines: slice) -> tuple[slice, Self]:
        """The observations of a run of lines, and their layout."""
        first, last = np.searchsorted(self.line, (lines.start, lines.stop))
        part = slice(int(first), int(last))
        shape = lines.stop - lines.start, self.shape[1]
        return part, type(self)(self.line[part] - lines.start, self.column[part], shape)

    def place(self, values: NDArray[Any]) -> NDArray[Any]:
        """Values on the grid. Gaps are NaN, NaT, True or 0."""
        grid = np.full(self.shape + values.shape[1:], _GAPS[values.dtype.kind], values.dtype)
        grid[self.line, self.column] = values
        return grid

    def pixels(self, observations: Pixels, first_position: int = 0) -> Pixels:
        """Observations on the grid, with gaps marked unusable."""
        arrays = {name: self.place(values) for name, values in tidy(observations).arrays().items()}
        gap = self.place(np.zeros(len(self.line), bool))
        usual = first_position + np.arange(self.shape[1])
        arrays["scan_position"] = np.where(gap, usual, arrays["scan_position"]).astype(np.int32)
        return Pixels(**arrays)


def _points_away(pixels: Pixels, zenith_deg: Floats, azimuth_deg: Floats) -> bool:
    """Whether azimuths clearly point along the light's path, and not back to where it is overhead.

    A zenith angle grows with the distance from that place, so its slope shows the direction.
    """
    latitude, longitude = pixels.latitude_deg.astype(float), pixels.longitude_deg.astype(float)
    north = np.diff(latitude, axis=1)
    east = wrap_longitude_deg(np.diff(longitude, axis=1)) * np.cos(np.radians(latitude[:, 1:]))
    azimuth = np.radians(azimuth_deg[:, 1:])
    step, rise = north * np.cos(azimuth) + east * np.sin(azimuth), np.diff(zenith_deg, axis=1)
    usable = np.isfinite(step + rise) & (np.abs(latitude[:, 1:]) < 80)
    step, rise = step[usable], rise[usable]
    return bool(step @ rise > max(0.9 * np.sqrt((step @ step) * (rise @ rise)), 0.7 * step @ step))


def with_azimuths_towards(pixels: Pixels) -> Pixels:
    """Azimuths that point to the Sun and the satellite, for formats that do not say which way."""
    sun, view = pixels.solar_azimuth_deg, pixels.viewing_azimuth_deg
    if _points_away(pixels, pixels.solar_zenith_deg, sun):
        sun = (sun + 180) % 360
    if _points_away(pixels, pixels.viewing_zenith_deg, view):
        view = (view + 180) % 360
    return replace(pixels, solar_azimuth_deg=sun, viewing_azimuth_deg=view)


def _forward(observations: Pixels) -> Mask:
    """The mirror's return turns the corners' order round. Forward pixels are the majority."""
    if observations.latitude_bounds_deg is None or observations.longitude_bounds_deg is None:
        return np.ones(len(observations.time), bool)
    corner = unit_vectors(observations.latitude_bounds_deg, observations.longitude_bounds_deg)
    normal = np.cross(corner[:, 2] - corner[:, 0], corner[:, 3] - corner[:, 1])
    winding = np.nan_to_num(np.sign(np.sum(normal * corner[:, 0], axis=1)))
    winding *= 1 if winding.sum() >= 0 else -1
    beside_back_scan = np.convolve(winding < 0, [1, 0, 1])[1:-1] > 0
    return (winding > 0) | ((winding == 0) & ~beside_back_scan)


def _with_flybacks(observations: Pixels, starts: Mask) -> Mask:
    """`starts`, and where a list without back scans jumps to the start of the next line."""
    position = unit_vectors(observations.latitude_deg, observations.longitude_deg)
    located = np.flatnonzero(np.isfinite(position[:, 0]))
    step = np.diff(position[located], axis=0)
    turns = np.sum(step[1:] * step[:-1], axis=1) < 0
    unmarked = np.diff(np.cumsum(starts)[located])[1:-1] == 0
    starts = starts.copy()
    starts[located[2:-1][turns[1:] & turns[:-1] & unmarked]] = True
    return starts


def forward_scans(
    observations: Pixels, duration_s: Floats, known_starts: Mask
) -> tuple[Integers, Layout, Pixels]:
    """For a scanner that numbers neither lines nor positions: which observations to keep, where.

    Back scans are left out, and so are integrations that span both directions.
    """
    observations = tidy(observations)
    kept = np.flatnonzero(_forward(observations) & ~(duration_s > LONGEST_FORWARD_S))
    check_shape(1, 1, min(len(kept), 1))
    forward, duration_s = observations.select(kept), np.nan_to_num(duration_s[kept])
    starts = (np.diff(kept, prepend=-2) > 1) | known_starts[kept]
    starts = _with_flybacks(forward, starts | (np.diff(duration_s, prepend=0) != 0))
    first, run = np.flatnonzero(starts), np.cumsum(starts) - 1
    lengths = np.diff(first, append=len(kept))
    # A flyback next to a pixel without a position goes unseen, so such lines set no width.
    located = np.logical_and.reduceat(np.isfinite(forward.latitude_deg), first)
    widths = np.empty(len(first), int)
    for duration in np.unique(duration_s):
        alike = duration_s[first] == duration
        widths[alike] = lengths[alike & (located | ~located[alike].any())].max()
    slots = widths[run]
    slot = (np.arange(len(kept)) - first[run]) % slots
    layout = Layout.of_scans(np.cumsum(slot == 0) - 1, slot, slots)
    position = ((slot + 0.5) * layout.shape[1] / slots).astype(np.int32)
    pixels = layout.pixels(replace(forward, scan_position=position))
    return kept, layout, with_azimuths_towards(pixels)
