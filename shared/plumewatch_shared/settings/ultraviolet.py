"""The ``[so2]`` and ``[aai]`` sections of the settings."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from plumewatch_shared.settings.base import Section

Preset = Literal["default", "sacs-gome2", "sacs-sciamachy"]
Reference = Literal["solar", "earthshine"]
Profile = Literal["1km_above_ground", "6km_or_1km_above_ground", "PBL", "TRL", "TRM", "STL"]


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[1] - pair[0] < 5:
        raise ValueError("the second wavelength must be at least 5 nm above the first")
    return pair


_WindowEdge = Annotated[float, Field(ge=308.0, le=392.0)]
_AerosolWavelength = Annotated[float, Field(ge=330.0, le=398.0)]


class So2Settings(Section):
    """Ultraviolet SO2. What is left at None comes from the preset or the instrument."""

    preset: Preset = "default"
    window_nm: Annotated[tuple[_WindowEdge, _WindowEdge], AfterValidator(_ascending)] | None = None
    reference: Reference | None = None
    profiles: Annotated[tuple[Profile, ...], Field(min_length=1)] | None = None
    remove_spikes: bool = True
    detection_sigma: float = Field(4.0, gt=0)


class AaiSettings(Section):
    """The aerosol index. Without a pair, the instrument's own is used."""

    wavelengths_nm: (
        Annotated[tuple[_AerosolWavelength, _AerosolWavelength], AfterValidator(_ascending)] | None
    ) = None
    window_nm: float = Field(1.0, ge=0.3, le=4.0)
