from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from plumewatch import InputError, fit_slant_columns
from plumewatch_shared.model.quality import Quality
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.slit import Slit
from plumewatch_uv_so2.fitting.calibration import Calibration, calibrate
from plumewatch_uv_so2.fitting.least_squares import LinearModel, worst_spikes
from plumewatch_uv_so2.fitting.reference import reference_at
from tests.uv_so2.spectra import LABELS_NM, measured
from tools.benchmarks import doas_fit as benchmark


def fit(spectra, reference=None, **options):
    reference = measured() if reference is None else reference
    return fit_slant_columns(LABELS_NM, spectra, reference, slit_fwhm=0.3, **options)


def noisy(spectrum, count, relative=1e-3):
    return spectrum * (1 + relative * np.random.default_rng(1).normal(size=(count, len(spectrum))))


@given(st.floats(-0.4, 0.4), st.floats(0.24, 0.4), st.floats(1.8, 3.2), st.floats(-0.004, 0.004))
def test_calibration_finds_the_scale_and_the_slit(shift_nm, fwhm_nm, exponent, stretch):
    sun = measured(0, 0, shift_nm, fwhm_nm, exponent, stretch) * (LABELS_NM / 320) ** 3
    found = calibrate(LABELS_NM, sun, 0.3, (311, 327), sky=False)
    assert found.shift_nm == pytest.approx(shift_nm, abs=5e-4)
    assert found.stretch == pytest.approx(stretch, abs=1e-4)
    assert found.slit.fwhm_nm == pytest.approx(fwhm_nm, rel=0.005)
    assert found.slit.exponent == pytest.approx(exponent, rel=0.02)


def test_the_slits_derivatives_equal_finite_differences():
    slit, sun, step = Slit(0.4, 2.6), atlas.solar_irradiance(), 2e-3

    def either_side(change):
        return (change(step) - change(-step)) / (2 * step)

    expected = [
        either_side(lambda by: np.log(slit.at(LABELS_NM + by)(sun))),
        either_side(lambda by: np.log(replace(slit, fwhm_nm=0.4 * np.exp(by)).at(LABELS_NM)(sun))),
        either_side(lambda by: np.log(replace(slit, exponent=2.6 + by).at(LABELS_NM)(sun))),
    ]
    for found, numerical in zip(slit.log_seen(LABELS_NM, sun)[1], expected, strict=True):
        np.testing.assert_allclose(found, numerical, atol=0.005 * np.abs(numerical).max())


def test_calibration_is_not_moved_by_a_spike_or_a_gap():
    sun = measured(shift_nm=0.1)
    sun[60] *= 1.4
    sun[90:93] = np.nan
    found = calibrate(LABELS_NM, sun, 0.3, (311, 327), sky=False)
    assert (found.shift_nm, found.slit.fwhm_nm) == pytest.approx((0.1, 0.3), abs=1e-3)


@pytest.mark.parametrize(
    "spectrum", [np.ones(184), np.full(184, np.nan), noisy(np.ones(184), 1, 0.1)[0]]
)
def test_a_spectrum_without_solar_lines_is_not_calibrated(spectrum):
    assert calibrate(LABELS_NM, spectrum, 0.3, (311, 327), sky=False) is None


@pytest.mark.parametrize("scale_error_nm", [-0.3, 0.0, 0.3])
def test_columns_survive_a_wrong_scale_and_spectra_that_drift(scale_error_nm):
    drifts_nm, so2_du = (
        np.array([0, 0, 0, 0.004, -0.1, 0.1, 0.05]),
        np.array([0, 5, 40, 10, 0, 10, 2]),
    )
    slit = {"fwhm_nm": 0.32, "exponent": 2.5}
    spectra = [
        measured(du, 800, scale_error_nm + drift, **slit) * (LABELS_NM / 320) ** -4
        for du, drift in zip(so2_du, drifts_nm, strict=True)
    ]
    found = fit(spectra, measured(shift_nm=scale_error_nm, **slit))
    np.testing.assert_allclose(found.so2_slant_column, so2_du, atol=0.15, rtol=0.01)
    np.testing.assert_allclose(found.ozone_slant_column, 800, rtol=0.05)  # it is defined at 230 K
    np.testing.assert_allclose(found.wavelength_shift, drifts_nm, atol=1e-3)


