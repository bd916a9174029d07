"""One scene as the set of files that a user would download, for each format."""

from tests.ingest import native
from tests.ingest.native import HOUR, harp_convert
from tools.native_files import gome2, iasi, sciamachy, swaths


def _tropomi(folder, band):
    time = band.pixels.time[0, 0] - 5 * HOUR
    return [
        swaths.write_radiance(folder / swaths.RADIANCE_NAME, [band], band.pixels.shape[0]),
        swaths.write_irradiance(folder / swaths.IRRADIANCE_NAME, {3: band}, time),
        swaths.write_clouds(folder / "clouds.nc", band.pixels),
    ]


def _omi(folder, band):
    bands = {2: native.cut(band, 0, 383), 3: native.cut(band, 349, 500)}
    lines, time = band.pixels.shape[0], band.pixels.time[0, 0] - 5 * HOUR
    return [
        swaths.write_radiance(folder / "uv.nc", [bands[2]], lines, band_number=2, omi=True),
        swaths.write_irradiance(folder / "sun.nc", bands, time, omi=True),
        swaths.write_radiance(folder / "visible.nc", [bands[3]], lines, omi=True),
    ]


def _harp(folder, band):
    source = sciamachy.write_sciamachy(folder / "source.N1", band)
    paths = [
        harp_convert(source, f"{data}.nc", f"data={data}") for data in ("nadir", "sun_reference")
    ]
    source.unlink()
    return paths


# Format: its instrument, and what writes the radiance file and then its companions.
FORMATS = {
    "tropomi": ("TROPOMI", _tropomi),
    "omi": ("OMI", _omi),
    "gome2": ("GOME-2", lambda folder, band: [gome2.write_gome2(folder / "orbit.nat", band)]),
    "sciamachy": ("SCIAMACHY", lambda to, band: [sciamachy.write_sciamachy(to / "orbit.N1", band)]),
    "harp": ("SCIAMACHY", _harp),
    "iasi": ("IASI", lambda folder, band: [iasi.write_iasi(folder / "orbit.nat", [band])]),
}


def download(name, folder, *scene):
    """Write a format's files into a folder. `scene` goes to `native.granule_of`."""
    instrument, write = FORMATS[name]
    folder.mkdir(exist_ok=True)
    return write(folder, native.band_of(instrument, *scene))
