from itertools import permutations

import pytest
from prometheus_client import REGISTRY

from plumewatch_shared.store.folder import FolderStore
from tests.alert.notify.stage import Office, event, overpass


def changed(published):
    (message,) = published
    return {change["what"]: change["escalation"] for change in message["changes"]}


def test_an_event_is_told_once_however_often_it_comes(office):
    (first,) = office.tell(event())
    assert first["headline"] == "Raikoke: 10 kt SO2, 10 km (FL330), no sign of ash"
    assert first["url"] == "http://127.0.0.1:8000/#/events/raikoke"
    assert (first["replaces"], first["changes"], first["test"]) == ([], [], False)
    assert office.tell(event()) == []
    office.restart()
    assert office.tell(event()) + office.tell(event(state="closed")) + office.wait(hours=7) == []


@pytest.mark.parametrize(
    ("later", "what", "words"),
    [
        ({"ash": True}, "ash", "Now ash indicated; was: no sign of ash"),
        ({"so2_mass_kt": 20}, "mass", "SO2 mass seen is up from 10 kt to 20 kt"),
        ({"height_km": 12}, "height", "Height is up from 10 km (FL330) to 12 km (FL390)"),
    ],
)
def test_an_escalation_breaks_the_hold_off(office, later, what, words):
    (first,) = office.tell(event())
    (update,) = office.tell(event(overpass(), overpass(0.5, **later)))
    assert update["changes"] == [{"what": what, "text": words, "escalation": True}]
    assert update["headline"].startswith("Update: Raikoke")
    assert update["replaces"] == [first["id"]]


@pytest.mark.parametrize(
    ("before", "after", "what"),
    [
        ({}, {"so2_mass_kt": 19}, "mass"),
        ({}, {"so2_mass_kt": 5}, "mass"),
        ({}, {"height_km": 7}, "height"),
        ({"height_source": "assumed"}, {"height_km": 11}, "height"),
        ({"ash": None}, {}, "ash"),
        ({}, {"confidence": "high"}, "confidence"),
        ({}, {"at": (163, 48)}, "position"),
    ],
)
def test_a_lesser_change_goes_out_when_the_hold_off_ends(office, before, after, what):
    office.tell(event(overpass(**before)))
    assert office.tell(event(overpass(**after))) + office.wait(hours=5.9) == []
    assert REGISTRY.get_sample_value("plumewatch_notifications_held") == 1
    office.restart()
    assert changed(office.wait(hours=0.1)) == {what: False}
    assert office.wait(hours=7) == []
    assert list(office.store.keys("notify/held/")) == []


@pytest.mark.parametrize(
    "later",
    [
        {"so2_mass_kt": 14, "height_km": 11.5},
        {"so2_mass_kt": 0.5, "at": (165, 50)},  # an edge of the plume
        {"ash": None},
        {"height_km": 15, "height_source": "assumed"},
        {"height_km": 4, "height_source": "lower_bound"},
        {"so2_mass_kt": None},
        {"so2_mass_kt": float("nan"), "height_km": float("nan")},
    ],
)
def test_an_overpass_that_adds_nothing_wakes_nobody(office, later):
    office.tell(event())
    assert office.tell(event(overpass(), overpass(0.5, **later))) + office.wait(hours=7) == []


def test_a_held_update_says_what_is_known_when_it_goes(office):
    office.tell(event())
    office.tell(event(overpass(so2_mass_kt=16)))
    office.tell(event(overpass(so2_mass_kt=18)))
    assert [message["so2_mass_kt"] for message in office.wait(hours=6)] == [18]


def test_a_held_update_that_no_longer_holds_is_dropped(office):
    office.tell(event())
    office.tell(event(overpass(so2_mass_kt=16)))
    assert office.tell(event()) + office.wait(hours=6) == []


def test_slow_growth_escalates_against_what_was_told(office):
    sent = [len(office.tell(event(overpass(so2_mass_kt=mass)))) for mass in (10, 13, 17, 21, 27)]
    assert sent == [1, 0, 0, 1, 0]


def test_ash_that_is_known_late_is_told_at_once(office):
    (first,) = office.tell(event(overpass(ash=None)))
    assert first["headline"].endswith("ash unknown")
    assert changed(office.tell(event(overpass(ash=True)))) == {"ash": True}


def test_doubtful_ash_is_called_possible_until_it_is_firm(office):
    doubtful = overpass(ash=True, ash_doubtful=True)
    assert office.tell(event(doubtful))[0]["headline"].endswith("ash possible")
    assert changed(office.tell(event(doubtful, overpass(-1, ash=True)))) == {"ash": True}


def test_of_two_instruments_on_one_pass_the_one_that_saw_ash_gives_the_reason(office):
    passes = overpass(ash=True, reason="by ultraviolet"), overpass(0.02, instrument="IASI")
    assert office.tell(event(*passes))[0]["reason"] == "by ultraviolet"


def test_a_withdrawal_goes_once_and_only_to_those_who_were_told(office):
    assert office.tell(event(withdrawn=True)) == []
    (first,) = office.tell(event())
    (withdrawal,) = office.tell(event(withdrawn=True))
    assert withdrawal["headline"].startswith("Withdrawn: Raikoke")
    assert withdrawal["replaces"] == [first["id"]]
    assert office.tell(event(overpass(ash=True), withdrawn=True)) + office.wait(hours=7) == []
    (again,) = office.tell(event())
    assert again["headline"] == first["headline"]


