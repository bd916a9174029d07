"""The ``[aai]`` section of the settings."""

from typing import Annotated

from pydantic import AfterValidator, Field

from plumewatch_shared.settings.base import Section, ascending_pair

_AerosolWavelength = Annotated[float, Field(ge=330.0, le=398.0)]


class AaiSettings(Section):
    """The aerosol index. Without a pair, the instrument's own is used."""

    wavelengths_nm: (
        Annotated[tuple[_AerosolWavelength, _AerosolWavelength], AfterValidator(ascending_pair)]
        | None
    ) = None
    window_nm: float = Field(1.0, ge=0.3, le=4.0)
