"""Choosing channels, and putting spectra on one wavelength grid."""

from collections.abc import Sequence

import numpy as np

from plumewatch_ingest.units import PHOTON_RADIANCE
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Pixels, UvBand
from plumewatch_shared.model.instruments import find_instrument

Ranges = Sequence[tuple[float, float]] | None

MAIN_BAND = "ultraviolet"
CORE_NM = (311.0, 391.0)  # from the SO2 bands to the longest aerosol wavelength
SHIFT_LEFT_TO_FIT = 0.1  # channels; the retrievals fit a shift this small for each spectrum
_TAPS = np.arange(-2, 4)


def ascending(wavelength_nm: Floats, name: str = "wavelength") -> Integers:
    """The order of the channels in which wavelengths, row by channel, ascend."""
    steps = np.diff(wavelength_nm, axis=1)
    if (steps > 0).any() and (steps < 0).any():
        raise InputError(f"{name} neither rises nor falls steadily along the channels")
    return np.arange(wavelength_nm.shape[1])[:: -1 if (steps < 0).any() else 1]


def needed_channels(wavelength_nm: Floats, ranges_nm: Ranges) -> Integers:
    """The channels at which any row is within a range, in ascending order of wavelength."""
    channels = ascending(wavelength_nm)
    if ranges_nm is None:
        return channels
    needed = np.zeros(len(channels), bool)
    for low, high in ranges_nm:
        needed |= ((wavelength_nm >= low) & (wavelength_nm <= high)).any(axis=0)
    return channels[needed[channels]]


def span_nm(wavelength_nm: Floats) -> tuple[float, float] | None:
    """The shortest and the longest wavelength, if any is known."""
    known = wavelength_nm[wavelength_nm > 0]
    return (round(float(known.min()), 2), round(float(known.max()), 2)) if known.size else None


def onto_grid(spectra: Floats, own_nm: Floats, grid_nm: Floats) -> Floats:
    """Spectra, with channels along the last axis, at other wavelengths; NaN outside their own.

    Interpolation adds an error of its own, so a grid that is nearly the same is taken as it is.
    Otherwise each value comes from a polynomial through the six nearest channels.
    """
    order = np.flatnonzero(own_nm > 0)
    order = order[np.argsort(own_nm[order])]
    if len(order) < 2:
        return np.full((*spectra.shape[:-1], len(grid_nm)), np.nan, np.float32)
    nm = own_nm[order]
    extended = np.concatenate([[2 * nm[0] - nm[1]], nm, [2 * nm[-1] - nm[-2]]])
    place = np.interp(np.nan_to_num(grid_nm), extended, np.arange(-1, len(nm) + 1))
    inside = np.abs(place - (len(nm) - 1) / 2) < len(nm) / 2
    nearest = np.clip(np.round(place), 0, len(nm) - 1).astype(int)
    if len(nm) < len(_TAPS) or (np.abs(place - nearest)[inside] <= SHIFT_LEFT_TO_FIT).all():
        values = spectra[..., order[nearest]]
    else:
        base = np.clip(np.floor(place), -_TAPS[0], len(nm) - 1 - _TAPS[-1]).astype(int)
        values = np.zeros((*spectra.shape[:-1], len(grid_nm)))
        for tap in _TAPS:
            others = _TAPS[tap != _TAPS, None]
            weight = np.prod((place - base - others) / (tap - others), axis=0)
            values += weight * spectra[..., order[base + tap]]
    return np.where(inside, values, np.nan).astype(np.float32)


def choose_pieces(spans_nm: Sequence[tuple[float, float] | None]) -> list[int]:
    """Of pieces of a spectrum, those that best cover `CORE_NM` without overlap, shortest first.

    Neighbouring detectors overlap, and their edges are poor and often slower.
    """

    def shared(first: tuple[float, float], second: tuple[float, float]) -> float:
        return min(first[1], second[1]) - max(first[0], second[0])

    spans = {number: span for number, span in enumerate(spans_nm) if span}
    chosen: list[int] = []
    for number in sorted(spans, key=lambda number: -shared(spans[number], CORE_NM)):
        apart = all(shared(spans[number], spans[other]) < 0 for other in chosen)
        if apart and shared(spans[number], CORE_NM) > 1:
            chosen.append(number)
    if not chosen:
        raise InputError("it has no channels between {:g} and {:g} nm".format(*CORE_NM))
    return sorted(chosen, key=spans.__getitem__)


def sunless_band(
    instrument: str, pixels: Pixels, wavelength_nm: Floats, radiance: Floats, noise: Floats | None
) -> UvBand:
    """A main band in photons, without irradiance yet. One wavelength grid may serve all rows."""
    wavelength = np.broadcast_to(wavelength_nm, radiance.shape[1:]).astype(float)
    return UvBand(
        MAIN_BAND,
        pixels,
        radiance,
        wavelength,
        np.full(wavelength.shape, np.nan),
        wavelength,
        find_instrument(instrument).slit_fwhm_nm or 0.5,
        noise,
        PHOTON_RADIANCE,
    )