def test_any_order_of_arrival_ends_with_the_same_figures(tmp_path):
    passes = [overpass(-5, ash=True), overpass(-2, so2_mass_kt=50), overpass(0, height_km=14)]
    for number, order in enumerate(permutations(passes)):
        office = Office(FolderStore(tmp_path / str(number)))
        for count in 1, 2, 3:
            office.tell(event(*order[:count]))
        first, *updates = office.published
        assert not first["replaces"]
        assert all(update["replaces"] and update["changes"] for update in updates)
        assert updates[-1]["headline"].endswith("50 kt SO2, 14 km (FL460), ash indicated")


def test_yesterdays_granule_that_comes_late_is_told_if_it_shows_more(office):
    office.tell(event())
    assert (
        office.tell(event(overpass(-15, so2_mass_kt=19), overpass())) + office.wait(hours=6) == []
    )
    late = event(overpass(-15, so2_mass_kt=60, ash=True), overpass())
    assert changed(office.tell(late)) == {"earlier_ash": True, "earlier_mass": True}
    headline = office.published[-1]["headline"]
    assert headline.endswith("10 kt SO2, 10 km (FL330), no sign of ash (ash indicated earlier)")
    assert office.tell(late) + office.wait(hours=6) == []


def test_replaying_the_earlier_states_of_an_event_sends_nothing(open_office):
    office = open_office(max_age_hours="inf", hold_off_hours=0)
    passes = [overpass(-40, so2_mass_kt=100, ash=True), overpass(-20, so2_mass_kt=30), overpass()]
    states = [event(*passes[:count]) for count in (1, 2, 3)]
    assert [len(office.tell(state)) for state in states] == [1, 1, 1]
    office.restart()
    assert [len(office.tell(state)) for state in states] == [0, 0, 0]


def test_a_merge_gives_no_second_first_notice(office):
    (first,) = office.tell(event(id="east"))
    assert office.tell(event(id="west", aliases=["east"])) + office.wait(hours=7) == []
    office.restart()
    (update,) = office.tell(event(overpass(ash=True), id="west", aliases=["east"]))
    assert update["replaces"] == [first["id"]]
    assert len(office.notifier.messages("east")) == 4  # on the bus and in the feed
    assert office.notifier.messages("east") == office.notifier.messages("west")


def test_what_either_of_two_merged_events_has_said_is_no_news(office):
    large, small = overpass(so2_mass_kt=100, ash=True), overpass(0.5, so2_mass_kt=5)
    told = office.tell(event(large, id="a")) + office.tell(event(small, id="b"))
    assert office.tell(event(large, small, id="b", aliases=["a"])) + office.wait(hours=7) == []
    (update,) = office.tell(event(large, small, overpass(7, height_km=15), id="b", aliases=["a"]))
    assert set(update["replaces"]) == {message["id"] for message in told}


def test_an_update_held_for_a_merged_event_goes_once_under_the_new_id(office):
    office.tell(event(id="a"))
    office.tell(event(overpass(so2_mass_kt=16), id="a"))
    office.tell(event(overpass(so2_mass_kt=16), id="b", aliases=["a"]))
    assert [message["event"] for message in office.wait(hours=6)] == ["b"]


def test_a_source_that_is_named_later_is_an_update(office):
    (first,) = office.tell(event(volcano=None, volcano_number=None))
    assert first["headline"].startswith("Source unknown at 48.3°N 153.3°E: ")
    assert changed(office.tell(event()) + office.wait(hours=6)) == {"source": False}


def test_degassing_is_told_only_when_it_exceeds_its_routine(office):
    routine = overpass(-3, routine=True, so2_mass_kt=1)
    assert office.tell(event(routine)) == []
    assert len(office.tell(event(routine, overpass()))) == 1
    back_to_routine = event(routine, overpass(), overpass(20, routine=True, so2_mass_kt=1))
    assert office.wait(hours=20) + office.tell(back_to_routine) + office.wait(hours=7) == []


def test_a_second_eruption_like_the_first_in_one_long_event_is_told(office):
    office.tell(event())
    office.wait(days=10)
    routine = [overpass(24 * day, routine=True) for day in range(1, 10)]
    assert changed(office.tell(event(overpass(), *routine, overpass(240)))) == {"renewed": True}


def test_old_data_notifies_nobody_until_the_limit_is_lifted(office):
    before = REGISTRY.get_sample_value("plumewatch_notifications_too_old_total")
    assert office.tell(event(overpass(-23.1))) == []
    assert REGISTRY.get_sample_value("plumewatch_notifications_too_old_total") == before + 1
    assert len(office.tell(event(overpass(-22.9), id="just-in-time"))) == 1
    office.restart(max_age_hours="inf")
    assert len(office.tell(event(overpass(-1e5)))) == 1


def test_an_old_overpass_does_not_escalate_a_fresh_event(open_office):
    office = open_office(max_age_hours=3)
    office.tell(event())
    for hour in -6, -20:
        assert office.tell(event(overpass(hour, ash=True, so2_mass_kt=99), overpass())) == []


def test_a_simulation_never_silences_a_real_event(office):
    (simulated,) = office.tell(event(simulated=True))
    (real,) = office.tell(event())
    assert (simulated["test"], real["test"], real["replaces"]) == (True, False, [])
