"""What all methods share, on simulated granules."""

from dataclasses import replace

import numpy as np
import pytest

import plumewatch
from plumewatch.simulation.ultraviolet import Imperfections
from plumewatch_shared.model.quality import Quality
from plumewatch_uv_so2.columns.column_selection import select_column
from plumewatch_uv_so2.methods import method_names
from tests.support.simulated import (
    ASH_FREE,
    ETNA,
    assert_every_nan_has_a_reason,
    flagged,
    mass_ratio,
    scene,
)

TOLERANCES = {"covariance": 0.05, "doas": 0.08, "sod": 0.1, "linear-fit": 0.2}
each_method = pytest.mark.parametrize("method", method_names())


def retrieve(granule, method, **options):
    product = plumewatch.retrieve_so2(granule, method=method, heights=[11], **options)
    assert_every_nan_has_a_reason(product)
    return product


@pytest.mark.parametrize("method", ["covariance", "sod", "linear-fit"])
@pytest.mark.parametrize("instrument", ["GOME-2", "OMI", "SCIAMACHY", "TROPOMI"])
def test_each_instrument_gives_the_mass_and_an_honest_clean_sky(instrument, method):
    granule, truth = scene(ASH_FREE, instrument=instrument)
    product = retrieve(granule, method)
    ratio = mass_ratio(product.so2_vertical_column[0], truth)
    assert ratio == pytest.approx(1, abs=TOLERANCES[method])
    clean = truth.so2_column_du < 0.02
    slant, precision = product.so2_slant_column.values, product.so2_slant_column_precision.values
    assert abs(slant[clean].mean()) < 0.1
    assert 0.7 < np.std((slant / precision)[clean]) < 1.3
    assert not product.so2_detected.values[clean].any()
    assert product.so2_detected.values[truth.so2_column_du > 3].all()


@each_method
def test_particle_hits_are_flagged_and_not_detected(method):
    product = retrieve(scene(flaws=Imperfections(spiked_share=0.3))[0], method)
    assert 0.2 < flagged(product, Quality.SPIKES_REMOVED).mean() < 0.35
    assert not product.so2_detected.any()


@each_method
def test_a_huge_plume_is_detected_throughout(method):
    granule, truth = scene(replace(ETNA, peak_du=1800.0))
    product = retrieve(granule, method)
    assert product.so2_detected.values[truth.so2_column_du > 5].all()
    core = truth.so2_column_du > 900
    right = (
        np.abs(product.so2_vertical_column.values[0, core] / truth.so2_column_du[core] - 1) < 0.2
    )
    assert (right | flagged(product, Quality.SATURATED)[core]).all()


@each_method
def test_bad_pixels_are_flagged_and_the_rest_go_on(method):
    granule, _ = scene(ETNA)
    granule.pixel_flag[0, 0] = 1
    granule.latitude[1, 0] = granule.solar_azimuth_angle[2, 0] = np.nan
    granule.radiance[3, 0] = 0
    granule.solar_zenith_angle[4, 0] = 95
    granule.radiance[5, 0, 40] = granule.ozone_column[6, 0] = granule.irradiance[1, 50] = np.nan
    granule.radiance[36:44, 2:4, 33] = granule.radiance[:, 1, 60] = np.nan
    granule.radiance_noise[7, 0] = 0
    granule.radiance[:, 5] = granule.irradiance[5] = 1.0
    product = retrieve(granule, method)
    reasons = (
        "UNUSABLE_INPUT MISSING_GEOLOCATION MISSING_GEOLOCATION BAD_SPECTRUM GEOMETRY_OUT_OF_RANGE"
    )
    for line, reason in enumerate(reasons.split()):
        assert flagged(product, Quality[reason])[line, 0]
    assert flagged(product, Quality.CALIBRATION_FAILED)[:, 5].all()
    assert product.so2_slant_column.isnull().sum() == 5 + 80


@each_method
def test_low_sun_is_flagged_but_retrieved_beyond_80_degrees(method):
    product = retrieve(scene(latitude_deg=58.0, time="2025-12-15T11:00")[0], method)
    zenith = product.solar_zenith_angle.values
    assert ((zenith > 80) & (zenith < 85)).sum() > 50
    assert np.isfinite(product.so2_slant_column.values[zenith < 85]).all()
    assert flagged(product, Quality.LOW_SUN)[zenith > 80].all()
    assert product.so2_detected.mean() < 0.005


@each_method
def test_a_single_spectrum_is_retrieved_without_background(method):
    granule, truth = scene(ETNA)
    line, row = np.unravel_index(truth.so2_column_du.argmax(), truth.so2_column_du.shape)
    product = retrieve(granule.isel(scanline=[line], ground_pixel=[row]), method)
    assert flagged(product, Quality.NO_BACKGROUND).all()
    column = product.so2_vertical_column.item()
    assert column == pytest.approx(truth.so2_column_du.max(), rel=TOLERANCES[method] + 0.05)


@each_method
def test_without_an_irradiance_the_reference_is_earthshine_and_says_so(method):
    granule, truth = scene(ETNA)
    granule.irradiance[:] = np.nan
    product = retrieve(granule, method)
    assert flagged(product, Quality.EARTHSHINE_REFERENCE).all()
    assert mass_ratio(product.so2_vertical_column[0], truth) == pytest.approx(1, abs=0.25)
    assert product.so2_detected.values[truth.so2_column_du < 0.02].mean() < 0.01


def test_ozone_and_cloud_come_from_the_spectra_when_the_granule_has_none():
    granule, _ = scene(ETNA)
    product = retrieve(granule.drop_vars(["ozone_column", "cloud_fraction"]), "covariance")
    np.testing.assert_allclose(product.ozone_column, granule.ozone_column, rtol=0.08)
    assert (
        np.corrcoef(product.ozone_column.values.flat, granule.ozone_column.values.flat)[0, 1] > 0.9
    )
    assert np.median(np.abs(product.cloud_fraction - granule.cloud_fraction)) < 0.03


def test_the_optical_density_fit_follows_a_column_up_to_500_du():
    granule, truth = scene(replace(ETNA, peak_du=480.0))
    column = retrieve(granule, "sod").so2_vertical_column.values[0]
    thick = truth.so2_column_du > 100
    np.testing.assert_allclose(column[thick], truth.so2_column_du[thick], rtol=0.2)


def test_column_selection_ends_at_the_a_priori_that_fits_best():
    true_du = np.array([2.0, 37.0, 144.0, 900.0])

    def fit(a_priori_du):  # a low a priori reads low, as saturation makes it
        column = true_du * (1 + a_priori_du / 200) / (1 + true_du / 200)
        return np.array([column, a_priori_du, (a_priori_du - true_du) ** 2])

    assert select_column(fit, np.zeros(4, bool))[1].tolist() == [1, 40, 140, 500]


def test_linear_fit_gives_nasas_four_profiles_on_any_instrument():
    product = retrieve(scene(ETNA, instrument="GOME-2")[0], "linear-fit")
    assert list(product.profile) == ["PBL", "TRL", "TRM", "STL"]
