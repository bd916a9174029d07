"""What the share of pixels at which a height is impossible says about a plume's height.

An absorbing layer cannot make the spectrum colder than itself. So a thick plume rules out the
heights at which the air is too warm: those low in the troposphere, and again those high in the
stratosphere. Only the first kind bounds the height from below.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from plumewatch_shared.arrays import Integers

# The orange and red marks of the SACS service.
UNLIKELY_FRACTION = 0.1
IMPOSSIBLE_FRACTION = 0.5
# Above this, the air is nowhere getting colder with height.
HIGHEST_TROPOPAUSE_KM = 18.0


class HeightVerdict(IntEnum):
    """How far a plume's pixels speak against a height."""

    POSSIBLE = 0
    UNLIKELY = 1
    IMPOSSIBLE = 2


def height_verdicts(impossible_fraction: ArrayLike) -> Integers:
    """The `HeightVerdict` for each share of impossible pixels. NaN rules nothing out."""
    fraction = np.asarray(impossible_fraction, np.float32)
    return (fraction >= UNLIKELY_FRACTION).astype(np.int8) + (fraction >= IMPOSSIBLE_FRACTION)


def lower_bound_km(heights_km: ArrayLike, impossible_fraction: ArrayLike) -> float | None:
    """The height that a plume is known to lie above, or None if the data give no such height.

    It is the top of the unbroken run of heights, from the lowest up, that at least 10 % of the
    pixels rule out. The next height up is no bound, as the plume may lie between the two.

    If every height is ruled out, the plume is colder than the air was thought to be. It is then
    taken to be near the height that the fewest pixels rule out, and the run ends beneath that.

    Parameters
    ----------
    heights_km
        The assumed heights, in any order.
    impossible_fraction
        For each height, the share from 0 to 1 of the plume's pixels at which it is impossible.

    References
    ----------
    SACS algorithm document, section 3.3 and figure 6.
    """
    heights = np.asarray(heights_km, float)
    order = np.argsort(heights)
    heights, fraction = heights[order], np.asarray(impossible_fraction, float)[order]
    possible = np.flatnonzero(height_verdicts(fraction) == HeightVerdict.POSSIBLE)
    if possible.size:
        run = heights[: possible[0]]
    else:
        run = heights[: np.flatnonzero(fraction == fraction.min(initial=1.0)).max(initial=0)]
    run = run[run <= HIGHEST_TROPOPAUSE_KM]
    return float(run[-1]) if run.size else None
