from dataclasses import fields, replace

import numpy as np
import pytest

import plumewatch
from plumewatch_aai.glint import scattering_angle_deg, sun_glint
from plumewatch_aai.residue import Air, pair_model, residue_and_albedo
from plumewatch_shared.model.granule import Advisory
from plumewatch_shared.model.quality import Quality
from plumewatch_shared.physics.forward.clear_sky import clear_sky
from plumewatch_shared.physics.forward.scene import Scene
from plumewatch_shared.physics.spectroscopy.reflectance import window_grid
from tests.aai.granules import clear_granule, index_of, raised, where, with_band, with_pixels
from tests.support.simulated import ETNA, OPTIONAL, assert_every_nan_has_a_reason, flagged, scene


@pytest.mark.parametrize("pair", [(340, 380), (354, 388)])
@pytest.mark.parametrize(
    "state",
    [
        {},
        {"solar_zenith_deg": 81.0, "viewing_zenith_deg": 62.0, "ozone_column_du": 470.0},
        {"surface_km": 4.2, "surface_albedo": 0.9, "azimuth_deg": 170.0},
    ],
)
def test_clean_air_from_a_direct_run_has_no_residue(pair, state):
    pytest.importorskip("sasktran2", reason="sasktran2 is not installed")
    from tools.direct_runs import Case, direct_reflectance

    case, grid = Case(**state), window_grid(pair, 1.0)
    reflectance = direct_reflectance(case, grid, np.zeros(2))[None]
    air = Air(*(getattr(case.scene(), field.name) for field in fields(Air)))
    residue, albedo = residue_and_albedo(reflectance, pair_model(pair, 1.0).clear_sky(air))
    assert residue[0] == pytest.approx(0, abs=0.06)
    assert albedo[0] == pytest.approx(case.surface_albedo, abs=0.003)


@pytest.mark.parametrize(("instrument", "pair"), [("GOME-2", [340, 380]), ("OMI", [354, 388])])
def test_one_per_cent_less_light_at_the_short_wavelength_is_0_44(instrument, pair):
    granule, _ = scene(instrument=instrument, cloudiness=0.0)
    clean = plumewatch.retrieve_aai(granule)
    granule["radiance"] = granule.radiance * (1 - 0.01 * (granule.wavelength < 365))
    darker = plumewatch.retrieve_aai(granule)
    assert list(clean.residue.wavelengths) == pair
    assert abs(clean.residue.mean()) < 0.04  # Ring filling alone would give 0.17
    np.testing.assert_allclose(darker.residue - clean.residue, -100 * np.log10(0.99), atol=1e-3)


def test_ash_is_positive_and_cloud_negative_and_the_indices_split_the_residue():
    granule, truth = scene(ETNA)
    product = plumewatch.retrieve_aai(granule)
    assert (product.residue.values[truth.aerosol_depth > 0.8] > 1).all()
    broken = (truth.aerosol_depth < 0.01) & (np.abs(granule.cloud_fraction.values - 0.35) < 0.1)
    assert product.residue.values[broken].mean() < -0.2
    parts = product.absorbing_aerosol_index, product.scattering_index
    np.testing.assert_array_equal(parts[0] - parts[1], product.residue)
    assert min(part.min() for part in parts) == 0


@pytest.mark.parametrize(
    ("angle_deg", "land", "cloud", "pressure_hpa", "glint"),
    [
        (10, 0, 0.9, 500, True),
        (10, 1, 0, 1000, False),
        (15, 0.5, 0, 1000, True),
        (15, 0, 0.35, 950, False),
        (15, 0, 0.2, 950, True),
        (15, 0, 0.2, 700, False),
        (15, 0, 0.05, 700, True),
        (15, 0, np.nan, np.nan, True),
        (19, 0, 0, 1000, False),
    ],
)
def test_glint_follows_the_published_rules(angle_deg, land, cloud, pressure_hpa, glint):
    assert sun_glint(*np.array([[angle_deg], [land], [cloud], [pressure_hpa]]))[0] == glint


def test_glint_is_flagged_on_the_sunward_side_at_sea_and_keeps_its_value():
    place = {"latitude_deg": 0.0, "longitude_deg": -150.0, "time": "2025-09-15T20:00"}
    granule, _ = scene(scanlines=3, ground_pixels=24, swath_km=1920.0, cloudiness=0.0, **place)
    product = plumewatch.retrieve_aai(granule.drop_vars(OPTIONAL))
    glint = product.sun_glint.values == 1
    assert glint.any()
    assert (product.longitude.values[glint] > -150).all()  # the morning sun is in the east
    np.testing.assert_array_equal(glint, flagged(product, Quality.SUN_GLINT))
    assert product.residue.notnull().all()
    assert flagged(product, Quality.OZONE_ESTIMATED).all()


