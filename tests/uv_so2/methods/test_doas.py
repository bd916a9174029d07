"""The DOAS product, on simulated granules."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import plumewatch
from plumewatch.simulation.ultraviolet import Imperfections
from plumewatch_shared.model.quality import Quality
from tests.support.simulated import (
    ASH_FREE,
    ETNA,
    OPTIONAL,
    assert_every_nan_has_a_reason,
    flagged,
    mass_ratio,
    scene,
)


def retrieve(granule, **options):
    product = plumewatch.retrieve_so2(granule, method="doas", **options)
    assert_every_nan_has_a_reason(product)
    return product


@pytest.mark.parametrize("instrument", ["GOME-2", "OMI", "SCIAMACHY", "TROPOMI"])
def test_each_instrument_finds_the_mass_and_an_honest_clean_sky(instrument):
    granule, truth = scene(ASH_FREE, instrument=instrument)
    product = retrieve(granule, heights=[11])
    assert mass_ratio(product.so2_vertical_column.sel(plume_height=11), truth) == pytest.approx(
        1, abs=0.08
    )
    clean = truth.so2_column_du < 0.02
    slant, precision = product.so2_slant_column.values, product.so2_slant_column_precision.values
    assert abs(slant[clean].mean()) < 0.1
    assert 0.8 < np.std((slant / precision)[clean]) < 1.3
    assert not product.so2_detected.values[clean].any()
    assert product.so2_detected.values[truth.so2_column_du > 3].all()
    assert 0.7 < np.median(product.chi_square) < 2


@pytest.mark.parametrize(("peak_du", "height_km"), [(6, 3.0), (150, 18.0)])
def test_low_and_thick_plumes_are_right_at_their_own_height(peak_du, height_km):
    granule, truth = scene(replace(ETNA, peak_du=peak_du, height_km=height_km), cloudiness=0.2)
    product = retrieve(granule, heights=[height_km]).squeeze("plume_height")
    core = truth.so2_column_du > peak_du / 3
    ratio = product.so2_vertical_column.values[core] / truth.so2_column_du[core]
    assert np.nanmean(ratio) == pytest.approx(1, abs=0.12)
    xr.testing.assert_allclose(
        product.so2_vertical_column * product.air_mass_factor, product.so2_slant_column
    )


def test_the_heart_of_a_huge_plume_is_found_in_the_weaker_bands():
    granule, truth = scene(replace(ETNA, peak_du=1800.0))
    product = retrieve(granule, heights=[1, 11])
    core = truth.so2_column_du > 900
    assert product.so2_detected.values[truth.so2_column_du > 5].all()
    assert mass_ratio(product.so2_vertical_column[1], truth) == pytest.approx(1, abs=0.1)
    assert (product.so2_column.values[core] > 700).all()
    assert flagged(product, Quality.IMPOSSIBLE_HEIGHT)[core].all()
    assert np.isnan(product.so2_vertical_column.values[0, core]).all()


def test_without_the_weaker_bands_a_huge_plume_is_flagged():
    granule, truth = scene(replace(ETNA, peak_du=1800.0))
    product = retrieve(granule.isel(channel=slice(100)))
    assert flagged(product, Quality.SATURATED | Quality.POOR_FIT)[truth.so2_column_du > 200].all()


def test_a_wavelength_scale_that_is_off_and_drifts_is_calibrated():
    flaws = Imperfections(wavelength_error_nm=-0.3, radiance_drift_nm=0.1, slit_widening=1.15)
    granule, truth = scene(ETNA, flaws=flaws)
    product = retrieve(granule, heights=[11])
    np.testing.assert_allclose(product.wavelength_shift, -0.3, atol=0.002)
    np.testing.assert_allclose(product.slit_fwhm, 0.45 * 1.15, rtol=0.01)
    assert mass_ratio(product.so2_vertical_column[0], truth) == pytest.approx(1, abs=0.08)
    assert product.so2_slant_column.values[truth.so2_column_du < 0.02].std() < 0.6


def test_particle_hits_are_flagged_and_not_detected():
    product = retrieve(scene(flaws=Imperfections(spiked_share=0.3))[0])
    assert 0.2 < flagged(product, Quality.SPIKES_REMOVED).mean() < 0.35
    assert not product.so2_detected.any()


@pytest.mark.parametrize(("preset", "reference"), [("sacs-gome2", 1), ("sacs-sciamachy", 2)])
def test_the_published_presets_find_the_plume(preset, reference):
    plume = replace(ETNA, latitude_deg=20.0, longitude_deg=-150.0, height_km=15.0)
    place = {"latitude_deg": 10.0, "longitude_deg": -151.0, "time": "2025-09-15T20:00"}
    granule, truth = scene(plume, instrument="SCIAMACHY", scanlines=120, **place)
    product = retrieve(granule, preset=preset, heights=[15])
    assert json.loads(product.settings)["window_nm"] == [315, 326]
    assert (product.reference == reference).all()
    assert mass_ratio(product.so2_vertical_column[0], truth) == pytest.approx(1, abs=0.2)
    assert abs(product.so2_slant_column.values[truth.so2_column_du < 0.02].mean()) < 0.3
    assert 450 < product.ozone_slant_column.median() < 750


def test_without_equatorial_spectra_the_reference_stays_solar_and_says_so():
    assert (retrieve(scene(ETNA)[0], reference="earthshine").reference == 1).all()


def test_heights_and_profiles_follow_the_instrument_and_the_ground():
    granule, _ = scene(ETNA, instrument="SCIAMACHY", cloudiness=0.0)
    granule.surface_altitude[:] = 0
    granule.surface_altitude[:10] = 5500
    product = retrieve(granule)
    assert list(product.plume_height) == [2.5, 6, 14]
    assert product.so2_vertical_column[0, :10].isnull().all()
    assert flagged(product, Quality.LAYER_BELOW_GROUND).sum() == 60
    low, middle = (product.so2_profile_column.sel(profile=name) for name in product.profile.values)
    np.testing.assert_allclose(low[:10], middle[:10])
    np.testing.assert_allclose(middle[10:], product.so2_vertical_column[1, 10:], rtol=1e-5)


def test_omi_profiles_need_less_so2_the_higher_they_are():
    granule, truth = scene(replace(ETNA, peak_du=5.0), cloudiness=0.0)
    columns = retrieve(granule).so2_profile_column
    assert list(columns.profile) == ["PBL", "TRL", "TRM", "STL"]
    boundary, low, middle, high = (mass_ratio(column, truth) for column in columns)
    assert boundary > 1.3 * low > 1.3**2 * middle
    assert high == pytest.approx(1, abs=0.2)


def test_a_cloud_above_the_plume_gives_a_flagged_gap():
    granule, _ = scene(ETNA)
    granule.cloud_fraction[:5], granule.cloud_pressure[:5] = 1.0, 300.0
    product = retrieve(granule, heights=[4, 15])
    assert product.so2_vertical_column[0, :5].isnull().all()
    assert flagged(product, Quality.NO_SENSITIVITY)[:5].all()
    assert (product.air_mass_factor_clear[0, :5] > 0.5).all()
    assert product.so2_vertical_column[1].notnull().all()


def test_without_the_optional_variables_values_are_flagged_and_close():
    granule, truth = scene(ETNA)
    product = retrieve(granule.drop_vars(OPTIONAL), heights=[11])
    for flag in (Quality.CLOUD_DERIVED, Quality.OZONE_ESTIMATED, Quality.SURFACE_ESTIMATED):
        assert flagged(product, flag).all()
        assert not flagged(retrieve(granule, heights=[11]), flag).any()
    assert mass_ratio(product.so2_vertical_column[0], truth) == pytest.approx(1, abs=0.15)


def test_a_granule_without_the_window_is_refused():
    with pytest.raises(plumewatch.InputError, match="channels from 312 to 326 nm"):
        retrieve(scene(ETNA)[0].isel(channel=slice(200, None)))
