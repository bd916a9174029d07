import numpy as np
import pytest

import plumewatch
from plumewatch_aai.glint import sun_glint
from plumewatch_aai.residue import residue_and_albedo
from plumewatch_shared.quality import Quality
from plumewatch_shared.spectroscopy.reflectance import window_grid
from tests.simulated import ETNA, OPTIONAL, assert_every_nan_has_a_reason, flagged, scene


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
    residue, albedo = residue_and_albedo(reflectance, case.scene(), grid)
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
    assert_every_nan_has_a_reason(product)


def test_a_pair_that_is_covered_stands_in_unless_one_was_asked_for():
    granule = scene(ETNA)[0].isel(channel=slice(400))  # to 383 nm, like OMI's UV channel
    assert list(plumewatch.retrieve_aai(granule).residue.wavelengths) == [340, 380]
    with pytest.raises(plumewatch.InputError, match="354 and 388 nm"):
        plumewatch.retrieve_aai(granule, wavelengths_nm=(354, 388))
