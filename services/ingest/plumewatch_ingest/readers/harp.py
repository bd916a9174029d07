"""HARP netCDF, as ``harpconvert`` writes it from GOME-2, SCIAMACHY and TROPOMI level 1.

Radiance and irradiance are separate files. HARP carries over no quality flags and no noise.
"""

from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from plumewatch_ingest import limits
from plumewatch_ingest.description import Description, Role, period
from plumewatch_ingest.readers import harp_scans
from plumewatch_ingest.readers.core import eps, netcdf
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.core.netcdf import Group, Variable, attribute, find, floats, need
from plumewatch_ingest.readers.harp_scans import Arrangement
from plumewatch_ingest.solar import Solar, solar_from_pieces
from plumewatch_ingest.spectral import (
    MAIN_BAND,
    choose_pieces,
    needed_channels,
    onto_grid,
    span_nm,
    sunless_band,
)
from plumewatch_ingest.units import PHOTON_IRRADIANCE, conversion_factor
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule
from plumewatch_shared.statistics import finite_median

FORMAT_NAME = "HARP netCDF"
_SPECTRA = {
    Role.RADIANCE: ("wavelength_photon_radiance", "photon_radiance"),
    Role.IRRADIANCE: ("wavelength_photon_irradiance", "photon_irradiance"),
}
_PLATFORMS = {"TROPOMI": "Sentinel-5P", "SCIAMACHY": "Envisat"}
_SAMPLES = 15  # spectra from which the usual wavelengths are taken


def claims(root: Group) -> bool:
    """Any HARP product, so that one without spectra is refused with the reason."""
    return "HARP" in str(attribute(root, "Conventions", ""))


