"""Two aerosol indices bin for bin, as in figure 4 of the SCIAMACHY aerosol index paper."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.stats import binned_statistic_2d, linregress

from plumewatch_shared.arrays import Floats

TOMS_SHAPE = (180, 288)  # 1 degree of latitude by 1.25 of longitude
FEWEST_BINS = 3


def binned_residue(product: xr.Dataset, shape: tuple[int, ...]) -> Floats:
    """The mean residue of the pixels whose centre is in each bin of a global grid, glint aside.

    The result is latitude by longitude from 90° S and 180° W, and NaN in a bin without a pixel.
    """
    residue = product["residue"].where(product.get("sun_glint", 0) == 0)
    values, latitude, longitude = (
        part.values.ravel()
        for part in xr.broadcast(residue, product["latitude"], product["longitude"])
    )
    known = np.isfinite(values + latitude + longitude)
    if not known.any():
        return np.full(shape, np.nan)
    place = latitude[known], (longitude[known] + 180) % 360 - 180
    return binned_statistic_2d(*place, values[known], bins=shape, range=((-90, 90), (-180, 180)))[0]


@dataclass(frozen=True)
class Agreement:
    """The bins that both have, and the least-squares line ours = slope × theirs + intercept."""

    ours: Floats
    theirs: Floats
    slope: float
    intercept: float
    correlation: float

    @property
    def bias(self) -> float:
        """The mean of ours less theirs."""
        return float(np.mean(self.ours - self.theirs))


def agreement_of(ours: Floats, theirs: Floats) -> Agreement | None:
    """Of two grids of one shape; None if they share too few bins, or theirs are all alike."""
    both = np.isfinite(ours + theirs)
    if both.sum() < FEWEST_BINS or not np.ptp(theirs[both]):
        return None
    line = linregress(theirs[both], ours[both])
    return Agreement(ours[both], theirs[both], line.slope, line.intercept, line.rvalue)
