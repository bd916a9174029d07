"""TROPOMI level 1B: the band 3 radiance file, and the irradiance file of bands 1 to 6."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from plumewatch_ingest.description import Description, Role, period
from plumewatch_ingest.readers.core import netcdf, swath_groups
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.core.netcdf import Group, find, need
from plumewatch_ingest.readers.core.swath_spectra import radiance_slabs
from plumewatch_ingest.solar import Solar
from plumewatch_ingest.spectral import MAIN_BAND, needed_channels, span_nm, sunless_band
from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule

FORMAT_NAME = "TROPOMI level-1B netCDF"
PLATFORM = "Sentinel-5P"
_BAND = 3
# Of measurement_quality: the South Atlantic Anomaly, and the two marks of a sub-group.
_HARMLESS_BITS = 16 | 128 | 4096
_SPOILT_SUN_BITS = 1 | 32 | 256  # processing skipped, a manoeuvre, irradiance out of range


def claims(root: Group) -> bool:
    """Any band, so that a wrong one is refused with the reason. OMI's reader is asked first."""
    return any(swath_groups.bands(root, kind) for kind in ("RADIANCE", "IRRADIANCE"))


def _group(root: Group, kind: str) -> Group:
    if _BAND not in (bands := swath_groups.bands(root, kind)):
        found = f"band {', '.join(map(str, bands))}" if bands else "no"
        raise InputError(f"it holds {found} {kind.lower()}, and TROPOMI's band {_BAND} is needed")
    return swath_groups.standard_mode(root, _BAND, kind)


def _wavelength_nm(group: Group) -> Floats:
    shape = 1, *swath_groups.radiance_shape(group)[1:]
    variable = swath_groups.field(group, "INSTRUMENT/nominal_wavelength", swath_groups.ROW, shape)
    wavelength = swath_groups.in_unit(variable, 0, "nm", float)
    return np.where(wavelength > 0, wavelength, np.nan)


def _solar(root: Group) -> Solar:
    group = _group(root, "IRRADIANCE")
    if (quality := find(group, "OBSERVATIONS/measurement_quality")) is not None:
        reasons = "skipped", "manoeuvre", "out_of_range", "shadow"
        stated = netcdf.flags(np.ravel(quality[...])[:1])
        spoilt = swath_groups.flag_bits(quality, _SPOILT_SUN_BITS, *reasons)
        if swath_groups.has_bits(stated, spoilt).any():
            raise InputError(f"its irradiance is marked as bad: measurement_quality is {stated[0]}")
    if (scale := find(group, "INSTRUMENT/calibrated_wavelength")) is None:
        scale = need(group, "INSTRUMENT/nominal_wavelength")
    wavelength = swath_groups.in_unit(scale, swath_groups.first_of(scale), "nm", float)
    return swath_groups.solar(root, group, wavelength)


def describe(path: Path) -> Description:
    """A radiance file wants an irradiance, and can use clouds."""
    with netcdf.opened(path) as root:
        found: dict[str, object]
        if swath_groups.bands(root, "RADIANCE"):
            group = _group(root, "RADIANCE")
            found = {
                "wants": (Role.IRRADIANCE, Role.CLOUD),
                "shape": swath_groups.radiance_shape(group)[:2],
                "rows_numbered": swath_groups.rows_numbered(group),
                "wavelengths_nm": span_nm(_wavelength_nm(group)),
                "lacks": swath_groups.lacking(group),
                **period(swath_groups.scanline_times(root, need(group, "OBSERVATIONS"))),
            }
        else:
            sun = _solar(root)
            found = {"role": Role.IRRADIANCE, "wavelengths_nm": span_nm(sun.wavelength_nm)}
            found |= period(np.array([sun.time]))
        found |= {"instrument": "TROPOMI", "platform": PLATFORM, "orbit": swath_groups.orbit(root)}
        return Description.model_validate({"format_name": FORMAT_NAME, **found})


def read_solar(path: Path) -> dict[str, Solar]:
    """Band 3 of an irradiance file."""
    with netcdf.opened(path) as root:
        return {MAIN_BAND: _solar(root)}


def _not_nominal(group: Group) -> Mask:
    """Scanlines with any flag but those for the South Atlantic Anomaly and for sub-groups."""
    quality = swath_groups.quality(group, "measurement_quality", swath_groups.SCANLINE)
    if quality is None:
        return np.zeros(swath_groups.radiance_shape(group)[0], bool)
    harmless = swath_groups.flag_bits(quality, _HARMLESS_BITS, "saa", "atlantic", "sub_gr")
    return (netcdf.flags(quality[0]).astype(np.int64) & ~harmless) != 0


def _slabs(request: Request) -> Generator[Granule, None, None]:
    with netcdf.opened(request.path) as root:
        group = _group(root, "RADIANCE")
        identity = request.identity("TROPOMI", PLATFORM, swath_groups.orbit(root))
        wavelength, rejected = _wavelength_nm(group), _not_nominal(group)
        channels = needed_channels(wavelength, request.uv_ranges_nm)
        for lines, pixels, radiance, decibels in radiance_slabs(request, root, group, channels):
            pixels = replace(pixels, unusable=pixels.unusable | rejected[lines, None])
            band = sunless_band("TROPOMI", pixels, wavelength[:, channels], radiance, None)
            yield Granule(identity, (replace(band, signal_to_noise_db=decibels),))


def read_slabs(request: Request) -> Iterator[Granule]:
    """The needed channels of a radiance file, in float32."""
    return netcdf.in_turns(_slabs(request))
