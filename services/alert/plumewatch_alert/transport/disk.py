"""The SO2 around a vent against distance from it, after the disk method of Grandin et al. (2024).

That method regresses the mass within a radius r on r, which a steady plume makes it grow by, and
on r squared, which an offset in the columns makes it grow by. Here the offset is taken from the
part of the disk that the plume does not cross, which keeps that part's noise out of the plume.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from plumewatch_alert.transport.outlines import Plane
from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.constants import SO2_KT_PER_DU_KM2

RADIUS_KM = 200.0  # of the disk whose mass is given
BACKGROUND_RADIUS_KM = 300.0
RING_KM, SPOKE_DEG = 4.0, 3.0
RINGS_KM = np.arange(RING_KM / 2, BACKGROUND_RADIUS_KM, RING_KM)
SPOKES_DEG = np.arange(0, 360, SPOKE_DEG)  # clockwise from north
WEDGE_HALF_DEG = 30.0
NEAR_KM = 60.0  # a plume that is attached shows within this, and has its heading there
SHARED_ERROR = 0.1  # of the noise: what averaging does not reduce
PLUME_SIGMA = 4.0  # the best of a dozen wedges reaches 2.5 in noise
LEAST_RING_COVERAGE = 0.3
_AREA_KM2 = (RINGS_KM * RING_KM * np.radians(SPOKE_DEG))[:, None]
_T_PER_DU_KM2 = 1000 * SO2_KT_PER_DU_KM2


def disk_positions_km(vent_position_km: Floats) -> Floats:
    """Earth-centred positions of the cells around a vent, shape (rings, spokes, 3)."""
    direction = np.column_stack([np.sin(np.radians(SPOKES_DEG)), np.cos(np.radians(SPOKES_DEG))])
    return Plane(vent_position_km).position_km(RINGS_KM[:, None, None] * direction)


def turn_deg(from_deg: Floats | float, to_deg: Floats | float) -> Floats:
    """The smaller angle between two directions."""
    return np.abs((np.subtract(to_deg, from_deg) + 180) % 360 - 180)


@dataclass(frozen=True)
class Disk:
    """A plume's share of the rings around a vent, out to `RADIUS_KM`.

    Attributes
    ----------
    ring_t, ring_seen
        By ring: the tonnes seen above the background, and the share of the plume that is not in a
        gap. Both are 0 in a ring that is too poorly seen.
    ring_km2
        The observed area that each of `ring_t` is summed over.
    heading_deg
        Towards which the plume leaves the vent, or the wedge with the most SO2 if there is none.
    focus
        1 for a plume that is a line from the vent, and 0 for one that lies all around it.
    coverage
        The observed share of the disk, with each ring counting equally.
    least_coverage
        The same of the worst-observed wedge, in which a plume could hide.
    """

    ring_t: Floats
    ring_seen: Floats
    ring_km2: Floats
    noise_du: float
    pixel_km2: float
    heading_deg: float
    focus: float
    coverage: float
    least_coverage: float

    def _within(self, radius_km: float) -> Mask:
        return RINGS_KM[: len(self.ring_t)] <= max(radius_km, 2 * np.sqrt(self.pixel_km2))

    def seen(self, radius_km: float) -> float:
        """The share of the plume's length within a radius that is observed."""
        return float(self.ring_seen[self._within(radius_km)].mean())

    def load_t_per_km(self, radius_km: float, decay_km: float = np.inf) -> tuple[float, float]:
        """The mass per km at the vent, q, and its standard error, from the rings within a radius.

        A ring at r holds q exp(-r / `decay_km`) dr, of which `ring_seen` is observed. Both results
        are NaN if no ring is.
        """
        within = self._within(radius_km)
        left = np.exp(-RINGS_KM[: len(within)] / decay_km)
        if not (length_km := RING_KM * (self.ring_seen * left)[within].sum()):
            return np.nan, np.nan
        area_km2 = self.ring_km2[within].sum()
        error_du_km2 = np.hypot(np.sqrt(area_km2 * self.pixel_km2), SHARED_ERROR * area_km2)
        error_t = _T_PER_DU_KM2 * self.noise_du * error_du_km2
        return float(self.ring_t[within].sum() / length_km), float(error_t / length_km)

    def filled(self, radius_km: float) -> float:
        """The share of the mass in the rings that count which is put into their gaps."""
        seen = self.ring_seen[self._within(radius_km)]
        return float(1 - seen.sum() / max(np.count_nonzero(seen), 1))

    def significance(self, radius_km: float) -> float:
        """The SO2 within a radius, in standard errors."""
        load, error = self.load_t_per_km(radius_km)
        return load / error

    @property
    def has_plume(self) -> bool:
        """Whether SO2 stands out from the noise. A weak plume does so best near its vent."""
        return any(self.significance(km) >= PLUME_SIGMA for km in (RADIUS_KM / 2, RADIUS_KM))

    def length_km(self) -> float:
        """How far the plume reaches. One that began an hour ago ends well within the disk."""
        seen = np.flatnonzero(self.ring_seen)
        mass_t, length = np.cumsum(self.ring_t[seen]), np.cumsum(self.ring_seen[seen])
        end = int(np.argmax(mass_t >= 0.9 * mass_t[-1]))
        short = length[end] < 0.7 * length[-1] and self.significance(RADIUS_KM) > 10
        return float(RINGS_KM[seen[end]]) if short else RADIUS_KM


