"""Files as they arrive: packed, cut short, damaged, or declaring more than they hold."""

import gzip
import threading
import tracemalloc
import zipfile
import zlib
from contextlib import suppress

import netCDF4
import numpy as np
import pytest
import xarray as xr

import plumewatch
from plumewatch_ingest import limits, packing
from plumewatch_ingest.reading import content_id, describe, read_slabs, request_for
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK
from plumewatch_shared.settings.ingest import IngestSettings
from tests.ingest.downloads import FORMATS, download
from tests.ingest.native import read
from tests.support.simulated import scene


def gzipped(path):
    packed = path.with_name("gzipped")
    packed.write_bytes(gzip.compress(path.read_bytes(), 1))
    return packed


def zipped(*paths):
    packed = paths[0].with_name("zipped")
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("EOPMetadata.xml", "<metadata/>")
        for path in paths:
            archive.write(path, f"../folder/{path.name}")
    return packed


def assert_refused_wherever_cut(path):
    content, cut = path.read_bytes(), path.with_name("cut")
    spread = np.random.default_rng(5).integers(0, len(content), 12)
    for length in (
        0,
        3,
        7,
        19,
        600,
        1300,
        3307,
        3320,
        *spread,
        len(content) - 21,
        len(content) - 1,
    ):
        cut.write_bytes(content[:length])
        for attempt in (describe, read):
            with pytest.raises(InputError, match=r"^cut: [^\n]+$"):
                attempt(cut)


@pytest.mark.parametrize("name", FORMATS)
def test_every_file_cut_short_gets_one_line(tmp_path, name):
    for path in download(name, tmp_path, 2):
        assert_refused_wherever_cut(path)


@pytest.mark.parametrize("pack", [gzipped, zipped])
def test_a_packed_file_cut_short_gets_one_line(tmp_path, pack):
    assert_refused_wherever_cut(pack(download("sciamachy", tmp_path, 2)[0]))


def test_a_file_cut_between_two_records_is_refused(tmp_path):
    (path,) = download("iasi", tmp_path, 2)
    path.write_bytes(path.read_bytes()[:-2_728_908])
    with pytest.raises(InputError, match="after 1 of 2 scans"):
        read(path)


@pytest.mark.parametrize(
    ("name", "regions"),
    [
        ("gome2", [(0, 3307), (6961, 8100), (8100, 8170), (186_324, 194_200), (194_200, 700_000)]),
        ("sciamachy", [(0, 1247), (1247, 10_400), (338_200, 340_100), (340_000, 340_100)]),
        ("iasi", [(231_650, 231_800), (240_800, 241_100), (508_500, 508_540)]),
    ],
)
def test_random_damage_is_refused_or_read_and_never_crashes(tmp_path, name, regions):
    (path,) = download(name, tmp_path, 2)
    content, rng = path.read_bytes(), np.random.default_rng(9)
    for low, high in regions * 6:
        damaged = np.frombuffer(content, "u1").copy()
        damaged[rng.integers(low, high, 8)] = rng.integers(0, 256, 8)
        path.write_bytes(damaged)
        with suppress(InputError):
            assert describe(path).shape == read(path).bands[0].pixels.shape


@pytest.mark.parametrize("name", ["gome2", "iasi", "omi"])
@pytest.mark.parametrize("pack", [gzipped, zipped, lambda path: zipped(gzipped(path))])
def test_packing_changes_neither_the_id_nor_the_content(tmp_path, name, pack):
    path = download(name, tmp_path, 2)[0]
    packed = pack(path)
    assert content_id(packed) == content_id(path)
    assert describe(packed) == describe(path)
    xr.testing.assert_equal(plumewatch.open_granule(packed), plumewatch.open_granule(path))


def test_an_archive_may_hold_a_granule_with_its_companions(tmp_path):
    paths = download("tropomi", tmp_path, 2)
    expected = plumewatch.open_granule(paths[0], companions=[gzipped(paths[1]), paths[2]])
    assert expected.irradiance.notnull().all()
    archive = zipped(*paths)
    assert describe(archive).wants == ()
    xr.testing.assert_equal(plumewatch.open_granule(archive), expected)
    with pytest.raises(InputError, match="holds 2 granules"):
        read(zipped(paths[0], gzipped(paths[0])))


def test_unpacking_stops_at_the_limits_and_leaves_nothing(tmp_path, monkeypatch):
    packed = gzipped(download("iasi", tmp_path, 2)[0])
    (scratch := tmp_path / "scratch").mkdir()
    with pytest.raises(InputError, match=r"unpacks to over 0\.002 GB"):
        describe(packed, IngestSettings(largest_unpacked_gb=0.002), scratch)
    assert not list(scratch.iterdir())
    packed.write_bytes(gzip.compress(b"CDF\x01" + bytes(5_000_000)))
    monkeypatch.setattr(packing, "_EXEMPT_BYTES", 0)
    with pytest.raises(InputError, match="too large"):
        describe(packed)
    packed.write_bytes(gzip.compress(bytes(5_000_000)))
    with pytest.raises(InputError, match="holds nothing"):
        describe(packed)


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("radiance", (4172, 450, 497)),
        ("scanline", (2_000_000_000,)),
        ("BAND3_RADIANCE/STANDARD_MODE/OBSERVATIONS/radiance", (1, 10**6, 10**5, 10**4)),
    ],
)
def test_a_small_file_that_declares_a_huge_array_is_not_allocated(tmp_path, name, shape):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as root:
        names = ["scanline", "ground_pixel", "channel", "more"][: len(shape)]
        for dimension, size in zip(names, shape, strict=True):
            root.createDimension(dimension, size)
        root.createVariable(name, "f4", names, zlib=True, chunksizes=[1] * len(shape))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="too large"):
            plumewatch.open_granule(tmp_path / "huge.nc")
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_too_many_rows_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 5)
    with pytest.raises(InputError, match="6 ground pixels, and the limit is 5"):
        describe(download("tropomi", tmp_path, 2)[0])


def inflates(piece):
    with suppress(zlib.error):
        inflating = zlib.decompressobj()
        return len(inflating.decompress(piece)) > 1500 and not inflating.eof


def test_a_native_file_that_fails_only_on_a_later_read_is_refused(tmp_path):
    path = download("tropomi", tmp_path, 2)[0]
    content = bytearray(path.read_bytes())
    start = next(at for at in range(len(content)) if inflates(content[at : at + 2000])) + 1000
    content[start : start + 300] = bytes(300)
    path.write_bytes(content)
    assert describe(path).shape == (2, 6)
    with pytest.raises(InputError, match="damaged"):
        read(path)


def test_other_threads_can_use_netcdf_between_slabs_and_afterwards(tmp_path):
    def lock_is_free():
        def take():
            if NETCDF_LOCK.acquire(blocking=False):
                taken.append(NETCDF_LOCK.release())

        taken, thread = [], threading.Thread(target=take)
        thread.start()
        thread.join()
        return bool(taken)

    scene(scanlines=6)[0].to_netcdf(tmp_path / "granule.nc")
    slabs = read_slabs(request_for(tmp_path / "granule.nc"))
    next(slabs)
    assert lock_is_free()
    slabs.close()
    assert lock_is_free()


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"\x0e\x03\x13\x01", "collection 4"), (b"<!DOCTYPE html>", "download failed")],
)
def test_common_mistakes_are_named(tmp_path, content, cause):
    (tmp_path / "x.nc").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        describe(tmp_path / "x.nc")