def test_a_bad_channel_is_left_out_and_a_bad_window_is_flagged():
    granule, _ = scene(ETNA)
    clean = plumewatch.retrieve_aai(granule)
    channel = int(np.abs(granule.wavelength[0].values - 354).argmin())
    granule.radiance[0, 0, channel] = np.nan
    granule.radiance[1, 0, channel - 9 : channel + 9] = -1
    product = plumewatch.retrieve_aai(granule)
    assert product.residue[0, 0] == pytest.approx(clean.residue[0, 0].item(), abs=0.1)
    assert np.argwhere(flagged(product, Quality.BAD_SPECTRUM)).tolist() == [[1, 0]]
    assert where(flagged(product, Quality.MISSING_CHANNEL)) == [[0, 0]]
    assert_every_nan_has_a_reason(product)


def test_a_pair_that_is_covered_stands_in_unless_one_was_asked_for():
    granule = scene(ETNA)[0].isel(channel=slice(400))  # to 383 nm, like OMI's UV channel
    assert list(plumewatch.retrieve_aai(granule).residue.wavelengths) == [340, 380]
    with pytest.raises(plumewatch.InputError, match="354 and 388 nm"):
        plumewatch.retrieve_aai(granule, wavelengths_nm=(354, 388))


@pytest.mark.parametrize("pair", [(340.0, 380.0), (330.0, 398.0)])
def test_the_fast_model_is_the_general_one_over_all_its_axes(pair):
    limits = [(0, 87), (0, 75), (-1, 1), (-90, 90), (50, 650), (-0.5, 9)]
    state = np.random.default_rng(0).uniform(*np.transpose(limits), (1500, 6)).T
    general = clear_sky(Scene(*state, *np.zeros((4, 1500))), state[5], window_grid(pair, 1.0))
    fast = pair_model(pair, 1.0).clear_sky(Air(*state))
    for albedo in np.full((2, 1500), [[0.0], [0.9]]):
        np.testing.assert_allclose(fast.reflectance(albedo), general.reflectance(albedo), 1e-4)


def test_a_scene_darker_than_black_ground_has_a_negative_albedo_and_a_residue():
    granule = clear_granule()
    product = index_of(with_band(granule, radiance=0.7 * granule.bands[0].radiance))
    assert (product.scene_albedo < 0).all()
    assert (product.residue > 1).all()


def test_a_wider_window_takes_in_light_further_from_its_centre():
    granule = clear_granule()
    band = granule.bands[0]
    beyond = (band.wavelength_nm > 342.6) & (band.wavelength_nm < 345)
    dimmed = with_band(granule, radiance=band.radiance * np.where(beyond, 0.5, 1))
    for width_nm, rise in ((1.0, 0), (4.0, -100 * np.log10(1 - 0.5 * 0.35**2 / 2))):
        clean, dim = (index_of(each, window_nm=width_nm).residue for each in (granule, dimmed))
        assert abs(clean.mean()) < 0.05
        np.testing.assert_allclose(dim - clean, rise, rtol=0.15, atol=1e-3)  # the Sun is not flat


def test_scattering_through_less_than_a_right_angle_is_flagged_and_keeps_its_value():
    angle = scattering_angle_deg(np.array([30, 30, 60.0]), np.array([30, 0, 50.0]), [-1, 0, 1])
    np.testing.assert_allclose(angle, [180, 150, 70], atol=1e-5)
    ones = np.ones((8, 6))
    facing = {"solar_azimuth_deg": 90 * ones, "viewing_azimuth_deg": 270 * ones}
    zeniths = {"solar_zenith_deg": 42 * ones, "viewing_zenith_deg": [0, 20, 47, 49, 55, 60] * ones}
    product = index_of(with_pixels(clear_granule(), **facing, **zeniths, land_fraction=0 * ones))
    for forward in (
        flagged(product, Quality.FORWARD_SCATTERING),
        raised(product, "forward_scattering"),
    ):
        assert forward[0].tolist() == [False] * 3 + [True] * 3
    assert raised(product, "sun_glint_core")[0].tolist() == [0, 0, 1, 1, 0, 0]
    assert raised(product, "sun_glint")[0, :5].tolist() == [0, 0, 1, 1, 1]
    assert product.residue.notnull().all()


def test_a_residue_out_of_range_is_removed_but_that_of_thick_ash_is_not():
    granule = clear_granule()
    band = granule.bands[0]
    radiance = band.radiance.copy()
    radiance[:3, 0, band.wavelength_nm[0] < 360] *= [[0.5], [0.1], [3.0]]
    granule = with_band(granule, radiance=radiance)
    product = index_of(granule)
    assert product.residue[0, 0] == pytest.approx(30.1, abs=0.2)
    assert where(raised(product, "residue_out_of_range")) == [[1, 0], [2, 0]]
    assert where(product.absorbing_aerosol_index.isnull().values) == [[1, 0], [2, 0]]
    assert_every_nan_has_a_reason(product)
    assert index_of(granule, residue_range=(-10, 10)).residue[0, 0].isnull()


