"""What alerts say where nature is unkind: ranges, caveats, veils, drifted clouds and ash alone."""

import numpy as np
import pytest
import shapely
from scipy.ndimage import gaussian_filter

from plumewatch_alert.detection.patches import significance
from plumewatch_shared.formats.products import field
from plumewatch_shared.settings.alert import AlertSettings
from tests.support.overpasses import events_of
from tests.support.scenery import ETNA, OPEN_OCEAN, alerts_in, clusters, findings_in, grid

SCENE = grid(ETNA, 70, 50, 25.0, 25.0)
COLUMN = SCENE.fan(15, 400)


@pytest.mark.parametrize("air_mass_factor", [1.2, 1.5, 2.1])  # at about 4.5, 6 and 15 km
def test_the_range_for_an_assumed_height_holds_the_mass_at_any_height(air_mass_factor):
    (alert,) = alerts_in(so2=SCENE.so2(COLUMN, air_mass_factor=air_mass_factor))
    low_kt, high_kt = alert["so2_mass_range_kt"]
    assert low_kt < SCENE.mass_kt(COLUMN) < high_kt < 3 * low_kt
    assert alert["caveats"] == ["height_assumed"]
    assert alert["height_range_km"][0] == pytest.approx(3.4, abs=0.1)  # Etna's summit


def test_under_a_high_cloud_the_mass_is_a_lower_bound_and_over_a_low_one_it_is_not():
    def alert_with_cloud(top_hpa):
        fraction, pressure = (field(0 * COLUMN + value, "cloud", "1") for value in (0.9, top_hpa))
        (alert,) = alerts_in(
            so2=SCENE.so2(COLUMN).assign(cloud_fraction=fraction, cloud_pressure=pressure)
        )
        return alert

    high, low = alert_with_cloud(220.0), alert_with_cloud(850.0)
    assert ("in_cloud" in high["caveats"], high["so2_mass_range_kt"][1]) == (True, None)
    assert high["so2_mass_kt"] == dict(high["so2_mass_by_height"])[15]
    assert "in_cloud" not in low["caveats"]


@pytest.mark.parametrize(("index", "hidden"), [(3, False), (9, True)])
def test_only_thick_ash_leaves_the_upper_bound_open(index, hidden):
    (alert,) = alerts_in(so2=SCENE.so2(COLUMN), aai=SCENE.aai(SCENE.fan(index, 400)))
    assert alert["ash_status"] == "indicated"
    assert (
        ("ash_shielding" in alert["caveats"]) == (alert["so2_mass_range_kt"][1] is None) == hidden
    )


def test_ash_has_an_outline_of_its_own_and_that_of_the_so2_is_tight():
    (alert,) = findings_in(so2=SCENE.so2(4 * COLUMN), aai=SCENE.aai(SCENE.fan(3, 250))).plumes
    ash, so2 = (shapely.geometry.shape(one) for one in (alert.ash_outline, alert.geometry))
    assert so2.contains(ash.centroid)
    assert ash.area < so2.area / 2
    assert alert.area_km2 == pytest.approx((4 * COLUMN > 0.25).sum() * SCENE.pixel_km2, rel=0.2)


def test_a_tongue_of_dust_across_a_plume_is_not_its_ash():
    dust = 3 * np.exp(-(((SCENE.x - 220) / 70) ** 2) - (SCENE.y / 500) ** 2)
    (alert,) = alerts_in(so2=SCENE.so2(COLUMN), aai=SCENE.aai(dust))
    assert (alert["ash_status"], alert["ash_outline"]) == ("unknown", None)


def test_thick_aerosol_from_a_vent_alerts_without_so2_unless_the_setting_forbids():
    products = {"so2": SCENE.so2(), "aai": SCENE.aai(SCENE.fan(5, 400))}
    (alert,) = alerts_in(**products)
    said = [alert[name] for name in ("volcano", "ash_status", "confidence", "so2_mass_kt")]
    assert said == ["Etna", "possible", "low", None]
    assert alerts_in(AlertSettings(ash_without_so2=False), **products) == []
    assert alerts_in(so2=SCENE.so2(), aai=SCENE.aai(SCENE.fan(5, 400, y=-350))) == []


