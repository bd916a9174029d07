"""How much SO2, how high, and whether there is ash: what alerts, overpasses and events share."""

from typing import Literal

from pydantic import BaseModel, Field

from plumewatch_shared.constants import EARTH_RADIUS_KM

Confidence = Literal["high", "medium", "low"]
HeightSource = Literal["retrieved", "lower_bound", "assumed"]
AshStatus = Literal["indicated", "possible", "none", "unknown"]
Caveat = Literal[
    "ash_shielding",
    "in_cloud",
    "height_assumed",
    "no_background",
    "low_sun",
    "cut_off",
    "saturated",
    "in_veil",
    "area_guessed",
    "other_height",
    "height_uncertain",
]
Range = tuple[float, float | None]  # low and high; a high of None is open

CONFIDENCE_RANK = {"low": 0, "medium": 1, "high": 2}
ASH_RANK = {"unknown": 0, "none": 0, "possible": 1, "indicated": 2}
KM_PER_FLIGHT_LEVEL = 0.03048


def flight_level(height_km: float) -> int:
    """Pressure altitude in the standard atmosphere, in hundreds of feet, to the nearest ten."""
    geopotential_km = height_km / (1 + height_km / EARTH_RADIUS_KM)
    return 10 * round(geopotential_km / KM_PER_FLIGHT_LEVEL / 10)


class Estimates(BaseModel):
    """Mass, height and ash. A range holds the truth nine times in ten."""

    so2_mass_kt: float | None
    so2_mass_range_kt: Range | None = None
    height_km: float | None
    height_range_km: Range | None = None
    height_source: HeightSource | None
    flight_level: int | None = None
    ash: bool | None
    ash_status: AshStatus = "unknown"
    caveats: list[Caveat] = Field(default=[])

    def level(self) -> int | None:
        """The flight level, which the first release did not store everywhere."""
        if self.flight_level is None and self.height_km is not None:
            return flight_level(self.height_km)
        return self.flight_level

    def height_is_measured(self) -> bool:
        """Whether the spectra gave the height, or at least a lower bound on it."""
        return self.height_source in ("retrieved", "lower_bound")

    def estimates(self) -> "Estimates":
        """These fields alone."""
        return Estimates(**{name: getattr(self, name) for name in Estimates.model_fields})


class Assessment(Estimates):
    """Estimates that an operator may have overridden. If so, `measured` has them as they were.

    An operator's height has the `height_source` "assumed", since no instrument measured it.
    """

    overrides: list[Literal["ash", "height"]] = Field(default=[])
    measured: Estimates | None = None

    def height_is_known(self) -> bool:
        """Whether the height is measured or the operator's, and so more than a default."""
        known = self.height_is_measured() or "height" in self.overrides
        return known and self.height_km is not None
