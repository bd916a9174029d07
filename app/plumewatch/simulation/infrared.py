"""Simulated IASI radiances: ground, water vapour and cloud beneath one layer of SO2 and ash."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter

from plumewatch_shared.arrays import Floats
from plumewatch_shared.model.granule import InfraredBand, Pixels
from plumewatch_shared.model.instruments import IASI_WAVENUMBERS_PER_CM
from plumewatch_shared.physics.climatology import air_pressure_hpa, air_temperature_k
from plumewatch_shared.physics.infrared import (
    ASH_ABSORBING_PER_CM,
    ASH_BASELINE_PER_CM,
    CHANNEL_SETS,
    SO2_IN_ASH_CHANNEL_PER_DU,
    nominal_noise_radiance,
    planck_radiance,
    so2_optical_depth,
)
from plumewatch_shared.physics.standard_atmosphere import standard_altitude_km

LEVELS_KM = np.arange(0.0, 31.0)
WEATHER_SIZE_PIXELS = 8.0
# The water vapour channels see a level that keeps much the same temperature at all latitudes.
WATER_VAPOUR_LEVEL_K = 256.0
WATER_VAPOUR_SPREAD_K = 3.0
LIMB_DARKENING_K = 6.0  # per unit of log air mass
SURFACE_SPREAD_K = 2.0
AIR_SPREAD_K = 1.0
CLEAR_ASH_INDEX_K = -0.8  # water vapour absorbs more at 1231.5 than at 1168 cm-1
ASH_INDEX_SPREAD_K = 0.2
# Real spectra scatter this much more than the nominal noise of independent channels.
NOISE_FACTOR = 1.3
# Round figures for fine silicate ash, as absorption per unit of ultraviolet optical depth.
ASH_ABSORPTION = {ASH_ABSORBING_PER_CM: 0.25, ASH_BASELINE_PER_CM: 0.08}
ASH_ABSORPTION_IN_SO2_BAND = 0.03

_WAVENUMBERS = np.array(IASI_WAVENUMBERS_PER_CM)


def _weather(shape: tuple[int, int], rng: np.random.Generator) -> Floats:
    """A smooth random field with a standard deviation of about 1."""
    margin = round(3 * WEATHER_SIZE_PIXELS)
    white = rng.standard_normal((shape[0] + 2 * margin, shape[1] + 2 * margin))
    smooth = gaussian_filter(white, WEATHER_SIZE_PIXELS)[margin:-margin, margin:-margin]
    return smooth * 2 * np.sqrt(np.pi) * WEATHER_SIZE_PIXELS


def _at_height(profile: Floats, height_km: Floats) -> Floats:
    """Each pixel's value from profiles that have `LEVELS_KM` as their first axis."""
    distance_km = np.abs(LEVELS_KM[:, None, None] - np.clip(height_km, 0, LEVELS_KM[-1]))
    return (np.maximum(1 - distance_km, 0) * profile).sum(axis=0)


def _clear_sky_k(ground_k: Floats, air_mass: Floats, rng: np.random.Generator) -> Floats:
    """Brightness temperature without cloud or plume, pixel by channel."""
    shape = ground_k.shape[0], ground_k.shape[1]
    window = ground_k + SURFACE_SPREAD_K * _weather(shape, rng)
    vapour = WATER_VAPOUR_LEVEL_K + WATER_VAPOUR_SPREAD_K * _weather(shape, rng)
    vapour = np.minimum(vapour - LIMB_DARKENING_K * np.log(air_mass), window)
    ash_index = CLEAR_ASH_INDEX_K + ASH_INDEX_SPREAD_K * _weather(shape, rng)
    by_channel = {ASH_BASELINE_PER_CM: window, ASH_ABSORBING_PER_CM: window - ash_index}
    for channels in CHANNEL_SETS:
        by_channel |= dict.fromkeys(channels.baseline_per_cm, vapour)
        by_channel |= dict.fromkeys(channels.absorbing_per_cm, vapour - channels.usual_bias_k)
    return np.stack([by_channel[wavenumber] for wavenumber in IASI_WAVENUMBERS_PER_CM], axis=-1)


