"""GOME-2's solar mean reference, and the tables that say which detector pixels a band has."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from plumewatch_ingest.readers.core import eps
from plumewatch_ingest.readers.gome2_scan import BAND_2A, BAND_2B, PMD_P
from plumewatch_ingest.solar import Solar
from plumewatch_shared.arrays import Floats, Integers

_CHANNELS, _BANDS, _PMD_BANDS = 4, 5, 7  # subclasses of the tables
_CHANNEL_2, _FIRST_PMD_CHANNEL = 1, 4
_DETECTORS = (6, 1024)
_PMD_CHANNELS = 15
_WAVELENGTHS_AT = {116_779: 43, 178_224: 48}  # by the size of the record: formats 12 and 13
_MISSING_FLAGS_BEFORE = 8


def _table(path: Path, product: eps.Product, subclass: int, start: int, kind: str) -> Integers:
    """A field of a table; zeros if the file lacks the table."""
    field = np.dtype(kind)
    records = product.find(eps.GLOBAL_TABLE, subclass)
    stored = eps.read(path, records[0], start, field.itemsize) if records else bytes(field.itemsize)
    return np.frombuffer(stored, field)[0].astype(int)


def valid_nm(path: Path, product: eps.Product) -> tuple[float, float]:
    """The part of channel 2 that can be used."""
    low, high = _table(path, product, _CHANNELS, 26, "(2,6)>i4")[:, _CHANNEL_2] * 1e-6
    return (max(low, 1), high) if high > max(low, 0) else (1, np.inf)


def _pmd_irradiance(sun_nm: Floats, sun: Floats, band_nm: Floats, widths: Integers) -> Floats:
    """A PMD channel is the mean of some detector pixels. The reference may list either."""
    if len(sun_nm) <= 2 * _PMD_CHANNELS:
        return np.interp(band_nm, sun_nm, sun)
    middle = np.interp(band_nm, sun_nm, np.arange(len(sun_nm)))
    distance = np.abs(np.arange(len(sun_nm)) - middle[:, None])
    weights = np.clip((np.maximum(widths, 1)[:, None] + 1) / 2 - distance, 0, 1)
    return np.where(weights > 0, weights * sun, 0).sum(axis=1) / weights.sum(axis=1)


def _pmd_widths(path: Path, product: eps.Product, which: int, band_nm: Floats) -> Integers:
    widths = _table(path, product, _PMD_BANDS, 80, "(2,15)>u2")[which]
    centres_nm = _table(path, product, _PMD_BANDS, 140, "(2,15)>i4")[which] * 1e-6
    return widths[np.abs(band_nm[:, None] - centres_nm).argmin(axis=1)]


def _from_record(
    path: Path, product: eps.Product, record: eps.Record, grids_nm: Mapping[int, Floats]
) -> dict[int, Solar]:
    content, start, count = eps.read(path, record), _WAVELENGTHS_AT[record.size], 6 * 1024
    time = eps.times(np.frombuffer(content, eps.TIME, 1, 20))[0]
    absent = np.frombuffer(content, "u1", 6, start - _MISSING_FLAGS_BEFORE)
    wavelength = eps.fixed(np.frombuffer(content, ">i4", count, start)).reshape(_DETECTORS)
    values = eps.scaled(np.frombuffer(content, eps.SCALED_32, count, start + 4 * count))
    values = np.where(values > 0, values, np.nan).reshape(_DETECTORS)
    before, own = _table(path, product, _BANDS, 60, "10>u2")[[BAND_2A, BAND_2B]]
    low, high = valid_nm(path, product)
    spectra = {}
    for band, grid_nm in grids_nm.items():
        channel = _CHANNEL_2 if band == BAND_2B else _FIRST_PMD_CHANNEL + band - PMD_P
        part = slice(before, before + own)
        if band != BAND_2B or np.isnan(values[channel, part]).all():
            part = slice(None)
        nm, first = np.unique(wavelength[channel, part], return_index=True)
        kept = (nm >= low) & (nm <= high) if band == BAND_2B else nm > 0
        nm, sun = nm[kept], values[channel, part][first[kept]]
        if absent[channel] or not np.isfinite(sun).any():
            continue
        if band != BAND_2B:
            widths = _pmd_widths(path, product, band - PMD_P, grid_nm)
            nm, sun = grid_nm, _pmd_irradiance(nm, sun, grid_nm, widths)
        spectra[band] = Solar(nm[None], sun[None], time=time)
    return spectra


def solar_spectra(
    path: Path, product: eps.Product, start: np.datetime64, grids_nm: Mapping[int, Floats]
) -> dict[int, Solar]:
    """For each band that has one, the sound spectrum that is nearest in time to `start`."""
    records = [r for r in product.find(eps.VARIABLE_TABLE) if r.size in _WAVELENGTHS_AT]
    best: dict[int, Solar] = {}
    for record in records:
        for band, sun in _from_record(path, product, record, grids_nm).items():
            if band not in best or abs(sun.time - start) < abs(best[band].time - start):
                best[band] = sun
    return best