def test_each_fault_of_the_input_raises_its_own_flag_and_costs_only_its_pixels():
    granule = clear_granule()
    band, pixels = granule.bands[0], granule.bands[0].pixels
    radiance, sun = band.radiance.copy(), band.irradiance.copy()
    radiance[0, 0], radiance[1, 0], radiance[2, 0] = np.nan, -1, np.inf
    radiance[3, 0] *= 300  # no albedo is that bright
    sun[4], sun[5] = np.nan, 0
    advisories, zenith = np.zeros((8, 6), np.int32), pixels.solar_zenith_deg.copy()
    ozone = pixels.ozone_column_du.copy()
    copied = ["degraded_instrument", "degraded_processing", "south_atlantic_anomaly"]
    copied += ["old_irradiance", "solar_eclipse"]
    advisories[:5, 1] = [Advisory[name.upper()] for name in copied]
    zenith[0, 2], zenith[1, 2], ozone[2, 2] = 95, np.nan, -999
    pixels = replace(pixels, advisories=advisories, solar_zenith_deg=zenith, ozone_column_du=ozone)
    product = index_of(with_band(granule, radiance=radiance, irradiance=sun, pixels=pixels))
    expected = {
        **{name: [[line, 1]] for line, name in enumerate(copied)},
        "radiance_missing": [[0, 0]],
        "radiance_invalid": [[1, 0], [2, 0]],
        "irradiance_missing": [[line, 4] for line in range(8)],
        "irradiance_invalid": [[line, 5] for line in range(8)],
        "model_setup_failed": [[0, 2], [1, 2]],
        "ancillary_out_of_range": [[2, 2]],
    }
    assert {name: where(raised(product, name)) for name in expected} == expected
    lost = product.residue.isnull().values
    assert lost.sum() == 4 + 2 + 16
    np.testing.assert_array_equal(raised(product, "no_retrieval"), lost)
    assert where(lost ^ raised(product, "input_invalid")) == [[3, 0]]
    assert_every_nan_has_a_reason(product)


def test_a_scene_brighter_than_any_albedo_explains_is_another_error():
    granule = clear_granule()
    product = index_of(with_band(granule, radiance=300 * granule.bands[0].radiance))
    assert raised(product, "other_error").all()
    assert flagged(product, Quality.BAD_SPECTRUM).all()


def test_without_irradiance_there_is_no_index_but_night_is_only_flagged():
    granule = clear_granule()
    with pytest.raises(plumewatch.InputError, match=r"gome-2-0\.nc: .* needs a solar irradiance"):
        index_of(with_band(granule, irradiance=np.nan * granule.bands[0].irradiance))
    night = index_of(with_pixels(granule, solar_zenith_deg=np.full((8, 6), 120.0)))
    assert flagged(night, Quality.GEOMETRY_OUT_OF_RANGE).all()


@pytest.mark.parametrize(
    ("preset", "factors"), [("sciamachy-dak", (1.21, 1.13)), ("sciamachy-frerick", (1.21, 1.175))]
)
def test_a_preset_restores_early_sciamachy_data_and_leaves_other_instruments(preset, factors):
    granule = clear_granule("SCIAMACHY")
    band, right = granule.bands[0], index_of(granule).residue
    dark = with_band(granule, radiance=band.radiance / np.where(band.wavelength_nm < 360, *factors))
    assert (index_of(dark).residue - right > 2).all()
    product = index_of(dark, calibration_preset=preset)
    np.testing.assert_allclose(product.residue, right, atol=1e-3)
    np.testing.assert_allclose(product.calibration_factor[:, 0], factors)
    assert (index_of(clear_granule(), calibration_preset=preset).calibration_factor == 1).all()
    with pytest.raises(plumewatch.SettingsError, match="340 and 380"):
        index_of(dark, calibration_preset=preset, wavelengths_nm=(354, 388))


def test_factors_and_offsets_act_on_the_reflectance_of_the_named_instrument():
    granule, plain = clear_granule(), index_of(clear_granule())
    options = {"reflectance_factors": (1.02, 1), "reflectance_offsets": (-0.01, 0)}
    product = index_of(granule, **options, calibrated_instrument="gome2")
    change = -100 * np.log10(1.02 - 0.01 / plain.reflectance[0])
    np.testing.assert_allclose(product.residue - plain.residue, change, atol=1e-4)
    assert product.reflectance.equals(plain.reflectance)
    assert index_of(granule, **options, calibrated_instrument="OMI").residue.equals(plain.residue)
