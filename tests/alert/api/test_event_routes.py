import asyncio

import httpx
import pytest
from fastapi import FastAPI

from plumewatch_alert.api.events import router
from tests.support.overpasses import alert_index_with, cloud, eruption
from tests.support.scenery import EL_CHICHON, KASATOCHI, OPEN_OCEAN

ALL = ["Kasatochi", "Chichon, El", None, "Etna", "Etna"]


@pytest.fixture(scope="module")
def get(tmp_path_factory):
    findings = [
        eruption(0),
        eruption(24, instrument="OMI"),
        cloud(100, OPEN_OCEAN),
        eruption(101, EL_CHICHON, kt=100.0, ash=True),
        eruption(102, KASATOCHI, bearing_deg=270),
    ]
    alert_index, app = alert_index_with(tmp_path_factory.mktemp("alert_index"), findings), FastAPI()
    app.include_router(router(alert_index))

    async def request(path):
        transport = httpx.ASGITransport(app)
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            return await client.get(path)

    yield lambda path: asyncio.run(request(path))
    alert_index.close()


def volcanoes(page):
    return [feature["properties"]["volcano"] for feature in page["features"]]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("", ALL),
        ("volcano=&instrument=", ALL),
        ("volcano=El Chichón", ["Chichon, El"]),
        ("volcano=CHICHON, EL", ["Chichon, El"]),
        ("volcano=211060&instrument=omi", ["Etna"]),
        ("volcano=%25", []),
        ("volcano=' OR 1=1 --", []),
        ("volcano=" + "9" * 40, []),
        ("start=2021-03-05&end=2021-03-06", ["Etna"]),
        ("end=2021-03-04T11:00:01%2B01:00", ["Etna"]),
        ("end=2021-03-04T10:00:00", []),
        ("bbox=170,40,-170,60", ["Kasatochi"]),
        ("bbox=178,40,180,60", ["Kasatochi"]),
        ("bbox=0,30,30,60", ["Etna", "Etna"]),
        ("bbox=-180,-90,180,90", ALL),
    ],
)
def test_alerts_are_filtered(get, query, expected):
    answer = get(f"/v1/alerts?{query}")
    assert answer.headers["content-type"] == "application/geo+json"
    assert (volcanoes(answer.json()), answer.json()["total"]) == (expected, len(expected))


def test_pages_lead_through_every_alert_and_event_once(get):
    seen, path = [], "/v1/alerts?limit=2&outlines=false"
    while path:
        page = get(path).json()
        seen, path = seen + volcanoes(page), page["next"]
        assert all(feature["geometry"] is None for feature in page["features"])
    assert seen == ALL
    last = get(get("/v1/events?limit=3").json()["next"]).json()
    assert ([event["volcano"] for event in last["events"]], last["next"]) == (["Etna"], None)


@pytest.mark.parametrize(
    "query",
    ["bbox=1,2,3", "bbox=nan,0,1,1", "bbox=0,9,1,1", "limit=1001", "cursor=x", "start=soon"],
)
def test_a_bad_query_is_refused(get, query):
    assert get(f"/v1/alerts?{query}").status_code == 422


def test_active_events_come_first_by_importance(get):
    events = get("/v1/events").json()["events"]
    assert [event["volcano"] for event in events] == ["Chichon, El", "Kasatochi", None, "Etna"]
    assert get("/v1/events?state=closed").json()["events"] == events[3:]
    assert get("/v1/events?volcano=chichón").json()["events"] == events[:1]


def test_an_event_has_its_overpasses_and_its_alerts(get):
    event_id = get("/v1/events?volcano=Etna").json()["events"][0]["id"]
    overpasses = get(f"/v1/events/{event_id}").json()["overpasses"]
    assert [overpass["instrument"] for overpass in overpasses] == ["GOME-2", "OMI"]
    assert volcanoes(get(f"/v1/alerts?event={event_id}").json()) == ["Etna", "Etna"]
    assert get("/v1/events/none").status_code == 404


def test_days_and_boxes(get):
    days = [(day["day"], day["alerts"]) for day in get("/v1/alerts/days").json()]
    assert days == [("2021-03-04", 1), ("2021-03-05", 1), ("2021-03-08", 3)]
    (box,) = get("/v1/boxes?day=2021-03-04").json()["features"]
    assert (box["properties"]["south"], box["properties"]["west"]) == (35, 15)
