"""The default method: noise, huge columns, heights and kernels."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import plumewatch
from plumewatch.simulation.orbit import observe
from plumewatch.simulation.ultraviolet import Imperfections, simulate_ultraviolet
from plumewatch.simulation.world import truth_of, with_weather
from plumewatch_ingest.granule_layout import granule_to_dataset
from plumewatch_shared.model.granule import Granule, Identity
from plumewatch_shared.model.quality import Quality
from plumewatch_shared.physics.forward.so2_layer import LayerModel
from plumewatch_shared.physics.joint_height import joint_height, likeliest_height_km
from plumewatch_uv_so2.columns.layer_spectra import LayerSpectra
from plumewatch_uv_so2.columns.vertical_columns import thin_result
from plumewatch_uv_so2.methods import covariance
from plumewatch_uv_so2.model.profiles import TRIAL_HEIGHTS_KM
from tests.support.simulated import (
    ASH_FREE,
    ETNA,
    OVER_ETNA,
    assert_every_nan_has_a_reason,
    flagged,
    mass_ratio,
    scene,
)
from tools import check_direct_fit

TRIALS_KM = np.array(TRIAL_HEIGHTS_KM)


def retrieve(granule, **options):
    product = plumewatch.retrieve_so2(granule, **options)
    assert_every_nan_has_a_reason(product)
    return product


def test_it_is_quieter_than_doas():
    granule, _ = scene()
    doas = retrieve(granule, method="doas").so2_slant_column.std()
    assert retrieve(granule).so2_slant_column.std() < 0.7 * doas


def test_one_path_holds_from_a_fraction_of_a_dobson_unit_to_2000():
    granule, truth = scene(replace(ETNA, peak_du=2000.0), ground_pixels=12)
    product = retrieve(granule, heights=[11]).squeeze("plume_height")
    true, found = truth.so2_column_du, product.so2_vertical_column.values
    error = np.hypot(4 * product.so2_vertical_column_precision.values, 0.06 * true)
    assert (np.abs(found - true) < error)[true > 0.3].all()
    for low, high in (0.3, 3), (3, 30), (30, 300), (300, 2000):
        chosen = (true > low) & (true <= high)
        assert found[chosen].sum() / true[chosen].sum() == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("height_km", [4.5, 9.0, 14.0])
def test_the_height_is_found_and_the_best_estimate_uses_it(height_km):
    granule, truth = scene(replace(ETNA, peak_du=60.0, height_km=height_km), cloudiness=0.0)
    product = retrieve(granule)
    thick = truth.so2_column_du > 20
    assert np.median(product.so2_layer_height.values[thick]) == pytest.approx(height_km, abs=1)
    best, true = product.so2_column.values[thick], truth.so2_column_du[thick]
    assert best.sum() == pytest.approx(true.sum(), rel=0.08)
    assert (np.abs(best - true) < 3 * product.so2_column_precision.values[thick]).all()
    clean = truth.so2_column_du < 0.02
    assert flagged(product, Quality.HEIGHT_NOT_RETRIEVED)[clean].all()


def test_the_column_at_a_height_far_too_low_settles_and_does_not_swing():
    granule, truth = scene(replace(ETNA, peak_du=150.0), cloudiness=0.0)
    granule.surface_altitude[:] = 0
    product = retrieve(granule, heights=[2.4, 2.5, 2.6])
    lower, middle, upper = product.so2_vertical_column.values[:, truth.so2_column_du > 40]
    np.testing.assert_allclose([lower, upper], [middle, middle], rtol=0.15)


def test_a_weak_plumes_pixels_together_give_a_height_that_few_give_alone():
    granule, truth = scene(replace(ETNA, peak_du=5.0, height_km=7.0), ground_pixels=12)
    product = retrieve(granule)
    plume = truth.so2_column_du > 1
    misfit, column = product.so2_trial_misfit.values, product.so2_trial_column.values
    joint = joint_height(TRIALS_KM, misfit[:, plume], column[:, plume])
    assert np.isfinite(product.so2_layer_height.values[plume]).mean() < 0.5
    assert joint.height_km == pytest.approx(7, abs=1.5)
    assert joint.precision_km < 2


def test_a_parabola_of_misfit_gives_its_centre_and_width_and_a_flat_one_no_height():
    misfit = ((TRIALS_KM[:, None] - [9.3, 9.3, 3.0]) / [2.0, 50.0, 0.1]) ** 2
    misfit[0, 2] = np.nan
    height, precision = likeliest_height_km(TRIALS_KM, misfit)
    np.testing.assert_allclose(height, [9.3, np.nan, 3.0], atol=0.15)
    np.testing.assert_allclose(precision, [np.hypot(2, 1), np.nan, 1], atol=0.1)
    assert joint_height(TRIALS_KM, misfit * np.nan, misfit) is None


def test_the_step_at_a_cloud_top_does_not_move_a_height_well_above_it():
    misfit = np.where(TRIALS_KM < 5.5, 1e5, ((TRIALS_KM - 9.1) / 0.3) ** 2)
    assert likeliest_height_km(TRIALS_KM, misfit[:, None])[0] == pytest.approx(9.1, abs=0.1)


def test_a_column_is_not_interpolated_through_a_cloud_top():
    column = np.where(TRIALS_KM < 11, 90.0, 3.0)[:, None]
    beside, far_below = (((TRIALS_KM[:, None] - km) / 0.5) ** 2 for km in (10.0, 4.0))
    at_top, hidden = (joint_height(TRIALS_KM, misfit, column) for misfit in (beside, far_below))
    assert (at_top.column_du, at_top.at_cloud_top) == (pytest.approx(3), True)
    through_gaps = joint_height(TRIALS_KM, ((TRIALS_KM[:, None] - 9.0) / 0.2) ** 2, column)
    assert through_gaps.column_du == pytest.approx(90)
    assert (hidden.column_du, hidden.at_cloud_top) == (pytest.approx(90), False)


def test_a_thick_plume_under_broken_cloud_is_not_taken_for_a_thin_one_above_it():
    overpass = replace(OVER_ETNA, ground_pixels=1, swath_km=20.0)
    pixels, area_km2 = observe(overpass)
    ones = np.ones(pixels.shape)
    pixels = replace(
        with_weather(pixels, 0),
        cloud_fraction=0.4 * ones,
        cloud_pressure_hpa=383 * ones,
        surface_altitude_m=0 * ones,
    )
    thick = np.arange(len(ones))[:, None] >= 70
    truth = replace(
        truth_of(pixels, area_km2, []), so2_column_du=120.0 * thick, height_km=3.4 * ones
    )
    band = simulate_ultraviolet(pixels, truth, 0.5, Imperfections(), np.random.default_rng(0))
    product = retrieve(granule_to_dataset(Granule(Identity("id", "name", "TROPOMI"), (band,))))
    assert np.median(product.so2_column.values[thick]) == pytest.approx(120, rel=0.3)


def test_many_pixels_cannot_average_away_the_error_that_they_share():
    one = ((TRIALS_KM[:, None] - 12.0) / 5.0) ** 2
    misfit, column = np.tile(one, 10_000), np.ones((len(TRIALS_KM), 10_000))
    assert joint_height(TRIALS_KM, misfit, column).precision_km == pytest.approx(1.4, abs=0.1)
    assert joint_height(TRIALS_KM, misfit, column, no_background=True) is None


@pytest.fixture(scope="module")
def hard(test_data):
    def retrieved(name):
        granule, truth = (
            xr.load_dataset(test_data / f"hard/{name}{suffix}.nc") for suffix in ("", ".truth")
        )
        return retrieve(granule), truth.so2_column.values

    return retrieved


def joint_of(product, pixels):
    misfit, column = product.so2_trial_misfit.values, product.so2_trial_column.values
    return joint_height(TRIALS_KM, misfit[:, pixels], column[:, pixels])


@pytest.mark.parametrize(("name", "columns_du"), [("detached", (2, 5)), ("ash_below", (25, 999))])
def test_neither_thin_pixels_nor_ash_beneath_draw_a_height_down(hard, name, columns_du):
    product, true_du = hard(name)
    joint = joint_of(product, (true_du > columns_du[0]) & (true_du < columns_du[1]))
    assert joint.height_km == pytest.approx(12, abs=1)


def test_so2_inside_a_cloud_gets_a_flagged_lower_limit_and_no_height(hard):
    product, true_du = hard("in_cloud")
    thick = true_du > 10
    assert joint_of(product, thick) is None
    assert flagged(product, Quality.AT_CLOUD_TOP)[thick].all()
    assert (product.so2_column.values < true_du)[thick].all()


def test_the_quick_air_mass_factors_under_a_low_sun_are_those_of_the_whole_spectrum(monkeypatch):
    exact = {}

    def watched(row, slant_du, precision_du, responses, settings):
        for pixels, response in responses:
            model, profile = LayerModel(row.scene.select(pixels)), row.profiles[0].select(pixels)
            layer = LayerSpectra.of(model, [profile], response.channels)
            exact.update(zip(pixels, layer.thin() @ response.gain, strict=True))
        return thin_result(row, slant_du, precision_du, responses, settings)

    monkeypatch.setattr(covariance, "thin_result", watched)
    granule, _ = scene(latitude_deg=77.0, scanlines=60, ground_pixels=1, cloudiness=0.0)
    assert granule.solar_zenith_angle.max() > 80
    quick = retrieve(granule, heights=[11]).air_mass_factor.values.ravel()
    np.testing.assert_allclose(quick[list(exact)], list(exact.values()), rtol=0.07)


def test_a_broad_aged_plume_is_not_taken_for_background():
    aged = replace(ETNA, latitude_deg=50.0, heading_deg=180.0, length_km=4000, width_km=3000)
    granule, truth = scene(replace(aged, peak_du=3.0), scanlines=200)
    assert (truth.so2_column_du > 1).mean() > 1 / 3
    column = retrieve(granule, heights=[11]).so2_vertical_column[0]
    assert mass_ratio(column, truth) == pytest.approx(1, abs=0.1)


def test_a_stripe_over_more_latitudes_than_any_plume_is_background():
    granule, _ = scene(latitude_deg=10.0, scanlines=100, line_spacing_km=90.0)
    plume, _ = scene(replace(ETNA, peak_du=2.0, length_km=9e3, width_km=9e3), cloudiness=0.0)
    granule.irradiance[2] *= scene(cloudiness=0.0)[0].radiance[50:, 2].mean("scanline")
    granule.irradiance[2] /= plume.radiance[50:, 2].mean("scanline")
    product = retrieve(granule)
    assert abs(product.so2_slant_column[:, 2].mean()) < 0.1
    assert not flagged(product, Quality.NO_BACKGROUND).any()


def test_a_scale_that_is_off_and_drifts_costs_nothing():
    flaws = Imperfections(wavelength_error_nm=-0.3, radiance_drift_nm=0.1, slit_widening=1.15)
    granule, truth = scene(ASH_FREE, flaws=flaws)
    column = retrieve(granule, heights=[11]).so2_vertical_column[0]
    assert mass_ratio(column, truth) == pytest.approx(1, abs=0.05)


def test_the_kernel_predicts_what_a_low_plume_is_taken_for_and_stops_at_thick_ones():
    granule, truth = scene(replace(ETNA, peak_du=1.2, height_km=4.0), ground_pixels=24)
    product = retrieve(granule, averaging_kernels="all")
    kernel = product.so2_averaging_kernel.sel(kernel_height=4).values
    body = truth.so2_column_du > 0.4
    predicted = (kernel * truth.so2_column_du)[body].sum()
    assert predicted < 0.8 * truth.so2_column_du[body].sum()
    assert product.so2_column.values[body].sum() == pytest.approx(predicted, rel=0.2)
    granule, truth = scene(ETNA)
    given = retrieve(granule).so2_averaging_kernel.notnull().all("kernel_height").values
    assert given[(truth.so2_column_du > 2) & (truth.so2_column_du < 6)].all()
    assert not given[truth.so2_column_du > 15].any()


@pytest.mark.parametrize("name", ["huge"])
def test_line_by_line_spectra_give_their_column_and_height(name):
    case, column_du = check_direct_fit.CASES[name]
    at_height, _, height_km = check_direct_fit.retrieved(case, column_du, atlas_steps=11)
    assert at_height == pytest.approx(1, abs=0.05)
    assert height_km == pytest.approx(case.height_km, abs=1.5)
