"""From a granule's products to its alerts, in the alert service and in a run."""

import json
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from threading import Lock, RLock

import numpy as np
import xarray as xr

from plumewatch_alert.detection.amount import Amount
from plumewatch_alert.detection.drift import add_winds
from plumewatch_alert.detection.findings import findings_of
from plumewatch_alert.detection.observation import Observation, So2Field, observe
from plumewatch_alert.detection.plumes import Plume, find_plumes
from plumewatch_alert.events.repeats import mass_points
from plumewatch_alert.export.forecasts import forecasts_geojson
from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.index.database import connect
from plumewatch_alert.index.granule_files import GranuleFiles
from plumewatch_alert.index.journal import Journal
from plumewatch_alert.index.queries import AlertFilter, Queries
from plumewatch_alert.index.tracker import Tracker
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.findings import (
    BOXES_FILE,
    PLUMES_FILE,
    QUICKLOOK_FILE,
    RETOLD_FILES,
    Findings,
    GranuleRecord,
)
from plumewatch_alert.model.geojson import geojson_bytes
from plumewatch_alert.model.winds import FORECASTS_FILE
from plumewatch_alert.plotting.captions import captioned
from plumewatch_alert.plotting.sheet import Sheet, sheet_of
from plumewatch_alert.text.descriptions import describe_alert
from plumewatch_shared.formats.winds.reading import winds_between
from plumewatch_shared.geometry import latitude_longitude_deg
from plumewatch_shared.model.products import COLUMNS_FROM
from plumewatch_shared.model.screening import coverage_of
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.serving.faults import cause_of
from plumewatch_shared.settings.alert import AlertSettings
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import Store
from plumewatch_shared.store.folder import FolderStore

__all__ = ["describe_alert", "report_granule", "write_alerts"]
_drawing = Lock()  # Matplotlib is not thread-safe
_log = logging.getLogger(__name__)


def _mass_points(so2: So2Field, plume: Plume, amount: Amount) -> list[tuple[float, float]]:
    order = np.argsort(plume.pixels)
    pixels = plume.pixels[order]
    latitude, longitude = latitude_longitude_deg(so2.swath.position_km[pixels])
    return mass_points(longitude, latitude, amount.column_du[order] * so2.swath.area_km2[pixels])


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
        add_winds(
            observation.so2,
            plumes,
            findings.plumes,
            partial(winds_between, winds, observation.simulated),
            settings,
        )
    findings.granule.winds = [source.known_id for source in winds if source.known_id]
    attributes = (observation.so2.product if observation.so2 else products["aai"]).attrs
    findings.granule.coverage = coverage_of(products)
    findings.granule.columns_from = attributes.get(COLUMNS_FROM)
    if (platform := str(attributes.get("platform", "unknown"))) != "unknown":
        findings.granule.platform = platform
    for alert, plume in zip(findings.plumes, plumes, strict=True):
        alert.columns_from = findings.granule.columns_from
        if observation.so2 and plume.amount:
            alert.so2_mass_points = _mass_points(observation.so2, plume, plume.amount)
    return findings, observation, plumes


def plumes_geojson(findings: Findings, settings: AlertSettings) -> bytes:
    """A granule's plumes, with its record and the settings that found them."""
    return geojson_bytes(
        findings.plumes,
        granule=findings.granule.model_dump(mode="json", exclude={"location"}),
        settings=settings.model_dump(mode="json", exclude={"volcanoes_csv", "industry_csv"}),
    )


@dataclass(frozen=True)
class Examination:
    """What a granule's products show. `sheet` is None if it could not be made ready to draw."""

    findings: Findings
    sheet: Sheet | None


@contextmanager
def _at_no_cost_to_alerts() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        _log.warning("no picture could be drawn: %s", cause_of(error))
        _log.debug("where it failed", exc_info=True)