def test_the_stated_precision_is_the_scatter():
    found = fit(noisy(measured(3, 700), 2000))
    assert found.so2_slant_column.mean() == pytest.approx(3, abs=0.05)
    assert found.so2_slant_column.std() == pytest.approx(
        found.so2_slant_column_precision.values.mean(), rel=0.06
    )
    assert (found.quality_flags != 0).mean() < 0.005


@pytest.mark.parametrize("unit", [1.0, 1e-21])
def test_single_precision_changes_no_column_whatever_the_unit(unit):
    spectra = (unit * noisy(measured(3, 700), 1500)).astype(np.float32)
    spectra[::50, 70], spectra[7, 80] = 1.3 * spectra[::50, 70], np.nan
    single, double = fit(spectra), fit(spectra.astype(float))
    apart = (single.so2_slant_column - double.so2_slant_column) / double.so2_slant_column_precision
    assert np.abs(apart.values).max() < 0.2
    np.testing.assert_array_equal(single.quality_flags, double.quality_flags)


def test_a_nonlinear_scipy_fit_gives_the_same_columns():
    figures = benchmark.measure(count=200, scipy_count=60)
    assert figures.disagreement_sigma < benchmark.LARGEST_DISAGREEMENT_SIGMA


def test_stray_light_is_taken_up_by_the_offset():
    spectrum = measured(0, 700)
    assert fit(spectrum + 0.01 * spectrum.mean()).so2_slant_column[0] == pytest.approx(0, abs=0.1)


def test_spikes_are_removed_and_flagged():
    spectra = noisy(measured(0, 700), 300)
    hit = spectra.copy()
    for channel in np.random.default_rng(2).integers(36, 148, (4, 300)):
        hit[np.arange(300), channel] *= np.random.default_rng(3).uniform(1.02, 1.6, 300)
    clean, mended, raw = fit(spectra), fit(hit), fit(hit, remove_spikes=False)
    assert mended.so2_slant_column.std() < 1.2 * clean.so2_slant_column.std()
    assert raw.so2_slant_column.std() > 10 * clean.so2_slant_column.std()
    assert (mended.quality_flags == Quality.SPIKES_REMOVED).all()


def test_a_bad_channel_costs_only_itself_and_a_bad_spectrum_only_itself():
    spectra = np.ma.array(np.tile(measured(8, 700), (5, 1)))
    spectra[0, 70], spectra[1, 80], spectra[2, 90], spectra[3] = np.nan, -1, np.ma.masked, 0
    found = fit(spectra)
    np.testing.assert_allclose(found.so2_slant_column, [8, 8, 8, np.nan, 8], atol=0.1)
    assert found.quality_flags[3] == Quality.BAD_SPECTRUM


def test_a_list_of_masked_spectra_keeps_its_masks():
    spectra = np.tile(measured(8, 700), (3, 1))
    spectra[:, 60:80] = 9.96921e36
    found = fit(list(np.ma.masked_greater(spectra, 1e36)))
    np.testing.assert_allclose(found.so2_slant_column, 8, atol=0.2)
    assert not found.quality_flags.any()


def test_clipped_spectra_and_one_far_noisier_than_the_rest_are_poor_fits():
    spectra = noisy(measured(8, 700), 8)
    assert (
        fit(np.minimum(spectra, np.quantile(spectra, 0.6))).quality_flags & Quality.POOR_FIT
    ).all()
    spectra[3] = noisy(measured(8, 700), 1, 0.008)
    assert np.flatnonzero(fit(spectra).quality_flags & Quality.POOR_FIT).tolist() == [3]


@pytest.mark.parametrize(
    "spectrum", [noisy(np.ones(184), 1, 0.1)[0], np.roll(measured(0, 700), 12)]
)
@pytest.mark.parametrize("sound", [0, 3])
def test_noise_or_a_scale_beyond_the_search_gives_no_column(spectrum, sound):
    found = fit([spectrum, *[measured(5, 700)] * sound])
    failed = Quality.CALIBRATION_FAILED | Quality.POOR_FIT
    assert found.quality_flags[0] & failed == failed
    np.testing.assert_allclose(found.so2_slant_column, [np.nan, *[5] * sound], atol=0.1)


def test_the_returned_spectra_are_the_measurement_and_its_parts():
    spectra = np.array([noisy(measured(20, 700), 1)[0], measured(0, 700, shift_nm=0.1)])
    found = fit(spectra, return_spectra=True).isel(spectrum=0)
    np.testing.assert_allclose(found.wavelength, LABELS_NM[found.channel], atol=0.002)
    for name, expected in (
        ("optical_depth", np.log(measured() / spectra[0])),
        ("fitted_optical_depth", np.log(measured() / measured(20, 700))),
        ("so2_optical_depth", np.log(measured(0, 700) / measured(20, 700))),
    ):
        np.testing.assert_allclose(found[name], expected[found.channel], atol=0.005)
    assert found.residual.std() == pytest.approx(1e-3, rel=0.2)