def _plume_depth(
    layer_k: Floats, layer_hpa: Floats, slant_du: Floats, slant_aerosol: Floats
) -> Floats:
    """Optical depth along the line of sight, pixel by channel."""
    so2 = {ASH_ABSORBING_PER_CM: SO2_IN_ASH_CHANNEL_PER_DU * slant_du}
    for channels in CHANNEL_SETS:
        depth = so2_optical_depth(channels, layer_k, layer_hpa, slant_du)
        so2 |= dict.fromkeys(channels.absorbing_per_cm, depth)
    depths = [
        so2.get(wavenumber, 0.0)
        + ASH_ABSORPTION.get(wavenumber, ASH_ABSORPTION_IN_SO2_BAND) * slant_aerosol
        for wavenumber in IASI_WAVENUMBERS_PER_CM
    ]
    return np.stack(depths, axis=-1)


def simulate_infrared(
    pixels: Pixels,
    so2_column_du: ArrayLike,
    height_km: ArrayLike,
    aerosol_depth: ArrayLike,
    rng: np.random.Generator,
) -> InfraredBand:
    """The ten index channels, with noise, for a plume given on the pixel grid.

    `aerosol_depth` is the ultraviolet optical depth of ash or dust in the same layer. A channel
    does not see a layer or a cloud that lies in the troposphere and is warmer than its clear sky.
    Cloud is black, and hides a layer beneath it. A height of NaN means that there is no layer.
    """
    shape = pixels.shape
    height = np.broadcast_to(np.asarray(height_km, float), shape)
    air_mass = 1 / np.cos(np.radians(pixels.viewing_zenith_deg))
    path = np.where(np.isfinite(height), air_mass, 0.0)
    height = np.nan_to_num(height)
    place = pixels.time, np.nan_to_num(pixels.latitude_deg)
    air_k = np.array([air_temperature_k(*place, level) for level in LEVELS_KM])
    air_k = air_k + AIR_SPREAD_K * _weather(shape, rng)
    log_pressure = np.log([air_pressure_hpa(*place, level) for level in LEVELS_KM])

    layer_k, layer_hpa = _at_height(air_k, height), np.exp(_at_height(log_pressure, height))
    slant_du, slant_aerosol = (path * np.asarray(x, float) for x in (so2_column_du, aerosol_depth))
    absorbed = -np.expm1(-_plume_depth(layer_k, layer_hpa, slant_du, slant_aerosol))
    emitted = planck_radiance(_WAVENUMBERS, layer_k[..., None])
    stratospheric = (height > LEVELS_KM[air_k[5:].argmin(axis=0) + 5])[..., None]

    def through_plume(below: Floats) -> Floats:
        seen = stratospheric | (emitted < below)
        return below + seen * absorbed * (emitted - below)

    clear = planck_radiance(_WAVENUMBERS, _clear_sky_k(air_k[0], air_mass, rng))
    radiance = through_plume(clear)
    if pixels.cloud_fraction is not None and pixels.cloud_pressure_hpa is not None:
        cloud_km = np.nan_to_num(standard_altitude_km(pixels.cloud_pressure_hpa))
        top = planck_radiance(_WAVENUMBERS, _at_height(air_k, cloud_km)[..., None])
        hides_plume = (cloud_km > height)[..., None] & (top < clear)
        overcast = np.where(hides_plume, top, through_plume(np.minimum(top, clear)))
        cover = np.clip(np.nan_to_num(pixels.cloud_fraction), 0, 1)[..., None]
        radiance = radiance + cover * (overcast - radiance)
    noise = NOISE_FACTOR * nominal_noise_radiance(_WAVENUMBERS)
    noisy = radiance + noise * rng.standard_normal(radiance.shape)
    return InfraredBand("infrared", pixels, noisy, _WAVENUMBERS.copy())