def examine(
    location: str,
    products: Mapping[str, xr.Dataset],
    settings: AlertSettings,
    winds: Sequence[WindSource] = (),
) -> Examination:
    """All that needs the products themselves."""
    findings, observation, plumes = detect(location, products, settings, winds)
    with _at_no_cost_to_alerts():
        return Examination(findings, sheet_of(observation, plumes, findings))
    return Examination(findings, None)


def draw(sheet: Sheet) -> bytes:
    """A granule's maps, without their captions."""
    from plumewatch_alert.plotting.quicklook import maps_png  # Matplotlib is slow to import

    with _drawing:
        return maps_png(sheet)


def _store_findings(store: Store, prefix: str, findings: Findings, settings: AlertSettings) -> None:
    lesser = [box.model_dump(mode="json") for box in findings.lesser_boxes]
    store.put(f"{prefix}{BOXES_FILE}", geojson_bytes(findings.boxes, lesser_boxes=lesser))
    store.put(f"{prefix}{PLUMES_FILE}", plumes_geojson(findings, settings))  # last: all is there


def publish(
    index: AlertIndex, examination: Examination, draw: Callable[[Sheet], bytes] = draw
) -> list[Alert]:
    """Record a granule's findings and announce them, then draw them; give its alerts."""
    findings = examination.findings
    key = f"{findings.granule.location}/{QUICKLOOK_FILE}"
    _store_findings(index.store, f"{findings.granule.location}/", findings, index.settings)
    with index.files.drawing(key):
        alerts = index.record(findings)
        with _at_no_cost_to_alerts():
            if examination.sheet:
                index.store.put(key, captioned(draw(examination.sheet), alerts))
    return alerts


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
    store, examination = FolderStore(folder), examine(folder.name, products, settings.alert, winds)
    _store_findings(store, "", examination.findings, settings.alert)
    alerts = [plume for plume in examination.findings.plumes if plume.alert]
    with _at_no_cost_to_alerts():
        if examination.sheet:
            store.put(QUICKLOOK_FILE, captioned(draw(examination.sheet), alerts))
    return alerts


def _retell(store: Store, index: Queries, granules: Iterable[GranuleRecord]) -> None:
    """Bring the pictures and plumes in these granules' folders into line with their events."""
    files = GranuleFiles(store, index)
    for granule, name in product(granules, RETOLD_FILES):
        if store.exists(key := f"{granule.location}/{name}"):
            with _at_no_cost_to_alerts():
                content = store.get(key)
                if (retold := files.retold(granule.id, name, content)) != content:
                    store.put(key, retold)


def _settings_used(store: FolderStore, alerts: Sequence[Alert]) -> AlertSettings:
    for alert in alerts:
        if store.exists(key := f"{alert.granule}/{PLUMES_FILE}"):
            return AlertSettings(**json.loads(store.get(key))["settings"])
    return AlertSettings()


def write_alerts(alerts: Sequence[Alert], path: Path) -> list[Alert]:
    """Write the alerts that `report_granule` gave to `path`, and their forecasts beside it.

    Their events are made, as in the alert service, from all the granule folders beside `path`.
    A plume that alerts only because it continues one of those events is written too, and one that
    repeats another is not.
    """
    store = FolderStore(path.parent)
    given = {alert.id: alert for alert in alerts}
    with closing(connect(None)) as database:
        Tracker(database, _settings_used(store, alerts)).rebuild(Journal(store).run_granules(), ())
        index = Queries(database, RLock())
        own = [
            alert
            for granule in {alert.granule for alert in alerts}
            for alert in index.alerts(AlertFilter(granule=granule))
        ]
        events = {alert.event for alert in own if alert.id in given}
        related = [alert for alert in index.alerts() if alert.event in events]
        granules = {alert.granule for alert in own + related}
        _retell(store, index, filter(None, map(index.granule, granules)))
    features = [alert for alert in related if alert.id in given or alert.continuation]
    # An alert whose folder has gone is still written, as it was found.
    indexed = {alert.id for alert in own}
    features += [alert for key, alert in given.items() if key not in indexed]
    store.put(FORECASTS_FILE, forecasts_geojson(features))
    store.put(path.name, geojson_bytes(features))
    return features
