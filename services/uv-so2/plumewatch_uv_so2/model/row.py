"""What a method is given for one detector row."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.model.granule import UvBand
from plumewatch_shared.model.quality import Quality, has_flag
from plumewatch_shared.physics.forward.cells import with_derived_cloud
from plumewatch_shared.physics.forward.interpolation import SpectralGrid
from plumewatch_shared.physics.forward.scene import Scene, scene_of
from plumewatch_shared.physics.spectroscopy.reflectance import (
    irradiance_on,
    window_grid,
    window_reflectance,
)
from plumewatch_uv_so2.model.indexing import as_run
from plumewatch_uv_so2.model.noise import RelativeNoise
from plumewatch_uv_so2.model.profiles import Air, Profile, Wanted
from plumewatch_uv_so2.model.saved_state import Memory

# Where scene brightness is read, best first: no ozone, and little SO2 even in a thick plume.
BRIGHTNESS_WAVELENGTHS_NM = (367.0, 340.0, 331.0, 325.0)
BRIGHTNESS_WINDOW_NM = 1.0


@dataclass(frozen=True)
class Row:
    """The usable pixels of one row, in order along the track."""

    scene: Scene
    air: Air
    reflectivity: Floats  # NaN without an irradiance
    estimated: Integers  # quality flags, for the parts of the scene that the granule lacks
    label_nm: Floats  # channel
    radiance: Floats  # pixel by channel
    relative_noise: RelativeNoise
    irradiance_nm: Floats
    irradiance: Floats  # all NaN if the granule came without one
    slit_fwhm_nm: float
    # The product's heights come first, then its named profiles; the last is for the best estimate.
    profiles: tuple[Profile, ...]
    saved: Mapping[str, Memory]
    time: np.datetime64
    longitude_deg: Floats
    half_width_km: float | None  # of a plume at an assumed or a trial height; None for one layer

    @property
    def lacks_ozone(self) -> Mask:
        """Where the scene's ozone is not the granule's."""
        return has_flag(self.estimated, Quality.OZONE_ESTIMATED)


def _with_cloud(scene: Scene, band: UvBand, row: int, radiance: Floats) -> tuple[Scene, Floats]:
    """The scene and its reflectivity, from π L / (μ0 E) at the best wavelength that the row has."""
    label_nm, width_nm = band.wavelength_nm[row], BRIGHTNESS_WINDOW_NM
    covered = [
        at for at in BRIGHTNESS_WAVELENGTHS_NM if (np.abs(label_nm - at) < width_nm / 2).any()
    ]
    centre_nm = covered[0] if covered else BRIGHTNESS_WAVELENGTHS_NM[0]
    sun = irradiance_on(label_nm, band.irradiance_wavelength_nm[row], band.irradiance[row])
    window = centre_nm, width_nm
    brightness = window_reflectance(label_nm, radiance, sun, scene.solar_zenith_deg, window)
    return with_derived_cloud(scene, brightness, _brightness_grid(centre_nm))


@cache
def _brightness_grid(centre_nm: float) -> SpectralGrid:
    return window_grid([centre_nm], BRIGHTNESS_WINDOW_NM)


def make_row(
    band: UvBand,
    row: int,
    usable: Mask,
    time: np.datetime64,
    wanted: Wanted,
    saved: Mapping[str, Memory],
) -> Row:
    """Take one row out of a band."""
    lines = as_run(np.flatnonzero(usable))
    radiance = band.radiance[lines, row]
    stated = band.signal_to_noise_db if band.radiance_noise is None else band.radiance_noise
    noise = None if stated is None else stated[lines, row]
    scene, estimated = scene_of(band.pixels.select((lines, row)))
    scene, reflectivity = _with_cloud(scene, band, row, radiance)
    air = Air(time, scene.latitude_deg)
    return Row(
        scene,
        air,
        reflectivity,
        estimated,
        band.wavelength_nm[row],
        radiance,
        RelativeNoise(radiance, noise),
        band.irradiance_wavelength_nm[row],
        band.irradiance[row],
        band.slit_fwhm_nm,
        tuple(air.profiles(wanted.layers_km(scene))),
        saved,
        time,
        band.pixels.longitude_deg[lines, row],
        wanted.half_width_km,
    )
