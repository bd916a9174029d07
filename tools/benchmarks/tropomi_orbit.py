"""A TROPOMI orbit in the native layout, and stretches of it.

Every scanline is simulated for one row in fifteen. Its neighbours take its angles and spectra,
and have positions and noise of their own. Compression is by zlib at level 3 after shuffling, a
chunk for each scanline, and is done once: stretches are given the orbit's chunks.
"""

import zlib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from plumewatch.simulation.orbit import Overpass, observe
from plumewatch.simulation.ultraviolet import Imperfections, simulate_ultraviolet
from plumewatch.simulation.world import Plume, truth_of, with_weather
from plumewatch_shared.arrays import Floats
from plumewatch_shared.model.granule import Pixels, UvBand
from plumewatch_shared.serving.processes import usable_cores
from tools.native_files import swaths

SCANLINES, ROWS, CHANNELS = 4172, 450, 497
_GROUP = "BAND3_RADIANCE/STANDARD_MODE"
_SPECTRAL = ("radiance", "radiance_noise", "spectral_channel_quality")
_ROWS_PER_SIMULATED = 15
_CHANNELS_BELOW = 16  # the simulator covers 308 to 391 nm, and the band 305 to 400 nm
_SAMPLED_AS_SLIT_NM = 0.46  # gives the band's 0.19 nm a channel
_FLAWS = Imperfections(signal_to_noise=1e9, slit_widening=0.52 / _SAMPLED_AS_SLIT_NM)
_SIGNAL_TO_NOISE = 1000.0
_RADIANCE_OF_THAT_NOISE = 5e12  # photons
HIT_SHARE, _CHANNELS_PER_HIT = 0.05, 3  # the channels are among those that SO2 is fitted in
_TIME = "2025-09-15T01:00"
_TOFUA = -19.75, -175.07
_CENTRE = 0.0, -172.0
LARGE_PLUME = Plume(*_TOFUA, 40.0, 12.0, 170.0, 600.0, 70.0, aerosol_depth=1.5)
HUGE_PLUME = Plume(*_TOFUA, 60.0, 12.0, 170.0, 1700.0, 310.0, aerosol_depth=1.5)
_SCANLINES_OF_PLUMES = range(2400, 3000)


def _widened(values: Floats) -> Floats:
    """To all the channels. No fit uses those that are added."""
    widths = _CHANNELS_BELOW, CHANNELS - _CHANNELS_BELOW - values.shape[-1]
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [widths], "reflect")


def _noiseless(pixels: Pixels, plume: Plume) -> UvBand:
    pixels = with_weather(pixels, 0)
    truth = truth_of(pixels, np.ones(pixels.shape), [plume])
    rng = np.random.default_rng(0)
    band = simulate_ultraviolet(pixels, truth, _SAMPLED_AS_SLIT_NM, _FLAWS, rng)
    first_nm, second_nm = band.wavelength_nm[:, :1], band.wavelength_nm[:, 1:2]
    wavelength_nm = first_nm + (second_nm - first_nm) * (np.arange(CHANNELS) - _CHANNELS_BELOW)
    radiance, irradiance = _widened(band.radiance), _widened(band.irradiance)
    return UvBand(band.name, pixels, radiance, wavelength_nm, irradiance, wavelength_nm, 0.5)


def _chunk(values: Any) -> bytes:
    """As HDF5's shuffle and deflate filters store it."""
    planes = np.ascontiguousarray(values).view(np.uint8).reshape(-1, values.itemsize).T
    return zlib.compress(planes.tobytes(), 3)


