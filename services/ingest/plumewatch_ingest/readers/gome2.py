"""GOME-2 level 1B in EPS native format, versions 12 and 13.

The main band is 2B. The polarisation detectors are the further bands "pmd-p" and "pmd-s".
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from plumewatch_ingest import limits
from plumewatch_ingest.description import Description, period
from plumewatch_ingest.readers.core import eps
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.gome2_scan import (
    BAND_2B,
    FORMAT_VERSIONS,
    PMD_P,
    PMD_S,
    SCANNING_MODES,
    Scan,
    read_scan,
)
from plumewatch_ingest.readers.gome2_sun import solar_spectra, valid_nm
from plumewatch_ingest.scans import Layout, joined, with_azimuths_towards
from plumewatch_ingest.solar import Solar, with_sun
from plumewatch_ingest.spectral import (
    MAIN_BAND,
    Ranges,
    needed_channels,
    onto_grid,
    span_nm,
    sunless_band,
)
from plumewatch_shared.arrays import Floats
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule, Pixels, UvBand
from plumewatch_shared.statistics import finite_median

FORMAT_NAME = "GOME-2 level-1B EPS native"
_BANDS = {MAIN_BAND: BAND_2B, "pmd-p": PMD_P, "pmd-s": PMD_S}
_EARTHSHINE = 6
_PMD_CHANNELS = 15  # more than that are raw detector pixels, sent now and then for calibration
_PMD_WIDTH_NM = 4.0  # nominal
_PMD_RANGE_NM = ((305.0, 405.0),)
_NARROW_SWATH_DEG = 15.0  # the widest viewing zenith angle of the 320 km swath is 13


def recognises(head: bytes) -> bool:
    """Any level of GOME-2, so that a wrong one is refused with the reason."""
    return eps.is_from(head, b"GOME")


@dataclass(frozen=True)
class _Band:
    """A band's pixels and wavelengths, and the scans that hold it, by their scanline."""

    number: int
    scans: dict[int, Scan]
    layout: Layout
    pixels: Pixels
    wavelength_nm: Floats


def _view_points_away(scans: Sequence[Scan]) -> bool | None:
    """Whether the file's scattering angles need one azimuth turned round; None if neither fits."""
    angles = np.radians(eps.fixed(np.array([scan.head["angles"][:, 1] for scan in scans])))
    sun, sun_azimuth, view, view_azimuth = np.moveaxis(angles, 1, 0)
    stated = np.cos(np.radians(eps.fixed(np.array([s.head["scattering_angle"] for s in scans]))))
    vertical = stated + np.cos(sun) * np.cos(view)
    horizontal = np.sin(sun) * np.sin(np.abs(view)) * np.cos(sun_azimuth - view_azimuth)
    misfits = np.abs([(vertical + horizontal).ravel(), (vertical - horizontal).ravel()])
    towards, away = map(float, finite_median(misfits))
    decided = min(towards, away) < 0.01 and max(towards, away) > max(5 * min(towards, away), 0.002)
    return away < towards if decided else None


def _oriented(pixels: Pixels, away: bool | None) -> Pixels:
    """The pixels' own geometry says which way azimuths point; the scattering angle overrules it."""
    turned = with_azimuths_towards(pixels)
    if away is None:
        return turned
    sun_turned = turned.solar_azimuth_deg is not pixels.solar_azimuth_deg
    view = pixels.viewing_azimuth_deg
    return replace(turned, viewing_azimuth_deg=(view + 180) % 360 if away != sun_turned else view)


