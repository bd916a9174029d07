"""The ``[aai]`` section of the settings. ``docs/science/aerosol-index.md`` explains each key."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from plumewatch_shared.settings.base import Section, ascending_pair

_AerosolWavelength = Annotated[float, Field(ge=330.0, le=398.0)]
_Factor = Annotated[float, Field(ge=0.5, le=2.0)]
_Offset = Annotated[float, Field(ge=-0.1, le=0.1)]

PRESET_PAIR_NM = (340.0, 380.0)


class AaiSettings(Section):
    """The aerosol index. Without a pair, the instrument's own is used."""

    wavelengths_nm: (
        Annotated[tuple[_AerosolWavelength, _AerosolWavelength], AfterValidator(ascending_pair)]
        | None
    ) = None
    window_nm: float = Field(1.0, ge=0.3, le=4.0)
    detector: Literal["main", "pmd"] = "main"
    # Wide, since the thickest ash and smoke are what must not be thrown away.
    residue_range: tuple[Annotated[float, Field(lt=0)], Annotated[float, Field(gt=0)]] = (-20, 60)
    ozone_file: Path | None = None
    ozone_variable: str | None = None
    reflectance_factors: tuple[_Factor, _Factor] = (1.0, 1.0)
    reflectance_offsets: tuple[_Offset, _Offset] = (0.0, 0.0)
    calibrated_instrument: str | None = None
    calibration_preset: Literal["sciamachy-dak", "sciamachy-frerick"] | None = None
    degradation_file: Path | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.calibration_preset and self.wavelengths_nm not in (None, PRESET_PAIR_NM):
            raise ValueError("calibration_preset is for 340 and 380 nm; use reflectance_factors")
        if self.ozone_variable and not self.ozone_file:
            raise ValueError("ozone_variable needs ozone_file")
        return self
