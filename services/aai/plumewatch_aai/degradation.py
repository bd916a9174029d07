"""The correction for an instrument's ageing, and the file that holds it.

After section 5.4 of the GOME-2 aerosol algorithm document (Tilstra et al. 2012).
"""

import hashlib
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.polynomial import polynomial
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from plumewatch_shared.arrays import Floats, Integers, Mask, Times
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.daily_reflectance import Series

DAYS_PER_YEAR = 365.25
# New granules always lie after the fit. A polynomial soon runs wild there, so its last slope is
# followed for this long, and after that the correction is held.
EXTRAPOLATED_DAYS = 90
FACTOR_LIMITS = (0.25, 4.0)
MOST_FILE_BYTES = 50_000_000


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Curve(_Record):
    """R(t) = P(t) (1 + F(t)), with t in years from the start of the series' first day.

    `polynomial` has P's coefficients from the constant up; `cosines` and `sines` are F's.
    """

    polynomial: tuple[float, ...] = Field(min_length=1)
    cosines: tuple[float, ...]
    sines: tuple[float, ...]
    scatter: float  # of the daily means about the curve, relative


class PositionFit(_Record):
    """One scan position's curves at the two wavelengths, and the last day that they rest on."""

    last_day: date
    curves: tuple[Curve, Curve]


class SeriesFit(_Record):
    """One instrument's ageing since `first_day`, by scan position."""

    series: Series
    first_day: date
    positions: dict[int, PositionFit]

    def years(self, time: Times) -> Floats:
        """The time coordinate of the curves."""
        return (time - np.datetime64(self.first_day)) / np.timedelta64(1, "D") / DAYS_PER_YEAR

    def correction(self, time: Times, scan_position: Integers) -> tuple[Floats, Mask]:
        """P(0) / P(t), pixel by wavelength (equation 13), and where the fit does not vouch for it.

        The factor is 1 before the series, without a time, and at a position that was not fitted.
        """
        factor, doubtful = np.ones((len(time), 2)), np.ones(len(time), bool)
        years, reach = self.years(time), EXTRAPOLATED_DAYS / DAYS_PER_YEAR
        for position in np.unique(scan_position).tolist():
            if (fit := self.positions.get(position)) is None:
                continue
            here = (scan_position == position) & (years >= 0)
            end = ((fit.last_day - self.first_day).days + 1) / DAYS_PER_YEAR
            within, beyond = np.minimum(years[here], end), np.maximum(years[here] - end, 0)
            doubtful[here] = beyond > reach
            for window, curve in enumerate(fit.curves):
                slope = polynomial.polyval(end, polynomial.polyder(curve.polynomial))
                level = polynomial.polyval(within, curve.polynomial)
                level += slope * np.minimum(beyond, reach)
                factor[here, window] = curve.polynomial[0] / np.where(level > 0, level, np.nan)
        wild = ~((factor >= FACTOR_LIMITS[0]) & (factor <= FACTOR_LIMITS[1])).all(axis=1)
        factor[wild] = 1
        return factor, doubtful | wild


class Degradation(_Record):
    """The contents of the JSON file that ``plumewatch degradation`` writes."""

    format_version: Literal[1]
    fits: tuple[SeriesFit, ...]

    def of(self, series: Series) -> SeriesFit | None:
        """The fit for an instrument and a pair of windows, if there is one."""
        return next((fit for fit in self.fits if fit.series == series), None)


@lru_cache(maxsize=2)
def _parsed(content: bytes) -> Degradation:
    return Degradation.model_validate_json(content)


def read_degradation(path: Path) -> tuple[Degradation, str]:
    """The fits in a file, and its SHA-256."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST_FILE_BYTES)
        return _parsed(content), hashlib.sha256(content).hexdigest()
    except OSError as error:
        cause = error.strerror
    except ValidationError as error:
        problem = error.errors()[0]
        cause = ": ".join(filter(None, (".".join(map(str, problem["loc"])), problem["msg"])))
    raise InputError(f"the degradation file {path} cannot be used: {cause}")