def test_descending_channels_and_a_sky_reference_give_the_difference():
    spectrum, reference = measured(12, 750)[::-1], measured(2, 600)[::-1]
    found = fit_slant_columns(
        LABELS_NM[::-1], spectrum, reference, slit_fwhm=0.3, window=(310, 320)
    )
    assert found.so2_slant_column[0] == pytest.approx(10, rel=0.01)
    assert found.ozone_slant_column[0] == pytest.approx(150, rel=0.05)


def test_a_lamp_spectrum_is_fitted_when_calibration_is_off():
    lamp = np.ones(len(LABELS_NM))
    spectrum = measured(10) / measured()
    with pytest.raises(InputError, match="calibrate_reference=False"):
        fit(spectrum, lamp)
    found = fit(spectrum, lamp, calibrate_reference=False)
    assert found.so2_slant_column[0] == pytest.approx(10, rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"spectra": np.ones((184, 3))}, "spectrum by channel"),
        ({"reference": np.ones(5)}, "reference is"),
        ({"window": (326, 312)}, "rising pair"),
        ({"window": (340, 350)}, "holds 0 channels"),
        ({"slit_fwhm": 0}, "slit_fwhm"),
        ({"spectra": "text"}, "not an array of numbers"),
    ],
)
def test_bad_arguments_are_explained(arguments, cause):
    good = {
        "wavelength": LABELS_NM,
        "spectra": measured(),
        "reference": measured(),
        "slit_fwhm": 0.3,
    }
    with pytest.raises(InputError, match=cause):
        fit_slant_columns(**good | arguments)


def test_a_spike_is_five_robust_sigma_among_the_channels_that_are_used():
    rng = np.random.default_rng(5)
    residual, used = rng.standard_t(2, (300, 41)), rng.random((300, 41)) > rng.random((300, 1)) / 2
    size = np.where(used, np.abs(residual), np.nan)
    limit = np.maximum(5 * 1.4826 * np.nanmedian(size, axis=1), np.nanmax(size, axis=1) / 2)
    expected = size > limit[:, None]
    assert expected.any()
    np.testing.assert_array_equal(worst_spikes(residual, used, 0.0), expected)
    assert not worst_spikes(residual, used & False, 0.0).any()


def test_between_its_channels_a_reference_follows_scipys_spline():
    rng, slit = np.random.default_rng(6), Slit(0.3)
    label_nm = np.delete(LABELS_NM, [30, 31, 60])
    gain = rng.normal(0, 0.02, len(label_nm))
    sun = slit.at(label_nm, coarse=True)(atlas.solar_irradiance())
    reference = reference_at(label_nm, sun * np.exp(gain), Calibration(0, 0, slit), (0, 1000))
    places_nm = rng.uniform(label_nm[0] - 0.05, label_nm[-1] + 0.05, 500)
    expected = CubicSpline(label_nm, gain, bc_type="natural")(places_nm)
    np.testing.assert_allclose(reference.log_at(places_nm, np.ones(500)), expected, atol=1e-10)


def test_least_squares_with_gaps_equals_numpy_on_the_remaining_channels():
    rng = np.random.default_rng(4)
    design, weights = rng.normal(size=(40, 5)) * [1e-3, 1, 1e4, 1, 1], rng.uniform(0.5, 2, 40)
    spectra = rng.normal(size=(7, 40))
    for spectrum, gaps in zip(spectra, (0, 2, 1, 6, 7, 12, 9), strict=True):
        spectrum[rng.choice(40, gaps, replace=False)] = np.nan
    found = LinearModel(design, weights).fit(spectra, remove_spikes=False)
    for number, kept in enumerate(np.isfinite(spectra)):
        weighted = (design * weights[:, None])[kept]
        expected, misfit, *_ = np.linalg.lstsq(weighted, (spectra[number] * weights)[kept])
        variance = misfit[0] / (kept.sum() - 5) * np.linalg.inv(weighted.T @ weighted)[0, 0]
        np.testing.assert_allclose(found.coefficients[number], expected, rtol=1e-7)
        assert found.first_precision[number] == pytest.approx(np.sqrt(variance))
