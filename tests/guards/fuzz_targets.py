"""Each parser, with a sound file for it and a way to damage that."""

import bz2
import gzip
import io
import lzma
import tarfile
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial

import numpy as np
import xarray as xr

from plumewatch import __version__, find_plumes, open_winds, trajectories
from plumewatch.system.jobs import read_blocks
from plumewatch_aai import service as aai
from plumewatch_aai.ozone_grid import gridded_ozone_du
from plumewatch_alert.archive.sums import Sums
from plumewatch_alert.catalogue import known_sources as catalogue
from plumewatch_alert.notify.centres import centre_areas
from plumewatch_iasi import service as iasi
from plumewatch_ingest import packing
from plumewatch_ingest.readers.core import bufr, envisat, eps
from plumewatch_ingest.reading import describe
from plumewatch_shared.formats.block_file import BlockWriter, read_block
from plumewatch_shared.formats.daily_reflectance import DailyMeans
from plumewatch_shared.formats.joined_results import open_joined
from plumewatch_shared.formats.result_file import encode_result
from plumewatch_shared.serving.retrieval import retrieve_on_demand
from plumewatch_shared.serving.spooled import Received
from plumewatch_shared.settings.alert import AlertSettings
from plumewatch_shared.settings.loading import load_settings
from plumewatch_shared.settings.root import Settings
from plumewatch_uv_so2 import service as so2
from plumewatch_uv_so2.model.saved_state import read_states
from tests.compatibility.folder import FOLDERS
from tests.guards import fuzz_providers, samples
from tests.guards.fuzz_providers import GFS_INDEX
from tests.guards.mutation import (
    damaged_bytes,
    damaged_hdf5,
    damaged_json,
    damaged_text,
    landmarks_of,
)
from tests.ingest import native
from tests.ingest.downloads import download
from tests.support.simulated import scene
from tools.native_files import bufr as bufr_encoding
from tools.native_files.grib import grib_messages
from tools.native_files.level2_hdf5 import write_gome2_columns, write_nmso2, write_omso2
from tools.native_files.level2_scene import column_scene
from tools.native_files.level2_tropomi import write_tropomi_so2


@dataclass(frozen=True)
class Target:
    sound: bytes
    damage: Callable  # given a `random.Random`
    read: Callable  # given a path


