"""What every section of the settings has in common."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A group of settings that is immutable and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def ascending_pair(pair: tuple[float, float]) -> tuple[float, float]:
    """Check two wavelengths in nm."""
    if pair[1] - pair[0] < 5:
        raise ValueError("the second wavelength must be at least 5 nm above the first")
    return pair
