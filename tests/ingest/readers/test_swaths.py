"""TROPOMI and OMI, with their companion files."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import plumewatch
from plumewatch_ingest import limits
from plumewatch_ingest.description import Role
from plumewatch_ingest.reading import describe
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Advisory
from plumewatch_shared.model.quality import Quality, has_flag, input_flags
from plumewatch_shared.settings.ingest import IngestSettings
from tests.ingest import native
from tests.ingest.native import HOUR, assert_same_geometry, assert_same_spectra, band_of, read
from tools.native_files import swaths

BAND_3 = "BAND3_RADIANCE/STANDARD_MODE"
EARLIER = np.datetime64("2025-09-15T20:00")


@pytest.fixture
def scene():
    return band_of("TROPOMI")


@pytest.fixture
def radiance(scene, tmp_path):
    return swaths.write_radiance(tmp_path / swaths.RADIANCE_NAME, [scene], 4)


@pytest.fixture
def sun(scene, tmp_path):
    return swaths.write_irradiance(tmp_path / swaths.IRRADIANCE_NAME, {3: scene}, EARLIER)


def test_the_reader_and_harp_find_the_scene_in_the_same_bytes(scene, radiance, sun, monkeypatch):
    monkeypatch.setattr(limits, "VALUES_PER_SLAB", 1)
    granule = read(radiance, irradiance=sun)
    found = granule.bands[0]
    assert granule.identity.companions == f"irradiance: {sun.name}"
    assert found.radiance.dtype == found.radiance_noise.dtype == np.float32
    assert_same_spectra(found, scene)
    assert_allclose(found.radiance_noise, scene.radiance_noise, rtol=0.123)  # half a decibel
    assert_same_geometry(found.pixels, scene.pixels)
    assert_array_equal(found.pixels.time, scene.pixels.time)
    assert not (found.pixels.unusable | found.pixels.advisories).any()

    harp, moles = native.harp_dataset(radiance), 6.02214076e19
    assert_allclose(harp.photon_radiance * moles, found.radiance.reshape(24, -1), rtol=1e-6)
    assert_allclose(harp.sensor_azimuth_angle, found.pixels.viewing_azimuth_deg.ravel())
    seconds = (found.pixels.time - np.datetime64("2010-01-01")) / np.timedelta64(1, "s")
    assert_allclose(harp.datetime, seconds.ravel(), rtol=0, atol=1e-3)
    harp = native.harp_dataset(sun, "band=3")
    assert_allclose(harp.photon_irradiance * moles, found.irradiance, rtol=1e-6)
    assert_allclose(harp.wavelength, found.irradiance_wavelength_nm)


def test_only_the_needed_channels_are_kept(scene, radiance):
    found = read(radiance, [(312, 326), (379, 381)]).bands[0]
    kept = np.isin(scene.wavelength_nm[0].astype("f4"), found.wavelength_nm[0])
    assert 16 / 83 < kept.mean() < 18 / 83
    assert_allclose(found.radiance, scene.radiance[..., kept], rtol=1e-6)


def test_flags_and_fill_cost_only_their_channel_pixel_or_line(radiance):
    with netCDF4.Dataset(radiance, "a") as root:
        observed, geodata = root[f"{BAND_3}/OBSERVATIONS"], root[f"{BAND_3}/GEODATA"]
        observed["spectral_channel_quality"][0, 0, 0, :6] = [1, 2, 4, 16, 32, 64]
        observed["radiance"][0, 0, 0, 9] = geodata["latitude"][0, 0, 1] = np.ma.masked
        observed["radiance_noise"][0, 0, 0, 10] = -126
        observed["ground_pixel_quality"][0, 1] = [1, 2 | 4 | 16, 8, 32, 128, 0]
        observed["measurement_quality"][0, 2:] = [16, 1]
        observed["delta_time"][0, 0] = np.ma.masked
    found = read(radiance).bands[0]
    pixels = found.pixels
    assert list(np.flatnonzero(np.isnan(found.radiance))) == [0, 1, 2, 3, 4, 9]
    assert list(np.flatnonzero(np.isnan(found.radiance_noise))) == [0, 1, 2, 3, 4, 9, 10]
    assert np.argwhere(np.isnan(pixels.latitude_deg)).tolist() == [[0, 1]]
    assert list(np.isnat(pixels.time[:, 0])) == [True, False, False, False]
    assert pixels.unusable.astype(int).tolist() == [[0] * 6, [0, 0, 1, 1, 1, 0], [0] * 6, [1] * 6]
    assert list(pixels.advisories[1:3, 0]) == [
        Advisory.SOLAR_ECLIPSE,
        Advisory.SOUTH_ATLANTIC_ANOMALY,
    ]


def test_the_files_own_flag_meanings_come_first(radiance):
    with netCDF4.Dataset(radiance, "a") as root:
        quality = root[f"{BAND_3}/OBSERVATIONS/ground_pixel_quality"]
        quality.flag_meanings = "no_error harmless geolocation_error"
        quality.flag_values = np.array([0, 32, 64], "u1")
        quality[0, 0, :2] = [32, 64]
    assert np.argwhere(read(radiance).bands[0].pixels.unusable).tolist() == [[0, 1]]


def test_an_older_file_without_the_optional_variables(scene, radiance):
    optional = ["radiance_noise", "spectral_channel_quality", "measurement_quality"]
    tree = xr.load_datatree(radiance, decode_cf=False)
    for group, names in (("OBSERVATIONS", optional), ("GEODATA", ["latitude_bounds"])):
        for name in names:
            del tree[f"{BAND_3}/{group}"][name]
    del tree.attrs["time_reference"]
    tree.to_netcdf(radiance)
    found = read(radiance).bands[0]
    assert found.radiance_noise is found.pixels.longitude_bounds_deg is None
    assert_array_equal(found.pixels.time, scene.pixels.time)
    assert "radiance_noise" in describe(radiance).lacks


def test_without_an_irradiance_it_is_nan_and_that_is_said(radiance):
    found = read(radiance, remarks=(remarks := [])).bands[0]
    assert np.isnan(found.irradiance).all()
    assert_array_equal(found.irradiance_wavelength_nm, found.wavelength_nm)
    assert "earthshine" in remarks[0]


def test_an_old_irradiance_is_used_and_flagged(scene, radiance, sun):
    swaths.write_irradiance(sun, {3: scene}, EARLIER - 24 * 90 * HOUR)
    found = read(radiance, irradiance=sun, remarks=(remarks := [])).bands[0]
    assert_same_spectra(found, scene)
    assert (found.pixels.advisories == Advisory.OLD_IRRADIANCE).all()
    assert has_flag(input_flags(found.pixels), Quality.OLD_IRRADIANCE).all()
    assert remarks == ["the irradiance is old, and the pixels are flagged"]


def test_the_irradiance_can_be_scaled_to_the_suns_distance(scene, radiance, sun):
    settings = IngestSettings(scale_irradiance_by_sun_distance=True)
    found = read(radiance, irradiance=sun, settings=settings).bands[0]
    assert_allclose(found.irradiance, scene.irradiance / 1.0056**2, rtol=3e-4)  # mid-September


def test_a_damaged_companion_is_left_out(radiance, sun):
    sun.write_bytes(sun.read_bytes()[:3000])
    found = read(radiance, irradiance=sun, clouds=(sun,), remarks=(remarks := [])).bands[0]
    assert np.isnan(found.irradiance).all()
    assert [remark.split()[4] for remark in remarks[:2]] == ["irradiance", "cloud"]


def test_clouds_come_in_pieces_and_are_matched_by_time_and_place(scene, radiance, tmp_path):
    first = swaths.write_clouds(tmp_path / "first", scene.pixels.select(np.s_[:1]))
    last = swaths.write_clouds(tmp_path / "last", scene.pixels.select(np.s_[2:]))
    with netCDF4.Dataset(last, "a") as root:
        root["PRODUCT/qa_value"][0, 0, 0], root["PRODUCT/latitude"][0, 1, 1] = 0.3, 0
    assert describe(last).role == Role.CLOUD
    found = read(radiance, clouds=(last, first)).bands[0].pixels
    for name in ("cloud_fraction", "cloud_pressure_hpa"):
        expected = getattr(scene.pixels, name).copy()
        expected[1] = expected[2, 0] = expected[3, 1] = np.nan
        assert_allclose(getattr(found, name), expected, rtol=1e-5)


def test_reflecting_clouds_are_screened_by_their_own_quality_value(scene, radiance, tmp_path):
    clouds = swaths.write_clouds(tmp_path / "clouds", scene.pixels)
    with netCDF4.Dataset(clouds, "a") as root:
        main, results = root["PRODUCT/qa_value"], root["PRODUCT/SUPPORT_DATA/DETAILED_RESULTS"]
        own = results.createVariable("qa_value_crb", "u1", main.dimensions)
        own.scale_factor = main.scale_factor
        own[:], main[0, 0, 0], own[0, 1, 1] = 1.0, 0.3, 0.3
    found = read(radiance, clouds=(clouds,)).bands[0].pixels
    assert np.argwhere(np.isnan(found.cloud_fraction)).tolist() == [[1, 1]]


def test_another_band_and_a_lone_companion_are_refused(scene, sun, tmp_path):
    with pytest.raises(InputError, match="band 4 radiance, and TROPOMI's band 3"):
        read(swaths.write_radiance(tmp_path / "x", [scene], 4, band_number=4))
    with pytest.raises(InputError, match=r"companion \(TROPOMI irradiance file\)"):
        read(sun)


def test_omi_with_its_visible_channel_and_row_anomaly(tmp_path):
    whole = band_of("OMI")
    anomaly = np.broadcast_to(np.arange(6) == 4, (4, 6))
    ultraviolet = native.cut(replace(whole, pixels=replace(whole.pixels, unusable=anomaly)), 0, 383)
    visible = native.cut(whole, 349, 500)
    late = replace(
        visible,
        pixels=visible.pixels.select(np.s_[1:]),
        radiance=visible.radiance[1:],
        radiance_noise=None,
    )
    main = swaths.write_radiance(tmp_path / "a", [ultraviolet], 4, band_number=2, omi=True)
    other = swaths.write_radiance(tmp_path / "b", [late], 3, omi=True)
    sun = swaths.write_irradiance(tmp_path / "c", {2: ultraviolet, 3: visible}, EARLIER, omi=True)
    assert [describe(path).role for path in (main, other, sun)] == [
        "radiance",
        "visible",
        "irradiance",
    ]
    settings = IngestSettings(omi_excluded_rows=(1,))
    granule = read(main, irradiance=sun, visible=other, settings=settings)
    first, second = granule.bands
    assert_same_spectra(first, ultraviolet)
    assert_same_geometry(first.pixels, whole.pixels)
    assert granule.uv_band(353, 389) is second
    assert_same_spectra(replace(second, radiance=second.radiance[1:]), late)
    assert list(np.flatnonzero(first.pixels.unusable.any(axis=0))) == [1, 4]
    assert list(second.pixels.unusable.sum(axis=1)) == [6, 2, 2, 2]


def test_an_omi_spectrum_with_other_wavelengths_is_put_on_its_rows(tmp_path):
    scene = band_of("OMI")
    smooth = 1e12 * (2 + np.sin(2 * scene.wavelength_nm)) * np.ones((4, 1, 1))
    shifted = smooth.copy()
    shifted[1, 2] = 1e12 * (2 + np.sin(2 * (scene.wavelength_nm[2] + 0.08)))
    band = replace(scene, radiance=shifted)
    path = swaths.write_radiance(tmp_path / "a", [band], 4, band_number=2, omi=True)
    with netCDF4.Dataset(path, "a") as root:
        root["BAND2_RADIANCE/STANDARD_MODE/INSTRUMENT/wavelength_coefficient"][0, 1, 2, 0] += 0.08
    found = read(path, [(312, 326)]).bands[0]
    assert_allclose(found.radiance[1, 2], found.radiance[0, 2], rtol=2e-4)


def test_omis_averaged_irradiance_has_other_dimensions(tmp_path):
    scene = band_of("OMI")
    main = swaths.write_radiance(tmp_path / "a", [scene], 4, band_number=2, omi=True)
    sun = swaths.write_irradiance(tmp_path / "b", {2: scene}, EARLIER, omi=True)
    with netCDF4.Dataset(sun) as daily, netCDF4.Dataset(tmp_path / "c", "w") as root:
        path = "BAND2_IRRADIANCE/STANDARD_MODE"
        group, shape = root.createGroup(path), (1, 1, *scene.irradiance.shape, 5)
        for name, size in zip(("time", "scanline", "pixel", "spectral", "n"), shape, strict=True):
            group.createDimension(name, size)
        for name, dimensions in {
            "OBSERVATIONS/irradiance": ("time", "scanline", "pixel", "spectral"),
            "INSTRUMENT/wavelength_coefficient": ("time", "pixel", "n"),
            "INSTRUMENT/wavelength_reference_column": (),
        }.items():
            source = daily[f"{path}/{name}"]
            group.createVariable(name, source.dtype, dimensions)[...] = source[0]
    assert_same_spectra(read(main, irradiance=tmp_path / "c").bands[0], scene)


def test_a_chosen_irradiance_has_to_fit_the_granule(scene, radiance, sun, tmp_path):
    swaths.write_irradiance(sun, {3: native.granule_of("TROPOMI").rows(0, 4).bands[0]}, EARLIER)
    with pytest.raises(InputError, match="it has 4 rows"):
        plumewatch.open_granule(radiance, irradiance=sun)
    row = ("ground_pixel", "channel")
    own = xr.Dataset(
        {
            "irradiance": (row, scene.irradiance / 6.02214076e19),
            "irradiance_wavelength": (row, scene.irradiance_wavelength_nm),
        }
    )
    own.to_netcdf(tmp_path / "own.nc")
    with pytest.raises(InputError, match="irradiance states no units"):
        plumewatch.open_granule(radiance, irradiance=tmp_path / "own.nc")
    own.irradiance.attrs["units"] = "mol m-2 s-1 nm-1"
    own.to_netcdf(tmp_path / "own.nc")
    found = plumewatch.open_granule(radiance, irradiance=tmp_path / "own.nc")
    assert_allclose(found.irradiance, scene.irradiance)
