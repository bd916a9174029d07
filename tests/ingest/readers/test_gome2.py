from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plumewatch_ingest import limits
from plumewatch_ingest.reading import describe
from plumewatch_ingest.spectral import onto_grid
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Advisory
from tests.ingest import native
from tests.ingest.native import assert_same_geometry, assert_same_spectra, band_of, read
from tools.native_files import eps, gome2
from tools.native_files.coarsening import coarser

MOON = bytes(eps.record((8, 5, 9, 5), 5000))


@pytest.fixture
def scene():
    return band_of("GOME-2")


@pytest.fixture
def write(scene, tmp_path):
    return lambda band=scene, **how: gome2.write_gome2(tmp_path / "x", band, gome2.Options(**how))


@pytest.mark.parametrize("version", [12, 13])
def test_the_reader_and_harp_find_the_scene_in_the_same_bytes(scene, write, version):
    path = write(version=version, before={2: bytes(eps.dummy())})
    granule = read(path)
    found = granule.bands[0]
    assert (granule.identity.platform, granule.identity.orbit) == ("Metop-B", 41234)
    assert_same_spectra(found, scene)
    assert_allclose(found.radiance_noise, scene.radiance_noise, rtol=1e-3)
    weather = ["cloud_fraction", "cloud_pressure_hpa", "surface_altitude_m"]
    assert_same_geometry(found.pixels, scene.pixels, native.GEOMETRY + weather, 1e-3)
    assert not (found.pixels.unusable | found.pixels.advisories).any()
    late_s = (found.pixels.time - scene.pixels.time) / np.timedelta64(1, "s")
    assert_allclose(late_s, np.tile(0.1875 * (np.arange(24) + 0.5), (4, 1)), atol=0.01)

    native.assert_coda_accepts(path)
    harp = native.harp_dataset(path, "band=band-2b")
    harp = harp.isel(time=harp.scan_subindex.values < 12)
    assert_allclose(harp.wavelength_photon_radiance, found.radiance.reshape(96, -1), rtol=1e-6)
    assert_allclose(harp.wavelength[0], found.wavelength_nm[0])
    for theirs, ours in {
        "latitude": "latitude_deg",
        "longitude_bounds": "longitude_bounds_deg",
        "solar_zenith_angle_toa": "solar_zenith_deg",
        "viewing_azimuth_angle_toa": "viewing_azimuth_deg",
        "cloud_fraction": "cloud_fraction",
        "cloud_top_pressure": "cloud_pressure_hpa",
    }.items():
        assert_allclose(harp[theirs].values.ravel(), getattr(found.pixels, ours).ravel(), atol=1e-3)
    sun = native.harp_dataset(path, "data=sun_reference;band=band-2b")
    assert_allclose(sun.wavelength_photon_irradiance[0], found.irradiance[0])


def test_pmd_bands_have_their_own_pixels(scene, write):
    path = write()
    _, parallel, perpendicular = read(path, [(312, 326)]).bands
    assert (parallel.name, perpendicular.name) == ("pmd-p", "pmd-s")
    assert_allclose(parallel.wavelength_nm[0], gome2.PMD_NM[:7])
    assert_allclose(parallel.radiance[2], gome2.pmd_radiance(np.arange(1, 193))[:, :7], rtol=1e-6)
    assert_allclose(perpendicular.irradiance, gome2.PMD_SUN)
    assert_array_equal(parallel.pixels.scan_position[0], np.arange(192))
    names = ["latitude_deg", "cloud_fraction"]
    assert_same_geometry(parallel.pixels.select(np.s_[:, 7::8]), scene.pixels, names)
    theirs = native.judge("codaeval", "float(/MDR[2]/Earthshine/BAND_PS[19]/RAD)", path)
    assert perpendicular.radiance[2, 0, 4] == pytest.approx(float(theirs), rel=1e-5)


def test_integration_times_change_along_the_orbit(scene, write, monkeypatch):
    monkeypatch.setattr(limits, "VALUES_PER_SLAB", 1)
    path = write(slower={1: 2, 2: 8})
    native.assert_coda_accepts(path)
    found = read(path).bands[0]
    assert list((~found.pixels.unusable).sum(axis=1)) == [24, 12, 3, 24]
    for line, factor in ((1, 2), (2, 8)):
        pixels, radiance, _ = coarser(scene, line, factor)
        there = line, ~found.pixels.unusable[line]
        assert_allclose(found.radiance[there], radiance, rtol=1e-6)
        assert_same_geometry(found.pixels.select(there), pixels)
        clouds = scene.pixels.cloud_fraction[line].reshape(-1, factor).mean(axis=1)
        assert_allclose(found.pixels.cloud_fraction[there], clouds, atol=1e-5)
    assert list(found.pixels.scan_position[there]) == [4, 12, 20]


def test_moon_dummy_and_calibration_records_are_skipped(scene, write):
    path = write(before={0: bytes(eps.dummy()), 1: MOON}, changes={2: {3461: b"\x06"}})
    assert_allclose(read(path).bands[0].radiance, scene.radiance[[0, 1, 3]], rtol=1e-6)
    assert "records left out, as they are no scans of the Earth: 2" in describe(path).notes


@pytest.mark.parametrize("scattering_angle", [{}, {7424: bytes(128)}], ids=["stated", "not stated"])
def test_an_azimuth_that_points_away_from_the_satellite_is_turned(scene, write, scattering_angle):
    path = write(view_points_away=True, changes=dict.fromkeys(range(4), scattering_angle))
    assert_same_geometry(read(path).bands[0].pixels, scene.pixels)


