"""What the SACS and BIRA documents describe beyond the default, and a scientist's own inputs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr

import plumewatch
from plumewatch_shared.constants import MOLECULES_PER_CM2_PER_DU
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_uv_so2.background.bira_monthly import bira_ozone_term_du, is_due
from plumewatch_uv_so2.model.profiles import layer_at, peaked_density
from tests.support.simulated import ASH_FREE, assert_every_nan_has_a_reason, mass_ratio, scene

THIN = replace(ASH_FREE, peak_du=4.0)


def rows(*plumes, **changes):
    return scene(*plumes, **changes)[0].isel(ground_pixel=[2, 3])


@cache
def usual(plume):
    return plumewatch.retrieve_so2(rows(plume), profiles=["TRM"])


def ratio(one, other, where):
    return float(one.where(where).sum() / other.where(where).sum())


def test_a_peaked_plume_has_its_half_width_and_stays_above_the_ground():
    assert peaked_density(np.array([9.0, 11.0, 13.0]), 11, 2) == pytest.approx([0.5, 1, 0.5])
    free, cut, buried = layer_at(11.0, np.array([0.0, 10.0, 12.0]), half_width_km=2.0)
    logistic_sigma_km = 2.0 / np.log(3 + np.sqrt(8)) * np.pi / np.sqrt(3)
    assert free.mean() == pytest.approx(11, abs=0.01)
    assert free.std() == pytest.approx(logistic_sigma_km, rel=0.1)
    assert (cut.min() >= 10.5, np.isnan(buried).all()) == (True, True)


def test_the_half_width_changes_the_fit_and_keeps_the_height():
    thin, peaked = usual(ASH_FREE), plumewatch.retrieve_so2(rows(ASH_FREE), half_width_km=2)
    assert_every_nan_has_a_reason(peaked)
    assert float(peaked.so2_layer_height.median()) == pytest.approx(11, abs=1.5)
    # The air mass factor levels off with height, so spreading a plume loses more than it gains.
    spread, sharp = (p.air_mass_factor_clear.sel(plume_height=6) for p in (peaked, thin))
    assert 0.9 < float((spread / sharp).mean()) < 0.995


def test_the_gome2_preset_has_a_height_and_keeps_its_doas_columns():
    granule, truth = scene(ASH_FREE, instrument="GOME-2")
    product = plumewatch.retrieve_so2(granule, method="doas", preset="sacs-gome2")
    assert_every_nan_has_a_reason(product)
    assert float(product.so2_layer_height.median()) == pytest.approx(11, abs=1.5)
    assert mass_ratio(product.so2_column, truth) == pytest.approx(1, abs=0.15)
    high = product.sel(plume_height=15, drop=True)
    xr.testing.assert_allclose(
        high.so2_vertical_column * high.air_mass_factor, high.so2_slant_column
    )


@pytest.mark.parametrize(
    ("day", "coefficient_du"),
    # Worked by hand from the paper's a, b and c, for months 1, 39 and 100.
    [
        ("2004-01-20", -3.92752),
        ("2007-03-01", -3.02630),
        ("2012-04-01", 2.16928),
        ("2020-01-01", 2.16928),
    ],
)
def test_equation_2_gives_the_papers_coefficient(day, coefficient_du):
    term_du = bira_ozone_term_du(np.array([1000.0, 2000.0]), np.datetime64(day))
    assert term_du == pytest.approx([coefficient_du, 4 * coefficient_du], abs=1e-4)


@pytest.mark.parametrize(
    ("day", "age_days", "due"),
    [("2008-08-14", 29, False), ("2008-08-15", 1, True), ("2008-09-02", 18, False)],
)
def test_the_reference_is_renewed_in_the_middle_of_a_month(day, age_days, due):
    assert is_due(np.datetime64(f"{day}T06:00"), age_days) == due


def test_the_monthly_reference_is_taken_near_65_east_and_kept_in_the_state(tmp_path):
    def reference_of(day, longitude_deg, latitude_deg=-4.0):
        place = {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg}
        granule = rows(instrument="SCIAMACHY", time=f"{day}T05:40", **place)
        granule.attrs["granule_id"] = day.replace("-", "")
        options = {"method": "doas", "preset": "bira-sciamachy", "state": tmp_path}
        product = plumewatch.retrieve_so2(granule, **options)
        assert abs(float(product.so2_slant_column.mean())) < 0.3
        return product.reference.flag_meanings.split()[int(product.reference[0])]

    assert reference_of("2008-08-08", 65.0) == "earthshine"
    assert reference_of("2008-08-12", 66.0) == "saved_earthshine"
    assert reference_of("2008-08-16", 80.0) == "saved_earthshine"
    assert reference_of("2008-08-18", 64.0) == "earthshine"


def test_the_cloudy_and_clear_air_mass_factors_give_equation_4():
    product = usual(THIN)
    share, effective = product.intensity_weighted_cloud_fraction, product.cloud_fraction
    mixed = share * product.air_mass_factor_cloudy + (1 - share) * product.air_mass_factor_clear
    thin = product.so2_slant_column < 2
    np.testing.assert_allclose(
        mixed.where(thin).transpose(*product.air_mass_factor.dims),
        product.air_mass_factor.where(thin),
        rtol=1e-4,
    )
    partly = (effective > 0.05) & (effective < 0.9)
    assert partly.any()
    assert (share > effective).where(partly, True).all()  # cloud is brighter than the sea


def test_ones_own_profile_gives_the_column_of_the_same_published_one():
    even = xr.DataArray([2.0, 2.0], coords={"altitude": [10, 5]})
    product = plumewatch.retrieve_so2(rows(THIN), profile=even, profiles=["TRM"])
    own, published = (product.so2_profile_column.sel(profile=name) for name in ("own", "TRM"))
    assert ratio(own, published, product.so2_detected) == pytest.approx(1, abs=0.015)
    sheet = plumewatch.retrieve_so2(rows(THIN), profile=([5.99, 6, 6.01], [0, 1, 0]))
    columns = sheet.so2_profile_column.sel(profile="own"), sheet.so2_vertical_column[1]
    assert ratio(*columns, sheet.so2_detected) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("method", ["covariance", "doas", "sod", "linear-fit"])
def test_a_cross_section_a_quarter_larger_gives_four_fifths_of_the_column(method):
    def retrieved(factor):
        cm2 = factor * atlas.so2_depth_per_du(223.0) / MOLECULES_PER_CM2_PER_DU
        own = atlas.wavelength_nm(), cm2
        return plumewatch.retrieve_so2(rows(THIN), method=method, cross_section=own)

    plain, larger = retrieved(1.0), retrieved(1.25)
    at_15_km = (product.so2_vertical_column[-1] for product in (larger, plain))
    assert ratio(*at_15_km, usual(THIN).so2_detected) == pytest.approx(0.8, abs=0.02)


def test_vandaeles_cross_section_gives_less_so2():
    ours, theirs = usual(THIN), plumewatch.retrieve_so2(rows(THIN), cross_section="vandaele")
    assert 0.88 < ratio(theirs.so2_column, ours.so2_column, ours.so2_detected) < 0.99


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ({"profile": ([1000, 2000], [1, 1])}, "height_km"),
        ({"profile": ([1, 2], [0, 0])}, "zero everywhere"),
        ({"profile": ([1, 2, 3], [1, 1])}, "one length"),
        ({"profile": [1, 2, 3]}, "profile"),
        ({"cross_section": ([300, 320, 340], [3e-23, 1e-23, 1e-25])}, "cm2 per molecule"),
        ({"cross_section": ([315, 340], [1e-19, 1e-21])}, "must cover"),
        ({"cross_section": "hermans"}, "vandaele"),
    ],
)
def test_an_unusable_profile_or_cross_section_is_refused(option, cause):
    with pytest.raises(plumewatch.SettingsError, match=cause):
        plumewatch.retrieve_so2(rows(THIN), **option)


@pytest.mark.parametrize("plume", [THIN, ASH_FREE])
def test_the_error_budget_covers_the_truth(plume):
    product, truth_du = usual(plume), scene(plume)[1].so2_column_du[:, [2, 3]]
    errors, seen = product.so2_column_error, product.so2_detected.values.astype(bool)
    total = np.sqrt((errors**2).sum("error_cause")).values
    assert (np.abs(product.so2_column.values - truth_du) < 2 * total)[seen].mean() > 0.9
    assert np.median(total[seen] / truth_du[seen]) < 0.35
    assert (errors.sel(error_cause="height").values[seen] > 0).mean() > 0.9
    fitted = np.sqrt((errors.sel(error_cause=["noise", "height"]) ** 2).sum("error_cause"))
    placed = np.isfinite(product.so2_layer_height) | ~seen
    np.testing.assert_allclose(
        fitted.where(placed), product.so2_column_precision.where(placed), rtol=1e-4
    )
