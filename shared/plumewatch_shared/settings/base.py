"""What every section of the settings has in common."""

import re

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A group of settings that is immutable and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def split_numbers(text: str) -> list[str]:
    """The items of ``2.5,6`` or of ``2,5; 6``. It refuses ``2,5, 6``, which could be either."""
    text = text.strip("[] ")
    if ";" in text:
        return [part.strip().replace(",", ".") for part in text.split(";") if part.strip()]
    if ", " in text and "." not in text and re.search(r"\d,\d", text):
        raise ValueError("some commas look like decimal ones; write decimals with a point")
    return [part.strip() for part in text.split(",")]


def ascending_pair(pair: tuple[float, float]) -> tuple[float, float]:
    """Check two wavelengths in nm."""
    if pair[1] - pair[0] < 5:
        raise ValueError("the second wavelength must be at least 5 nm above the first")
    return pair
