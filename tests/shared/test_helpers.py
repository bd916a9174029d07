import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plumewatch_shared import geometry
from plumewatch_shared.files import replacing
from plumewatch_shared.model.instruments import find_instrument
from plumewatch_shared.statistics import finite_median, robust_sigma


@given(st.lists(st.floats(-1e6, 1e6) | st.sampled_from([np.nan, np.inf, -np.inf]), max_size=12))
def test_finite_median_is_the_median_of_the_finite_values(values):
    values = np.array(values, float)
    finite = values[np.isfinite(values)]
    np.testing.assert_equal(finite_median(values), np.median(finite) if len(finite) else np.nan)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_finite_median_along_any_axis_is_numpys_without_the_infinities(axis):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(9, 12, 11))
    spoilt = rng.random(values.shape) < 0.2
    expected = np.nanmedian(np.where(spoilt, np.nan, values), axis)
    values[spoilt] = rng.choice([np.nan, np.inf, -np.inf], spoilt.sum())
    np.testing.assert_allclose(finite_median(values, axis), expected)


def test_robust_sigma_ignores_outliers():
    values = np.random.default_rng(0).normal(5, 2, 20_000)
    values[:200] = 1e9
    assert robust_sigma(values) == pytest.approx(2, rel=0.04)


def test_distance_from_london_to_new_york():
    ends = geometry.unit_vectors([51.5074, 40.7128], [-0.1278, -74.0060])
    assert geometry.distance_km(*ends) == pytest.approx(5570, abs=5)


def test_glint_is_opposite_the_sun_and_backscatter_is_beside_it():
    cosine = geometry.forward_azimuth_cosine(np.array([100.0, 100.0]), np.array([280.0, 100.0]))
    zenith = np.full(2, 30.0)
    np.testing.assert_allclose(geometry.glint_angle_deg(zenith, zenith, cosine), [0, 60], atol=1e-5)


def test_instruments_are_found_however_they_are_spelt():
    assert find_instrument("gome2").name == "GOME-2"
    assert find_instrument("Omi").aerosol_pair_nm == (354, 388)
    assert find_instrument("CrIS", infrared=True).heights_km == (5, 7, 10, 13, 16, 19, 25, 30)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "product"
    path.write_text("old")

    def fail_half_way():
        with replacing(path) as partial:
            partial.write_text("half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_half_way()
    assert [found.read_text() for found in tmp_path.iterdir()] == ["old"]
