"""What a method is given for one detector row, and what it gives back."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.forward.clear_sky import with_derived_cloud
from plumewatch_shared.forward.scene import Scene, scene_of
from plumewatch_shared.granule import UvBand
from plumewatch_shared.spectroscopy.reflectance import (
    irradiance_on,
    window_grid,
    window_reflectance,
)
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.calibration import Calibration

# Where scene brightness is read, best first: no ozone, and little SO2 even in a thick plume.
BRIGHTNESS_WAVELENGTHS_NM = (367.0, 340.0, 331.0, 325.0)
BRIGHTNESS_WINDOW_NM = 1.0


@dataclass(frozen=True)
class Row:
    """The usable pixels of one row, in order along the track."""

    scene: Scene
    label_nm: Floats  # channel
    radiance: Floats  # pixel by channel
    relative_noise: Floats  # pixel by channel; only a shape unless `noise_is_known`
    noise_is_known: bool
    irradiance_nm: Floats
    irradiance: Floats
    slit_fwhm_nm: float
    # The assumed profiles, each pixel by layer in km, and NaN inside the ground. The product's
    # heights come first, then its named profiles; the last is that of the best estimate.
    layers_km: tuple[Floats, ...]


@dataclass(frozen=True)
class VerticalColumns:
    """Profile by pixel."""

    column_du: Floats
    precision_du: Floats
    air_mass_factor: Floats
    air_mass_factor_clear: Floats

    @classmethod
    def missing(cls, profiles: int, *pixels: int) -> Self:
        """All NaN, to be filled in."""
        return cls(*(np.full((profiles, *pixels), np.nan, np.float32) for _ in fields(cls)))


class ReferenceUsed(IntEnum):
    """What a row's spectra were divided by."""

    NONE = 0
    SOLAR = 1
    EARTHSHINE = 2


@dataclass(frozen=True)
class RowResult:
    """One value per pixel of the row."""

    slant_column_du: Floats
    slant_precision_du: Floats
    ozone_slant_column_du: Floats
    chi_square: Floats
    vertical: VerticalColumns
    flags: Integers
    calibration: Calibration
    reference: ReferenceUsed

    def with_pixels_of(self, other: Self, pixels: Mask) -> Self:
        """This result, with the values of `other` at `pixels`."""
        vertical = replace(self.vertical, **_chosen(pixels, other.vertical, self.vertical))
        return replace(self, vertical=vertical, **_chosen(pixels, other, self))


def _chosen(pixels: Mask, there: object, elsewhere: object) -> dict[str, Any]:
    arrays = {name: v for name, v in vars(there).items() if isinstance(v, np.ndarray)}
    return {name: np.where(pixels, v, getattr(elsewhere, name)) for name, v in arrays.items()}


def _relative_noise(radiance: Floats, noise: Floats | None) -> tuple[Floats, bool]:
    """Stated noise where it is sound; otherwise the shape of shot noise."""
    light = np.where(radiance > 0, radiance, np.nan)
    shot = light**-0.5
    if noise is None:
        return shot, False
    stated = np.where(noise > 0, noise, np.nan) / light
    scale = finite_median((stated / shot)[:, ::8].ravel())
    if not np.isfinite(scale):
        return shot, False
    return np.where(np.isfinite(stated), stated, scale * shot), True


def _with_cloud(scene: Scene, band: UvBand, row: int, radiance: Floats) -> Scene:
    label_nm, width_nm = band.wavelength_nm[row], BRIGHTNESS_WINDOW_NM
    covered = [
        at for at in BRIGHTNESS_WAVELENGTHS_NM if (np.abs(label_nm - at) < width_nm / 2).any()
    ]
    centre_nm = covered[0] if covered else BRIGHTNESS_WAVELENGTHS_NM[0]
    sun = irradiance_on(label_nm, band.irradiance_wavelength_nm[row], band.irradiance[row])
    window = centre_nm, width_nm
    brightness = window_reflectance(label_nm, radiance, sun, scene.solar_zenith_deg, window)
    return with_derived_cloud(scene, brightness, window_grid([centre_nm], width_nm))


def row_scene(band: UvBand, row: int, usable: Mask) -> tuple[Scene, Integers]:
    """The scene of a row's usable pixels, and flags for what had to be estimated."""
    scene, flags = scene_of(band.pixels.select((usable, row)))
    if np.isnan(scene.cloud_fraction).any():
        scene = _with_cloud(scene, band, row, band.radiance[usable, row])
    return scene, flags


def make_row(
    band: UvBand, row: int, usable: Mask, scene: Scene, layers_km: tuple[Floats, ...]
) -> Row:
    """Take one row out of a band."""
    radiance = band.radiance[usable, row]
    noise = None if band.radiance_noise is None else band.radiance_noise[usable, row]
    return Row(
        scene,
        band.wavelength_nm[row],
        radiance,
        *_relative_noise(radiance, noise),
        band.irradiance_wavelength_nm[row],
        band.irradiance[row],
        band.slit_fwhm_nm,
        layers_km,
    )
