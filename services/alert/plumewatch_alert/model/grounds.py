"""Why detection judged a plume as it did. `text.reasons` puts these into sentences."""

from dataclasses import dataclass
from typing import Literal

from plumewatch_alert.model.estimates import AshStatus

AshFinding = Literal[
    "raised",
    "so2_could_explain",
    "without_so2",
    "not_raised",
    "no_index",
    "unobserved",
    "wider_cloud",
    "stripe",
    "could_be_hidden",
]
_ASH_STATUS: dict[AshFinding, AshStatus] = {
    "raised": "indicated",
    "so2_could_explain": "possible",
    "without_so2": "possible",
    "not_raised": "none",
}


@dataclass(frozen=True)
class AshGrounds:
    """What the aerosol index, or the `infrared` ash index, shows in a plume.

    `peak` is its largest excess over the surroundings, and `raised_share` the share of the plume
    in which it is raised.
    """

    finding: AshFinding
    infrared: bool = False
    peak: float = 0.0
    raised_share: float = 0.0

    @property
    def status(self) -> AshStatus:
        """What the finding says about ash."""
        return _ASH_STATUS.get(self.finding, "unknown")

    @property
    def ash(self) -> bool | None:
        """True if ash is indicated or possible, and None if the data cannot tell."""
        return None if self.status == "unknown" else self.status != "none"


@dataclass(frozen=True)
class IndustryGrounds:
    """Whether the industry at a plume explains it.

    `allowance_kt` is what the industry emits in `days`, and `mass_if_low_kt` the plume's mass if
    it were near the ground.
    """

    finding: Literal["explains", "too_heavy", "too_high", "ash", "shape"]
    name: str
    distance_km: float
    mass_if_low_kt: float
    allowance_kt: float
    days: float


@dataclass(frozen=True)
class SignalGrounds:
    """How far SO2 stands above the noise, and what if anything holds its alert back.

    `least_kt` is the mass that it needs.
    """

    significance_sigma: float
    needed_sigma: float
    peak_sigma: float
    pixels: int
    industry: IndustryGrounds | None = None
    held_back: Literal["stripe", "too_light"] | None = None
    least_kt: float = 0.0


@dataclass(frozen=True)
class MassGrounds:
    """What a plume's mass rests on.

    `height_km` is that of the layer that the mass is for; None if the product weighed the heights.
    """

    known: bool
    height_km: float | None
    above_cloud: bool
    unmeasured_share: float
    saturated_pixels: int
