"""From an infrared band to the brightness temperatures of the channels that the indices use."""

from collections.abc import Sequence

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import InfraredBand
from plumewatch_shared.physics.infrared import (
    STRONG_CHANNELS,
    brightness_temperature_k,
    nominal_noise_radiance,
)

MATCH_PER_CM = 0.02  # channels are 0.25 cm-1 apart
# Beyond the coldest cloud top and the hottest footprint, with room for noise.
PLAUSIBLE_K = (130.0, 400.0)


def _position(band: InfraredBand, wavenumber_per_cm: float) -> int | None:
    matches = np.flatnonzero(np.abs(band.wavenumber_per_cm - wavenumber_per_cm) <= MATCH_PER_CM)
    return int(matches[0]) if matches.size else None


def _pick(band: InfraredBand, spectra: Floats | None, wavenumbers: Sequence[float]) -> Floats:
    picked = np.full((*band.pixels.shape, len(wavenumbers)), np.nan)
    for slot, wavenumber in enumerate(wavenumbers):
        if spectra is not None and (position := _position(band, wavenumber)) is not None:
            picked[..., slot] = spectra[..., position]
    return picked


def require_so2_channels(band: InfraredBand) -> None:
    """Raise `InputError` unless the band has the four channels of the SO2 index."""
    missing = [w for w in STRONG_CHANNELS.wavenumbers_per_cm if _position(band, w) is None]
    if missing:
        names = ", ".join(f"{wavenumber:.2f}" for wavenumber in missing)
        raise InputError(f"the SO2 index needs the missing channels at {names} cm-1")


def temperatures_k(band: InfraredBand, wavenumbers_per_cm: Sequence[float]) -> Floats:
    """Scanline by ground pixel by channel; NaN where a channel is absent or not of this Earth."""
    radiance = _pick(band, band.radiance, wavenumbers_per_cm)
    temperature = brightness_temperature_k(wavenumbers_per_cm, radiance)
    plausible = (temperature > PLAUSIBLE_K[0]) & (temperature < PLAUSIBLE_K[1])
    return np.where(plausible, temperature, np.nan)


def noise_radiance(band: InfraredBand, wavenumbers_per_cm: Sequence[float]) -> Floats:
    """The file's own 1-sigma noise where it has one, and IASI's nominal noise elsewhere."""
    stated = _pick(band, band.radiance_noise, wavenumbers_per_cm)
    usable = np.isfinite(stated) & (stated > 0)
    return np.where(usable, stated, nominal_noise_radiance(wavenumbers_per_cm))
