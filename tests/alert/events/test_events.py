import random
from dataclasses import replace
from itertools import permutations

import pytest

from tests.support.overpasses import (
    aerosol,
    again,
    alert_index_with,
    cloud,
    eruption,
    events_of,
    scene_at,
    unnamed,
)
from tests.support.scenery import ETNA, OPEN_OCEAN, VESUVIUS, findings_in

IONIAN_SEA, LIBYAN_COAST, EGYPT = (35.5, 21.0), (32.0, 22.0), (27.0, 29.0)


def sources(events):
    return [(event.volcano, len(event.overpasses)) for event in events]


def pieces_of(scene, column, *cuts):
    return [
        findings_in(so2=scene.lines(lines, granule=f"part-{n}").so2(column[lines]))
        for n, lines in enumerate(cuts)
    ]


@pytest.mark.parametrize("place", [ETNA, (-50.0, 180.0), (86.0, 0.0)])
def test_pieces_in_neighbouring_granules_are_one_overpass_whose_masses_add_up(place, tmp_path):
    scene = scene_at(0, place, lines=70)
    column = scene.fan(60, 800, bearing_deg=350)  # from Etna, over Stromboli and Vesuvius
    pieces = pieces_of(scene, column, slice(0, 40), slice(40, 49), slice(49, 70))
    results = [events_of(tmp_path / str(n), order) for n, order in enumerate(permutations(pieces))]
    assert all(unnamed(events) == unnamed(results[0]) for events in results)
    (event,) = results[0]
    (overpass,) = event.overpasses
    assert (len(overpass.granules), event.volcano) == (3, "Etna" if place == ETNA else None)
    assert overpass.so2_mass_kt == pytest.approx(scene.mass_kt(column), rel=0.03)


def test_a_piece_too_light_to_alert_alone_adds_to_its_plume(tmp_path):
    scene = replace(scene_at(0, OPEN_OCEAN, 60, 60), pixel_km2=100.0)
    scene = replace(scene, x=scene.x / 4, y=scene.y / 4)
    column = scene.blob(10, 40)
    heavy, light = pieces_of(scene, column, slice(0, 33), slice(33, 60))
    assert events_of(tmp_path / "alone", [light]) == []
    (event,) = events_of(tmp_path, [light, heavy])
    assert event.overpasses[0].so2_mass_kt == pytest.approx(scene.mass_kt(column), rel=0.06)


def test_granules_that_overlap_do_not_count_a_plume_twice(tmp_path):
    scene = scene_at(0)
    column = scene.fan(40, 300)
    (event,) = events_of(tmp_path, pieces_of(scene, column, slice(0, 25), slice(5, 30)))
    assert event.overpasses[0].so2_mass_kt == pytest.approx(scene.mass_kt(column), rel=0.05)


def test_a_drifting_cloud_takes_its_source_from_the_events_history(tmp_path):
    drifted = cloud(24, LIBYAN_COAST)
    assert sources(events_of(tmp_path / "alone", [drifted])) == [(None, 1)]
    alert_index = alert_index_with(tmp_path, [drifted, eruption(0)])
    first, second = (alert.properties() for alert in alert_index.alerts())
    assert (second["event"], second["volcano"]) == (first["event"], "Etna")
    assert second["candidates"][0]["volcano"] == "Etna"
    assert "other overpasses point to Etna" in second["reason"]


def test_a_thinned_cloud_that_happens_to_lie_over_a_volcano_is_no_new_eruption(tmp_path):
    drifted = cloud(24, (41.3, 14.6), kt=12.0, width_km=115)  # 55 km from the vent
    assert sources(events_of(tmp_path / "alone", [drifted])) == [("Vesuvius", 1)]
    assert sources(events_of(tmp_path, [drifted, eruption(0, bearing_deg=350)])) == [("Etna", 2)]


def test_a_small_plume_does_not_explain_a_heavy_cloud_far_away(tmp_path):
    events = events_of(tmp_path, [eruption(0, kt=2.0), cloud(24, EGYPT, kt=60.0, width_km=200)])
    assert sources(events) == [("Etna", 1), (None, 1)]


def test_plumes_far_apart_in_place_or_time_are_separate_events(tmp_path):
    events = events_of(tmp_path, [eruption(0), cloud(1, OPEN_OCEAN), eruption(168)])
    assert sources(events) == [("Etna", 1), (None, 1), ("Etna", 1)]


def test_a_new_eruption_under_an_old_cloud_is_a_new_event(tmp_path):
    events = events_of(tmp_path, [eruption(0, bearing_deg=350), eruption(12, VESUVIUS, kt=10.0)])
    assert sources(events) == [("Etna", 1), ("Vesuvius", 1)]


def test_two_volcanoes_stay_two_events_in_any_order_though_their_clouds_meet(tmp_path):
    findings = [
        *(eruption(hours, bearing_deg=60) for hours in (0, 24)),
        *(eruption(hours, VESUVIUS, bearing_deg=120, instrument="OMI") for hours in (2, 26)),
        cloud(36, (39.0, 21.0)),
        cloud(60, LIBYAN_COAST),
    ]
    expected = events_of(tmp_path, findings)
    assert [event.volcano for event in expected] == ["Etna", "Vesuvius"]
    for seed in range(8):
        order = random.Random(seed).sample(findings, len(findings))
        assert unnamed(events_of(tmp_path / str(seed), order)) == unnamed(expected)


