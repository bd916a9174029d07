"""A granule's picture and plumes, saying what their events know now."""

import json
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from plumewatch_alert.index.queries import AlertFilter, Queries
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.findings import AS_FOUND, QUICKLOOK_FILE
from plumewatch_alert.plotting.captions import captioned, layout_of, rows_of_event
from plumewatch_shared.store.base import Store

PICTURE_WAIT_S = 15.0  # that a mail waits for a picture that is being drawn


def _plumes_with(content: bytes, alerts: Sequence[Alert]) -> bytes:
    """The collection with `alerts` in their plumes' places. What they replace is kept in it."""
    collection = json.loads(content)
    kept = {feature["id"]: feature for feature in collection.pop(AS_FOUND, [])}
    published, features, replaced = {alert.id: alert for alert in alerts}, [], []
    for feature in collection["features"]:
        found = kept.get(feature["id"], feature)
        alert = published.get(found["id"])
        if alert and alert != Alert.model_validate(found):
            features.append(alert.model_dump(mode="json"))
            replaced.append(found)
        else:
            features.append(found)
    if not (kept or replaced):
        return content
    collection |= {"features": features, AS_FOUND: replaced}
    return (json.dumps(collection, ensure_ascii=False) + "\n").encode()


class GranuleFiles:
    """Reads them from the store, and brings them up to date from the index."""

    def __init__(self, store: Store, index: Queries) -> None:
        self._store, self._index = store, index
        self._being_drawn: dict[str, threading.Event] = {}

    def retold(self, granule_id: str, name: str, content: bytes) -> bytes:
        """The `content` of one of a granule's `RETOLD_FILES`, as it should be now."""
        alerts = self._index.alerts(AlertFilter(granule=granule_id))
        return (captioned if name == QUICKLOOK_FILE else _plumes_with)(content, alerts)

    @contextmanager
    def drawing(self, key: str) -> Iterator[None]:
        """While this lasts, a mail that wants the picture at `key` waits a little for it."""
        done = self._being_drawn[key] = threading.Event()
        try:
            yield
        finally:
            self._being_drawn.pop(key, None)
            done.set()

    def event_picture(self, key: str, event_id: str) -> bytes:
        """The picture at `key`, for a mail on one event."""
        if done := self._being_drawn.get(key):
            done.wait(PICTURE_WAIT_S)
        png = self._store.get(key)
        layout = layout_of(png)
        granule = self._index.granule(layout.granule) if layout else None
        if not granule or key != f"{granule.location}/{QUICKLOOK_FILE}":
            return png  # of an earlier version, which is all that a withdrawn event has
        alerts = self._index.alerts(AlertFilter(granule=granule.id))
        event = self._index.current_id(event_id) or event_id
        return rows_of_event(captioned(png, alerts), alerts, event)
