import numpy as np
import pytest

from plumewatch_alert.model.estimates import flight_level
from plumewatch_shared.model.quality import Quality
from tests.support.scenery import ETNA, alerts_in, clusters, grid, plumes_in

SCENE = grid(ETNA)
COLUMN = SCENE.fan(15, 500)
ASH = SCENE.fan(3, 350)


def ash_verdict(aai, column=COLUMN):
    (alert,) = alerts_in(so2=SCENE.so2(column), aai=aai)
    return alert["ash"]


@pytest.mark.parametrize("drift", [-3.0, 0.0, 2.0])
def test_ash_is_judged_against_the_background_whatever_the_calibration(drift):
    assert ash_verdict(SCENE.aai(drift + ASH)) is True
    assert ash_verdict(SCENE.aai(drift)) is False


def test_glint_over_the_plume_leaves_ash_unknown():
    assert ash_verdict(SCENE.aai(ASH, glint=COLUMN > 0.1)) is None


def test_glint_at_the_edge_of_the_plume_is_not_ash():
    glint = SCENE.x > 450
    assert ash_verdict(SCENE.aai(np.where(glint, 3, 1.6 * (SCENE.x > 380)), glint=glint)) is False


@pytest.mark.parametrize("dust", [SCENE.blob(4, 250, x=300, y=-450), SCENE.blob(4, 500, x=250)])
def test_a_dust_cloud_across_the_plume_leaves_ash_unknown(dust):
    assert ash_verdict(SCENE.aai(dust)) is None


def test_broken_cloud_around_the_plume_does_not_hide_ash():
    cloudy = np.random.default_rng(5).random(COLUMN.shape) < 0.4
    assert ash_verdict(SCENE.aai(0.8 * ASH - 1.0 * cloudy)) is True


def test_saturation_is_stated():
    column = 10 * COLUMN
    (alert,) = alerts_in(so2=SCENE.so2(column, flags=(column > 100) * Quality.SATURATED))
    assert f"{(column > 100).sum()} of the pixels are saturated" in alert["reason"]


def test_a_stripe_in_the_aerosol_index_is_not_ash():
    assert ash_verdict(SCENE.aai(2.5 * (SCENE.x == 280)), SCENE.fan(15, 700)) is None


def test_a_row_that_reads_high_in_so2_and_in_the_index_is_no_eruption():
    short = grid(ETNA, lines=12)
    row = 1.0 * (short.x == 80)
    plumes = plumes_in(so2=short.so2(0.7 * row), aai=short.aai(2 * row))
    assert not any(plume["alert"] or plume["ash"] for plume in plumes)


def test_the_residue_that_so2_itself_causes_is_not_ash():
    column = SCENE.fan(2000, 500)
    # About 3e-22 cm2 at 340 nm (Bogumil et al. 2003), along a path of 2.3 columns.
    residue = 100 * np.log10(np.e) * 3e-22 * 2.69e16 * 2.3 * column
    assert ash_verdict(SCENE.aai(residue), column) is False
    assert ash_verdict(SCENE.aai(residue)) is True


def test_the_aerosol_index_may_be_on_another_grid():
    finer = grid(ETNA, 120, 160, along_km=20.0, across_km=10.0)
    assert ash_verdict(finer.aai(finer.fan(3, 350))) is True
    assert ash_verdict(finer.aai(finer.blob(3, 80, x=-500))) is False


def test_without_an_aerosol_index_ash_is_null_and_confidence_no_higher():
    column = SCENE.fan(3, 500)
    (alone,) = alerts_in(so2=SCENE.so2(column))
    (both,) = alerts_in(so2=SCENE.so2(column), aai=SCENE.aai(ASH))
    assert (alone["ash"], alone["confidence"], both["confidence"]) == (None, "medium", "high")


def test_dust_alone_is_listed_and_raises_no_alert():
    plumes = plumes_in(so2=SCENE.so2(), aai=SCENE.aai(SCENE.blob(4, 150)))
    assert [(plume["kind"], plume["alert"]) for plume in plumes] == [("aerosol", False)]


def test_the_infrared_ash_index_says_when_so2_could_explain_it():
    scene = clusters(ETNA)
    column, index_k = scene.fan(100, 500), scene.fan(6, 400)
    (clean,) = alerts_in(iasi=scene.iasi(column))
    (firm,) = alerts_in(iasi=scene.iasi(column, ash_k=index_k))
    (doubtful,) = alerts_in(iasi=scene.iasi(column, ash_from_so2_k=index_k))
    assert (clean["ash"], firm["ash"], doubtful["ash"]) == (False, True, True)
    assert "without ash" in doubtful["reason"]
    assert (firm["ash_status"], doubtful["ash_status"]) == ("indicated", "possible")
    assert "without ash" not in firm["reason"]


