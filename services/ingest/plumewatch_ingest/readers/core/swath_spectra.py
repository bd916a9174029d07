"""The spectra of a TROPOMI or OMI radiance group, decompressed ahead of their use by threads."""

from collections.abc import Generator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from plumewatch_ingest import limits
from plumewatch_ingest.readers.core import netcdf, swath_groups
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.readers.core.chunks import ScanlineChunks, find_chunks, side_by_side
from plumewatch_ingest.readers.core.netcdf import Group, find, need
from plumewatch_ingest.readers.core.netcdf_views import Rearranged
from plumewatch_ingest.readers.core.threads import map_ahead
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.model.granule import Pixels

# Radiance in photons, and the signal-to-noise ratio in decibels if the file has it.
Spectra = tuple[Floats, Integers | None]
_RADIANCE, _NOISE, _QUALITY = "radiance", "radiance_noise", "spectral_channel_quality"


def _runs(channels: Integers) -> list[slice]:
    runs = np.split(channels, np.flatnonzero(np.diff(channels) != 1) + 1)
    return [slice(run[0], run[-1] + 1) if len(run) else slice(0, 0) for run in runs]


def _decibels(stored: NDArray[Any]) -> Integers:
    """As signed bytes, negative where missing. xarray saves them as floats."""
    if stored.dtype.kind == "f":
        stored = np.where(np.abs(stored) <= 127, np.round(stored), -127)
    return stored.astype(np.int8, copy=False)


class _Spectra:
    """All that netCDF has to be asked for is asked at the start, so threads need no lock."""

    def __init__(self, group: Group, channels: Integers) -> None:
        shape = 1, *swath_groups.radiance_shape(group)
        self.variables = {
            name: swath_groups.field(group, f"OBSERVATIONS/{name}", swath_groups.SPECTRUM, shape)
            for name in (_RADIANCE, _NOISE, _QUALITY)
            if find(group, f"OBSERVATIONS/{name}") is not None
        }
        self._runs, self._shape = _runs(channels), (shape[2], len(channels))
        self._decode = netcdf.decoder(self.variables[_RADIANCE])
        self._to_photons = np.float32(swath_groups.to_photons(self.variables[_RADIANCE]))
        quality = self.variables.get(_QUALITY)
        self._bad_bits = 0 if quality is None else swath_groups.bad_channel_bits(quality)

    def _finished(self, stored: dict[str, NDArray[Any]]) -> Spectra:
        radiance = self._decode(stored[_RADIANCE])
        with np.errstate(over="ignore"):
            radiance *= self._to_photons
        if _QUALITY in stored and stored[_QUALITY].any():
            np.putmask(radiance, swath_groups.has_bits(stored[_QUALITY], self._bad_bits), np.nan)
        return radiance, _decibels(stored[_NOISE]) if _NOISE in stored else None

    def through_netcdf(self, lines: slice) -> Spectra:
        """One span of channels is read, which is much quicker than picking them in the file."""
        first, stop = min(run.start for run in self._runs), max(run.stop for run in self._runs)
        runs = [slice(run.start - first, run.stop - first) for run in self._runs]
        at = 0, lines, slice(None), slice(first, max(stop, first + 1))
        return self._finished(
            {name: side_by_side(variable[at], runs) for name, variable in self.variables.items()}
        )

    def from_chunks(self, file: int, chunks: Sequence[ScanlineChunks], lines: slice) -> Spectra:
        """A scanline at a time, which fits in the processor's cache."""
        radiance = np.empty((lines.stop - lines.start, *self._shape), np.float32)
        decibels = np.empty(radiance.shape, np.int8) if _NOISE in self.variables else None
        for number, line in enumerate(range(lines.start, lines.stop)):
            stored = (variable.read(file, line, self._runs) for variable in chunks)
            radiance[number], ratio = self._finished(dict(zip(self.variables, stored, strict=True)))
            if decibels is not None and ratio is not None:
                decibels[number] = ratio
        return radiance, decibels


def _spectra(
    request: Request, group: Group, channels: Integers
) -> Generator[tuple[slice, Spectra], None, None]:
    spectra = _Spectra(group, channels)
    scanlines, rows, all_channels = swath_groups.radiance_shape(group)
    as_written = not any(isinstance(one, Rearranged) for one in spectra.variables.values())
    chunking = spectra.variables[_RADIANCE].chunking() if as_written else None
    lines_per_chunk = chunking[1] if isinstance(chunking, list) else 1
    slabs = limits.slabs(scanlines, rows * all_channels, lines_per_chunk)
    names = [f"{group.path}/OBSERVATIONS/{name}" for name in spectra.variables]
    if not as_written or (chunks := find_chunks(request.path, names)) is None:
        for variable in spectra.variables.values() if as_written and lines_per_chunk == 1 else ():
            variable.set_var_chunk_cache(size=4 << 20)  # no chunk is read twice
        yield from ((lines, spectra.through_netcdf(lines)) for lines in slabs)
        return
    with request.path.open("rb") as file:
        read = partial(spectra.from_chunks, file.fileno(), chunks)
        with closing(map_ahead(read, slabs, request.threads)) as results:
            yield from zip(slabs, results, strict=True)


def radiance_slabs(
    request: Request, root: Group, group: Group, channels: Integers
) -> Generator[tuple[slice, Pixels, Floats, Integers | None], None, None]:
    """Runs of scanlines with their pixels and `Spectra`."""
    swath_groups.radiance_shape(group)
    time = swath_groups.scanline_times(root, need(group, "OBSERVATIONS"))
    for lines, spectra in _spectra(request, group, channels):
        yield lines, swath_groups.pixels_of(group, lines, time), *spectra
