"""Granules in the model's own form, for what the granule file cannot hold."""

from dataclasses import replace
from functools import cache

import numpy as np

from plumewatch.simulation.granules import simulate
from plumewatch.simulation.orbit import Overpass
from plumewatch_aai.retrieval import retrieve
from plumewatch_shared.model.granule import ROW_FIELDS
from plumewatch_shared.settings.loading import checked_settings


@cache
def clear_granule(instrument="GOME-2", latitude_deg=36.0, longitude_deg=16.5, hour=9):
    time = f"2025-09-15T{hour:02}:30"
    overpass = Overpass(instrument, latitude_deg, longitude_deg, time, 8, 6, swath_km=480.0)
    return simulate(overpass, cloudiness=0.0)[0]


def index_of(granule, **options):
    return retrieve(granule, checked_settings({"aai": options}))


def with_band(granule, **changes):
    return replace(granule, bands=(replace(granule.bands[0], **changes),))


def with_pixels(granule, **changes):
    return with_band(granule, pixels=replace(granule.bands[0].pixels, **changes))


def channels(band, chosen, **changes):
    by_row = {name: getattr(band, name)[:, chosen] for name in ROW_FIELDS}
    radiance = band.radiance[..., chosen]
    return replace(band, **{"radiance": radiance, "radiance_noise": None, **by_row, **changes})


def between(band, low_nm, high_nm, **changes):
    wavelength = band.wavelength_nm[0]
    return channels(band, (wavelength >= low_nm) & (wavelength <= high_nm), **changes)


def raised(product, meaning):
    """Where an aerosol flag is set, found by its CF description as a user would."""
    flags = product.aerosol_flags
    masks = dict(zip(flags.flag_meanings.split(), flags.flag_masks, strict=True))
    return (flags.values & masks[meaning]) != 0


def where(mask):
    return np.argwhere(mask).tolist()
