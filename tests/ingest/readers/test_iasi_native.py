from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import plumewatch
from plumewatch_shared.model.granule import Advisory
from tests.ingest import native
from tests.ingest.native import assert_same_geometry, band_of, read
from tools.native_files.iasi import write_iasi

HALF_A_COUNT = 0.00501  # mW m-2 sr-1 (cm-1)-1


@pytest.mark.parametrize("version", [10, 11])
def test_the_reader_and_harp_find_the_scene_in_the_same_bytes(tmp_path, version):
    scene = band_of("IASI", 3)
    path = write_iasi(tmp_path / "x", [scene], format_version=version, dummies_before=[1])
    found = read(path).bands[0]
    assert_allclose(found.radiance, scene.radiance, atol=HALF_A_COUNT)
    assert_same_geometry(found.pixels, scene.pixels, native.GEOMETRY[:6])
    assert (found.pixels.time == scene.pixels.time).all()

    native.judge("codacheck", "--quick", path)
    harp = native.harp_dataset(path)
    slots = np.round((found.wavenumber_per_cm - 645) * 4).astype(int)
    assert_allclose(harp.wavenumber_radiance[:, slots] * 1e5, found.radiance.reshape(360, -1), 1e-6)
    assert_allclose(harp.longitude, found.pixels.longitude_deg.ravel(), atol=1e-4)


def test_flags_and_fill_cost_only_their_band_pixel_or_line(tmp_path):
    scene = band_of("IASI", 3)
    radiance = scene.radiance.copy()
    radiance[0, 9, 4] = np.nan
    changes = {
        0: {255_260: bytes([1, 0, 0, 0, 1, 0, 0, 0, 1])},  # each detector band in turn
        1: {26: np.array(4, ">u4")},
        2: {20: b"\x01"},
    }
    path = write_iasi(tmp_path / "x", [replace(scene, radiance=radiance)], changes=changes)
    found = read(path).bands[0]
    assert np.argwhere(np.isnan(found.radiance)).tolist() == [[0, 0, 0], [0, 9, 4]]
    assert list(found.pixels.unusable[0, :3]) == [False, True, False]
    assert list(found.pixels.unusable.sum(axis=1)) == [1, 120, 0]
    assert (found.pixels.advisories[2] == Advisory.DEGRADED_INSTRUMENT).all()


def test_real_spectra_give_the_same_indices_as_from_bufr(test_data):
    names = "ias1_240_repacked_v11.nat", "ias1_240.bufr"
    ours, bufr = (plumewatch.retrieve_iasi(test_data / "real/iasi" / name) for name in names)
    compared = ["so2_index", "ash_index", "quality_flags", "viewing_zenith_angle"]
    xr.testing.assert_allclose(ours[compared], bufr[compared], atol=1e-5)
