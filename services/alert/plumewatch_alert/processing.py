"""From a granule's products to its alerts, in the alert service and in a run."""

import json
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from threading import Lock, RLock

import xarray as xr

from plumewatch_alert.detection.drift import add_winds
from plumewatch_alert.detection.findings import findings_of
from plumewatch_alert.detection.observation import Observation, observe
from plumewatch_alert.detection.plumes import Plume, find_plumes
from plumewatch_alert.export.forecasts import forecasts_geojson
from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.index.database import connect
from plumewatch_alert.index.journal import Journal
from plumewatch_alert.index.queries import Queries
from plumewatch_alert.index.tracker import Tracker
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.findings import BOXES_FILE, PLUMES_FILE, QUICKLOOK_FILE, Findings
from plumewatch_alert.model.geojson import geojson_bytes
from plumewatch_alert.model.winds import FORECASTS_FILE
from plumewatch_alert.text.descriptions import describe_alert
from plumewatch_shared.formats.products import COLUMNS_FROM
from plumewatch_shared.formats.winds.reading import winds_between
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.settings.alert import AlertSettings
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore

__all__ = ["describe_alert", "report_granule", "write_alerts"]
_examining = Lock()  # Matplotlib is not thread-safe, and an orbit takes much memory


def detect(
    location: str,
    products: Mapping[str, xr.Dataset],
    settings: AlertSettings,
    winds: Sequence[WindSource] = (),
) -> tuple[Findings, Observation, list[Plume]]:
    """What a granule's products show, with the fields and pixels that a picture needs."""
    observation = observe(products)
    plumes = find_plumes(observation, settings)
    findings = findings_of(location, observation, plumes, settings)
    if winds and observation.so2:
        add_winds(observation.so2, plumes, findings.plumes, partial(winds_between, winds), settings)
    findings.granule.winds = [source.known_id for source in winds if source.known_id]
    whose = next(filter(None, (each.attrs.get(COLUMNS_FROM) for each in products.values())), None)
    findings.granule.columns_from = whose
    for alert in findings.plumes:
        alert.columns_from = whose
    return findings, observation, plumes


def plumes_geojson(findings: Findings, settings: AlertSettings) -> bytes:
    """A granule's plumes, with its record and the settings that found them."""
    return geojson_bytes(
        findings.plumes,
        granule=findings.granule.model_dump(mode="json", exclude={"location"}),
        settings=settings.model_dump(mode="json", exclude={"volcanoes_csv", "industry_csv"}),
    )


def examine(
    location: str,
    products: Mapping[str, xr.Dataset],
    settings: AlertSettings,
    winds: Sequence[WindSource] = (),
) -> tuple[Findings, dict[str, bytes]]:
    """What a granule's products show, and the files that go beside them, by name."""
    from plumewatch_alert.plotting.quicklook import quicklook_png  # matplotlib is slow to import

    findings, observation, plumes = detect(location, products, settings, winds)
    return findings, {
        QUICKLOOK_FILE: quicklook_png(observation, plumes),
        BOXES_FILE: geojson_bytes(findings.boxes),
        PLUMES_FILE: plumes_geojson(findings, settings),  # last: the rest is there
    }


def consider(
    index: AlertIndex,
    location: str,
    products: Mapping[str, xr.Dataset],
    winds: Sequence[WindSource] = (),
) -> list[Alert]:
    """Decide on the products that lie under `location` in the index's store; give their alerts."""
    with _examining:
        findings, files = examine(location, products, index.settings, winds)
    for name, content in files.items():
        index.store.put(f"{location}/{name}", content)
    return index.record(findings)


def report_granule(
    products: Mapping[str, xr.Dataset],
    folder: Path,
    settings: Settings,
    winds: Sequence[WindSource] = (),
) -> list[Alert]:
    """Write a granule's plumes, boxes and quicklook into `folder`, and return its alerts.

    `products` holds a granule's whole products under the keys "so2", "aai" and "iasi". The alerts
    are as the granule alone shows them; `write_alerts` adds what their events know.
    """
    findings, files = examine(folder.name, products, settings.alert, winds)
    for name, content in files.items():
        FolderStore(folder).put(name, content)
    return [plume for plume in findings.plumes if plume.alert]


def _settings_used(store: FolderStore, alerts: Sequence[Alert]) -> AlertSettings:
    for alert in alerts:
        if store.exists(key := f"{alert.granule}/{PLUMES_FILE}"):
            return AlertSettings(**json.loads(store.get(key))["settings"])
    return AlertSettings()


def write_alerts(alerts: Sequence[Alert], path: Path) -> list[Alert]:
    """Write the alerts that `report_granule` gave to `path`, and their forecasts beside it.

    Their events are made, as in the alert service, from all the granule folders beside `path`.
    A plume that alerts only because it continues one of those events is written too.
    """
    store = FolderStore(path.parent)
    with closing(connect(None)) as database:
        Tracker(database, _settings_used(store, alerts)).rebuild(Journal(store).run_granules(), ())
        published = Queries(database, RLock()).alerts()
    given = {alert.id: alert for alert in alerts}
    events = {alert.event for alert in published if alert.id in given}
    wanted = {
        alert.id: alert
        for alert in published
        if alert.id in given or (alert.continuation and alert.event in events)
    }
    # An alert whose folder has gone is still written, as it was found.
    features = [*wanted.values(), *(alert for key, alert in given.items() if key not in wanted)]
    store.put(FORECASTS_FILE, forecasts_geojson(features))
    store.put(path.name, geojson_bytes(features))
    return features
