"""A solar spectrum, and giving it to a band."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from plumewatch_ingest.spectral import ascending, choose_pieces, span_nm
from plumewatch_ingest.units import PHOTON_IRRADIANCE, irradiance_factor
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Advisory, UvBand
from plumewatch_shared.settings.ingest import IngestSettings

_BRIGHTEST_PHOTONS = (3e12, 3e15)  # the Sun's brightest channel in the ultraviolet or visible


@dataclass(frozen=True)
class Solar:
    """Row by channel. A single row serves every ground pixel.

    `rows` gives the scan position of each row, where the file numbers them. `distance` says
    whether the values are normalised to 1 AU, or as measured at `time`. `old` is for a spectrum
    that has no time.
    """

    wavelength_nm: Floats
    irradiance: Floats
    unit: str = PHOTON_IRRADIANCE
    time: np.datetime64 = field(default_factory=lambda: np.datetime64("NaT", "ms"))
    rows: Integers | None = None
    distance: Literal["normalised", "as measured"] = "as measured"
    old: bool = False


def solar_from_pieces(wavelengths_nm: Iterable[Floats], values: Iterable[Floats]) -> Solar:
    """One spectrum for all rows, from those of several detectors that may overlap."""
    pieces = [(nm[nm > 0], sun[nm > 0]) for nm, sun in zip(wavelengths_nm, values, strict=True)]
    chosen = choose_pieces([span_nm(nm[sun > 0]) for nm, sun in pieces])
    joined_nm, joined = np.concatenate([_measured(*pieces[number]) for number in chosen], axis=1)
    wavelength, first = np.unique(joined_nm, return_index=True)
    return Solar(wavelength[None], np.where(joined > 0, joined, np.nan)[None, first])


def _measured(wavelength_nm: Floats, values: Floats) -> Floats:
    """Wavelengths and values, without the empty ends of the detector."""
    measured = np.flatnonzero(values > 0)
    return np.stack([wavelength_nm, values])[:, measured[0] : measured[-1] + 1]


def sun_distance_au(day: np.datetime64) -> float:
    """The distance from the Earth to the Sun, in astronomical units.

    ``R = 1.00014 - 0.01671 cos g - 0.00014 cos 2g``, where g is the Sun's mean anomaly: the
    Astronomical Almanac's low-precision formula, good to 1e-4.

    Parameters
    ----------
    day
        One time, in UTC. NaT gives NaN.
    """
    days = (day - np.datetime64("2000-01-01T12:00")) / np.timedelta64(1, "D")
    anomaly = np.radians(357.529 + 0.98560028 * days)
    return float(1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly))


def _for_rows(solar: Solar, band: UvBand) -> tuple[Floats, Floats]:
    have, need = len(solar.irradiance), band.pixels.shape[1]
    if solar.rows is None:
        if have not in (1, need):
            raise InputError(f"it has {have} rows, and the granule has {need}")
        chosen = np.arange(need) % have
    else:
        matches = band.pixels.scan_position[0][:, None] == solar.rows
        if not matches.any(axis=1).all():
            raise InputError(f"it has {have} rows, and lacks some of the granule's")
        chosen = matches.argmax(axis=1)
    wavelength = np.where(solar.wavelength_nm > 0, solar.wavelength_nm, np.nan)[chosen]
    order = ascending(wavelength, "irradiance_wavelength")
    return wavelength[:, order].astype(float), solar.irradiance[chosen][:, order].astype(float)


def _check_unstated_unit(band: UvBand, wavelength_nm: Floats, irradiance: Floats) -> None:
    """An irradiance without a unit is taken to be in the radiance's. The Sun shows if it is not."""
    try:
        factor = irradiance_factor(band.radiance_unit, PHOTON_IRRADIANCE, wavelength_nm)
    except InputError:
        return
    brightest = np.fmax.reduce(irradiance * factor, axis=None)
    if brightest < _BRIGHTEST_PHOTONS[0] or brightest > _BRIGHTEST_PHOTONS[1]:
        raise InputError("irradiance states no units, and is not in those of the radiance")


def _distance_factor(solar: Solar, start: np.datetime64, settings: IngestSettings) -> float:
    if np.isnat(start):
        return 1.0
    if solar.distance == "normalised":
        return sun_distance_au(start) ** -2 if settings.scale_irradiance_by_sun_distance else 1.0
    if np.abs(start - solar.time) > np.timedelta64(2, "D"):
        return (sun_distance_au(solar.time) / sun_distance_au(start)) ** 2
    return 1.0


def with_sun(band: UvBand, solar: Solar, settings: IngestSettings) -> UvBand:
    """The band with this irradiance, in the radiance's unit, and flagged where it is old."""
    wavelength, irradiance = _for_rows(solar, band)
    if band.radiance_unit and not solar.unit:
        _check_unstated_unit(band, wavelength, irradiance)
    pixels = band.pixels
    irradiance *= irradiance_factor(solar.unit, band.radiance_unit, wavelength)
    irradiance *= _distance_factor(solar, np.fmin.reduce(pixels.time, axis=None), settings)
    age_hours = np.abs(pixels.time - solar.time) / np.timedelta64(1, "h")
    old = solar.old | (age_hours > settings.irradiance_fresh_hours)
    advisories = pixels.advisories | np.int32(Advisory.OLD_IRRADIANCE) * old
    return replace(
        band,
        pixels=replace(pixels, advisories=advisories),
        irradiance=irradiance,
        irradiance_wavelength_nm=wavelength,
    )
