"""Writing what a granule shows, and the alerts of a run."""

import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from threading import RLock

import xarray as xr

from plumewatch_alert.detection.geojson import Feature, geojson_bytes
from plumewatch_alert.index.database import connect
from plumewatch_alert.index.journal import Journal
from plumewatch_alert.index.queries import Queries
from plumewatch_alert.index.tracker import Tracker
from plumewatch_alert.model.findings import PLUMES_FILE, examine
from plumewatch_alert.text.wording import describe_alert
from plumewatch_shared.settings.alert import AlertSettings
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore

__all__ = ["describe_alert", "report_granule", "write_alerts"]


def report_granule(
    products: Mapping[str, xr.Dataset], folder: Path, settings: Settings
) -> list[Feature]:
    """Write a granule's plumes, boxes and quicklook into `folder`, and return its alerts.

    `products` holds a granule's whole products under the keys "so2", "aai" and "iasi". The alerts
    are as the granule alone shows them; `write_alerts` adds what their events know.
    """
    findings, files = examine(folder.name, products, settings.alert)
    for name, content in files.items():
        FolderStore(folder).put(name, content)
    return [plume for plume in findings.plumes if plume["properties"]["alert"]]


def _settings_used(store: FolderStore, alerts: Sequence[Feature]) -> AlertSettings:
    for alert in alerts:
        if store.exists(key := f"{alert['properties']['granule']}/{PLUMES_FILE}"):
            return AlertSettings(**json.loads(store.get(key))["settings"])
    return AlertSettings()


def write_alerts(alerts: Sequence[Feature], path: Path) -> list[Feature]:
    """Write the alerts that `report_granule` gave to `path`, and return them as written.

    Their events are made, as in the alert service, from all the granule folders beside `path`.
    A plume that alerts only because it continues one of those events is written too.
    """
    store = FolderStore(path.parent)
    with closing(connect(None)) as database:
        Tracker(database, _settings_used(store, alerts)).rebuild(Journal(store).run_granules(), ())
        told = Queries(database, RLock()).alerts()
    given = {alert["id"]: alert for alert in alerts}
    events = {alert["properties"]["event"] for alert in told if alert["id"] in given}
    wanted = {
        alert["id"]: alert
        for alert in told
        if alert["id"] in given
        or (alert["properties"]["continuation"] and alert["properties"]["event"] in events)
    }
    # An alert whose folder has gone is still told, as it was found.
    features = [*wanted.values(), *(alert for key, alert in given.items() if key not in wanted)]
    store.put(path.name, geojson_bytes(features))
    return features
