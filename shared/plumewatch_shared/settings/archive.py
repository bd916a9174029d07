"""The ``[archive]`` section of the settings."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field, StringConstraints, field_validator
from pydantic_settings import NoDecode

from plumewatch_shared.settings.base import Section, split_numbers

Bounds = tuple[float, float, float, float]  # west, south, east and north, in degrees
FINEST_GRID_DEG = 0.25
COARSEST_GRID_DEG = 10.0
_SMALLEST_REGION_DEG = 0.01


def checked_bounds(bounds: Bounds) -> Bounds:
    """Check a box. Across the antimeridian, west exceeds east."""
    west, south, east, north = bounds
    if not (abs(west) <= 180 and abs(east) <= 180 and -90 <= south <= north <= 90):
        raise ValueError("longitudes are from -180 to 180, latitudes from -90 to 90, south first")
    if min(east - west + 360 * (east < west), north - south) < _SMALLEST_REGION_DEG:
        raise ValueError("the box has no area")
    return bounds


_Days = Annotated[float, Field(ge=1, le=100_000)] | None
_Name = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9-]{0,39}$")]


class ArchiveSettings(Section):
    """Gridded maps, and how long things are kept. See ``docs/reference/archive.md``."""

    grid_deg: Annotated[tuple[float, float], NoDecode] = (0.5, 0.5)
    regions: dict[_Name, Annotated[Bounds, AfterValidator(checked_bounds)]] = Field({})
    keep_inputs_days: _Days = None
    keep_downloads_days: float = Field(3.0, ge=0.1, le=100_000)
    keep_products_days: _Days = None
    keep_alerted_products_days: _Days = None
    # A granule reads the background of the ten days before it.
    keep_background_days: Annotated[float, Field(ge=11, le=100_000)] | None = None

    @field_validator("grid_deg", mode="before")
    @classmethod
    def _split_grid(cls, value: Any) -> Any:
        """Accept one number, or text such as ``1x1.25``."""
        if isinstance(value, str):
            if re.fullmatch(r"\s*\d+,\d+\s*", value):
                raise ValueError("write decimals with a point, and two sizes as 1x1.25")
            value = split_numbers(re.sub("[x×]", ";", value))
        elif isinstance(value, int | float):
            value = [value]
        return value * 2 if isinstance(value, list) and len(value) == 1 else value

    @field_validator("grid_deg")
    @classmethod
    def _check_grid(cls, value: tuple[float, float]) -> tuple[float, float]:
        for step_deg, whole_deg in zip(value, (180, 360), strict=True):
            if not FINEST_GRID_DEG <= step_deg <= COARSEST_GRID_DEG:
                raise ValueError(f"a cell is {FINEST_GRID_DEG:g} to {COARSEST_GRID_DEG:g} degrees")
            if abs(whole_deg / step_deg - round(whole_deg / step_deg)) > 1e-3:
                raise ValueError(f"{step_deg:g} does not divide {whole_deg} degrees")
        return value
