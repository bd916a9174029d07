"""An event that grows by appending is the event that grouping it all anew gives."""

import random

import pytest

from plumewatch_alert.events.figures import counted, figures_of
from plumewatch_alert.index.event_rows import EventRows
from plumewatch_alert.notify.situation import situation_of
from tests.support.overpasses import again, alert_index_with, cloud, eruption
from tests.support.scenery import VESUVIUS


def history(seed):
    """Weeks of a volcano, with pauses, pieces, drifting clouds and a neighbour."""
    rng, hours, findings = random.Random(seed), 0.0, []
    kinds = [eruption(0), eruption(0, ash=True), cloud(0, (34.0, 19.0)), eruption(0, VESUVIUS)]
    for _ in range(40):
        hours += rng.choice([0.1, 0.3, 2, 6, 12, 24, 30, 55])
        mass_kt = round(rng.lognormvariate(seed % 3, 1), 2)
        (kind,) = rng.choices(kinds, [8, 1, 2, 1])
        findings.append(again(kind, hours, rng.choice(["GOME-2", "OMI"]), so2_mass_kt=mass_kt))
    return findings


def contents(index):
    return index.events(), [index.event(one.id) for one in index.events()], index.alerts()


@pytest.mark.parametrize("seed", range(3))
def test_appending_agrees_with_a_rebuilt_index_and_the_abridged_with_the_whole(tmp_path, seed):
    announced = {}
    index = alert_index_with(
        tmp_path, history(seed), lambda record: announced.update({record.id: record}), None
    )
    appended = contents(index)
    for whole in appended[1]:
        assert whole.figures == figures_of(counted(whole.overpasses), whole)
        assert situation_of(announced[whole.id], {}) == situation_of(whole, {})
    index.rebuild()
    assert contents(index) == appended


def test_an_overpass_that_continues_an_event_leaves_its_earlier_ones_alone(tmp_path, monkeypatch):
    announced = []
    days = [again(eruption(0), 12 * number) for number in range(60)]
    index = alert_index_with(tmp_path, days[:2], announced.append, None)
    monkeypatch.delattr(EventRows, "publish")
    for findings in days[2:]:
        index.record(findings)
    (event,) = index.events()
    assert event.overpass_count == len(index.event(event.id).overpasses) == 60
    assert len(announced[-1].overpasses) < 12