class Orbit:
    """Southbound over Tofua. Fewer `rows` make it narrower, and fewer `scanlines` coarser."""

    def __init__(self, scanlines: int = SCANLINES, rows: int = ROWS) -> None:
        self._spacing = SCANLINES / scanlines
        sizes = scanlines, rows, 5.5 * self._spacing, 2600.0 * rows / ROWS
        pixels = observe(Overpass("TROPOMI", _CENTRE[0], _CENTRE[1], _TIME, *sizes))[0]
        self._source = np.arange(rows) // _ROWS_PER_SIMULATED
        middles = np.unique(self._source) * _ROWS_PER_SIMULATED + _ROWS_PER_SIMULATED // 2
        self._simulated = pixels.select(np.s_[:, np.minimum(middles, rows - 1)])
        angles: dict[str, Any] = {
            name: values[:, self._source]
            for name, values in self._simulated.arrays().items()
            if name.startswith(("solar", "viewing"))
        }
        self._pixels = replace(pixels, **angles)

    def _write_all_but_spectra(self, folder: Path, lines: range) -> Path:
        band = _noiseless(self._simulated.select(slice(1)), LARGE_PLUME)
        pixels = self._pixels.select(slice(lines.start, lines.stop))
        frame = replace(
            band,
            pixels=pixels,
            radiance=np.broadcast_to(np.float32(0), (*pixels.shape, CHANNELS)),
            wavelength_nm=band.wavelength_nm[self._source],
            irradiance=band.irradiance[self._source],
            irradiance_wavelength_nm=band.wavelength_nm[self._source],
        )
        swaths.write_irradiance(folder / swaths.IRRADIANCE_NAME, {3: frame}, np.datetime64(_TIME))
        path = folder / swaths.RADIANCE_NAME
        return swaths.write_radiance(path, [frame], len(lines), spectra=False)

    def _simulate(
        self, path: Path, lines: range, plume: Plume, first: int = 0, hit_share: float = 0.0
    ) -> None:
        """Into a file that begins with the orbit's scanline `first`."""
        band = _noiseless(self._simulated.select(slice(lines.start, lines.stop)), plume)

        def chunks(line: int) -> dict[str, bytes]:
            clean, rng = band.radiance[line - lines.start], np.random.default_rng(line)
            noise = (np.sqrt(clean * _RADIANCE_OF_THAT_NOISE) / _SIGNAL_TO_NOISE)[self._source]
            radiance = clean[self._source] + noise * rng.standard_normal(noise.shape, np.float32)
            hit = np.flatnonzero(rng.random(len(radiance)) < hit_share)
            for channel in rng.integers(0, CHANNELS // 3, (_CHANNELS_PER_HIT, len(hit))):
                radiance[hit, channel] *= rng.uniform(1.02, 1.5, len(hit))
            measured = replace(band, radiance=radiance, radiance_noise=noise)
            return {name: _chunk(one) for name, one in swaths.spectral_values(measured).items()}

        with h5py.File(path, "r+") as root, ThreadPoolExecutor(usable_cores()) as pool:
            for line, contents in zip(lines, pool.map(chunks, lines), strict=True):
                for name, content in contents.items():
                    root[_GROUP][name].id.write_direct_chunk((0, line - first, 0, 0), content)

    def write(self, folder: Path) -> None:
        """Write the radiance file, with `LARGE_PLUME` in it, and its irradiance file."""
        lines = range(self._pixels.shape[0])
        self._simulate(self._write_all_but_spectra(folder, lines), lines, LARGE_PLUME)

    def write_sunlit_half(self, folder: Path) -> None:
        """The middle half of the orbit, with `LARGE_PLUME` and with particle hits."""
        count = self._pixels.shape[0]
        lines = range(count // 4, count - count // 4)
        path = self._write_all_but_spectra(folder, lines)
        self._simulate(path, lines, LARGE_PLUME, lines.start, HIT_SHARE)

    def write_stretch(self, folder: Path, whole: Path, lines: range) -> None:
        """Some scanlines of the orbit that is in the folder `whole`."""
        path = self._write_all_but_spectra(folder, lines)
        with h5py.File(whole / path.name) as source, h5py.File(path, "r+") as target:
            for name in _SPECTRAL:
                old, new = (root[f"{_GROUP}/OBSERVATIONS/{name}"].id for root in (source, target))
                for number, line in enumerate(lines):
                    content = old.read_direct_chunk((0, line, 0, 0))[1]
                    new.write_direct_chunk((0, number, 0, 0), content)

    def write_with_huge_plume(self, folder: Path, whole: Path) -> None:
        """The orbit that is in the folder `whole`, with `HUGE_PLUME` instead."""
        self.write_stretch(folder, whole, range(self._pixels.shape[0]))
        ends = _SCANLINES_OF_PLUMES.start, _SCANLINES_OF_PLUMES.stop
        lines = range(*(round(end / self._spacing) for end in ends))
        self._simulate(folder / swaths.RADIANCE_NAME, lines, HUGE_PLUME)
