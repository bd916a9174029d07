"""The aerosol index product of a granule or of a block of its rows."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from plumewatch_aai import raman
from plumewatch_aai.glint import sun_glint
from plumewatch_aai.residue import residue_and_albedo
from plumewatch_shared import climatology
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.errors import InputError
from plumewatch_shared.forward.interpolation import SpectralGrid
from plumewatch_shared.forward.scene import Scene, daylight_flags, given_or, scene_of
from plumewatch_shared.geometry import glint_angle_deg
from plumewatch_shared.granule import Granule, Pixels, UvBand
from plumewatch_shared.instruments import INSTRUMENTS, find_instrument
from plumewatch_shared.products import field, new_product, yes_no_field
from plumewatch_shared.quality import NOT_RETRIEVED, Quality, flag_where, has_flag
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.spectroscopy.reflectance import (
    irradiance_on,
    window_grid,
    window_reflectance,
)

Pair = tuple[float, float]
_SPARE_PAIRS_NM = ((340.0, 380.0), (342.5, 367.0))  # the second is NASA's for OMI's UV channel


def needed_ranges_nm(settings: Settings) -> tuple[Pair, ...]:
    """The wavelengths that `retrieve` may read, whatever the instrument."""
    usual = [instrument.aerosol_pair_nm for instrument in INSTRUMENTS] + [*_SPARE_PAIRS_NM]
    pairs = [settings.aai.wavelengths_nm] if settings.aai.wavelengths_nm else usual
    reach = max(settings.aai.window_nm, raman.REACH_NM) + 0.1
    return tuple(sorted({(centre - reach, centre + reach) for pair in pairs for centre in pair}))


def _choose_pair(granule: Granule, settings: Settings) -> tuple[Pair, UvBand]:
    """The pair that was set; otherwise the instrument's, or else a spare one that is covered."""
    own = find_instrument(granule.identity.instrument).aerosol_pair_nm
    chosen, reach = settings.aai.wavelengths_nm, settings.aai.window_nm
    pairs = [chosen] if chosen else [own, *_SPARE_PAIRS_NM]
    for short, long in pairs:
        if band := granule.uv_band(short - reach, long + reach):
            return (short, long), band
    cause = "the aerosol index needs ultraviolet channels at {:g} and {:g} nm".format(*pairs[0])
    raise InputError(cause, granule.identity.file_name)


def _glint(pixels: Pixels, scene: Scene) -> Mask:
    usual_land = climatology.land_fraction(pixels.latitude_deg, pixels.longitude_deg)
    land, _ = given_or(pixels.land_fraction, (0, 1), usual_land)
    pressure, _ = given_or(pixels.cloud_pressure_hpa, (50, 1150), np.full(len(scene), np.nan))
    angle = glint_angle_deg(scene.solar_zenith_deg, scene.viewing_zenith_deg, scene.azimuth_cosine)
    return sun_glint(angle, land, scene.cloud_fraction, pressure)


@dataclass(frozen=True)
class _Result:
    residue: Floats
    albedo: Floats
    flags: Integers


def _retrieve_row(
    band: UvBand, row: int, usable: Mask, windows_nm: list[Pair], grid: SpectralGrid
) -> _Result:
    pixels = band.pixels.select((usable, row))
    scene, flags = scene_of(pixels)
    wavelength = band.wavelength_nm[row]
    sun = irradiance_on(wavelength, band.irradiance_wavelength_nm[row], band.irradiance[row])
    radiance = band.radiance[usable, row]
    reflectance = [
        window_reflectance(wavelength, radiance, sun, scene.solar_zenith_deg, window)
        / raman.raman_gain(wavelength, radiance, sun, window)
        for window in windows_nm
    ]
    residue, albedo = residue_and_albedo(np.stack(reflectance, axis=1), scene, grid)
    flags &= ~int(Quality.CLOUD_DERIVED)  # the residue makes no use of clouds
    flags |= flag_where(np.isnan(residue), Quality.BAD_SPECTRUM)
    return _Result(residue, albedo, flags | flag_where(_glint(pixels, scene), Quality.SUN_GLINT))


def retrieve(granule: Granule, settings: Settings) -> xr.Dataset:
    """The contents of ``aai.nc``. Each pixel's values depend on that pixel alone."""
    pair, band = _choose_pair(granule, settings)
    width_nm = settings.aai.window_nm
    grid, windows = window_grid(pair, width_nm), [(centre, width_nm) for centre in pair]
    flags = daylight_flags(band.pixels)
    residue, albedo = np.full((2, *band.pixels.shape), np.nan)
    for row, usable in enumerate(~has_flag(flags, NOT_RETRIEVED).T):
        result = _retrieve_row(band, row, usable, windows, grid)
        residue[usable, row], albedo[usable, row] = result.residue, result.albedo
        flags[usable, row] |= result.flags
    wavelengths = np.array(pair, np.float32)
    variables = {
        "residue": field(residue, "ultraviolet residue", "1", wavelengths=wavelengths),
        "absorbing_aerosol_index": field(
            np.maximum(residue, 0), "positive part of the residue", "1"
        ),
        "scattering_index": field(
            np.maximum(-residue, 0), "negative part of the residue, with its sign changed", "1"
        ),
        "scene_albedo": field(albedo, f"Lambertian albedo of the scene at {pair[1]:g} nm", "1"),
        "sun_glint": yes_no_field(has_flag(flags, Quality.SUN_GLINT), "sun glint is likely"),
    }
    used = {"wavelengths_nm": pair, "window_nm": width_nm}
    title = "Plumewatch ultraviolet aerosol index"
    return new_product(title, granule.identity, band.pixels, variables, flags, used)
