"""An operator's actions, from the index to those who are told."""

from datetime import timedelta

import pytest
from pydantic import ValidationError

from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.model.actions import ActionRequest
from plumewatch_alert.model.findings import Findings
from plumewatch_alert.model.winds import Drift, Motion
from plumewatch_alert.notify.digest import Digest
from plumewatch_alert.notify.handover import handover
from plumewatch_shared.errors import InputError
from plumewatch_shared.settings.loading import checked_settings
from plumewatch_shared.settings.root import Settings
from tests.support.overpasses import START, again, cloud, eruption

STROMBOLI = 211040
MASSES = {
    "so2_mass_kt": 30.0,
    "so2_mass_range_kt": (20.0, 70.0),
    "so2_mass_by_height": [(2.0, 90.0), (6.0, 45.0), (10.0, 30.0), (16.0, 27.0)],
}


def etna(hours=0, **changes):
    return again(eruption(0), hours, **MASSES | changes)


class Shift:
    """An index and a notifier on one store, which has seen Etna erupt."""

    def __init__(self, office):
        self.office, office.now = office, START + timedelta(hours=1)
        self.index = AlertIndex(office.store, None, Settings(), office.notifier.event_changed)
        self.see(etna())
        self.id = self.index.events()[0].id

    @property
    def event(self):
        return self.index.event(self.id)

    def see(self, findings):
        self.index.record(findings)
        return self.office.wait()

    def act(self, action, **values):
        self.index.act(self.id, ActionRequest(action=action, by="Ana", **values))
        return self.office.wait(seconds=1)

    def rebuilt(self):
        return AlertIndex(self.office.store, None, Settings()).event(self.id)


@pytest.fixture
def shift(office):
    return Shift(office)


def test_a_new_source_goes_at_once_to_the_old_subscribers_and_its_own(open_office, mail):
    subscriptions = {"island": {"email_to": "island@example.org", "volcanoes": "Mt Stromboli"}}
    shift = Shift(open_office(**mail.settings(volcanoes="Etna"), subscriptions=subscriptions))
    assert mail.subjects("island@example.org") == []
    (update,) = shift.act("set_source", volcano_number=STROMBOLI, text="seen on the webcam")
    assert update["changes"][0]["text"] == "Ana set the source to Stromboli: seen on the webcam"
    assert mail.subjects("duty@example.org")[-1].startswith("[TEST] Update: Stromboli")
    assert mail.subjects("island@example.org")[-1].startswith("[TEST] Stromboli")
    shift.see(etna(6))
    named = {(alert.volcano, alert.measured_volcano) for alert in shift.index.alerts()}
    assert named == {("Stromboli", "Etna")}
    assert [event.id for event in shift.index.events(volcano=STROMBOLI)] == [shift.id]
    (undone,) = shift.act("undo")
    assert (undone["volcano"], undone["source_overridden"]) == ("Etna", False)
    assert [action.undone for action in shift.event.actions] == [True, False]


def test_the_mass_follows_the_operators_height_and_the_measured_values_stay(shift):
    (update,) = shift.act("set_height", height_km=6)
    assert "45 kt SO2, 6 km (FL200) set by the operator" in update["headline"]
    assert (update["measured"]["so2_mass_kt"], update["measured"]["height_km"]) == (30, 10)
    shift.see(etna(3))
    shift.see(etna(24))
    assert [alert.so2_mass_kt for alert in shift.index.alerts()] == [45, 45, 30]


def test_a_height_without_a_mass_says_so(shift):
    assert "other_height" in shift.act("set_height", height_km=30)[0]["caveats"]


def test_denying_ash_does_not_hide_the_ash_of_a_later_overpass(shift):
    shift.see(etna(1, ash=True, ash_status="indicated"))
    assert shift.act("set_ash", ash_status="none")[0]["headline"].endswith("of ash (operator)")
    assert shift.event.figures.measured.ash_status == "indicated"
    assert shift.see(etna(2, ash=True, ash_status="indicated"))[0]["ash_status"] == "indicated"


def test_a_dismissal_cancels_and_reopening_tells_again(shift):
    first = shift.office.published[0]
    (cancel,) = shift.act("dismiss", text="a smelter")
    assert (cancel["replaces"], cancel["dismissed"]) == ([first["id"]], True)
    assert cancel["changes"][0]["text"].endswith("Ana dismissed it: a smelter")
    documents = [shift.office.store.get(key) for key in shift.office.store.keys("notify/cap/")]
    assert sum(b"<msgType>Cancel</msgType>" in document for document in documents) == 1
    assert shift.see(etna(5, so2_mass_kt=40.0)) + shift.office.wait(hours=7) == []
    assert (shift.event.state, shift.index.alerts()[-1].dismissed) == ("closed", True)
    assert "Ana reopened it" in shift.act("reopen")[0]["changes"][0]["text"]
    assert shift.event.state == "active"


@pytest.mark.parametrize(
    ("hours", "more"),
    [
        (5, {"so2_mass_kt": 60.0}),
        (5, {"ash": True, "ash_status": "possible"}),
        (5, {"height_km": 13.0, "height_source": "retrieved"}),
        (0, {"ash": True, "ash_status": "indicated"}),  # the same granule, its aerosol index late
        (-20, {"so2_mass_kt": 300.0}),
        (50, {}),
    ],
)
def test_dismissing_never_hides_an_escalation(shift, hours, more):
    shift.act("acknowledge")
    shift.act("dismiss")
    (message,) = shift.see(etna(hours, **more))
    assert "Newer data show more" in message["changes"][0]["text"]
    event = shift.event
    assert (event.state, event.dismissed, event.acknowledged) == ("active", False, False)


