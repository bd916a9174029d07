"""A plume as transport sees it: parcels of SO2, and the heights that it may have."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plumewatch_alert.transport.paths import on_ground
from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.physics.standard_atmosphere import standard_pressure_hpa

HEIGHT_STEP_KM = 0.5
HEIGHTS_KM = np.arange(HEIGHT_STEP_KM, 30.1, HEIGHT_STEP_KM)  # pressure altitudes
PRESSURES_HPA = standard_pressure_hpa(HEIGHTS_KM)
MOST_PARCELS = 120
CARRIED_SHARE = 0.97  # of the mass; the rest is the fringe, which noise shapes
# How far a cloud rises above its vent: log-normal, about a median that grows with its mass.
USUAL_RISE_KM, USUAL_MASS_KT, RISE_EXPONENT, RISE_SPREAD = 4.0, 5.0, 0.2, 0.7
HIGHEST_MEDIAN_RISE_KM = 12.0
USUAL_VENT_KM = 1.5


@dataclass(frozen=True)
class Cloud:
    """The pixels of a plume at `time_s`.

    Attributes
    ----------
    position_km, share
        Each pixel's Earth-centred position, shape (n, 3), and its share of the mass, shape (n,).
    pixel_km
        The side of a typical pixel.
    height_likelihood
        What the spectra say of each of `HEIGHTS_KM`, from 0 to 1; all ones if they say nothing.
    """

    position_km: Floats
    share: Floats
    pixel_km: float
    mass_kt: float
    time_s: float
    height_likelihood: Floats

    @cached_property
    def centre_km(self) -> Floats:
        """The point on the ground beneath the centre of mass."""
        return on_ground(self.share @ self.position_km)

    @cached_property
    def covariance_km2(self) -> Floats:
        """Of the mass about its centre, shape (3, 3)."""
        offset_km = self.position_km - self.centre_km
        return (offset_km.T * self.share) @ offset_km

    def parcels(self) -> tuple[Floats, float]:
        """Few positions, shape (m, 3), that stand for the pixels; and the radius of each."""
        cell_km = self.pixel_km
        while True:
            cells = np.floor(self.position_km / cell_km).astype(np.int64) @ [2**40, 2**20, 1]
            _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
            carried = first[likeliest(np.bincount(cell, self.share).astype(float), CARRIED_SHARE)]
            if len(carried) <= MOST_PARCELS:
                return self.position_km[carried], cell_km / 2
            cell_km *= max(np.sqrt(len(carried) / MOST_PARCELS), 1.1)


def likeliest(weight: Floats, share: float) -> Mask:
    """The fewest entries that hold `share` of the weight."""
    ordered = np.sort(weight)[::-1]
    return weight >= ordered[np.searchsorted(np.cumsum(ordered), share * ordered.sum())]


def eruption_heights(vent_km: Floats | float, mass_kt: float) -> Floats:
    """How likely an eruption is to leave its SO2 at each of `HEIGHTS_KM`.

    The rise above the vent is log-normal, with a median of 4 km (M / 5 kt)^0.2 and a factor of
    two as its spread. This is a broad assumption, and is not fitted to a record of eruptions.

    Returns
    -------
    Shape (..., heights) for vents of shape (...). Each row adds up to 1.
    """
    median_km = USUAL_RISE_KM * (max(mass_kt, 0.1) / USUAL_MASS_KT) ** RISE_EXPONENT
    rise_km = np.maximum(HEIGHTS_KM - np.maximum(vent_km, 0.0)[..., None], 1e-3)
    doubt = np.log(rise_km / min(median_km, HIGHEST_MEDIAN_RISE_KM)) / RISE_SPREAD
    density = np.exp(-(doubt**2) / 2) / rise_km
    return density / density.sum(axis=-1, keepdims=True)
