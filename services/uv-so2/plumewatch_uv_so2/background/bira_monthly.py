"""The monthly reference of BIRA's SCIAMACHY service, and the ozone term that goes with it.

Both are from section 3.3 of BIRA's algorithm document.
"""

import numpy as np

from plumewatch_shared.arrays import Floats, Mask

# "At about 65 degrees East and just below the equator", wide enough for every row of a swath.
REFERENCE_LONGITUDES_DEG, REFERENCE_LATITUDES_DEG = (55.0, 75.0), (-10.0, 0.0)
_RENEWED_ON_DAY = 15
_COEFFICIENTS_DU = (-3.92703, -0.00111463, 0.000620777)
_LAST_MONTH = 100  # April 2012, when SCIAMACHY fell silent; a parabola must not run on for ever


def over_reference_area(latitude_deg: Floats, longitude_deg: Floats) -> Mask:
    """The pixels over the Indian Ocean from which the reference is taken."""
    (west, east), (south, north) = REFERENCE_LONGITUDES_DEG, REFERENCE_LATITUDES_DEG
    inside = (longitude_deg >= west) & (longitude_deg <= east)
    return inside & (latitude_deg >= south) & (latitude_deg <= north)


def is_due(time: np.datetime64, age_days: float) -> bool:
    """Whether the middle of a month has passed since a reference of this age was taken."""
    times = time - np.array([0, round(age_days * 86400)], "timedelta64[s]")
    now, then = (times - np.timedelta64(_RENEWED_ON_DAY - 1, "D")).astype("datetime64[M]")
    return bool(now != then)


def bira_ozone_term_du(ozone_slant_du: Floats, time: np.datetime64) -> Floats:
    """The SO2 slant column that ozone feigns in BIRA's fit: its equations 1 and 2.

        K (ozone slant column / 1000 DU)²,    K = a + b Mn + c Mn²

    Mn is the number of the month, 1 for January 2004. It is held outside 2004 to April 2012.
    The result is in DU and has the shape of `ozone_slant_du`.
    """
    month = (time.astype("datetime64[M]") - np.datetime64("2003-12")).astype(int)
    coefficient = np.polynomial.polynomial.polyval(np.clip(month, 1, _LAST_MONTH), _COEFFICIENTS_DU)
    return coefficient * (ozone_slant_du / 1000) ** 2
