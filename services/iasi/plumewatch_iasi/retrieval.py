"""From an infrared granule to its SO2 and ash product."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from plumewatch_iasi import ash
from plumewatch_iasi.best_estimate import best_column
from plumewatch_iasi.channels import noise_radiance, require_so2_channels, temperatures_k
from plumewatch_iasi.heights import assumed_columns
from plumewatch_iasi.pixels import InfraredPixels
from plumewatch_iasi.product import Results, build_product, spread
from plumewatch_iasi.sacs_column import sacs_columns
from plumewatch_iasi.so2_index import CLEAN_SIGMA, Signal, measure_signal, preferred, so2_index_k
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule, InfraredBand
from plumewatch_shared.model.instruments import find_instrument
from plumewatch_shared.model.quality import (
    NOT_RETRIEVED,
    Quality,
    flag_where,
    has_flag,
    input_flags,
)
from plumewatch_shared.physics.climatology import terrain_altitude_m
from plumewatch_shared.physics.infrared import STRONG_CHANNELS, WEAK_CHANNELS, ChannelSet
from plumewatch_shared.settings.iasi import IasiSettings
from plumewatch_shared.settings.root import Settings

# IASI reaches 59 degrees; far beyond that, a flat layer's path is wrong.
LARGEST_VIEWING_ZENITH_DEG = 75.0


@dataclass(frozen=True)
class _Index:
    """One channel set on the pixel grid: raw index, signal, and what is wrong with them."""

    raw_k: Floats
    signal: Signal
    flags: Integers


def _measure(band: InfraredBand, channels: ChannelSet, usable: Mask, not_plume: Mask) -> _Index:
    wavenumbers = channels.wavenumbers_per_cm
    temperature = np.where(usable[..., None], temperatures_k(band, wavenumbers), np.nan)
    noise = noise_radiance(band, wavenumbers)
    signal, background = measure_signal(channels, temperature, noise, not_plume)
    raw, measured = so2_index_k(temperature), np.isfinite(signal.anomaly_k)
    flags = (
        flag_where(usable & np.isnan(raw), Quality.MISSING_CHANNEL)
        | flag_where(np.isfinite(raw) & ~measured, Quality.SPIKES_REMOVED)
        | flag_where(measured & (not background.measured), Quality.NO_BACKGROUND)
    )
    return _Index(raw, signal, flags)


def _scene(
    band: InfraredBand, strong: Signal, weak: Signal, where: Mask, settings: IasiSettings
) -> InfraredPixels:
    pixels = band.pixels.select(where)
    altitude_m = terrain_altitude_m(pixels.latitude_deg, pixels.longitude_deg)
    if (stated_m := pixels.surface_altitude_m) is not None:
        altitude_m = np.where(np.isfinite(stated_m), stated_m, altitude_m)
    signal = preferred(strong, weak).select(where)
    return InfraredPixels(
        time=pixels.time,
        latitude_deg=pixels.latitude_deg,
        longitude_deg=pixels.longitude_deg,
        viewing_cosine=np.cos(np.radians(pixels.viewing_zenith_deg)),
        surface_altitude_m=altitude_m,
        strong=strong.select(where),
        weak=weak.select(where),
        signal=signal,
        detected=signal.anomaly_k > settings.detection_sigma * signal.precision_k,
        temperature_uncertainty_k=settings.temperature_uncertainty_k,
    )


def retrieve(granule: Granule, settings: Settings) -> xr.Dataset:
    """The SO2 and ash product of a whole infrared granule, which is its own clean background.

    Raises
    ------
    InputError
        If the granule is not infrared, or lacks a channel of the SO2 index.
    """
    band = granule.bands[0]
    if not isinstance(band, InfraredBand):
        raise InputError("the IASI retrieval needs infrared spectra, and these are ultraviolet")
    require_so2_channels(band)
    instrument = find_instrument(granule.identity.instrument, infrared=True)
    heights_km = settings.heights or instrument.heights_km

    too_oblique = np.abs(band.pixels.viewing_zenith_deg) > LARGEST_VIEWING_ZENITH_DEG
    flags = input_flags(band.pixels) | flag_where(too_oblique, Quality.GEOMETRY_OUT_OF_RANGE)
    usable = ~has_flag(flags, NOT_RETRIEVED)

    strong = _measure(band, STRONG_CHANNELS, usable, not_plume=usable)
    raised = strong.signal.anomaly_k > CLEAN_SIGMA * strong.signal.precision_k
    weak = _measure(band, WEAK_CHANNELS, usable, not_plume=~raised)
    seen = np.isfinite(strong.signal.anomaly_k) | np.isfinite(weak.signal.anomaly_k)

    scene = _scene(band, strong.signal, weak.signal, seen, settings.iasi)
    if settings.iasi.preset == "sacs":
        assumed = sacs_columns(scene, strong.raw_k[seen], heights_km)
    else:
        assumed = assumed_columns(scene, heights_km)
    estimate = best_column(scene)
    layer, best = estimate.layer, estimate.slant
    detected = spread(scene.detected, seen)

    window = np.where(usable[..., None], temperatures_k(band, ash.ASH_CHANNELS_PER_CM), np.nan)
    ash_result = ash.find_ash(
        window,
        noise_radiance(band, ash.ASH_CHANNELS_PER_CM),
        so2_detected=detected,
        layer_k=spread(layer.temperature_k, seen),
        slant_column_du=spread(best.column_du, seen),
        threshold_k=settings.iasi.ash_threshold_k,
    )
    has_ash_index = np.isfinite(ash_result.index_k)

    flags |= strong.flags | weak.flags | spread(assumed.flags, seen)
    flags |= (
        flag_where(spread(best.saturated, seen), Quality.SATURATED)
        | flag_where(spread(np.isnan(best.column_du), seen), Quality.NO_SENSITIVITY)
        | flag_where(usable & ~has_ash_index, Quality.MISSING_CHANNEL)
        | flag_where(has_ash_index & (not ash_result.has_background), Quality.NO_BACKGROUND)
        | flag_where(usable & ~seen & ~has_ash_index & np.isnan(strong.raw_k), Quality.BAD_SPECTRUM)
    )
    results = Results(
        heights_km=heights_km,
        so2_index_k=strong.raw_k,
        so2_anomaly_k=spread(scene.signal.anomaly_k, seen),
        so2_precision_k=spread(scene.signal.precision_k, seen),
        so2_detected=detected,
        best_column_du=spread(best.column_du * scene.viewing_cosine, seen),
        best_precision_du=spread(estimate.precision_du * scene.viewing_cosine, seen),
        column_du=spread(assumed.column_du, seen),
        column_precision_du=spread(assumed.precision_du, seen),
        impossible=spread(assumed.impossible, seen),
        ash=ash_result,
        flags=flags,
    )
    return build_product(granule, results, settings.iasi)
