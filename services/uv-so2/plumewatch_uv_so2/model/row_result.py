"""What a method gives back for one detector row."""

from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_uv_so2.model.saved_state import Arrays


@dataclass(frozen=True)
class VerticalColumns:
    """Columns and their air mass factors, each profile by pixel; NaN where there is none."""

    column_du: Floats
    precision_du: Floats
    air_mass_factor: Floats
    air_mass_factor_clear: Floats
    air_mass_factor_cloudy: Floats

    @classmethod
    def missing(cls, profiles: int, *pixels: int) -> Self:
        """All NaN, to be filled in."""
        return cls(*(np.full((profiles, *pixels), np.nan, np.float32) for _ in fields(cls)))


@dataclass(frozen=True)
class LayerHeights:
    """For the few `pixels` that have clear SO2. The trials are trial height by those pixels."""

    pixels: Integers
    height_km: Floats
    precision_km: Floats
    trial_column_du: Floats
    trial_misfit: Floats
    column_error_du: Floats  # what the doubt in the height adds to the best column's precision


class Background(IntEnum):
    """Where the clean sky came from that a pixel is measured against."""

    NONE = 0
    THIS_GRANULE = 1
    SAVED = 2
    THIS_GRANULE_AND_SAVED = 3

    @classmethod
    def of(cls, *, own: bool, saved: bool) -> "Background":
        """By what went into it."""
        return cls(own + 2 * saved)


@dataclass(frozen=True)
class RowResult:
    """One value per pixel of the row."""

    slant_column_du: Floats
    slant_precision_du: Floats
    chi_square: Floats
    vertical: VerticalColumns
    level_air_mass_factors: Floats  # of a thin layer, at each of `KERNEL_HEIGHTS_KM`
    cloud_share: Floats  # of the light that the fit uses
    flags: Integers
    background: Integers
    heights: tuple[LayerHeights, ...] = ()
    to_save: dict[str, Arrays] = field(default_factory=dict)

    def with_pixels_of(self, other: Self, pixels: Mask) -> Self:
        """This result, with the values of `other` at `pixels`."""
        vertical = replace(self.vertical, **_chosen(pixels, other.vertical, self.vertical))
        return replace(self, vertical=vertical, **_chosen(pixels, other, self))


def _chosen(pixels: Mask, there: object, elsewhere: object) -> dict[str, Any]:
    arrays = {name: v for name, v in vars(there).items() if isinstance(v, np.ndarray)}
    return {name: np.where(pixels, v, getattr(elsewhere, name)) for name, v in arrays.items()}
