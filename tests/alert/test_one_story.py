"""Every view of one event says the same, whatever each granule alone would have said."""

import csv
import io
import json
import re
from datetime import timedelta

import numpy as np
import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient
from lxml import etree
from PIL import Image

from plumewatch_alert.api import actions, events, files, messages
from plumewatch_alert.export.csv_files import alerts_csv
from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.notify.notifier import Notifier
from plumewatch_alert.plotting.captions import captioned, layout_of
from plumewatch_alert.processing import examine, publish, report_granule, write_alerts
from plumewatch_shared.settings.loading import checked_settings
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore
from tests.alert.notify.stage import HookServer, MailServer
from tests.support.overpasses import START, consider, scene_at

STROMBOLI = 211040


def products_of(hours, place, kt, height_km, ash=0.0, instrument="GOME-2"):
    """An eruption of Etna, or with a `place` its cloud, by then over Vesuvius."""
    scene = scene_at(hours, *filter(None, [place]), instrument=instrument)
    shape = scene.blob(1, 115) if place else scene.fan(1, 300, 350)
    so2 = scene.so2(shape * kt / scene.mass_kt(shape), height_km=height_km)
    return {"so2": so2, "aai": scene.aai(ash * shape)}


ERUPTION = products_of(0, None, 60, 12.0, ash=3)
DRIFTED = products_of(24, (41.4, 14.6), 20, 6.0)
EDGE = products_of(26, (41.5, 14.5), 4, 15.0, instrument="OMI")


@pytest.fixture
def watch(tmp_path):
    """The index, notifier and routes of an alert service, with a mailbox and a webhook."""
    mail, hook, store = MailServer(), HookServer(), FolderStore(tmp_path)
    mail.start()
    settings = checked_settings({"notify": mail.settings(**hook.settings(), max_age_hours="inf")})
    notifier = Notifier(store, settings, read_picture=lambda *key: index.files.event_picture(*key))
    index, app = AlertIndex(store, None, settings, notifier.event_changed), FastAPI()
    for router in (
        *(events.router(index), actions.router(index, notifier)),
        *(files.router(store, index), messages.router(notifier)),
    ):
        app.include_router(router)
    yield index, notifier, TestClient(app), mail, hook
    mail.stop()
    hook.stop()


def caption(png):
    return " ".join(layout_of(png).captions[0])


def check_views(watch, volcano):
    """Compare all the views with the event's own figures, and give those."""
    index, notifier, http, mail, hook = watch
    notifier.deliver_due(60)
    (listed,) = http.get("/v1/events").json()["events"]
    path = f"/v1/events/{listed['id']}"
    page = http.get(path).json()
    figures, sent = page["figures"], json.loads(hook.requests[-1][1])["data"]
    assert page["volcano"] == listed["volcano"] == sent["volcano"] == volcano
    assert figures.items() <= listed.items()
    assert all(sent[name] == figures[name] for name in figures.keys() & sent.keys())

    link = [one["cap"] for one in http.get(f"{path}/messages").json() if one["cap"]][-1]
    cap = {p[0].text: p[1].text for p in etree.XML(http.get(link).content).iter("{*}parameter")}
    for name in "so2_mass_kt", "height_km", "flight_level", "ash_status":
        assert cap[name] == str(figures[name])
    assert (cap["volcano"], cap["height_time"][:19]) == (
        volcano,
        figures["height_seen"]["time"][:19],
    )

    last = mail.mails[-1]
    texts = [last.get_body([kind]).get_content() for kind in ("plain", "html")]
    draft = re.sub(r"\s+", " ", http.get(f"{path}/advisory.txt").text)
    for name in "source", "mass", "height", "ash":
        assert all(figures["words"][name] in text for text in texts)
        assert figures["words"][name].upper() in draft

    alerts = http.get("/v1/alerts", params={"event": listed["id"]}).json()["features"][::-1]
    rows = csv.DictReader(io.StringIO(alerts_csv(index.event_alerts(listed["id"])).decode()))
    pictures = {}
    for alert, row, seen in zip(alerts, rows, page["overpasses"], strict=True):
        granule = f"/v1/granules/{seen['granules'][0]}"
        assert alert in http.get(f"{granule}/plumes.geojson").json()["features"]
        assert alert["properties"]["volcano"] == row["volcano"] == volcano
        for name in "time", "so2_mass_kt", "flight_level", "ash_status", "latitude", "longitude":
            assert str(alert["properties"][name]) == row[name] == str(seen[name])
        pictures[row["granule"]] = caption(http.get(f"{granule}/quicklook.png").content)
        for name in "source", "height", "ash":
            assert seen["words"][name].lower() in pictures[row["granule"]].lower()
    (attached,) = (part for part in last.walk() if part.get_content_type() == "image/png")
    assert caption(attached.get_content()) == pictures[figures["view"]["granule"]]
    return figures


