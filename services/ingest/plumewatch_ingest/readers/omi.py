"""OMI level 1B, collection 4: the ultraviolet and the visible radiance file, and the irradiance."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.polynomial.polynomial import polyval

from plumewatch_ingest.description import Description, Role, period
from plumewatch_ingest.readers.core import netcdf, swath_groups
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.core.netcdf import Group, find, floats, need
from plumewatch_ingest.readers.core.swath_spectra import radiance_slabs
from plumewatch_ingest.solar import Solar
from plumewatch_ingest.spectral import (
    MAIN_BAND,
    SHIFT_LEFT_TO_FIT,
    needed_channels,
    onto_grid,
    span_nm,
    sunless_band,
)
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule, noise_from_decibels
from plumewatch_shared.statistics import finite_median

FORMAT_NAME = "OMI level-1B netCDF, collection 4"
VISIBLE_BAND = "visible"
_BANDS = {MAIN_BAND: 2, VISIBLE_BAND: 3}
_VISIBLE_SLIT_NM = 0.63
_VISIBLE_RANGE_NM = ((340.0, 402.0),)
_COEFFICIENTS = "INSTRUMENT/wavelength_coefficient"
_NOMINAL = "INSTRUMENT/wavelength"
_MOST_COEFFICIENTS = 10
_MOST_COLUMNS = 1024  # more than the detector has
_SPARE_CHANNELS = 6  # beside those that are needed, for interpolation


def claims(root: Group) -> bool:
    """The groups are named as TROPOMI's, but the wavelengths are polynomials."""
    own = _COEFFICIENTS, _NOMINAL, "OBSERVATIONS/xtrack_quality"
    for kind in ("RADIANCE", "IRRADIANCE"):
        for band in swath_groups.bands(root, kind):
            group = need(root, f"BAND{band}_{kind}")
            for name in getattr(group, "groups", ["STANDARD_MODE"]):  # a flattened one lists none
                found = [find(group, f"{name}/{path}") is not None for path in own]
                tropomi = find(group, f"{name}/INSTRUMENT/nominal_wavelength") is not None
                if found[2] or (any(found) and not tropomi):
                    return True
    return False


def _radiance_group(root: Group) -> tuple[str, Group]:
    for name, band in _BANDS.items():
        if band in swath_groups.bands(root, "RADIANCE"):
            return name, swath_groups.standard_mode(root, band, "RADIANCE")
    raise InputError("it holds no radiance of OMI's UV-2 or visible channel")


def _coefficients(group: Group, *leading: int) -> Floats:
    """Those of each spectrum, along a last axis."""
    variable = need(group, _COEFFICIENTS)
    terms = variable.shape[-1]
    if not 0 < terms <= _MOST_COEFFICIENTS or variable.size != np.prod(leading) * terms:
        raise InputError(f"wavelength_coefficient has the wrong shape, {variable.shape}")
    return floats(variable, kind=float).reshape(*leading, terms)


def _evaluate(group: Group, coefficients: Floats, channels: Integers) -> Floats:
    reference = floats(need(group, "INSTRUMENT/wavelength_reference_column"), kind=float).ravel()[0]
    wavelength = polyval(channels - reference, np.moveaxis(coefficients, -1, 0))
    return np.where((wavelength > 0) & (wavelength < 1e4), wavelength, np.nan)


def _nominal_nm(group: Group) -> Floats:
    shape = 1, *swath_groups.radiance_shape(group)[1:]
    variable = swath_groups.field(group, _NOMINAL, swath_groups.ROW, shape)
    return swath_groups.in_unit(variable, 0, "nm", float)