def _binary(content, read, landmarks=()):
    found = landmarks_of(content)
    weighted = found + list(landmarks) * (len(found) // max(len(landmarks), 1) + 1)
    return Target(content, partial(damaged_bytes, content, weighted), read)


def _text(text, read, damage=damaged_text):
    return Target(text.encode(), partial(damage, text.encode()), read)


def _read_level_1(path):
    describe(path)
    native.read(path)


def _eps(name, level, folder):
    (path,) = download(name, folder, 2)
    starts = [record.offset for record in eps.open_product(path, level).records]
    return _binary(path.read_bytes(), _read_level_1, starts)


def _envisat(folder):
    (path,) = download("sciamachy", folder, 2)
    starts = [start for start, _ in envisat.open_product(path).extents.values()]
    return _binary(path.read_bytes(), _read_level_1, [0, 1247, 5000, *starts])


def _bufr(read, _):
    message = bufr_encoding.encode(range(4))
    return _binary(message + bufr_encoding.bulletin(message), read, [len(message) - 4])


def _zip(plain):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("stored.gz"), gzip.compress(plain, mtime=0))
        archive.writestr(zipfile.ZipInfo("folder/é"), plain, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _tar(plain):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        for name, member in (("folder/é" * 20, plain), ("stored.bz2", bz2.compress(plain))):
            (entry := tarfile.TarInfo(name)).size = len(member)
            archive.addfile(entry, io.BytesIO(member))
    return content.getvalue()


def _packed(pack, _):
    packed = pack(samples.SETTINGS.encode())
    return _binary(packed, lambda path: list(packing.contents(path, bool, 1.0)))


def _hdf5(path, read):
    return Target(path.read_bytes(), partial(damaged_hdf5, path.read_bytes()), read)


def _swath(name, folder):
    return _hdf5(download(name, folder, 2)[0], _read_level_1)


def _level_2(write, folder):
    write(folder / "level2", column_scene(shape=(16, 12), pixel_km=25))
    return _hdf5(folder / "level2", find_plumes)


def _write_map(path, scene):
    column = ("latitude", "longitude"), scene.column_du, {"units": "DU", "assumed_height_km": 7.0}
    axes = {"latitude": 36 + np.arange(16) / 4, "longitude": 13.5 + np.arange(12) / 4}
    time = {"time": np.datetime64("2025-09-15T12", "ns")}
    xr.Dataset({"so2_column": column}, axes | time, {"instrument": "GEMS"}).to_netcdf(path)


def _follow_winds(path):
    describe(path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(Winds were used|paths leave the winds)")
        trajectories(open_winds(path), 37.7, 15.0, "2025-09-15T12:00", 2, pressure_hpa=500)


def _grib(_):
    fields = {"UGRD": np.arange(36.0), "VGRD": 3.0}
    made = grib_messages(datetime(2025, 9, 15, 12, tzinfo=UTC), 0, (850, 500), fields)
    messages = [message for *_, message in made]
    return _binary(b"".join(messages), _follow_winds, np.cumsum(list(map(len, messages))).tolist())


def _netcdf_winds(folder):
    axes = {
        "time": np.array(["2025-09-15T12", "2025-09-15T18"], "M8[ns]"),
        "level": ("level", [850.0, 500.0], {"units": "hPa"}),
        "latitude": [50.0, 40, 30],
        "longitude": [0.0, 10, 20, 30],
    }
    wind = list(axes), np.full((2, 2, 3, 4), 10.0), {"units": "m s**-1"}
    xr.Dataset({"u": wind, "v": wind}, axes).to_netcdf(folder / "winds.nc")
    return _hdf5(folder / "winds.nc", _follow_winds)


def _reply(provider, _):
    return _text(*fuzz_providers.catalogue(provider), damaged_json)


def _arrays(content, read):
    starts = [entry.header_offset for entry in zipfile.ZipFile(io.BytesIO(content)).infolist()]
    return _binary(content, read, [*starts, content.index(b"PK\x01\x02")])


def _block(folder):
    with BlockWriter(folder / "block") as writer:
        writer.append(native.granule_of("OMI", 2))
    content = (folder / "block").read_bytes()
    return _binary(content, read_block, [content.index(b'{"format_version"'), len(content) - 8])


def _kept(prefix, read, _):
    with tarfile.open(FOLDERS / f"{__version__}.tar.xz") as folder:
        name = min(name for name in folder.getnames() if name.startswith(f"data/store/{prefix}/"))
        return _arrays(folder.extractfile(name).read(), lambda path: read(path.read_bytes()))


def _ozone_grid():
    axes = {"time": [np.datetime64("2025-09-15", "ns")], "lat": [-60.0, 0, 60], "lon": [0.0, 180]}
    return xr.Dataset({"tco3": (list(axes), np.full((1, 3, 2), 300.0), {"units": "DU"})}, axes)


def _result(_):
    return _arrays(encode_result(_ozone_grid()), lambda path: open_joined([path]).load())


def _ozone(folder):
    _ozone_grid().to_netcdf(folder / "ozone.nc", format="NETCDF3_CLASSIC")
    place = np.array(["2025-09-15T12"], "M8[ms]"), np.array([10.0]), np.array([20.0])
    content = (folder / "ozone.nc").read_bytes()
    return _binary(content, lambda path: gridded_ozone_du(path, None, *place))


def _granule_file(folder):
    dataset = scene(scanlines=3, ground_pixels=2)[0].isel(channel=slice(60))
    dataset.time.encoding = {"units": "seconds since 2025-01-01", "dtype": "f8"}
    dataset.to_netcdf(folder / "granule.nc", format="NETCDF3_64BIT")
    return _binary((folder / "granule.nc").read_bytes(), _read_level_1, [0])


def _catalogue(key, text, _):
    return _text(text, lambda path: catalogue.catalogue_of(AlertSettings(**{key: path})))


def _spectra(retrieval, _):
    def answer(path):
        body = Received(path, "0" * 16, "request")
        retrieve_on_demand(retrieval, read_blocks, body, True, Settings())

    return _text(retrieval.example.read_text(), answer, damaged_json)


# Name: the number of cases in `make fuzz`, and what makes the target in a folder.
TARGETS = {
    "eps-gome2": (400, partial(_eps, "gome2", "1B")),
    "eps-iasi": (200, partial(_eps, "iasi", "1C")),
    "envisat": (1000, _envisat),
    "bufr-framing": (3000, partial(_bufr, lambda path: list(bufr.split_messages(path)))),
    "bufr-iasi": (100, partial(_bufr, _read_level_1)),
    "granule-file": (400, _granule_file),
    "tropomi": (200, partial(_swath, "tropomi")),
    "omi": (200, partial(_swath, "omi")),
    "level2-tropomi": (200, partial(_level_2, write_tropomi_so2)),
    "level2-omi": (200, partial(_level_2, write_omso2)),
    "level2-omps": (200, partial(_level_2, write_nmso2)),
    "level2-gome2": (200, partial(_level_2, write_gome2_columns)),
    "map-file": (200, partial(_level_2, _write_map)),
    "winds-grib": (400, _grib),
    "winds-netcdf": (300, _netcdf_winds),
    "gfs-index": (1000, lambda _: _text(GFS_INDEX, fuzz_providers.read_gfs_index)),
    "dataspace": (500, partial(_reply, "dataspace")),
    "earthdata": (500, partial(_reply, "earthdata")),
    "eumetsat": (500, partial(_reply, "eumetsat")),
    "gzip": (2000, partial(_packed, lambda plain: gzip.compress(plain, mtime=0) * 2)),
    "bzip2": (1000, partial(_packed, bz2.compress)),
    "xz": (1000, partial(_packed, lzma.compress)),
    "zip": (3000, partial(_packed, _zip)),
    "tar": (2000, partial(_packed, _tar)),
    "block": (1000, _block),
    "result": (1000, _result),
    "background": (500, partial(_kept, "background", lambda content: read_states([content]))),
    "sums": (1000, partial(_kept, "archive/v1/granules", partial(Sums.from_bytes, source="x"))),
    "means": (1000, partial(_kept, "aai", partial(DailyMeans.from_bytes, name="x"))),
    "settings": (2000, lambda _: _text(samples.SETTINGS, load_settings)),
    "volcanoes": (500, partial(_catalogue, "volcanoes_csv", samples.VOLCANOES)),
    "industry": (1000, partial(_catalogue, "industry_csv", samples.INDUSTRY)),
    "areas": (2000, lambda _: _text(samples.AREAS, centre_areas, damaged_json)),
    "ozone": (600, _ozone),
    "spectra-so2": (150, partial(_spectra, so2.RETRIEVAL)),
    "spectra-aai": (200, partial(_spectra, aai.RETRIEVAL)),
    "spectra-iasi": (200, partial(_spectra, iasi.RETRIEVAL)),
}