def test_an_assumed_height_is_stated_and_does_not_depend_on_the_chosen_heights():
    product = SCENE.so2(COLUMN)
    (alert,) = alerts_in(so2=product)
    (other,) = alerts_in(so2=product.isel(plume_height=[0]))
    assert (alert["height_km"], alert["height_source"]) == (10, "assumed")
    assert other["so2_mass_kt"] == alert["so2_mass_kt"]
    assert alert["so2_peak_du"] == pytest.approx(COLUMN.max(), abs=0.8)  # three times the noise


def test_a_retrieved_height_also_serves_the_pixels_too_thin_to_have_one():
    height_km = np.where(COLUMN > 8, 2.5, np.nan)
    (alert,) = alerts_in(so2=SCENE.so2(COLUMN, air_mass_factor=0.8, height_km=height_km))
    assert (alert["height_km"], alert["height_source"]) == (2.5, "retrieved")
    assert alert["so2_mass_kt"] == pytest.approx(SCENE.mass_kt(COLUMN), rel=0.05)


def test_impossible_heights_give_a_lower_bound():
    scene = clusters(ETNA)
    (alert,) = alerts_in(iasi=scene.iasi(scene.fan(100, 500), impossible_to_km=7))
    assert (alert["height_km"], alert["height_source"]) == (7, "lower_bound")


def test_a_plume_without_columns_alerts_with_no_mass():
    product = SCENE.so2(COLUMN)
    product["so2_column"] *= np.nan
    (alert,) = alerts_in(so2=product)
    assert (alert["so2_mass_kt"], alert["so2_peak_du"]) == (None, None)


@pytest.mark.parametrize(("height_km", "level"), [(0, 0), (3.05, 100), (10.68, 350), (18.34, 600)])
def test_flight_levels_are_those_of_the_standard_atmosphere(height_km, level):
    assert flight_level(height_km) == level


def with_trials(product, true_km, air_mass_factor):
    """Each thick pixel fixes the height to 6 km only, and its own best is off by as much."""
    trial_km = np.array([1.0, 2.5, 4.0, 6.0, 9.0, 12.0, 16.0, 20.0])[:, None, None]
    slant = product.so2_slant_column.values
    misfit = ((trial_km - true_km - SCENE.noise(6.0, seed=9)) / 6.0) ** 2
    thick = np.where(slant > 4, 1.0, np.nan)
    along = ("trial_height", "scanline", "ground_pixel")
    return product.assign(
        so2_trial_misfit=(along, thick * (misfit - misfit.min(axis=0))),
        so2_trial_column=(along, thick * slant / air_mass_factor(trial_km)),
    ).assign_coords(trial_height=trial_km.ravel())


def test_pixels_that_have_no_height_alone_give_one_together_and_the_mass_is_for_it():
    def air_mass_factor(km):
        return np.interp(km, [2.5, 6.0, 10.0, 15.0], [0.8, 1.5, 2.0, 2.1])

    column = SCENE.fan(8, 800)
    product = SCENE.so2(column, air_mass_factor=air_mass_factor(5.0))
    (alert,) = alerts_in(so2=with_trials(product, 5.0, air_mass_factor))
    assert alert["height_source"] == "retrieved"
    assert alert["height_km"] == pytest.approx(5, abs=2 * alert["evidence"]["height_precision_km"])
    assert alert["evidence"]["height_precision_km"] < 2
    true_kt = SCENE.mass_kt(column) * air_mass_factor(5.0) / air_mass_factor(alert["height_km"])
    assert alert["so2_mass_kt"] == pytest.approx(true_kt, rel=0.03)


def test_ash_lets_a_weaker_signal_count():
    column, ash = SCENE.fan(0.8, 300), SCENE.fan(3, 300)
    products = [SCENE.so2(column, seed=seed) for seed in range(12)]
    alone = sum(bool(alerts_in(so2=so2, aai=SCENE.aai())) for so2 in products)
    together = sum(bool(alerts_in(so2=so2, aai=SCENE.aai(ash))) for so2 in products)
    assert together >= alone + 3
    assert not any(alerts_in(so2=SCENE.so2(seed=seed), aai=SCENE.aai(ash)) for seed in range(12))
