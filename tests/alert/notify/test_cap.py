import pytest
import shapely
from fastapi import FastAPI
from fastapi.testclient import TestClient
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from shapely.geometry import mapping

from plumewatch_alert.api.messages import router
from plumewatch_alert.notify import feed
from plumewatch_alert.notify.cap import cap_document
from plumewatch_alert.notify.email_format import alert_email
from plumewatch_alert.notify.message import Message
from plumewatch_alert.notify.situation import situation_of
from tests.alert.notify.stage import START, candidate, event, overpass


def client_of(office):
    app = FastAPI()
    app.include_router(router(office.notifier))
    return TestClient(app)


def field(document, tag):
    return document.findtext(f".//{{*}}{tag}")


@pytest.fixture
def read_feed(office, cap_schema):
    """The CAP documents that the feed links to, oldest first, each checked against the schema."""

    def read():
        client = client_of(office)
        atom = etree.fromstring(client.get("/v1/feed.atom").content)
        links = atom.iterfind("{*}entry/{*}link[@type='application/cap+xml']")
        documents = [etree.fromstring(client.get(link.get("href")).content) for link in links]
        for document in documents:
            cap_schema.assertValid(document)
        return documents[::-1]

    return read


def test_an_alert_and_its_updates(office, read_feed):
    for mass_kt in 10, 20, 400:
        office.tell(event(overpass(so2_mass_kt=mass_kt)))
        office.wait(minutes=1)
    first, second, third = documents = read_feed()
    assert [field(one, "msgType") for one in documents] == ["Alert", "Update", "Update"]
    assert {(field(one, "status"), field(one, "incidents")) for one in documents} == {
        ("Actual", "raikoke")
    }
    assert field(first, "sent") == "2019-06-22T03:00:00-00:00"
    assert field(first, "references") is None
    assert field(third, "references").split() == [
        ",".join(field(one, tag) for tag in ("sender", "identifier", "sent"))
        for one in (first, second)
    ]
    assert field(first, "altitude") == "32800"  # 10 km in feet
    assert (field(first, "severity"), field(third, "severity")) == ("Moderate", "Severe")
    assert "up from 20 kt to 400 kt" in field(third, "description")


def test_a_withdrawal_cancels(office, read_feed):
    office.tell(event())
    office.wait(minutes=1)
    office.tell(event(withdrawn=True))
    first, cancel = read_feed()
    assert field(cancel, "msgType") == "Cancel"
    assert field(first, "identifier") in field(cancel, "references")


def test_the_schema_does_refuse_a_wrong_document(office, read_feed, cap_schema):
    office.tell(event())
    (document,) = read_feed()
    document.find("{*}sent").text = "2019-06-22T03:00:00Z"
    assert not cap_schema.validate(document)


def test_a_simulation_is_a_test_and_an_assumed_height_is_no_altitude(office, read_feed):
    office.tell(event(overpass(height_source="assumed"), simulated=True))
    (document,) = read_feed()
    assert (field(document, "status"), field(document, "altitude")) == ("Test", None)
    assert field(document, "headline").startswith("[TEST] ")


@pytest.mark.parametrize(
    ("plume", "parts"),
    [
        (shapely.box(175, 50, 180, 54) | shapely.box(-180, 50, -172, 54), 2),
        (shapely.box(-180, 85, 180, 90), 1),
        (shapely.box(0, 0, 9, 9) - shapely.box(2, 2, 7, 7) | shapely.box(4, 4, 5, 5), 1),
    ],
    ids=["antimeridian", "pole", "ring"],
)
def test_polygons_are_latitude_first_closed_and_simple(office, read_feed, plume, parts):
    office.tell(event(overpass(outline=mapping(plume))))
    rings = [
        [tuple(map(float, pair.split(",")))[::-1] for pair in polygon.text.split()]
        for polygon in read_feed()[0].iterfind(".//{*}polygon")
    ]
    assert len(rings) == parts
    assert all(ring[0] == ring[-1] and shapely.Polygon(ring).is_valid for ring in rings)
    area = shapely.union_all([shapely.Polygon(ring) for ring in rings])
    assert area.covers(plume)
    assert plume.buffer(3).covers(area)
    assert shapely.box(-180, -90, 180, 90).covers(area)


@given(
    text=st.text(),
    mass_kt=st.none() | st.floats(0, 1e5),
    height_km=st.none() | st.floats(0, 40),
    ash=st.none() | st.booleans(),
)
def test_any_event_gives_a_valid_document(cap_schema, text, mass_kt, height_km, ash):
    seen = overpass(instrument=text, reason=text, so2_mass_kt=mass_kt, height_km=height_km, ash=ash)
    nearby = [candidate(text, 1)]
    message = Message(
        id="one",
        sender="a@example.org",
        created=START,
        channel="cap",
        receiver="cap",
        subscription="all",
        kind="first",
        number=1,
        link="https://example.org/?a=1&b=2",
        situation=situation_of(event(seen, id=text, volcano=text, candidates=nearby), {}),
    )
    cap_schema.assertValid(etree.fromstring(cap_document(message)))
    assert alert_email(message, "b@example.org", None).isascii()


def test_the_feed_is_atom_and_answers_a_poll_cheaply(office):
    client = client_of(office)
    empty = client.get("/v1/feed.atom")
    assert empty.headers["content-type"] == "application/atom+xml"
    known = {"if-none-match": empty.headers["etag"]}
    assert client.get("/v1/feed.atom", headers=known).status_code == 304
    office.tell(event())
    atom = etree.fromstring(client.get("/v1/feed.atom", headers=known).content)
    assert atom.tag == "{http://www.w3.org/2005/Atom}feed"
    for path in "id", "title", "author/{*}name", "entry/{*}id", "entry/{*}summary":
        assert atom.findtext("{*}" + path)
    assert atom.findtext("{*}updated") == "2019-06-22T03:00:00Z"
    assert atom.find("{*}link[@rel='self']").get("href") == "http://127.0.0.1:8000/v1/feed.atom"


def test_what_drops_off_the_feed_stays_reachable(office, read_feed, monkeypatch):
    monkeypatch.setattr(feed, "MOST_ENTRIES", 2)
    for name in "abc":
        read_feed()
        office.tell(event(id=name))
        office.wait(minutes=1)
    for _ in "before a restart", "after it":
        assert [field(one, "incidents") for one in read_feed()] == ["b", "c"]
        office.restart()
    client = client_of(office)
    (path,) = filter(None, (one["cap"] for one in client.get("/v1/events/a/messages").json()))
    assert client.get(path).headers["content-type"] == "application/cap+xml"


@pytest.mark.parametrize("name", ["20190622T030000000000Z-000000000000", ".hidden", "a%5Cb", "%00"])
def test_an_unknown_id_finds_nothing(office, name):
    client = client_of(office)
    assert client.get(f"/v1/cap/{name}.xml").status_code == 404
    assert client.get(f"/v1/events/{name}/messages").json() == []