def _spectra(root: Group) -> tuple[Role, Variable]:
    for role, names in _SPECTRA.items():
        for name in names:
            if (variable := find(root, name)) is not None and variable.ndim == 2:
                limits.check_shape(-(-len(variable) // 450), 450, variable.shape[1])
                return role, variable
    raise InputError(
        "this HARP file has no ultraviolet radiance or irradiance; for IASI give the agency's file"
    )


def _origin(root: Group) -> str:
    return str(attribute(root, "source_product", ""))


def _sensor(root: Group) -> tuple[str, str]:
    """Instrument and platform: the names of the variables differ, and so do the files' names."""
    role, spectra = _spectra(root)
    origin = _origin(root)
    gome2_only = "solar_zenith_angle_toa" if role == Role.RADIANCE else "datetime_stop"
    if not spectra.name.startswith("wavelength"):
        instrument = "TROPOMI"
    elif origin.startswith("GOME") or (find(root, gome2_only) is not None and origin[:3] != "SCI"):
        instrument = "GOME-2"
    else:
        instrument = "SCIAMACHY"
    return instrument, _PLATFORMS.get(instrument) or eps.PLATFORMS.get(origin[12:15], "")


def _orbit(root: Group) -> int | None:
    orbit = find(root, "orbit_index")
    return None if orbit is None else netcdf.whole_number(orbit[...])


def _photons(variable: Variable, index: slice) -> Floats:
    stated = str(attribute(variable, "units", "")).replace("count", "photon")
    return floats(variable, index, float) * conversion_factor(
        variable.name, stated, PHOTON_IRRADIANCE
    )


def _wavelength_nm(root: Group, index: slice | Integers) -> Floats:
    """Spectrum by channel, also where the file has one grid for all."""
    variable, spectra = need(root, "wavelength"), _spectra(root)[1]
    if variable.shape not in (spectra.shape, spectra.shape[1:]):
        raise InputError(f"wavelength does not have the shape of {spectra.name}")
    values = floats(variable, index if variable.ndim == 2 else ..., float)
    values *= conversion_factor("wavelength", str(attribute(variable, "units", "")), "nm")
    shape = len(np.arange(len(spectra))[index]), spectra.shape[1]
    return np.broadcast_to(np.where(values > 0, values, np.nan), shape)


def _pieces(wavelength_nm: Floats) -> list[Integers]:
    """The channels of each detector or cluster: HARP joins them in the order of the file."""
    known = np.flatnonzero(wavelength_nm > 0)
    steps = np.diff(wavelength_nm[known])
    if len(steps) < 2:
        return [known]
    before, after = np.append(steps[1], steps[:-1]), np.append(steps[1:], steps[-2])

    def unlike(other: Floats) -> np.ndarray:
        return np.abs(steps - other) > 0.5 * np.abs(other)

    return np.split(known, np.flatnonzero(unlike(before) & unlike(after)) + 1)


def _solar(root: Group) -> Solar:
    role, variable = _spectra(root)
    if role != Role.IRRADIANCE:
        raise InputError("it holds no irradiance")
    limits.check_shape(1, *variable.shape)
    values, wavelength = _photons(variable, slice(None)), _wavelength_nm(root, slice(None))
    time = harp_scans.times(root, len(values))
    if _sensor(root)[0] == "TROPOMI":
        choose_pieces([span_nm(wavelength)])
        rows = harp_scans.subindex(root) if "scan_subindex" in root.variables else None
        return Solar(wavelength, values, time=time[0], rows=rows, distance="normalised")
    pieces = _pieces(wavelength[-1])
    sun = solar_from_pieces(
        (wavelength[-1, at] for at in pieces), (values[-1, at] for at in pieces)
    )
    return replace(sun, time=time[-1])


def _arranged(root: Group) -> tuple[Arrangement, Integers, Floats]:
    """Where the spectra go, the file's channels to use, and the usual wavelengths of those."""
    count, instrument = len(_spectra(root)[1]), _sensor(root)[0]
    if instrument == "TROPOMI":
        arrangement = harp_scans.tropomi(root, count)
        columns, first = np.unique(arrangement.layout.column, return_index=True)
        examples, back = np.unique(arrangement.first[first], return_inverse=True)
        grid_nm = np.full((arrangement.layout.shape[1], _spectra(root)[1].shape[1]), np.nan)
        grid_nm[columns] = _wavelength_nm(root, examples)[back]
        choose_pieces([span_nm(grid_nm)])
        return arrangement, np.arange(grid_nm.shape[1]), grid_nm
    samples = np.unique(np.linspace(0, count - 1, _SAMPLES).astype(int))
    usual_nm = finite_median(_wavelength_nm(root, samples), axis=0)
    pieces = _pieces(usual_nm)
    chosen = [pieces[at] for at in choose_pieces([span_nm(usual_nm[piece]) for piece in pieces])]
    channels = np.concatenate(chosen)
    durations_s = harp_scans.durations_s(root, count, usual_nm, channels)
    arrange = harp_scans.gome2 if instrument == "GOME-2" else harp_scans.sciamachy
    return arrange(root, durations_s), channels, np.unique(usual_nm[channels])[None]


def describe(path: Path) -> Description:
    """A radiance file wants an irradiance."""
    with netcdf.opened(path) as root:
        instrument, platform = _sensor(root)
        found: dict[str, object]
        if _spectra(root)[0] == Role.IRRADIANCE:
            sun = _solar(root)
            found = {"role": Role.IRRADIANCE, "wavelengths_nm": span_nm(sun.wavelength_nm)}
            found |= period(np.array([sun.time]))
        else:
            arrangement, _, grid_nm = _arranged(root)
            clouds = (Role.CLOUD,) if instrument == "TROPOMI" else ()
            found = {
                "wants": (Role.IRRADIANCE, *clouds),
                "shape": arrangement.layout.shape,
                "wavelengths_nm": span_nm(grid_nm),
                "lacks": ("quality flags", "radiance_noise"),
                **period(arrangement.pixels.time),
            }
        found |= {"instrument": instrument, "platform": platform, "orbit": _orbit(root)}
        return Description.model_validate(
            {"format_name": FORMAT_NAME, "origin": _origin(root), **found}
        )


def read_solar(path: Path) -> dict[str, Solar]:
    """An irradiance file."""
    with netcdf.opened(path) as root:
        return {MAIN_BAND: _solar(root)}


def _listed(
    root: Group, first: Integers, count: Integers, channels: Integers, grid_nm: Floats | None
) -> Floats:
    """The mean of `count` spectra from each `first`. With a grid, they are put on it."""
    variable = _spectra(root)[1]
    listed = np.empty((len(first), len(channels if grid_nm is None else grid_nm)), np.float32)
    pieces = first // max(limits.VALUES_PER_SLAB // variable.shape[1], 1)
    for inside in (np.flatnonzero(pieces == piece) for piece in np.unique(pieces)):
        rows = slice(first[inside].min(), (first + count)[inside].max())
        values = _photons(variable, rows)[:, channels]
        at, number = first[inside] - rows.start, count[inside]
        total = values[at]
        for later in range(1, number.max()):
            total[number > later] += values[at[number > later] + later]
        total = np.where(np.abs(total) < 1e30, total / number[:, None], np.nan)
        if grid_nm is None:
            listed[inside] = total
            continue
        own_nm = np.nan_to_num(_wavelength_nm(root, rows)[at][:, channels])
        changes = np.flatnonzero((own_nm[1:] != own_nm[:-1]).any(axis=1)) + 1
        for run in np.split(np.arange(len(at)), changes):
            listed[inside[run]] = onto_grid(total[run], own_nm[run[0]], grid_nm)
    return listed


def _slabs(request: Request) -> Generator[Granule, None, None]:
    with netcdf.opened(request.path) as root:
        role, variable = _spectra(root)
        if role != Role.RADIANCE:
            raise InputError("it holds no radiance")
        instrument, platform = _sensor(root)
        identity = request.identity(instrument, platform, _orbit(root))
        arrangement, channels, grid_nm = _arranged(root)
        needed = needed_channels(grid_nm, request.uv_ranges_nm)
        grid_nm = grid_nm[:, needed]
        by_row = instrument == "TROPOMI"  # each detector row keeps its wavelengths
        scanlines, rows = arrangement.layout.shape
        limits.check_shape(scanlines, rows, variable.shape[1])
        for lines in limits.slabs(scanlines, 2 * rows * variable.shape[1]):
            part, layout = arrangement.layout.within(lines)
            where = arrangement.first[part], arrangement.count[part]
            listed = _listed(root, *where, *((needed, None) if by_row else (channels, grid_nm[0])))
            pixels = arrangement.pixels.select(lines)
            band = sunless_band(instrument, pixels, grid_nm, layout.place(listed), None)
            yield Granule(identity, (band,))


def read_slabs(request: Request) -> Iterator[Granule]:
    """The forward scans of a radiance file."""
    return netcdf.in_turns(_slabs(request))
