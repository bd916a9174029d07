"""An IASI orbit with a plume, in EPS native format and in BUFR."""

from pathlib import Path

import eccodes
import numpy as np

from plumewatch.simulation.granules import simulate
from plumewatch.simulation.orbit import Overpass
from plumewatch_ingest.readers.iasi_bufr import PIXELS_PER_LINE
from plumewatch_ingest.readers.iasi_message import CHANNELS, ELEMENTS
from plumewatch_shared.model.granule import InfraredBand
from tools.benchmarks.tropomi_orbit import LARGE_PLUME
from tools.native_files import bufr as bufr_encoding
from tools.native_files.iasi import write_iasi

SCANLINES = 759
NATIVE_NAME, BUFR_NAME = "iasi.nat", "iasi.bufr"
_ALL_CHANNELS = range(1, 8462)
_FULL_SPECTRA = 340001  # the BUFR sequence
_TIME_PARTS = ("year", "month", "day", "hour", "minute", "second")


def _band(scanlines: int) -> InfraredBand:
    latitude, longitude = LARGE_PLUME.latitude_deg, LARGE_PLUME.longitude_deg
    sizes = scanlines, PIXELS_PER_LINE, 52.7, 2200.0
    overpass = Overpass("IASI", latitude, longitude, "2025-09-15T21:00", *sizes)
    band = simulate(overpass, [LARGE_PLUME])[0].bands[0]
    assert isinstance(band, InfraredBand)
    return band


def write_native(folder: Path, scanlines: int) -> None:
    """Records have their full size, with zeros in the channels that are not used."""
    write_iasi(folder / NATIVE_NAME, [_band(scanlines)])


def _elements(band: InfraredBand, line: int) -> dict[str, np.ndarray]:
    pixels = band.pixels.select(line).arrays()
    times = [time.timetuple()[:6] for time in pixels["time"].astype(object)]
    values = {key: pixels[name] for name, key in ELEMENTS.items() if name in pixels}
    values |= dict(zip(_TIME_PARTS, np.transpose(times), strict=True))
    values["scanLineNumber"] = np.array([line % 250])
    keyed = {f"#1#{key}": value for key, value in values.items()}
    for channel, radiance in zip(CHANNELS, band.radiance[line].T, strict=True):
        power = next(power for _, last, power in bufr_encoding.SCALE_BANDS if channel <= last)
        keyed[f"#{channel}#scaledRadiance"] = np.round(radiance * 10.0 ** (power - 5))
    return keyed


def write_bufr(folder: Path, scanlines: int) -> None:
    """A compressed message of full spectra for each scanline. The unused channels are noise."""
    band, rng = _band(scanlines), np.random.default_rng(0)
    template = bufr_encoding.encode(range(PIXELS_PER_LINE), sequence=_FULL_SPECTRA, channels=())
    handle = eccodes.codes_new_from_message(template)
    eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set(handle, "unpack", 1)
    for channel in _ALL_CHANNELS:
        eccodes.codes_set(handle, f"#{channel}#channelNumber", channel)
        noise = rng.integers(0, 2000, PIXELS_PER_LINE).astype(float)
        eccodes.codes_set_double_array(handle, f"#{channel}#scaledRadiance", noise)
    with (folder / BUFR_NAME).open("wb") as stream:
        for line in range(scanlines):
            for key, values in _elements(band, line).items():
                eccodes.codes_set_double_array(handle, key, values.astype(float))
            eccodes.codes_set(handle, "pack", 1)
            stream.write(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
