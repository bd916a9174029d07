import numpy as np
import pytest

from plumewatch_shared.physics.tables import load_table, table_provenance
from plumewatch_shared.settings.alert import AlertSettings
from tests.support.scenery import (
    EL_CHICHON,
    ETNA,
    KASATOCHI,
    NORILSK,
    OPEN_OCEAN,
    REFORMA,
    alerts_in,
    grid,
    plumes_in,
)


def fine_grid(place):
    return grid(place, 100, 100, along_km=15.0, across_km=15.0)


def test_the_source_is_at_the_narrow_end_and_not_under_the_peak():
    scene = fine_grid(ETNA)
    (alert,) = alerts_in(so2=scene.so2(scene.fan(50, 680, bearing_deg=352)))  # peak over Vesuvius
    assert (alert["volcano"], alert["volcano_number"]) == ("Etna", 211060)
    first = {"volcano": "Etna", "volcano_number": 211060, "distance_km": 0}
    assert first.items() <= alert["candidates"][0].items()
    assert len(alert["candidates"]) == 5


def test_a_plume_along_an_arc_of_volcanoes_comes_from_its_tip():
    scene = fine_grid(KASATOCHI)
    (alert,) = alerts_in(so2=scene.so2(scene.fan(100, 500, bearing_deg=260)))
    assert alert["volcano"] == "Kasatochi"


def test_a_round_cloud_comes_from_beneath_its_peak():
    scene = fine_grid(ETNA)
    (alert,) = alerts_in(so2=scene.so2(scene.blob(200, 60)))
    assert alert["volcano"] == "Etna"


def test_an_aged_cloud_over_volcanoes_has_no_named_source():
    scene = grid(ETNA, 80, 60)
    (alert,) = alerts_in(so2=scene.so2(scene.blob(3, 300, x=300)))
    assert (alert["volcano"], alert["volcano_number"]) == (None, None)
    assert alert["candidates"]


def test_a_smelter_is_listed_as_industry_even_under_dust():
    scene = grid(NORILSK)
    column = scene.fan(6, 300)
    (plume, *_) = plumes_in(so2=scene.so2(column, air_mass_factor=0.8), aai=scene.aai(column))
    assert (plume["kind"], plume["alert"], plume["event"]) == ("industrial", False, None)
    assert "Norilsk" in plume["reason"]


def test_far_more_than_the_smelter_emits_alerts():
    scene = grid(NORILSK)
    assert len(alerts_in(so2=scene.so2(scene.blob(40, 120)))) == 1


def test_a_plume_too_high_for_a_smelter_alerts():
    scene = grid(NORILSK)
    assert len(alerts_in(so2=scene.so2(scene.fan(3, 300), height_km=12.0))) == 1


@pytest.mark.parametrize("bearing_deg", [0, 90, 180, 270])
def test_a_day_of_reforma_raises_no_alert(bearing_deg):
    scene = fine_grid(REFORMA)
    column = scene.fan(1, 150, bearing_deg)
    column *= 1.3 / scene.mass_kt(column)  # the catalogue's 485 kt a year
    plumes = plumes_in(so2=scene.so2(column, air_mass_factor=0.8))
    assert [plume["kind"] for plume in plumes] == ["industrial"]


@pytest.mark.parametrize("bearing_deg", [0, 90, 180, 270])
def test_three_kilotonnes_from_el_chichon_beside_reforma_alert(bearing_deg):
    scene = fine_grid(EL_CHICHON)
    column = scene.fan(1, 200, bearing_deg)
    (alert,) = alerts_in(so2=scene.so2(column * 3 / scene.mass_kt(column)))
    assert alert["volcano"] == "Chichon, El"


def test_a_small_plume_of_unknown_source_alerts_only_if_the_setting_allows():
    scene = fine_grid(OPEN_OCEAN)
    product = scene.so2(scene.blob(4, 25))  # 0.45 kt
    assert [plume["alert"] for plume in plumes_in(so2=product)] == [False]
    assert len(alerts_in(AlertSettings(unknown_source_mass_kt=0.2), so2=product)) == 1


@pytest.mark.parametrize("name", ["volcanoes", "industrial_sources", "coastlines"])
def test_the_tables_say_where_they_come_from(name):
    assert all(source["data"] and source["licence"] for source in table_provenance(name)["sources"])


def test_the_coastline_passes_cape_horn_and_never_jumps_across_the_map():
    coast = load_table("coastlines")["coast_deg"]
    assert np.nanmin(np.hypot(coast[:, 0] + 67.29, coast[:, 1] + 55.98)) < 0.3
    assert np.nanmax(np.abs(np.diff(coast[:, 0]))) < 10


@pytest.mark.parametrize("bearing_deg", [80, 110, 250, 280])
def test_a_volcano_beside_the_start_of_a_wide_plume_is_not_its_source(bearing_deg):
    scene = grid(ETNA, across_km=80.0)  # Vulcano and Stromboli are 2 and 3 pixels to the north
    column = sum(scene.fan(20, 700, bearing_deg, y=y) for y in (-45, 0, 45))
    (alert,) = alerts_in(so2=scene.so2(column))
    assert alert["volcano"] == "Etna"


def test_plumes_of_two_volcanoes_that_touch_are_two_alerts():
    scene = grid(ETNA, 120, 120, along_km=15.0, across_km=15.0)
    etna, vesuvius = scene.fan(40, 500, 75), scene.fan(20, 500, 95, x=-48, y=342)
    assert np.minimum(etna, vesuvius).max() > 1  # 4 sigma all the way from one to the other
    alerts = alerts_in(so2=scene.so2(etna + vesuvius))
    assert [alert["volcano"] for alert in alerts] == ["Etna", "Vesuvius"]
    masses_kt = [scene.mass_kt(etna), scene.mass_kt(vesuvius)]
    assert [alert["so2_mass_kt"] for alert in alerts] == pytest.approx(masses_kt, rel=0.15)


def test_puffs_that_drift_along_an_arc_of_volcanoes_stay_one_alert():
    scene = fine_grid(KASATOCHI)
    pulses = 1.05 + np.cos(2 * np.pi * scene.x / 170)
    assert len(alerts_in(so2=scene.so2(scene.fan(30, 600, bearing_deg=80) * pulses))) == 1