def _band(scans: Sequence[Scan], number: int, limits_nm: tuple[float, float]) -> _Band | None:
    holding = {
        line: scan
        for line, scan in enumerate(scans)
        if scan.forward(number).size
        and (number == BAND_2B or scan.lengths[number] <= _PMD_CHANNELS)
    }
    if not holding:
        return None
    slots = [scan.forward(number) - 1 for scan in holding.values()]
    counts = [len(slot) for slot in slots]
    # The forward scan takes three quarters of the time.
    widths = [
        max(scan.readouts[number] * 3 // 4, slot[-1] + 1)
        for scan, slot in zip(holding.values(), slots, strict=True)
    ]
    layout = Layout.of_scans(
        np.repeat(list(holding), counts),
        np.concatenate(slots),
        np.repeat(widths, counts),
        len(scans),
    )
    pixels = layout.pixels(joined([scan.observations(number) for scan in holding.values()]))
    length = np.bincount([scan.lengths[number] for scan in holding.values()]).argmax()
    limits.check_shape(*layout.shape, int(length))
    grids = np.array(
        [s.wavelength_nm(number) for s in holding.values() if s.lengths[number] == length]
    )
    grid = finite_median(np.where(grids > 0, grids, np.nan), axis=0)
    grid = np.unique(grid[(grid >= limits_nm[0]) & (grid <= limits_nm[1])])
    pixels = _oriented(pixels, _view_points_away(scans))
    return _Band(number, holding, layout, pixels, grid) if grid.size else None


def _open(path: Path) -> tuple[eps.Product, dict[str, _Band], dict[str, Solar]]:
    product = eps.open_product(path, "1B")
    if (version := product.number("FORMAT_MAJOR_VERSION") or 0) not in FORMAT_VERSIONS:
        raise InputError(f"it is in GOME-2 format {version}, and Plumewatch reads 12 and 13")
    records = product.find(eps.MEASUREMENT, _EARTHSHINE)
    scans = [read_scan(path, record, version) for record in records]
    scans = [s for s in scans if s.head["mode"] in SCANNING_MODES and s.forward(BAND_2B).size]
    found = {
        name: _band(scans, number, valid_nm(path, product) if number == BAND_2B else (1, np.inf))
        for name, number in _BANDS.items()
    }
    bands = {name: band for name, band in found.items() if band}
    if MAIN_BAND not in bands:
        raise InputError("it holds no forward scans of the Earth in band 2B")
    start = np.fmin.reduce(bands[MAIN_BAND].pixels.time, axis=None)
    grids = {band.number: band.wavelength_nm for band in bands.values()}
    suns = solar_spectra(path, product, start, grids)
    return product, bands, {name: suns[n] for name, n in _BANDS.items() if n in suns}


def describe(path: Path) -> Description:
    """What the file is and covers, from the geolocation of every scan."""
    product, bands, suns = _open(path)
    main = bands[MAIN_BAND]
    notes = [*product.gap_notes()]
    if left_out := len(product.find(eps.MEASUREMENT)) - len(main.scans):
        notes.append(f"records left out, as they are no scans of the Earth: {left_out}")
    widest_deg = np.fmax.reduce(main.pixels.viewing_zenith_deg, axis=1)
    if narrow := int((widest_deg < _NARROW_SWATH_DEG).sum()):
        notes.append(f"scans with a narrow swath: {narrow}")
    times = sorted({int(scan.integration_us[BAND_2B]) / 1e6 for scan in main.scans.values()})
    notes.append(f"integration time: {', '.join(f'{time:g}' for time in times)} s")
    lacks = {"a solar spectrum": MAIN_BAND not in suns, "PMD bands": len(bands) == 1}
    return Description(
        format_name=f"{FORMAT_NAME}, version {product.number('FORMAT_MAJOR_VERSION')}",
        instrument="GOME-2",
        platform=product.platform,
        orbit=product.number("ORBIT_START"),
        **period(main.pixels.time),
        shape=main.layout.shape,
        wavelengths_nm=span_nm(main.wavelength_nm),
        lacks=tuple(what for what, lacking in lacks.items() if lacking),
        notes=tuple(notes),
    )


def read_solar(path: Path) -> dict[str, Solar]:
    """The solar mean reference of each band."""
    return _open(path)[2]


def _spectra(scan: Scan, band: _Band, sun: Solar | None, grid_nm: Floats) -> Floats:
    spectra, own_nm = scan.spectra(band.number), scan.wavelength_nm(band.number)
    if scan.head["divided_by_sun"]:
        if sun is None:
            return np.full((*spectra.shape[:2], len(grid_nm)), np.nan, np.float32)
        spectra *= onto_grid(sun.irradiance[0], sun.wavelength_nm[0], own_nm)
    return onto_grid(spectra, own_nm, grid_nm)


def _slab(name: str, band: _Band, lines: slice, sun: Solar | None, ranges_nm: Ranges) -> UvBand:
    if name != MAIN_BAND and ranges_nm is not None:
        ranges_nm = _PMD_RANGE_NM
    grid_nm = band.wavelength_nm[needed_channels(band.wavelength_nm[None], ranges_nm)]
    scans = [band.scans[line] for line in range(lines.start, lines.stop) if line in band.scans]
    parts = [_spectra(scan, band, sun, grid_nm) for scan in scans]
    listed = np.concatenate([np.empty((2, 0, len(grid_nm)), np.float32), *parts], axis=1)
    radiance, noise = map(band.layout.within(lines)[1].place, listed)
    slab = sunless_band("GOME-2", band.pixels.select(lines), grid_nm, radiance, noise)
    return slab if name == MAIN_BAND else replace(slab, name=name, slit_fwhm_nm=_PMD_WIDTH_NM)


def read_slabs(request: Request) -> Iterator[Granule]:
    """The forward scans, of which only the three bands are read."""
    product, bands, suns = _open(request.path)
    identity = request.identity("GOME-2", product.platform, product.number("ORBIT_START"))
    main = bands[MAIN_BAND]
    scanlines, rows = main.layout.shape
    for lines in limits.slabs(scanlines, 2 * rows * len(main.wavelength_nm)):
        slabs = []
        for name, band in bands.items():
            slab = _slab(name, band, lines, suns.get(name), request.uv_ranges_nm)
            slabs.append(with_sun(slab, suns[name], request.settings) if name in suns else slab)
        yield Granule(identity, tuple(slabs))
