"""The granule model, into which every reader turns its format.

A granule is one or more spectral bands, each on its own grid of scanline by ground pixel. A
ground pixel is a detector row or a mirror position. A missing number is NaN and a missing time
is NaT; a gap in a file is a pixel marked `unusable`. A block is a granule that holds only some
of the rows.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntFlag, auto
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from plumewatch_shared.arrays import Floats, Integers, Mask, Times
from plumewatch_shared.errors import one_line

WIDEST_SLIT_NM = 2.0  # a band with a wider one, such as a PMD, does not resolve absorption bands
# Noise over signal, by the byte that holds the signal-to-noise ratio in dB. Negative is missing.
_RELATIVE_NOISE = np.append(10 ** (-np.arange(128) / 10), np.full(128, np.nan)).astype(np.float32)


class Advisory(IntFlag):
    """Doubts that a level-1 file raises about a pixel which can still be used."""

    DEGRADED_INSTRUMENT = auto()
    DEGRADED_PROCESSING = auto()
    SOUTH_ATLANTIC_ANOMALY = auto()
    SOLAR_ECLIPSE = auto()
    OLD_IRRADIANCE = auto()


@dataclass(frozen=True)
class Pixels:
    """Where and when a band was observed. Every array is scanline by ground pixel.

    Angles are at the ground, towards the Sun or the satellite, and azimuths run clockwise from
    north. Longitudes run from -180 to 180. Bounds add a last axis of four corners. The optional
    fields are None when the file lacks them, and may have NaN in places when it has them.
    """

    time: Times
    latitude_deg: Floats
    longitude_deg: Floats
    solar_zenith_deg: Floats
    solar_azimuth_deg: Floats
    viewing_zenith_deg: Floats
    viewing_azimuth_deg: Floats
    scan_position: Integers
    unusable: Mask
    advisories: Integers
    latitude_bounds_deg: Floats | None = None
    longitude_bounds_deg: Floats | None = None
    cloud_fraction: Floats | None = None
    cloud_pressure_hpa: Floats | None = None
    surface_altitude_m: Floats | None = None
    surface_albedo: Floats | None = None
    ozone_column_du: Floats | None = None
    land_fraction: Floats | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """Scanlines and ground pixels."""
        return self.latitude_deg.shape[0], self.latitude_deg.shape[1]

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The fields that are present, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def without_corners(self) -> Self:
        """For work that needs only the centres, which are much quicker to `select`."""
        return replace(self, latitude_bounds_deg=None, longitude_bounds_deg=None)

    def select(self, index: Any) -> Self:
        """The pixels that a NumPy index on (scanline, ground pixel) picks."""
        return type(self)(**{name: value[index] for name, value in self.arrays().items()})


@dataclass(frozen=True)
class UvBand:
    """Backscattered sunlight. Wavelengths are in vacuum, ascend, and may have gaps.

    `radiance` and its 1-sigma noise are scanline by ground pixel by channel, in the unit of
    `irradiance` per steradian. The other arrays are ground pixel by channel. Without a solar
    spectrum, `irradiance` is all NaN, on the radiance's wavelengths.

    In a block the noise may be `signal_to_noise_db` instead, in single bytes as TROPOMI gives it.
    The SO2 retrieval converts the little of it that it needs.
    """

    name: str
    pixels: Pixels
    radiance: Floats
    wavelength_nm: Floats
    irradiance: Floats
    irradiance_wavelength_nm: Floats
    slit_fwhm_nm: float
    radiance_noise: Floats | None = None
    radiance_unit: str = ""  # empty if the file does not say
    signal_to_noise_db: Integers | None = None

    def covers(self, low_nm: float, high_nm: float) -> bool:
        """Whether any row has channels from `low_nm` to `high_nm`."""
        reaches_down = (self.wavelength_nm <= low_nm).any(axis=1)
        return bool((reaches_down & (self.wavelength_nm >= high_nm).any(axis=1)).any())


@dataclass(frozen=True)
class InfraredBand:
    """Thermal emission: scanline by ground pixel by channel, in mW m-2 sr-1 (cm-1)-1."""

    name: str
    pixels: Pixels
    radiance: Floats
    wavenumber_per_cm: Floats
    radiance_noise: Floats | None = None


Band = UvBand | InfraredBand
_B = TypeVar("_B", bound=Band)
# Scanline by ground pixel by channel.
SPECTRUM_FIELDS = ("radiance", "radiance_noise", "signal_to_noise_db")
ROW_FIELDS = ("wavelength_nm", "irradiance", "irradiance_wavelength_nm")  # ground pixel by channel


MOST_NAME_CHARACTERS = 100


@dataclass(frozen=True)
class Identity:
    """What a granule is. `id` comes from the content of the file, and `file_name` does not.

    `companions` names the other files that were read with it, for a person.
    """

    id: str
    file_name: str
    instrument: str
    platform: str = ""
    orbit: int | None = None
    simulated: bool = False
    companions: str = ""

    def __post_init__(self) -> None:
        """The names come from a file, and go into every message about it."""
        for name in ("instrument", "platform"):
            object.__setattr__(self, name, one_line(getattr(self, name)[:MOST_NAME_CHARACTERS]))


@dataclass(frozen=True)
class Granule:
    """One or more bands of the same kind. The first is the main one."""

    identity: Identity
    bands: tuple[Band, ...]

    @property
    def infrared(self) -> bool:
        """Whether this is thermal emission rather than sunlight."""
        return isinstance(self.bands[0], InfraredBand)

    def uv_band(self, low_nm: float, high_nm: float) -> UvBand | None:
        """The first spectrometer band that covers a range of wavelengths."""
        ultraviolet = (band for band in self.bands if isinstance(band, UvBand))
        candidates = (band for band in ultraviolet if band.slit_fwhm_nm <= WIDEST_SLIT_NM)
        return next((band for band in candidates if band.covers(low_nm, high_nm)), None)

    def with_noise(self) -> Self:
        """With any `signal_to_noise_db` turned into `radiance_noise`."""
        return replace(self, bands=tuple(map(_with_noise, self.bands)))

    def rows(self, start: int, stop: int) -> Self:
        """A block of the main band's rows, with the same share of every other band's."""
        total = self.bands[0].pixels.shape[1]

        def share(band: Band) -> Band:
            count = band.pixels.shape[1]
            return band_rows(band, slice(start * count // total, stop * count // total))

        return replace(self, bands=tuple(share(band) for band in self.bands))


def relative_noise_of(decibels: Integers) -> Floats:
    """Noise over signal, from signal-to-noise ratios as signed bytes; NaN where missing."""
    return _RELATIVE_NOISE.take(decibels.view(np.uint8))


def noise_from_decibels(radiance: Floats, decibels: Integers) -> Floats:
    """The noise of float32 spectra, from their signal-to-noise ratios as signed bytes."""
    noise = np.empty(radiance.shape, np.float32)
    step = max(2**16 // max(radiance[:1].size, 1), 1)  # the indices are widened to eight bytes
    for start in range(0, len(noise), step):
        lines = slice(start, start + step)
        np.abs(relative_noise_of(decibels[lines]) * radiance[lines], out=noise[lines])
    return noise


def _with_noise(band: Band) -> Band:
    if not isinstance(band, UvBand) or band.signal_to_noise_db is None:
        return band
    noise = noise_from_decibels(band.radiance, band.signal_to_noise_db)
    return replace(band, radiance_noise=noise, signal_to_noise_db=None)


def _changed(band: Band, names: Sequence[str], change: Callable[[str], Any]) -> dict[str, Any]:
    return {name: change(name) for name in names if getattr(band, name, None) is not None}


def band_rows(band: _B, rows: slice | Integers) -> _B:
    """Some of a band's rows."""
    return replace(
        band,
        pixels=band.pixels.select(np.s_[:, rows]),
        **_changed(band, SPECTRUM_FIELDS, lambda name: getattr(band, name)[:, rows]),
        **_changed(band, ROW_FIELDS, lambda name: getattr(band, name)[rows]),
    )


def _join_band(parts: Sequence[Band]) -> Band:
    first = parts[0]
    pixels = {
        name: np.concatenate([getattr(part.pixels, name) for part in parts])
        for name in first.pixels.arrays()
    }
    spectra = _changed(
        first, SPECTRUM_FIELDS, lambda name: np.concatenate([getattr(p, name) for p in parts])
    )
    return replace(first, pixels=Pixels(**pixels), **spectra)


def join_scanlines(slabs: Sequence[Granule]) -> Granule:
    """One granule from consecutive runs of its scanlines."""
    if len(slabs) == 1:
        return slabs[0]
    bands = zip(*(slab.bands for slab in slabs), strict=True)
    return replace(slabs[0], bands=tuple(_join_band(parts) for parts in bands))
