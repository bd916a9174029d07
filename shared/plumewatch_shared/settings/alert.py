"""The ``[alert]`` section of the settings."""

from pydantic import Field

from plumewatch_shared.settings.base import Section


class AlertSettings(Section):
    """When a plume raises an alert. ``docs/alerts.md`` explains each key."""

    plume_sigma: float = Field(7.0, ge=5.0, le=10.0)
    minimum_mass_kt: float = Field(0.05, ge=0)
    unknown_source_mass_kt: float = Field(1.0, ge=0)
