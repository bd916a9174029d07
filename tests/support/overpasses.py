"""Findings of invented overpasses, and an index to put them in."""

from contextlib import closing
from datetime import datetime, timedelta
from functools import cache

from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.model.findings import Findings
from plumewatch_alert.processing import examine, publish
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore
from tests.support.scenery import ETNA, findings_in, grid

START = datetime.fromisoformat("2021-03-04T10:00Z")


def scene_at(hours, place=ETNA, lines=30, rows=30, instrument="GOME-2"):
    time = f"{START + timedelta(hours=hours):%Y-%m-%dT%H:%M:%S}"
    name = f"{instrument}-{place[0]:g}-{place[1]:g}-{hours:g}"
    return grid(place, lines, rows, time=time, granule=name, instrument=instrument)


@cache
def eruption(hours, place=ETNA, kt=30.0, bearing_deg=100, ash=False, instrument="GOME-2"):
    scene = scene_at(hours, place, instrument=instrument)
    shape = scene.fan(1, 300, bearing_deg)
    so2 = scene.so2(shape * kt / scene.mass_kt(shape))
    return findings_in(so2=so2, aai=scene.aai(3 * ash * shape))


@cache
def cloud(hours, place, kt=20.0, width_km=130):
    scene = scene_at(hours, place)
    shape = scene.blob(1, width_km)
    return findings_in(so2=scene.so2(shape * kt / scene.mass_kt(shape)))


@cache
def aerosol(hours, place, width_km=70):
    scene = scene_at(hours, place, lines=60, rows=50)
    return findings_in(so2=scene.so2(), aai=scene.aai(scene.blob(4, width_km)))


def again(findings, hours, instrument="GOME-2", **changes):
    """The same plumes in a granule so much later, with some of their fields changed."""
    time = findings.granule.start + timedelta(hours=hours)
    name = f"{findings.granule.id}-{instrument}-{hours:g}"
    granule = {"id": name, "location": name, "instrument": instrument, "start": time, "end": time}
    same = {"granule": name, "instrument": instrument, "time": time}
    plumes = [
        plume.model_copy(update=same | {"id": f"{name}-{number}"} | changes)
        for number, plume in enumerate(findings.plumes)
    ]
    return Findings(granule=findings.granule.model_copy(update=granule), plumes=plumes, boxes=[])


def alert_index_with(folder, findings, on_event=None, index="index.sqlite", **alert_settings):
    path = index and folder / index
    alert_index = AlertIndex(
        FolderStore(folder / "store"), path, Settings(alert=alert_settings), on_event
    )
    for one in findings:
        alert_index.record(one)
    return alert_index


def consider(index, location, products):
    """Examine and publish products that lie under `location`, as the service does."""
    return publish(index, examine(location, products, index.settings))


def events_of(folder, findings):
    with closing(alert_index_with(folder, findings, index=None)) as alert_index:
        events = [alert_index.event(event.id) for event in alert_index.events()]
    return sorted(events, key=lambda event: event.overpasses[0].time)


def unnamed(events):
    """Events without their ids, which depend on what came first."""
    return sorted(event.model_dump_json(exclude={"id", "aliases"}) for event in events)
