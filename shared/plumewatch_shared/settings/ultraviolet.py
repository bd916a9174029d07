"""The ``[so2]`` section of the settings."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from plumewatch_shared.settings.base import Section, ascending_pair

Preset = Literal["default", "sacs-gome2", "sacs-sciamachy"]
Reference = Literal["solar", "earthshine"]
Profile = Literal["1km_above_ground", "6km_or_1km_above_ground", "PBL", "TRL", "TRM", "STL"]


_WindowEdge = Annotated[float, Field(ge=308.0, le=392.0)]


class So2Settings(Section):
    """Ultraviolet SO2. What is left at None comes from the preset or the instrument."""

    preset: Preset = "default"
    window_nm: Annotated[tuple[_WindowEdge, _WindowEdge], AfterValidator(ascending_pair)] | None = (
        None
    )
    reference: Reference | None = None
    profiles: Annotated[tuple[Profile, ...], Field(min_length=1)] | None = None
    averaging_kernels: Literal["detected", "all"] = "detected"
    remove_spikes: bool = True
    detection_sigma: float = Field(4.0, gt=0)