def test_mail_picture_cap_webhook_list_page_geojson_and_csv_agree(watch):
    index, _, http, _, _ = watch
    for number, products in enumerate([ERUPTION, DRIFTED, EDGE]):
        consider(index, f"products/{number}", products)
    figures = check_views(watch, "Etna")
    assert figures["so2_mass_kt"] == pytest.approx(20, rel=0.2)
    assert (figures["height_km"], figures["ash"]) == (15, False)
    assert figures["mass_seen"]["time"] == f"{START + timedelta(hours=24):%FT%TZ}"
    assert figures["height_seen"]["instrument"] == "OMI"

    path = f"/v1/events/{index.events()[0].id}/actions"
    for action in (
        {"action": "set_source", "volcano_number": STROMBOLI},
        {"action": "set_height", "height_km": 4},
        {"action": "set_ash", "ash_status": "possible"},
    ):
        http.post(path, json=action | {"by": "Ana"}).raise_for_status()
    corrected = check_views(watch, "Stromboli")
    assert corrected["so2_mass_kt"] > 1.2 * figures["so2_mass_kt"]
    assert corrected["measured"]["so2_mass_kt"] == figures["so2_mass_kt"]


def test_a_run_renames_an_earlier_granules_files_and_can_take_that_back(tmp_path):
    folder, alerts = tmp_path / "drifted", tmp_path / "alerts.geojson"

    def named():
        plumes = json.loads((folder / "plumes.geojson").read_text())["features"]
        return plumes[0]["properties"]["volcano"], (folder / "quicklook.png").read_bytes()

    drifted = report_granule(DRIFTED, folder, Settings())
    write_alerts(drifted, alerts)
    alone, first_png = named()
    write_alerts(report_granule(ERUPTION, tmp_path / "eruption", Settings()), alerts)
    assert (named()[0], caption(named()[1])[:5]) == ("Etna", "Etna,")
    assert alone != "Etna"
    (tmp_path / "eruption/plumes.geojson").unlink()
    (published,) = write_alerts(drifted, alerts)
    assert named()[0] == alone
    before, after = (Image.open(io.BytesIO(png)) for png in (first_png, named()[1]))
    assert np.array_equal(before, after)
    assert captioned(named()[1], [published]) == named()[1]


def test_a_failure_in_drawing_loses_no_alert(watch, tmp_path, monkeypatch):
    index, notifier, http, mail, _ = watch

    recorded = []

    def fail(sheet):
        recorded.extend(index.events())
        raise RuntimeError("no font")

    (alert,) = publish(index, examine("products/0", ERUPTION, index.settings), fail)
    notifier.deliver_due(60)
    assert len(recorded) == 1
    assert "Etna" in mail.subjects()[0]
    assert http.get(f"/v1/granules/{alert.granule}/quicklook.png").status_code == 404
    monkeypatch.setattr("plumewatch_alert.processing.draw", fail)
    assert len(report_granule(ERUPTION, tmp_path / "run", Settings())) == 1


def test_a_mail_shows_only_the_maps_of_its_own_event(watch):
    index, notifier, http, mail, _ = watch
    scene = scene_at(0, lines=60)
    both = scene.so2(scene.fan(40, 200) + scene.blob(30, 80, x=-300, y=-900))
    alerts = consider(index, "products/both", {"so2": both})
    notifier.deliver_due(60)
    served = http.get(f"/v1/granules/{scene.granule}/quicklook.png").content
    row = layout_of(served).rows[0]
    pictures = [p for one in mail.mails for p in one.walk() if p.get_content_type() == "image/png"]
    assert len({alert.event for alert in alerts}) == len({p.get_content() for p in pictures}) == 2
    heights = {Image.open(io.BytesIO(picture.get_content())).height for picture in pictures}
    assert heights == {Image.open(io.BytesIO(served)).height - (row.bottom - row.top)}