def test_the_scattering_angle_decides_where_the_positions_cannot(scene, write):
    nowhere = replace(scene.pixels, latitude_deg=np.full((4, 24), 85.0))
    path = write(replace(scene, pixels=nowhere), view_points_away=True)
    assert_same_geometry(read(path).bands[0].pixels, nowhere)


def test_a_narrow_swath_is_read_and_noted(scene, write):
    narrow = replace(scene.pixels, viewing_zenith_deg=scene.pixels.viewing_zenith_deg / 4)
    path = write(replace(scene, pixels=narrow))
    assert_same_geometry(read(path).bands[0].pixels, narrow)
    assert "scans with a narrow swath: 4" in describe(path).notes


def test_flags_and_fill_cost_only_their_pixel_or_channel(scene, write):
    radiance, latitude = scene.radiance.copy(), scene.pixels.latitude_deg.copy()
    radiance[0, 1, 7] = latitude[0, 2] = np.nan
    holed = replace(scene, radiance=radiance, pixels=replace(scene.pixels, latitude_deg=latitude))
    readout_3 = b"\x10"
    changes = {
        1: {32 + 3 * 4: readout_3, 32: b"\xff"},  # saturated in band 2B, and in band 1A
        2: {112: readout_3, 837 + 5: b"\x01", 869 + 6: b"\x04", 7552: eps.counted([-4000], 1e-3)},
        3: {20: b"\x01"},
    }
    found = read(write(holed, changes=changes)).bands[0]
    pixels = found.pixels
    assert np.argwhere(np.isnan(found.radiance)).tolist() == [[0, 1, 7]]
    assert np.argwhere(np.isnan(pixels.latitude_deg)).tolist() == [[0, 2]]
    assert np.argwhere(pixels.unusable).tolist() == [[1, 2]]
    assert np.argwhere(pixels.advisories == Advisory.SOUTH_ATLANTIC_ANOMALY).tolist() == [[2, 2]]
    assert (pixels.advisories[3] == Advisory.DEGRADED_INSTRUMENT).all()
    assert np.argwhere(np.isnan(pixels.cloud_fraction)).tolist() == [[2, 5]]
    assert pixels.cloud_fraction[2, 4] == 0  # over snow, the fitted number is an albedo
    assert pixels.surface_albedo[2, 4] == pytest.approx(scene.pixels.cloud_fraction[2, 4], abs=1e-5)
    assert pixels.surface_altitude_m[2, 0] == 0  # the sea, and not its floor


def test_a_scan_with_other_wavelengths_is_put_on_the_usual_ones(scene, write):
    grid = scene.wavelength_nm[0]
    shifts = np.array([0, 0.002, 0.06, 0])
    smooth = 1e12 * (2 + np.sin(3 * (grid + shifts[:, None, None]))) * np.ones((24, 1))
    found = read(write(replace(scene, radiance=smooth), shift_nm=dict(enumerate(shifts)))).bands[0]
    assert_allclose(found.radiance[1], smooth[1], rtol=1e-6)  # left to the fit
    expected = 1e12 * (2 + np.sin(3 * found.wavelength_nm[0, 1:]))
    assert_allclose(found.radiance[2, 0, 1:], expected, rtol=1e-4)


def test_radiance_that_was_divided_by_the_sun_is_restored(scene, write):
    sun = onto_grid(scene.irradiance[0], scene.irradiance_wavelength_nm[0], scene.wavelength_nm[0])
    ratio = replace(scene, radiance=scene.radiance / sun, radiance_noise=None)
    found = read(write(ratio, changes={line: {22: b"\x01"} for line in range(4)})).bands[0]
    assert_allclose(found.radiance, scene.radiance, rtol=1e-5)


def test_an_old_or_absent_solar_reference(write):
    assert (
        read(write(sun_age_hours=72)).bands[0].pixels.advisories == Advisory.OLD_IRRADIANCE
    ).all()
    path = write(sun_age_hours=None)
    assert np.isnan(read(path).bands[0].irradiance).all()
    assert describe(path).lacks == ("a solar spectrum",)


@pytest.mark.parametrize(
    ("offset", "text", "cause"),
    [(1037, b"   14", "format 14"), (661, b"1A", "level 1A"), (552, b"AVHR", "not GOME-2 or IASI")],
)
def test_other_products_are_refused_with_the_reason(write, offset, text, cause):
    with (path := write()).open("r+b") as stream:
        stream.seek(offset)
        stream.write(text)
    with pytest.raises(InputError, match=cause):
        read(path)


def test_a_scan_whose_parts_do_not_add_up_is_refused(write):
    with pytest.raises(InputError, match="damaged"):
        read(write(changes={1: {7725: b"\xff\xff"}}))


def test_a_pmd_reference_by_detector_pixel_is_averaged_over_each_channel(write):
    path = write()
    content = bytearray(path.read_bytes())
    sun_record, wavelength = 3307 + 3654 + 99 + 160 + 620 + 260, np.arange(300.0, 556.0)
    for offset, values in {
        sun_record - 260 + 80: np.full(15, 3, ">u2"),
        sun_record + 48 + 4 * 4096: eps.counted(wavelength),
        sun_record + 24_624 + 5 * 4096: eps.with_exponent(1e14 + 3e13 * (wavelength == 339), 4),
    }.items():
        content[offset : offset + values.nbytes] = values.tobytes()
    path.write_bytes(content)
    assert_allclose(read(path).bands[1].irradiance[0, 3:6], [1e14, 1.1e14, 1e14])  # 332, 338, 369
