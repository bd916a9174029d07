import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from plumewatch_shared.model.quality import Quality
from tests.support.scenery import ETNA, NOISE_DU, OPEN_OCEAN, alerts_in, clusters, grid, plumes_in


@pytest.mark.parametrize("seed", range(5))
def test_noise_over_volcanoes_is_no_plume(seed):
    assert plumes_in(so2=grid((-5.0, 115.0), 150, 60).so2(seed=seed)) == []


def test_half_a_million_small_pixels_give_the_plume_and_nothing_else():
    scene = grid(ETNA, 1100, 450, along_km=5.5, across_km=4.5)
    column = scene.fan(30, 1200, bearing_deg=170)
    (plume,) = plumes_in(so2=scene.so2(column))
    assert plume["volcano"] == "Etna"
    assert plume["so2_mass_kt"] == pytest.approx(scene.mass_kt(column), rel=0.03)


def test_noise_three_times_the_stated_precision_is_no_plume():
    scene = grid(ETNA, 96, 48)
    extra = scene.noise(1.5 * NOISE_DU, seed=7) * (scene.y > 650)
    assert plumes_in(so2=scene.so2(extra)) == []


def test_particle_hits_are_no_plume():
    scene = grid(OPEN_OCEAN)
    hits = 20.0 * (np.random.default_rng(3).random(scene.x.shape) < 0.01)
    assert plumes_in(so2=scene.so2(hits)) == []


def test_a_bias_below_the_noise_is_no_plume_however_wide():
    assert alerts_in(so2=grid(OPEN_OCEAN, 150, 60).so2(0.25 * NOISE_DU)) == []


@pytest.mark.parametrize("seed", range(8))
def test_blotchy_errors_are_no_plume_and_hide_no_eruption(seed):
    scene = grid(ETNA, 330, 24)
    blotches = gaussian_filter(scene.noise(1, seed + 100), 3)
    blotches *= 0.25 * NOISE_DU / blotches.std()  # half the noise, in the slant column
    alerts = alerts_in(so2=scene.so2(blotches + scene.fan(4, 300), seed=seed))
    assert [alert["volcano"] for alert in alerts] == ["Etna"]


def test_a_bias_at_low_sun_is_no_plume_but_an_eruption_there_is():
    angle = np.linspace(60, 84, 120)[:, None]
    scene = grid(ETNA, 120, solar_zenith_deg=angle)
    bias = 1.5 * NOISE_DU * np.clip((angle - 70) / 12, 0, None)
    assert alerts_in(so2=scene.so2(bias)) == []
    assert len(alerts_in(so2=scene.so2(bias + scene.blob(10, 80, y=1600)))) == 1


def test_a_bad_detector_row_is_listed_and_raises_no_alert():
    scene = grid(OPEN_OCEAN)
    (stripe,) = plumes_in(so2=scene.so2(3.0 * (scene.x == 0)))
    assert not stripe["alert"]
    assert "detector row" in stripe["reason"]


def test_a_bad_row_that_crosses_a_volcano_raises_no_alert():
    scene = grid(ETNA)
    assert alerts_in(so2=scene.so2(3.0 * (scene.x == 0))) == []


def test_a_broad_plume_below_the_single_pixel_limit_is_one_alert():
    scene = grid(OPEN_OCEAN, 100, 60)
    column = scene.blob(0.6, 400)  # 2.4 sigma at its peak
    (alert,) = alerts_in(so2=scene.so2(column))
    assert alert["volcano"] is None
    # Beyond the last contour that can be seen, at 0.6 sigma, lies a quarter of a Gaussian's mass.
    assert 0.65 < alert["so2_mass_kt"] / scene.mass_kt(column) < 1.05


def test_a_granule_that_is_all_plume_alerts():
    scene = grid(OPEN_OCEAN, 20, 24)
    column = 2 + scene.blob(40, 300)
    (alert,) = alerts_in(so2=scene.so2(column))
    assert alert["so2_mass_kt"] == pytest.approx(scene.mass_kt(column), rel=0.02)
    assert "may be unobserved" in alert["reason"]


@pytest.mark.parametrize("gap", ["rows", "scanlines", "positions"])
def test_missing_data_do_not_split_a_plume(gap):
    scene = grid(OPEN_OCEAN)
    missing = np.abs(scene.y if gap == "scanlines" else scene.x) < 220
    product = scene.so2(scene.blob(30, 200), flags=missing * Quality.UNUSABLE_INPUT)
    if gap == "positions":
        product.latitude.values[missing] = np.nan
    (alert,) = alerts_in(so2=product)
    seen_kt = scene.mass_kt(scene.blob(30, 200)[~missing])
    assert alert["so2_mass_kt"] == pytest.approx(seen_kt, rel=0.05)


def test_clean_sky_between_two_plumes_keeps_them_apart():
    scene = grid(OPEN_OCEAN)
    assert (
        len(alerts_in(so2=scene.so2(scene.blob(30, 50, x=-300) + scene.blob(30, 50, x=300)))) == 2
    )


def test_one_bright_pixel_alerts_only_at_a_volcano_and_with_a_clean_spectrum():
    at_etna, at_sea = grid(ETNA), grid(OPEN_OCEAN)
    column = at_etna.blob(30, 1)
    (alert,) = alerts_in(so2=at_etna.so2(column))
    assert (alert["volcano"], alert["confidence"]) == ("Etna", "low")
    assert alerts_in(so2=at_sea.so2(column)) == []
    assert alerts_in(so2=at_etna.so2(column, flags=(column > 1) * Quality.POOR_FIT)) == []


def test_a_thick_plume_alerts_even_if_every_fit_is_poor():
    scene = grid(ETNA)
    column = scene.fan(300, 400)
    assert len(alerts_in(so2=scene.so2(column, flags=(column > 0.1) * Quality.POOR_FIT))) == 1


def test_a_single_iasi_scanline_has_the_mass_of_its_strip():
    scene = clusters(ETNA, lines=1)
    column = scene.blob(60, 100)
    (alert,) = alerts_in(iasi=scene.iasi(column))
    # The scene's scanlines are 50 km apart, and the real ones 53 km.
    assert alert["so2_mass_kt"] == pytest.approx(scene.mass_kt(column), rel=0.1)


def test_iasi_clusters_give_one_plume_with_the_mass_of_the_ground_between_them():
    scene = clusters(ETNA)
    column = scene.fan(60, 500)
    (alert,) = alerts_in(iasi=scene.iasi(column))
    assert alert["volcano"] == "Etna"
    assert alert["so2_mass_kt"] == pytest.approx(scene.mass_kt(column), rel=0.03)
