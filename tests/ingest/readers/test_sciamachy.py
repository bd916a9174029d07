from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from plumewatch_ingest import limits
from plumewatch_shared.errors import InputError
from tests.ingest import native
from tests.ingest.native import assert_same_geometry, assert_same_spectra, band_of, read
from tools.native_files.coarsening import coarser
from tools.native_files.sciamachy import write_sciamachy


@pytest.fixture
def scene():
    return band_of("SCIAMACHY", 15)


def test_the_reader_and_harp_find_the_scene_in_the_same_bytes(scene, tmp_path):
    path = write_sciamachy(tmp_path / "x", scene)
    granule = read(path)
    found = granule.bands[0]
    assert granule.identity.orbit == 41234
    assert_same_spectra(found, scene)
    assert_allclose(found.radiance_noise, scene.radiance_noise, rtol=1e-6)
    assert_same_geometry(found.pixels, scene.pixels, native.GEOMETRY[:6])

    native.assert_coda_accepts(path)
    harp = native.harp_dataset(path, "data=nadir")
    harp = harp.isel(time=harp.scan_direction_type.values == 0).sortby(harp.wavelength[0])
    assert_allclose(harp.wavelength_photon_radiance, found.radiance.reshape(240, -1))
    assert_allclose(
        harp.latitude_bounds, found.pixels.latitude_bounds_deg.reshape(-1, 4), atol=1e-5
    )
    assert_allclose(harp.viewing_zenith_angle, found.pixels.viewing_zenith_deg.ravel())
    seconds = (found.pixels.time - np.datetime64("2000-01-01")) / np.timedelta64(1, "s")
    assert_allclose(harp.datetime_start, seconds.ravel(), rtol=0, atol=1e-3)
    sun = native.harp_dataset(path, "data=sun_reference").wavelength_photon_irradiance
    assert_allclose(sun.values.reshape(8, 1024)[1, ::-1][:700], found.irradiance[0, :700])


def test_a_fast_cluster_is_averaged_to_a_slow_one(scene, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VALUES_PER_SLAB", 100_000)
    found = read(write_sciamachy(tmp_path / "x", scene, {1: 4}, away=True)).bands[0]
    assert list((~found.pixels.unusable).sum(axis=1)) == [16] * 13 + [4] * 2
    pixels, radiance, noise = coarser(scene, 14, 4)
    there = 14, ~found.pixels.unusable[14]
    assert_allclose(found.radiance[there], radiance, rtol=1e-6)
    assert_allclose(found.radiance_noise[there], noise, rtol=0.05)
    assert_same_geometry(found.pixels.select(there), pixels, native.GEOMETRY[:6])


def test_a_position_that_is_fill_costs_only_its_pixel(scene, tmp_path):
    latitude = scene.pixels.latitude_deg.copy()
    latitude[3, 0] = latitude[5, 7] = -999
    holed = replace(scene, pixels=replace(scene.pixels, latitude_deg=latitude))
    found = read(write_sciamachy(tmp_path / "x", holed)).bands[0]
    assert np.argwhere(np.isnan(found.pixels.latitude_deg)).tolist() == [[3, 0], [5, 7]]
    assert_allclose(found.radiance, scene.radiance)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"SCI_NLC_1P", b"SCI_NL__1P", "SciaL1C"),
        (b"\x01\x04\x02\x80\xff", b"\x01\x04\x02\x80\x00", "raw counts"),
    ],
)
def test_uncalibrated_files_are_refused(scene, tmp_path, old, new, cause):
    path = write_sciamachy(tmp_path / "x", scene)
    channels = int((scene.wavelength_nm[0] >= 320).sum()).to_bytes(2)
    old, new = (text.replace(b"\x02\x80", channels) for text in (old, new))
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with pytest.raises(InputError, match=cause):
        read(path)