def clean(hours, **changes):
    return Findings(granule=etna(hours, **changes).granule, plumes=[], boxes=[])


def drifted(hours, place=(37.6, 18.0)):
    return again(cloud(0, place, kt=15.0), hours)


@pytest.mark.parametrize(
    "later",
    [
        lambda: [clean(10), etna(24)],
        lambda: [etna(24), clean(10)],
        lambda: [drifted(10), etna(24)],
    ],
    ids=["seen clean", "seen clean in a late granule", "detached"],
)
def test_dismissing_never_hides_a_second_eruption_of_the_same_size(shift, later):
    shift.act("acknowledge")
    shift.act("dismiss")
    first, second = later()
    assert shift.see(first) == []
    (message,) = shift.see(second)
    assert "had been cancelled" in message["changes"][0]["text"]
    shift.see(etna(26))
    assert (shift.event.dismissed, shift.event.acknowledged) == (False, False)
    assert shift.rebuilt() == shift.event


def test_dismissing_a_cloud_that_has_drifted_off_leaves_its_vent_watched(shift):
    shift.see(drifted(14))
    shift.act("dismiss")
    assert len(shift.event.overpasses) == 2
    assert shift.see(etna(24, so2_mass_kt=10.0))[0]["dismissed"] is False


def test_dismissing_one_volcano_never_hides_its_neighbour(shift):
    shift.act("dismiss")
    (message,) = shift.see(eruption(5, (38.789, 15.213), kt=10.0, bearing_deg=20))
    assert (message["volcano"], message["dismissed"]) == ("Stromboli", False)


def test_a_dismissal_holds_while_nothing_shows_that_the_vent_paused(shift):
    shift.act("dismiss")
    elsewhere = Findings(granule=drifted(8, (20.0, -40.0)).granule, plumes=[], boxes=[])
    for findings in clean(6, instrument="IASI"), elsewhere, etna(12), etna(24):
        assert shift.see(findings) == []
    assert shift.event.dismissed


def test_the_movement_says_that_it_is_not_for_the_operators_height(shift):
    shift.see(etna(1, winds=Drift(motion=Motion(towards_deg=90, speed_kt=30))))
    (update,) = shift.act("set_height", height_km=6)
    assert "do not follow the operator's height" in shift.event.figures.words.winds
    assert len(update["winds"]["lacking"]) == 1
    assert shift.act("undo")[0]["winds"]["lacking"] == []


def test_a_correction_is_sent_after_reprocessing_took_the_latest_overpass(shift):
    assert shift.see(etna(5, so2_mass_kt=90.0))
    shift.see(clean(5))
    assert shift.act("set_source", volcano_number=STROMBOLI)[0]["volcano"] == "Stromboli"


def test_what_was_sent_can_be_cancelled_after_the_age_limit(shift):
    shift.office.wait(hours=30)
    assert shift.act("dismiss")[0]["dismissed"]


def test_actions_survive_reprocessing_merging_and_a_rebuilt_index(shift):
    shift.see(etna(-100))
    assert shift.act("note", text="called the observatory") + shift.act("acknowledge") == []
    shift.act("set_height", height_km=6)
    shift.see(etna(id="reprocessed"))
    assert (shift.event.figures.height_km, shift.event.acknowledged) == (6, True)
    shift.act("dismiss")
    shift.see(etna(-50))
    merged = shift.event
    assert merged.aliases == [shift.id]
    assert (len(merged.actions), merged.figures.so2_mass_kt) == (4, 45)
    assert not merged.dismissed  # nobody has judged the event that it merged with
    assert shift.rebuilt() == merged


def test_a_withdrawn_event_keeps_its_notes_and_its_downloads(shift):
    (alert,) = shift.index.alerts()
    shift.see(Findings(granule=etna().granule, plumes=[], boxes=[]))
    shift.act("note", text="a bad irradiance")
    with pytest.raises(InputError, match="withdrawn"):
        shift.act("set_height", height_km=5)
    (kept,) = shift.index.event_alerts(shift.id)
    assert (kept.id, kept.so2_mass_kt, kept.withdrawn) == (alert.id, 30, True)
    assert shift.rebuilt() == shift.event
    assert len(shift.event.actions) == 1


def test_an_action_that_cannot_be_taken_leaves_no_trace(shift):
    for action, values in ("set_source", {"volcano_number": 1}), ("undo", {}):
        with pytest.raises(InputError):
            shift.act(action, **values)
    for action, values in ("set_height", {}), ("set_height", {"height_km": "nan"}), ("note", {}):
        with pytest.raises(ValidationError):
            shift.act(action, **values)
    assert shift.rebuilt().actions == []


def test_the_handover_and_its_digest_show_what_is_left_undone(open_office, mail):
    mail.refusals = {"duty@example.org": "550 no such user"}
    office = open_office(**mail.settings(digest_to="chief@example.org", digest_hour_utc=6))
    shift = Shift(office)
    shift.see(etna(1, so2_mass_kt=50.0))

    def state_at(now):
        return handover(shift.index, office.notifier, office.store, now)

    state = state_at(office.now)
    assert [(event.id, event.acknowledged) for event in state.events] == [(shift.id, False)]
    assert [held.due for held in state.held] == [office.now + timedelta(hours=6)]
    assert {message.state for message in state.messages} == {"failed"}
    for hours in 0, 1, 18.9, 19.1, 20:  # it is 11:00, and each is a new start
        digest = Digest(office.store, checked_settings({"notify": office.notify}), state_at)
        digest.send_due(office.now + timedelta(hours=hours))
    first, second = mail.mails
    assert "open events 1, unacknowledged 1" in first["subject"]
    for words in "NOT ACKNOWLEDGED", "refused the recipient (550)", "No measurements":
        assert words in second.get_content()
