"""Ranges, rivals and forecasts, in the messages and in who gets them."""

import json
from datetime import timedelta

import pytest
import shapely
from lxml import etree
from shapely.geometry import mapping

from plumewatch_alert.events.figures import summary_of
from plumewatch_alert.model.winds import FORECAST_CAVEAT, NO_WINDS, Drift, Forecast, Motion
from tests.alert.notify.stage import START, event, overpass

SARYCHEV = {"volcano": "Sarychev Peak", "volcano_number": 290240}


def eastward(*longitudes):
    forecasts = [
        Forecast(
            lead_hours=6 * step,
            valid_time=START + timedelta(hours=6 * step),
            flight_level_bottom=280,
            flight_level_top=380,
            outline=mapping(shapely.box(west, 47, west + 2, 50)),
        )
        for step, west in enumerate(longitudes, 1)
    ]
    return Drift(motion=Motion(towards_deg=95, speed_kt=44), forecasts=forecasts)


def body(mail):
    return mail.get_body(["plain"]).get_content()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"so2_mass_range_kt": (170, None), "caveats": ["low_sun", "ash_shielding"]},
         "at least 190 kt SO2 (thick ash hides some), 10 km"),
        ({"so2_mass_range_kt": (60, None), "caveats": ["in_cloud"]},
         "190 kt SO2, perhaps more (cloud may hide some), 10 km"),
        ({"so2_mass_range_kt": (150, 240), "height_km": 12.4, "height_range_km": (10.5, 14)},
         "190 kt SO2, 12 km (FL410)"),
        ({"so2_mass_kt": None, "height_km": None, "ash": True, "ash_status": "possible"},
         "possible ash, no SO2 seen"),
    ],
)  # fmt: skip
def test_the_headline_follows_the_fields(office, fields, words):
    (message,) = office.tell(event(overpass(**{"so2_mass_kt": 191} | fields)))
    assert message["headline"].startswith(f"Raikoke: {words}")


def test_the_list_and_the_mail_take_each_figure_from_the_same_overpass(office):
    record = event(
        overpass(-24, so2_mass_kt=679, ash=True),
        overpass(-2, so2_mass_kt=50, height_km=6),
        overpass(0, so2_mass_kt=20, height_km=15),
    )
    (message,), listed = office.tell(record), json.loads(summary_of(record).model_dump_json())
    for view in message, listed:
        assert (view["so2_mass_kt"], view["height_km"], view["ash"]) == (50, 15, False)
        times = view["mass_seen"]["time"], view["height_seen"]["time"]
        assert times == ("2019-06-22T00:00:00Z", "2019-06-22T02:00:00Z")


def test_a_tie_goes_to_the_subscribers_of_each(open_office, mail):
    office = open_office(**mail.settings(volcanoes="Sarychev Peak"))
    office.tell(event(id="sure", source_confidence="high"))
    office.tell(event(source_confidence="low", rivals=[SARYCHEV]))
    (only,) = mail.mails
    assert only["subject"].startswith("Raikoke or Sarychev Peak: ")
    assert NO_WINDS in body(only)


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ({"region": [178, 47, -179, 49]}, "your region by 2019-06-22 20:00 UTC"),  # passed over
        ({"centres": "Anchorage"}, "the area of VAAC Anchorage"),
        ({"region": [0, 40, 20, 55]}, None),
    ],
)
def test_a_place_that_the_cloud_will_enter_is_told(open_office, mail, place, words):
    office = open_office(**mail.settings(**place))
    office.tell(event())
    assert mail.mails == []
    office.tell(event(overpass(winds=eastward(162, 172, -177))))
    assert [f"forecast to enter {words}" in body(one) for one in mail.mails] == [True] * bool(words)


def test_forecast_and_doubts_are_in_mail_cap_and_json(open_office, mail, cap_schema, store):
    doubts = {"so2_mass_range_kt": (8, 14), "caveats": ["low_sun"], "columns_from": "NASA OMSO2"}
    flux = {"so2_flux_t_per_day": 5230, "so2_flux_range_t_per_day": (3000, 9100)}
    seen = overpass(winds=eastward(162, 172, -177), **doubts, **flux)
    (data,) = open_office(**mail.settings()).tell(event(seen))
    for words in (
        *("Moving east at 45 kt", "+6 h (22/0800Z), FL280 to FL380", FORECAST_CAVEAT),
        *("likely 8 to 14 kt", "the Sun was low", "columns from NASA OMSO2", "5,200 t of SO2"),
    ):
        assert words in body(mail.mails[0])
    assert (data["so2_mass_range_kt"], len(data["winds"]["forecasts"])) == ([8, 14], 3)
    document = etree.fromstring(store.get(next(iter(store.keys("notify/cap/")))))
    cap_schema.assertValid(document)
    assert [one.text for one in document.iterfind(".//{*}ceiling")] == ["38000"] * 3
    parameters = {one[0].text: one[1].text for one in document.iterfind(".//{*}parameter")}
    assert (parameters["so2_mass_range_kt"], parameters["caveats"]) == ("[8.0, 14.0]", "low_sun")


def test_a_replay_sends_day_twos_update_without_waiting_for_the_clock(open_office):
    office = open_office(max_age_hours="inf")
    office.wait(days=3000)
    office.tell(event())
    assert office.tell(event(overpass(), overpass(1, so2_mass_kt=16))) == []
    (update,) = office.tell(event(overpass(), overpass(24, so2_mass_kt=4)))
    assert update["so2_mass_kt"] == 4


def test_winds_that_come_late_are_told_at_once_and_once(office):
    office.tell(event())
    (update,) = office.tell(event(overpass(winds=eastward(154, 155))))
    assert update["changes"][0]["text"] == "There is now a forecast. Moving east at 45 kt."
    assert office.tell(event(overpass(winds=eastward(154, 156)))) + office.wait(hours=7) == []
