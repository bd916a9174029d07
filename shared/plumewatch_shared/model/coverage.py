"""How much of a granule's ground was seen, so that being blind never reads as all-clear."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, computed_field

State = Literal["observed", "partial", "not_observed", "night"]
Reason = Literal[
    "night", "flagged", "no_position", "geometry", "bad_spectra", "calibration", "no_fit"
]

# Shares of the pixels that are not in the night. Gaps and bad rows cost a few per cent as a rule.
_WHOLE_FROM, _BLIND_BELOW = 0.9, 0.1
_WORDS: dict[Reason, str] = {
    "flagged": "flagged or missing in the file",
    "no_position": "without a position",
    "geometry": "with angles out of range",
    "bad_spectra": "with missing or impossible radiances",
    "calibration": "with a failed wavelength calibration",
    "no_fit": "without a usable fit",
}


def _percent(count: int, total: int) -> str:
    """Never 0 or 100 unless it is so."""
    share = 100 * count / total
    return "under 1 %" if share < 1 else "over 99 %" if 99 < share < 100 else f"{share:.0f} %"


class Coverage(BaseModel):
    """A granule's pixels: those with SO2, and the others by the first reason that applies."""

    model_config = ConfigDict(frozen=True)

    observed: int = Field(description="pixels in which SO2 would have shown")
    rejected: dict[Reason, int] = Field(description="the other pixels, by reason")

    @computed_field  # type: ignore[prop-decorator]
    @property
    def pixels(self) -> int:
        """All of the granule's."""
        return self.observed + sum(self.rejected.values())

    @property
    def _not_night(self) -> int:
        return self.pixels - self.rejected.get("night", 0)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def state(self) -> State:
        """Of the pixels outside the night, `observed` has 90 % and `not_observed` under 10 %."""
        if not self.observed and self._not_night <= (1 - _WHOLE_FROM) * self.pixels:
            return "night"
        share = self.observed / self._not_night
        if share < _BLIND_BELOW:
            return "not_observed"
        return "partial" if share < _WHOLE_FROM else "observed"

    @computed_field  # type: ignore[prop-decorator]
    @property
    def text(self) -> str | None:
        """What to tell a person; nothing if the state is `observed`."""
        if self.state == "observed":
            return None
        if self.state == "night":
            return "SO2 was not observed: it is night, or the Sun is too low, which is normal"
        total = self._not_night
        counts = sorted(
            ((n, why) for why, n in self.rejected.items() if why in _WORDS), reverse=True
        )
        causes = ", ".join(f"{_percent(count, total)} {_WORDS[why]}" for count, why in counts)
        pixels = "sunlit pixels" if total < self.pixels else "pixels"
        verdict = "was observed only in part" if self.state == "partial" else "was not observed"
        share = _percent(total - self.observed, total)
        return f"SO2 {verdict}: {share} of the {pixels} were rejected ({causes})"
