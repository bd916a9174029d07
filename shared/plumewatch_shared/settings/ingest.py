"""The ``[ingest]`` section of the settings."""

from typing import Annotated

from pydantic import Field

from plumewatch_shared.settings.base import Section


class IngestSettings(Section):
    """How level-1 files are read and paired. ``docs/reference/input.md`` explains each key."""

    irradiance_fresh_hours: float = Field(36.0, gt=0)
    irradiance_wait_s: float = Field(120.0, ge=0)
    scale_irradiance_by_sun_distance: bool = False
    omi_excluded_rows: tuple[Annotated[int, Field(ge=0, le=59)], ...] = ()
    largest_unpacked_gb: float = Field(16.0, gt=0)