def test_an_eruption_under_a_veil_is_its_own_alert_without_the_veils_mass():
    veil = 4 + 2 * np.sin(SCENE.x / 400) * np.cos(SCENE.y / 500)
    old, fresh = alerts_in(so2=SCENE.so2(veil + COLUMN))
    assert (old["volcano"], fresh["volcano"]) == (None, "Etna")
    assert "in_veil" in fresh["caveats"]
    assert fresh["so2_mass_kt"] == pytest.approx(SCENE.mass_kt(COLUMN), rel=0.2)
    assert [alert["volcano"] for alert in alerts_in(so2=SCENE.so2(veil))] == [None]


@pytest.mark.parametrize("width_km", [60, 120, 200])
def test_an_umbrella_cloud_is_not_parted_into_a_core_and_a_veil(width_km):
    assert len(alerts_in(so2=SCENE.so2(SCENE.blob(200, width_km)))) == 1


@pytest.mark.parametrize("centre_km", [0, 150, 300])
def test_a_cloud_that_drifts_over_a_volcano_is_not_surely_its(centre_km):
    cloud = 25 * np.exp(-(((SCENE.x - centre_km) / 200) ** 2) - (SCENE.y / 75) ** 2)
    (alert,) = alerts_in(so2=SCENE.so2(cloud))
    assert alert["source_confidence"] in (None, "low")


def test_a_source_is_sure_only_without_a_close_rival():
    (alone,) = alerts_in(so2=SCENE.so2(COLUMN))
    virunga = grid((-1.46, 29.22), 70, 50, 25.0, 25.0)  # between two vents 14 km apart
    (tied,) = alerts_in(so2=virunga.so2(COLUMN))
    assert alone["source_confidence"] == "high"
    assert tied["source_confidence"] in ("low", "medium")
    rivals = {each["volcano"] for each in tied["candidates"] if each["probability"] > 0.2}
    assert rivals == {"Nyamulagira", "Nyiragongo"}


def test_three_hits_stay_under_the_threshold_and_a_thick_plume_passes_any_shared_error():
    sigma, labels = np.full(33, 50.0), np.repeat([0, 1], [3, 30])
    hits, plume = significance(sigma, np.where(labels, 1.0, 0.0), labels < 0, labels)
    assert hits == pytest.approx(12 / np.sqrt(3))
    assert plume == pytest.approx(1500 / np.sqrt(30 + 900))


def test_a_drift_of_the_infrared_index_is_no_plume_and_hides_none():
    scene = clusters(OPEN_OCEAN, lines=200)
    drift = gaussian_filter(scene.noise(1, seed=5), (3, 12))
    drift *= 0.4 / drift.std()  # in DU: 0.8 of the noise
    assert alerts_in(iasi=scene.iasi(drift)) == []
    assert len(alerts_in(iasi=scene.iasi(drift + scene.blob(10, 80)))) == 1


def test_a_veil_does_not_join_the_event_of_the_eruption_under_it(tmp_path):
    veil = 4 + 2 * np.sin(SCENE.x / 400)
    events = events_of(tmp_path, [findings_in(so2=SCENE.so2(veil + COLUMN))])
    assert {event.volcano for event in events} == {"Etna", None}


@pytest.mark.parametrize(("height_km", "uncertain"), [(3.0, True), (13.0, False)])
def test_a_range_that_a_low_height_widens_says_why(height_km, uncertain):
    scene = grid(OPEN_OCEAN, 70, 50, 25.0, 25.0)  # no summit holds the range up
    column_du = scene.fan(30, 400)
    product = scene.so2(column_du, height_km=np.where(column_du > 3, height_km, np.nan))
    product["so2_layer_height_precision"] = 0 * product.so2_layer_height + 1.5
    (alert,) = alerts_in(so2=product)
    assert alert["height_source"] == "retrieved"
    assert ("height_uncertain" in alert["caveats"]) == uncertain
