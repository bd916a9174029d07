"""All the settings, as one model."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, SecretStr, field_validator
from pydantic_settings import NoDecode

from plumewatch_shared.constants import HIGHEST_LAYER_KM, LAYER_THICKNESS_KM
from plumewatch_shared.settings.aai import AaiSettings
from plumewatch_shared.settings.alert import AlertSettings
from plumewatch_shared.settings.archive import ArchiveSettings
from plumewatch_shared.settings.base import Section, split_numbers
from plumewatch_shared.settings.feeds import FeedsSettings
from plumewatch_shared.settings.iasi import IasiSettings
from plumewatch_shared.settings.ingest import IngestSettings
from plumewatch_shared.settings.notify import NotifySettings
from plumewatch_shared.settings.service import ServiceSettings
from plumewatch_shared.settings.ultraviolet import So2Settings

_Height = Annotated[float, Field(ge=LAYER_THICKNESS_KM / 2, le=HIGHEST_LAYER_KM)]


class Settings(Section):
    """Everything that can be set. ``docs/reference/settings.md`` explains each key."""

    method: str = "covariance"  # checked against the methods that the uv-so2 service has
    heights: Annotated[Annotated[tuple[_Height, ...], Field(min_length=1)] | None, NoDecode] = None
    irradiance: Path | None = None
    state: Path | None = None
    workers: int | None = Field(None, ge=1, le=256)
    rows_per_block: int = Field(16, ge=1)
    api_token: SecretStr | None = None
    ingest: IngestSettings = IngestSettings()
    so2: So2Settings = So2Settings()
    aai: AaiSettings = AaiSettings()
    iasi: IasiSettings = IasiSettings()
    alert: AlertSettings = AlertSettings()
    notify: NotifySettings = NotifySettings()
    archive: ArchiveSettings = ArchiveSettings()
    feeds: FeedsSettings = FeedsSettings()
    service: ServiceSettings = ServiceSettings()

    @field_validator("api_token")
    @classmethod
    def _check_token(cls, token: SecretStr | None) -> SecretStr | None:
        """One that is read from a file often ends in a line break, which no header can hold."""
        if not token:
            return None
        text = token.get_secret_value().strip()
        if not (text and text.isprintable()):
            raise ValueError("must be one line of printable characters")
        return SecretStr(text)

    @field_validator("heights", mode="before")
    @classmethod
    def _split_heights(cls, value: Any) -> Any:
        if isinstance(value, str):
            return split_numbers(value)
        return [value] if isinstance(value, int | float) else value

    @field_validator("heights")
    @classmethod
    def _sort_heights(cls, value: tuple[float, ...] | None) -> tuple[float, ...] | None:
        return None if value is None else tuple(sorted(set(value)))
