"""All the settings, as one model."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator
from pydantic_settings import NoDecode

from plumewatch_shared.forward.axes import HIGHEST_LAYER_KM, LAYER_THICKNESS_KM
from plumewatch_shared.settings.alert import AlertSettings
from plumewatch_shared.settings.base import Section
from plumewatch_shared.settings.iasi import IasiSettings
from plumewatch_shared.settings.ultraviolet import AaiSettings, So2Settings

Method = Literal["doas"]
_Height = Annotated[float, Field(ge=LAYER_THICKNESS_KM / 2, le=HIGHEST_LAYER_KM)]


class Settings(Section):
    """Everything that can be set. ``docs/settings.md`` explains each key."""

    method: Method = "doas"
    heights: Annotated[Annotated[tuple[_Height, ...], Field(min_length=1)] | None, NoDecode] = None
    irradiance: Path | None = None
    workers: int | None = Field(None, ge=1, le=256)
    rows_per_block: int = Field(16, ge=1)
    so2: So2Settings = So2Settings()
    aai: AaiSettings = AaiSettings()
    iasi: IasiSettings = IasiSettings()
    alert: AlertSettings = AlertSettings()

    @field_validator("heights", mode="before")
    @classmethod
    def _split_heights(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [part.strip() for part in value.strip("[] ").split(",")]
        return [value] if isinstance(value, int | float) else value

    @field_validator("heights")
    @classmethod
    def _sort_heights(cls, value: tuple[float, ...] | None) -> tuple[float, ...] | None:
        return None if value is None else tuple(sorted(set(value)))
