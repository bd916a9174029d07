import json
import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest

from plumewatch_ingest.granule_layout import granule_from_dataset
from plumewatch_ingest.splitting import write_blocks
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.block_file import read_block
from tests.support.simulated import scene


def with_two_bands(dataset):
    """A second band with twice the rows and other channels, as GOME-2's PMDs have."""
    main = granule_from_dataset(dataset, "id", "name.nc")
    wide = dataset.isel(ground_pixel=np.repeat(np.arange(6), 2), channel=slice(40))
    second = replace(granule_from_dataset(wide, "id", "name.nc").bands[0], name="second")
    return replace(main, bands=(*main.bands, second))


@pytest.mark.parametrize(("rows_per_block", "sizes"), [(1, [1] * 6), (4, [3, 3]), (99, [6])])
def test_blocks_hold_whole_rows_of_every_band(tmp_path, rows_per_block, sizes):
    dataset = scene(scanlines=7)[0]
    slabs = [with_two_bands(dataset.isel(scanline=part)) for part in (slice(3), slice(3, None))]
    blocks = [read_block(path) for path in write_blocks(slabs, tmp_path, rows_per_block).paths]
    assert [block.bands[0].pixels.shape for block in blocks] == [(7, size) for size in sizes]
    whole = with_two_bands(dataset)
    assert blocks[-1].identity == whole.identity
    for number, band in enumerate(whole.bands):
        parts = [block.bands[number] for block in blocks]
        assert {(part.name, part.slit_fwhm_nm) for part in parts} == {(band.name, 0.45)}
        np.testing.assert_array_equal(np.hstack([part.radiance for part in parts]), band.radiance)
        np.testing.assert_array_equal(
            np.vstack([part.irradiance for part in parts]), band.irradiance
        )
        for name, values in band.pixels.arrays().items():
            np.testing.assert_array_equal(
                np.hstack([getattr(p.pixels, name) for p in parts]), values
            )


def test_only_the_channels_that_are_needed_are_kept():
    dataset = scene(scanlines=7)[0]
    band = granule_from_dataset(dataset, "id", "name.nc", [(312, 326), (379, 381)]).bands[0]
    kept = np.isin(dataset.wavelength[0], band.wavelength_nm[0])
    assert 16 / 83 < kept.mean() < 18 / 83
    np.testing.assert_array_equal(band.radiance, dataset.radiance[..., kept])


def test_a_block_from_a_newer_release_is_refused(tmp_path):
    index = json.dumps({"format_version": 2}).encode()
    (tmp_path / "block").write_bytes(index + struct.pack("<II", len(index), zlib.crc32(index)))
    with pytest.raises(InputError, match="newer Plumewatch"):
        read_block(tmp_path / "block")


@pytest.mark.parametrize(
    "spoil",
    [lambda b: b"", lambda b: b[:-3], lambda b: b[50:], lambda b: bytes([b[0] ^ 1]) + b[1:]],
    ids=["empty", "cut short", "headless", "one bit"],
)
def test_a_damaged_block_gives_no_numbers(tmp_path, spoil):
    (path,) = write_blocks([with_two_bands(scene(scanlines=7)[0])], tmp_path, 99).paths
    path.write_bytes(spoil(path.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        read_block(path)