def _background_du(column_du: Floats) -> tuple[float, float]:
    """The mean and the scatter of the columns that are not plume, by clipping at three sigma."""
    values = column_du[np.isfinite(column_du)]
    middle = float(np.median(values))
    noise = max(1.4826 * float(np.median(np.abs(values - middle))), 1e-3)
    return float(values[np.abs(values - middle) <= 3 * noise].mean()), noise


def _heading_deg(excess_du: Floats, radius_km: float) -> float:
    """Of the wedge that holds most SO2, its mass near the vent counting most."""
    weight = _AREA_KM2 * np.exp(-RINGS_KM / radius_km)[:, None]
    by_spoke = np.nansum(excess_du * weight, axis=0)
    smoothed = ndimage.gaussian_filter1d(by_spoke, WEDGE_HALF_DEG / 2 / SPOKE_DEG, mode="wrap")
    return float(SPOKES_DEG[smoothed.argmax()])


def _plume_cells(excess_du: Floats, noise_du: float, heading_deg: float, pixel_km: float) -> Mask:
    """A wedge from the vent, and the clear SO2 that is joined to its start."""
    off_deg = turn_deg(heading_deg, SPOKES_DEG)
    beside_km = RINGS_KM[:, None] * np.sin(np.radians(np.clip(off_deg - WEDGE_HALF_DEG, 0, 90)))
    wedge = beside_km <= pixel_km
    middle = len(SPOKES_DEG) // 2 - round(heading_deg / SPOKE_DEG)  # the seam goes upwind
    labels, _ = ndimage.label(np.roll(excess_du > 2.5 * noise_du, middle, axis=1))
    labels = np.roll(labels, -middle, axis=1)
    start = labels[wedge & (max(NEAR_KM, 2 * pixel_km) >= RINGS_KM)[:, None]]
    return wedge | np.isin(labels, start[start > 0])


def _ring_seen(excess_du: Floats, plume: Mask, noise_du: float) -> Floats:
    """A gap counts by the SO2 that the rings before and after it have in the same direction."""
    observed = np.isfinite(excess_du)
    clear_du = np.where(observed & (excess_du > 2 * noise_du), excess_du, 0.0)
    total, count = (
        ndimage.gaussian_filter1d(values, 25 / RING_KM, axis=0, truncate=8)
        for values in (clear_du * RINGS_KM[:, None], observed.astype(float))
    )
    expected = plume * (total / np.maximum(count, 1e-12) + 0.05 * noise_du * RINGS_KM[:, None])
    return (expected * observed).sum(axis=1) / expected.sum(axis=1)


def survey(column_du: Floats, pixel_km2: float) -> Disk | None:
    """Part the plume from the background. None if nothing around the vent is observed.

    `column_du` is at `disk_positions_km`, shape (rings, spokes), and NaN where unobserved.
    """
    inside, observed = RINGS_KM <= RADIUS_KM, np.isfinite(column_du)
    outer = np.where((RINGS_KM > NEAR_KM)[:, None], column_du, np.nan)
    if not observed[inside].any() or not np.isfinite(outer).any():
        return None
    pixel_km = float(np.sqrt(pixel_km2))
    offset_du, noise_du = _background_du(outer)
    heading_deg = _heading_deg(column_du - offset_du, max(NEAR_KM, 2 * pixel_km))
    plume = _plume_cells(column_du - offset_du, noise_du, heading_deg, pixel_km)
    if np.isfinite(outer[~plume]).any():
        offset_du, noise_du = _background_du(outer[~plume])
    excess_du = column_du - offset_du
    seen = _ring_seen(excess_du, plume, noise_du)
    counted = (plume & observed & (seen >= LEAST_RING_COVERAGE)[:, None])[inside]
    cell_t = np.where(counted, (excess_du * _AREA_KM2)[inside], 0.0) * _T_PER_DU_KM2
    along = cell_t.sum(axis=0) @ np.cos(np.radians(SPOKES_DEG - heading_deg))
    by_spoke = observed[inside].mean(axis=0)
    return Disk(
        ring_t=cell_t.sum(axis=1),
        ring_seen=seen[inside] * counted.any(axis=1),
        ring_km2=(counted * _AREA_KM2[inside]).sum(axis=1),
        noise_du=noise_du,
        pixel_km2=pixel_km2,
        heading_deg=heading_deg,
        focus=float(along / cell_t.sum()) if cell_t.sum() > 0 else 0.0,
        coverage=float(observed[inside].mean()),
        least_coverage=float(
            ndimage.uniform_filter1d(
                by_spoke, round(2 * WEDGE_HALF_DEG / SPOKE_DEG), mode="wrap"
            ).min()
        ),
    )
