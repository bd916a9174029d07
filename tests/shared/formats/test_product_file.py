import h5py
import numpy as np
import pytest
import xarray as xr

from plumewatch_shared.errors import PlumewatchError
from plumewatch_shared.formats.joined_results import open_joined
from plumewatch_shared.formats.products import PIXEL, join_blocks, write_product
from plumewatch_shared.formats.result_file import write_result


def block(rows, scanlines=601):
    rng, shape = np.random.default_rng(rows), (scanlines, rows)
    sparse = np.full((3, *shape), np.nan, np.float32)
    sparse[1, -1] = rng.random(rows)
    time = np.datetime64("2025-09-15T23:59", "ns") + rng.integers(10**6, size=shape).astype(
        "m8[ms]"
    )
    time[0, 0] = np.datetime64("NaT")
    variables = {
        "sparse": (("level", *PIXEL), sparse),
        "flags": (PIXEL, rng.integers(2**30, size=shape, dtype=np.int32)),
        "bounds": ((*PIXEL, "corner"), np.full((*shape, 4), np.nan, np.float32)),
        "shift": ("ground_pixel", rng.random(rows)),
    }
    return xr.Dataset(variables, {"time": (PIXEL, time), "level": [1.0, 2.0, 5.0]})


def stored(blocks, folder):
    for number, one in enumerate(blocks):
        write_result(one, folder / str(number))
    return [folder / str(number) for number in range(len(blocks))]


@pytest.mark.parametrize(
    "selection",
    [
        {},
        {"level": 1},
        {"level": [2, 0], "scanline": slice(590, None, 2)},
        {"scanline": 600, "ground_pixel": slice(1, 4)},
        {"scanline": slice(0, 0)},
        {"scanline": slice(None, None, -1), "ground_pixel": 3, "corner": 1},
    ],
)
def test_any_part_of_joined_results_is_that_of_the_whole(tmp_path, selection):
    blocks = [block(2), block(3)]
    lazy = open_joined(stored(blocks, tmp_path))
    xr.testing.assert_identical(lazy.isel(selection).load(), join_blocks(blocks).isel(selection))


def test_the_netcdf_library_reads_back_what_was_written_and_nan_takes_no_room(tmp_path):
    blocks = [block(2), block(3)]
    write_product(open_joined(stored(blocks, tmp_path)), tmp_path / "product.nc")
    again = xr.load_dataset(tmp_path / "product.nc", engine="netcdf4")
    xr.testing.assert_identical(again, join_blocks(blocks))
    with h5py.File(tmp_path / "product.nc") as file:
        assert file["sparse"].id.get_num_chunks() == 1


def test_noise_that_fills_several_stored_blocks_is_read_back_and_the_rest_is_packed(tmp_path):
    values = np.random.default_rng(0).normal(100, 1, (250, 450)).astype(np.float32)
    write_product(xr.Dataset({"noisy": (PIXEL, values)}), tmp_path / "product.nc")
    again = xr.load_dataset(tmp_path / "product.nc", engine="netcdf4")
    assert np.array_equal(again["noisy"], values)
    with h5py.File(tmp_path / "product.nc") as file:
        assert file["noisy"].id.get_storage_size() < 0.7 * values.nbytes


@pytest.mark.parametrize(
    "other", [block(3, scanlines=600), block(3).assign_coords(level=[1.0, 2, 6])]
)
def test_results_of_different_granules_are_not_joined(tmp_path, other):
    with pytest.raises(PlumewatchError, match="results of a granule's blocks"):
        open_joined(stored([block(2), other], tmp_path))


def test_one_changed_bit_in_a_result_is_noticed(tmp_path):
    (path,) = stored([block(2)], tmp_path)
    content = bytearray(path.read_bytes())
    content[1000] ^= 1
    path.write_bytes(content)
    with pytest.raises(PlumewatchError, match="damaged"):
        open_joined([path])