def _columns(group: Group, usual_coefficients: Floats) -> Integers:
    """The detector column of each channel, which is what the polynomials are functions of.

    In a file that was cut the index variable gives them. A subsetter may drop that or number it
    anew, so the table of nominal wavelengths, which is cut with the spectra, has the last word.
    """
    columns = swath_groups.places(group, "spectral_channel", swath_groups.radiance_shape(group)[2])
    if find(group, _NOMINAL) is None:
        return columns
    possible_nm = _evaluate(group, usual_coefficients, np.arange(_MOST_COLUMNS))
    nominal_nm = _nominal_nm(group)
    whole = np.flatnonzero(np.isfinite(nominal_nm).all(axis=1) & np.isfinite(possible_nm[:, 0]))
    if not whole.size:
        return columns
    row = whole[len(whole) // 2]
    apart_nm = np.abs(nominal_nm[row, :, None] - possible_nm[row])
    nearest = np.nan_to_num(apart_nm, nan=np.inf).argmin(axis=1)
    fits = len(np.unique(nearest)) == len(nearest)
    return nearest if fits and np.median(np.abs(nearest - columns)) >= 1 else columns


def _row_wavelengths(group: Group) -> tuple[Floats, Callable[[slice, Integers], Floats] | None]:
    """Each row's usual wavelengths, and a function for those of some scanlines and channels."""
    if find(group, _COEFFICIENTS) is None:
        return _nominal_nm(group), None
    coefficients = _coefficients(group, *swath_groups.radiance_shape(group)[:2])
    usual = finite_median(coefficients, axis=0)
    columns = _columns(group, usual)

    def own_nm(lines: slice, channels: Integers) -> Floats:
        return _evaluate(group, coefficients[lines], columns[channels])

    return _evaluate(group, usual, columns), own_nm


def _solar_spectra(root: Group) -> dict[str, Solar]:
    spectra = {}
    for name, band in _BANDS.items():
        if band in swath_groups.bands(root, "IRRADIANCE"):
            group = swath_groups.standard_mode(root, band, "IRRADIANCE")
            variable = need(group, "OBSERVATIONS/irradiance")
            rows, channels = variable[swath_groups.first_of(variable)].shape
            columns = swath_groups.places(group, "spectral_channel", channels)
            wavelength = _evaluate(group, _coefficients(group, rows), columns)
            spectra[name] = swath_groups.solar(root, group, wavelength)
    if MAIN_BAND not in spectra:
        raise InputError("it holds no irradiance of OMI's UV-2 channel")
    return spectra


def _row_anomaly(group: Group, lines: slice) -> Mask | bool:
    """The meanings of the bits are not confirmed for this collection, so any of them counts."""
    quality = swath_groups.quality(group, "xtrack_quality", swath_groups.PIXEL)
    return False if quality is None else quality[0, lines] != 0


def describe(path: Path) -> Description:
    """The ultraviolet file is the granule; the visible one is a companion."""
    with netcdf.opened(path) as root:
        found: dict[str, object]
        if swath_groups.bands(root, "RADIANCE"):
            name, group = _radiance_group(root)
            anomaly = _row_anomaly(group, slice(None))
            rows = np.flatnonzero(np.atleast_2d(anomaly).any(axis=0))
            lacks = swath_groups.lacking(group)
            found = {
                "shape": swath_groups.radiance_shape(group)[:2],
                "rows_numbered": swath_groups.rows_numbered(group),
                "wavelengths_nm": span_nm(_row_wavelengths(group)[0]),
                "lacks": (*lacks, "xtrack_quality") if anomaly is False else lacks,
                "notes": (f"rows with the row anomaly: {len(rows)}",) if len(rows) else (),
                **period(swath_groups.scanline_times(root, need(group, "OBSERVATIONS"))),
            }
            wants = {"wants": (Role.IRRADIANCE, Role.VISIBLE)}
            found |= wants if name == MAIN_BAND else {"role": Role.VISIBLE}
        else:
            sun = _solar_spectra(root)[MAIN_BAND]
            found = {"role": Role.IRRADIANCE, "wavelengths_nm": span_nm(sun.wavelength_nm)}
            found |= period(np.array([sun.time]))
        found |= {"instrument": "OMI", "platform": "Aura", "orbit": swath_groups.orbit(root)}
        return Description.model_validate({"format_name": FORMAT_NAME, **found})


def read_solar(path: Path) -> dict[str, Solar]:
    """Both channels of an irradiance file, daily or averaged."""
    with netcdf.opened(path) as root:
        return _solar_spectra(root)


def _regrid_strays(radiance: Floats, noise: Floats | None, own_nm: Floats, row_nm: Floats) -> None:
    """Put the spectra whose own wavelengths stray from their row's onto the row's, in place."""
    spacing_nm = finite_median(np.abs(np.diff(row_nm, axis=1)))
    strays = (np.abs(own_nm - row_nm) > SHIFT_LEFT_TO_FIT * spacing_nm[:, None]).any(axis=2)
    for line, row in np.argwhere(strays):
        for values in (radiance,) if noise is None else (radiance, noise):
            values[line, row] = onto_grid(values[line, row], own_nm[line, row], row_nm[row])


def _slabs(request: Request) -> Generator[Granule, None, None]:
    with netcdf.opened(request.path) as root:
        name, group = _radiance_group(root)
        identity = request.identity("OMI", "Aura", swath_groups.orbit(root))
        wavelength, own_nm = _row_wavelengths(group)
        ranges_nm = request.uv_ranges_nm or (_VISIBLE_RANGE_NM if name == VISIBLE_BAND else None)
        needed = needed_channels(wavelength, ranges_nm)
        near = np.abs(np.arange(wavelength.shape[1])[:, None] - needed) <= _SPARE_CHANNELS
        channels = np.flatnonzero(near.any(axis=1))
        kept = np.searchsorted(channels, needed)
        for lines, pixels, radiance, decibels in radiance_slabs(request, root, group, channels):
            noise = None if decibels is None else noise_from_decibels(radiance, decibels)
            if own_nm is not None:
                _regrid_strays(radiance, noise, own_nm(lines, channels), wavelength[:, channels])
            pixels = replace(pixels, unusable=pixels.unusable | _row_anomaly(group, lines))
            noise = None if noise is None else np.take(noise, kept, axis=2)
            radiance = np.take(radiance, kept, axis=2)
            band = sunless_band("OMI", pixels, wavelength[:, needed], radiance, noise)
            if name == VISIBLE_BAND:
                band = replace(band, name=name, slit_fwhm_nm=_VISIBLE_SLIT_NM)
            yield Granule(identity, (band,))


def read_slabs(request: Request) -> Iterator[Granule]:
    """The needed channels of either radiance file."""
    return netcdf.in_turns(_slabs(request))
