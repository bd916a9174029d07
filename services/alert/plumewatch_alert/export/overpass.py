"""Choosing the one overpass whose cloud is exported. Two would count the same SO2 twice."""

import xarray as xr

from plumewatch_alert.archive.sum_store import read_products
from plumewatch_alert.export.cloud import NEEDED_VARIABLES
from plumewatch_alert.index.queries import AlertFilter, Queries
from plumewatch_alert.model.alerts import Alert
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.products import so2_product
from plumewatch_shared.store.base import Store

_MOST_NAMED = 8


def _latest_alert(index: Queries, wanted: AlertFilter, alert_id: str | None) -> Alert:
    alerts = [
        alert
        for alert in index.alerts(wanted)
        if alert.so2_mass_kt and alert_id in (None, alert.id)
    ]
    if not alerts:
        raise InputError("no alert with an SO2 mass matches; `plumewatch archive` lists them")
    events = {alert.event: alert.volcano for alert in alerts}
    if len(events) > 1:
        newest = list(events.items())[-_MOST_NAMED:]
        names = ", ".join(f"{event} ({volcano or 'source unknown'})" for event, volcano in newest)
        raise InputError(f"{len(events)} events match; choose by --volcano or --event: {names}")
    return alerts[-1]


def overpass_pieces(
    store: Store, index: Queries, wanted: AlertFilter, alert_id: str | None
) -> list[tuple[Alert, xr.Dataset]]:
    """The alerts of the latest overpass that matches, each with its granule's SO2 product.

    They include the pieces of the same cloud in neighbouring granules.
    """
    latest = _latest_alert(index, wanted, alert_id)
    event = index.event(latest.event) if latest.event else None
    overpasses = event.overpasses if event else []
    ids = next((each.alerts for each in overpasses if latest.id in each.alerts), [latest.id])
    products: dict[str, xr.Dataset] = {}
    pieces = []
    for alert in index.alerts(AlertFilter(event=latest.event)):
        record = index.granule(alert.granule) if alert.id in ids and alert.so2_mass_kt else None
        if record and (kind := so2_product(record.products)):
            if record.id not in products:
                only = record.model_copy(update={"products": [kind.name]})
                products[record.id] = read_products(store, only, NEEDED_VARIABLES)[kind.name]
            pieces.append((alert, products[record.id]))
    return pieces
