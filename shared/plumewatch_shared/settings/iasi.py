"""The ``[iasi]`` section of the settings."""

from typing import Literal

from pydantic import Field

from plumewatch_shared.settings.base import Section


class IasiSettings(Section):
    """Infrared SO2 and ash."""

    preset: Literal["default", "sacs"] = "default"
    detection_sigma: float = Field(4.0, gt=0)
    ash_threshold_k: float = Field(1.5, gt=0)
    temperature_uncertainty_k: float = Field(3.0, ge=0, le=20)
