"""The ``[so2]`` section of the settings."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from plumewatch_shared.constants import HIGHEST_LAYER_KM
from plumewatch_shared.settings.base import Section, ascending_pair

Preset = Literal["default", "sacs-gome2", "sacs-sciamachy", "bira-sciamachy"]
Reference = Literal["solar", "earthshine"]
Profile = Literal["1km_above_ground", "6km_or_1km_above_ground", "PBL", "TRL", "TRM", "STL"]


_WindowEdge = Annotated[float, Field(ge=308.0, le=392.0)]


_MOST_POINTS = 100_000
_LEAST_SPAN_NM = (312.0, 326.0)
_LARGEST_CM2 = (1e-20, 1e-17)  # SO2's bands there peak at 3e-19


def _check_curve(along: tuple[float, ...], values: tuple[float, ...]) -> None:
    if not 2 <= len(along) == len(values) <= _MOST_POINTS:
        raise ValueError(f"both lists need the same number of values, from 2 to {_MOST_POINTS}")
    if any(later <= earlier for earlier, later in pairwise(along)):
        raise ValueError("the first list must rise")


class OwnProfile(Section):
    """SO2 per km, in any unit, against pressure altitude; straight between the points."""

    height_km: tuple[Annotated[float, Field(ge=-0.5, le=HIGHEST_LAYER_KM)], ...]
    density: tuple[Annotated[float, Field(ge=0)], ...]

    @model_validator(mode="after")
    def _holds_so2(self) -> Self:
        _check_curve(self.height_km, self.density)
        if not any(self.density):
            raise ValueError("the density is zero everywhere")
        return self


class OwnCrossSection(Section):
    """SO2's cross section on vacuum wavelengths, not yet convolved with the instrument's slit."""

    wavelength_nm: tuple[float, ...]
    cm2: tuple[float, ...]
    temperature_k: float | None = Field(None, ge=150, le=400)

    @model_validator(mode="after")
    def _is_of_so2(self) -> Self:
        _check_curve(self.wavelength_nm, self.cm2)
        (low, high), (least, most) = _LEAST_SPAN_NM, _LARGEST_CM2
        points = zip(self.wavelength_nm, self.cm2, strict=True)
        inside = [value for at_nm, value in points if low <= at_nm <= high]
        if self.wavelength_nm[0] > low or self.wavelength_nm[-1] < high or not inside:
            raise ValueError(f"it must cover {low:g} to {high:g} nm")
        if not least < max(inside) < most:
            raise ValueError(f"it peaks at {max(inside):.1e}; give cm2 per molecule")
        return self


CrossSection = Annotated[
    Annotated[Literal["bogumil", "vandaele"], Tag("name")]
    | Annotated[OwnCrossSection, Tag("table")],
    Discriminator(lambda given: "name" if isinstance(given, str) else "table"),
]


class So2Settings(Section):
    """Ultraviolet SO2. What is left at None comes from the preset or the instrument."""

    preset: Preset = "default"
    window_nm: Annotated[tuple[_WindowEdge, _WindowEdge], AfterValidator(ascending_pair)] | None = (
        None
    )
    reference: Reference | None = None
    profiles: Annotated[tuple[Profile, ...], Field(min_length=1)] | None = None
    own_profile: OwnProfile | None = None
    half_width_km: float | None = Field(None, ge=0.5, le=5.0)
    cross_section: CrossSection = "bogumil"
    averaging_kernels: Literal["detected", "all"] = "detected"
    remove_spikes: bool = True
    detection_sigma: float = Field(4.0, gt=0)
