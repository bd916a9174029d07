"""The ``[alert]`` section of the settings."""

from pathlib import Path

from pydantic import Field

from plumewatch_shared.settings.base import Section


class AlertSettings(Section):
    """When a plume raises an alert. See ``docs/reference/alerts.md``, and ``events.md`` there."""

    plume_sigma: float = Field(7.0, ge=5.0, le=10.0)
    minimum_mass_kt: float = Field(0.05, ge=0)
    unknown_source_mass_kt: float = Field(1.0, ge=0)
    ash_without_so2: bool = True
    volcanoes_csv: Path | None = None
    industry_csv: Path | None = None
    box_chi_square: float = Field(10.0, gt=0)
    close_after_hours: float = Field(72.0, ge=6, le=240)
    degassing_factor: float = Field(3.0, ge=1)
    degassing_most_kt: float = Field(10.0, ge=0)
