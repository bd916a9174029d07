from dataclasses import replace

import h5py
import netCDF4
import numpy as np
import pytest

from plumewatch_ingest.readers.core.chunks import find_chunks
from plumewatch_ingest.reading import read_granule, read_slabs, request_for
from plumewatch_ingest.splitting import write_blocks
from plumewatch_shared.formats.block_file import read_block
from tests.ingest import native
from tools.native_files.swaths import write_radiance

SHAPE, RUNS = (1, 3, 5, 40), [slice(2, 9), slice(30, 40)]
BY_SCANLINE = 1, 1, 5, 40


def written(path, kind="f4", **how):
    """By the netCDF library, which also says what is in it. Scanline 1 is never written."""
    with netCDF4.Dataset(path, "w") as root:
        names = [root.createDimension(name, n).name for name, n in zip("tsrc", SHAPE, strict=True)]
        how = {"zlib": True, "chunksizes": BY_SCANLINE, "fill_value": 99} | how
        variable = root.createVariable("values", kind, names, **how)
        variable[0, ::2] = np.random.default_rng(0).uniform(0, 90, (2, *SHAPE[2:]))
        variable.set_auto_mask(False)
        return variable[0][..., np.r_[*RUNS]]


def read(path):
    (chunks,) = find_chunks(path, ["values"])
    with path.open("rb") as file:
        return np.array([chunks.read(file.fileno(), line, RUNS) for line in range(3)])


@pytest.mark.parametrize("kind", ["f4", "f8", "i1", "u2"])
@pytest.mark.parametrize("shuffle", [True, False])
@pytest.mark.parametrize("fletcher32", [True, False])
def test_chunks_hold_what_the_library_reads(tmp_path, kind, shuffle, fletcher32):
    expected = written(tmp_path / "file.nc", kind, shuffle=shuffle, fletcher32=fletcher32)
    np.testing.assert_array_equal(read(tmp_path / "file.nc"), expected)


def test_big_endian_values_with_the_checksum_last(tmp_path):
    values = np.random.default_rng(0).random(SHAPE).astype(">f4")
    with h5py.File(tmp_path / "file.nc", "w") as file:
        how = {"compression": "gzip", "shuffle": True, "fletcher32": True}
        file.create_dataset("values", data=values, chunks=BY_SCANLINE, **how)
    np.testing.assert_array_equal(read(tmp_path / "file.nc"), values[0][..., np.r_[*RUNS]])


@pytest.mark.parametrize("how", [{"zlib": False}, {"chunksizes": (1, 2, 5, 40)}])
def test_other_layouts_are_left_to_the_library(tmp_path, how):
    written(tmp_path / "file.nc", **how)
    assert find_chunks(tmp_path / "file.nc", ["values"]) is None


def test_a_damaged_chunk_gives_no_numbers(tmp_path):
    written(path := tmp_path / "file.nc")
    offset, size = find_chunks(path, ["values"])[0].places[2]
    content = bytearray(path.read_bytes())
    content[offset + size // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(ValueError, match="scanline 2"):
        read(path)


def test_a_granule_is_the_same_through_the_library_and_through_blocks(tmp_path):
    band = native.granule_of("TROPOMI", 3).bands[0]
    band = replace(band, radiance=band.radiance.copy())
    band.radiance[1, 0, 20] = np.nan
    found = []
    for level in (0, 3):
        path = write_radiance(tmp_path / f"{level}.nc", [band], 3, compression=level)
        request = request_for(path, [(310, 320), (338, 342)])
        found.append(read_granule(request).bands[0])
    (block,) = write_blocks(read_slabs(request, for_blocks=True), tmp_path, 999).paths
    assert np.isnan(found[0].radiance).sum() == 1
    for other in (found[1], read_block(block).with_noise().bands[0]):
        np.testing.assert_array_equal(other.radiance, found[0].radiance)
        np.testing.assert_array_equal(other.radiance_noise, found[0].radiance_noise)