def test_simulated_and_real_plumes_never_share_an_event(tmp_path):
    scene = scene_at(1)
    real = findings_in(so2=scene.so2(scene.fan(40, 300)).assign_attrs(simulated=0))
    assert [event.simulated for event in events_of(tmp_path, [eruption(0), real])] == [True, False]


def test_when_two_events_merge_both_ids_keep_working_even_after_a_rebuild(tmp_path):
    told = []
    alert_index = alert_index_with(tmp_path, [cloud(96, EGYPT), eruption(0)], told.append)
    later, earlier = (record.id for record in told)
    alert_index.record(cloud(48, LIBYAN_COAST))
    assert (told[-1].id, told[-1].aliases, len(told[-1].overpasses)) == (earlier, [later], 3)
    for opened in (alert_index, alert_index_with(tmp_path, [], index="another.sqlite")):
        assert opened.event(later) == opened.event(earlier) == told[-1]
        assert len(opened.events()) == 1


def test_an_event_keeps_its_id_when_an_earlier_granule_comes_late(tmp_path):
    told = []
    alert_index_with(tmp_path, [eruption(48), eruption(24), eruption(0)], told.append)
    assert [(record.id, record.aliases) for record in told] == [(told[0].id, [])] * 3


def test_an_event_closes_when_newer_data_show_nothing_and_reopens_for_late_data(tmp_path):
    told = []
    quiet = [findings_in(so2=scene_at(hours).so2()) for hours in (70, 74)]
    alert_index = alert_index_with(tmp_path, [eruption(0), *quiet], told.append)
    alert_index.record(eruption(24))
    assert [record.state for record in told] == ["active", "closed", "active"]


def test_data_dated_in_the_future_close_nothing(tmp_path):
    future = findings_in(so2=replace(scene_at(0), time="2200-01-01", granule="wrong").so2())
    assert events_of(tmp_path, [eruption(0), future])[0].state == "active"


def test_aerosol_alone_alerts_only_where_it_continues_an_events_ash(tmp_path):
    ash = aerosol(20, IONIAN_SEA)
    assert events_of(tmp_path / "alone", [ash]) == []
    assert sources(events_of(tmp_path / "no ash", [eruption(0), ash])) == [("Etna", 1)]
    elsewhere = [aerosol(20, EGYPT), aerosol(60, IONIAN_SEA), aerosol(21, IONIAN_SEA, width_km=300)]
    (event,) = events_of(tmp_path, [ash, *elsewhere, eruption(0, ash=True)])
    _, last = event.overpasses
    assert (last.granules, last.ash, last.so2_mass_kt) == ([ash.granule.id], True, None)
    assert (last.confidence, "ash can have drifted" in last.reason) == ("low", True)


def test_dust_that_was_there_already_does_not_continue_an_event(tmp_path):
    scene = scene_at(0, lines=50, rows=50)
    residue = scene.fan(3, 300) + scene.blob(4, 70, x=600, y=-550)
    both = findings_in(so2=scene.so2(scene.fan(40, 300)), aai=scene.aai(residue))
    (event,) = events_of(tmp_path, [both, aerosol(20, (33.5, 21.5))])
    assert [overpass.ash for overpass in event.overpasses] == [True]


def degassing(days=7):
    return [eruption(24 * day, kt=(1.5, 2.5, 2.0)[day % 3]) for day in range(days)]


def test_daily_degassing_is_tracked_and_becomes_routine_in_any_order(tmp_path):
    (event,) = events_of(tmp_path, degassing())
    assert [overpass.routine for overpass in event.overpasses] == [False] * 4 + [True] * 3
    assert "seen on 6 of the last 14 days" in event.overpasses[-1].reason
    assert unnamed(events_of(tmp_path / "backwards", degassing()[::-1])) == unnamed([event])


@pytest.mark.parametrize("change", [{"kt": 9.0}, {"kt": 2.0, "ash": True}])
def test_an_eruption_of_a_degassing_volcano_is_a_new_event(change, tmp_path):
    findings = [*degassing(), eruption(7 * 24, **change), eruption(8 * 24, kt=2.0)]
    spell, outburst = events_of(tmp_path, findings)
    assert [overpass.routine for overpass in outburst.overpasses] == [False]
    assert (len(spell.overpasses), spell.overpasses[-1].routine) == (8, True)
    order = random.Random(0).sample(findings, len(findings))
    assert unnamed(events_of(tmp_path / "shuffled", order)) == unnamed([spell, outburst])


def test_a_plume_that_rises_is_not_routine(tmp_path):
    scene = scene_at(7 * 24)
    high = findings_in(so2=scene.so2(scene.fan(3, 300), height_km=11.0))
    assert not events_of(tmp_path, [*degassing(), high])[-1].overpasses[-1].routine


def test_a_long_eruption_never_becomes_routine(tmp_path):
    (event,) = events_of(tmp_path, [eruption(24 * day) for day in range(7)])
    assert not any(overpass.routine for overpass in event.overpasses)


def test_possible_ash_without_so2_is_one_event_with_what_follows_it(tmp_path):
    scene = scene_at(0)
    ash = findings_in(so2=scene.so2(), aai=scene.aai(scene.fan(5, 300)))
    (event,) = events_of(tmp_path, [ash, again(ash, 24), eruption(48)])
    assert [seen.words.mass == "no SO2 seen" for seen in event.overpasses] == [True, True, False]
    assert (event.volcano, event.overpasses[1].ash_status) == ("Etna", "possible")
