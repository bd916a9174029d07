"""What the store keeps so that the index can be remade: findings, events' ids, actions."""

import json
import logging
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from typing import Literal, TypeVar

from pydantic import BaseModel

from plumewatch_alert.model.actions import Action
from plumewatch_alert.model.events import EventRecord
from plumewatch_alert.model.findings import AS_FOUND, BOXES_FILE, PLUMES_FILE, Findings
from plumewatch_shared.store.base import MissingObjectError, Store

GRANULES, EVENTS, ACTIONS = "journal/granules/", "journal/events/", "journal/actions/"
RUN_ALERTS = "alerts.geojson"

_log = logging.getLogger(__name__)
_T = TypeVar("_T")


class GranuleEntry(Findings):
    """`received` stands in for the time of a granule that states none."""

    received: datetime


class EventEntry(BaseModel):
    """The ids that an event has had. Only a withdrawn event needs its `record` kept."""

    format_version: Literal[1] = 1
    id: str
    aliases: list[str]
    alerts: list[str]
    record: EventRecord | None = None


class Journal:
    """Reads and writes the entries. `unreadable` lists the keys that had to be passed over."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.unreadable: list[str] = []

    def write_granule(self, entry: GranuleEntry) -> None:
        """Replace the entry of a granule."""
        self._store.put(f"{GRANULES}{entry.granule.id}.json", entry.model_dump_json().encode())

    def write_event(self, entry: EventEntry) -> None:
        """Replace the entry of an event, and remove those of the events merged into it."""
        self._store.put(f"{EVENTS}{entry.id}.json", entry.model_dump_json().encode())
        for alias in entry.aliases:
            self._store.delete(f"{EVENTS}{alias}.json")

    def write_action(self, action: Action) -> None:
        """Add an action. None is ever changed or removed."""
        content = action.model_dump_json(exclude={"undone", "words"}).encode()
        self._store.put(f"{ACTIONS}{action.id}.json", content)

    def _read(self, key: str, parse: Callable[[bytes], _T]) -> Iterator[_T]:
        try:
            parsed = parse(self._store.get(key))
        except (ValueError, KeyError, TypeError, MissingObjectError) as error:
            _log.warning("%s is left out of the index: %s", key, str(error).partition("\n")[0])
            self.unreadable.append(key)
        else:
            yield parsed

    def events(self) -> Iterator[EventEntry]:
        """Every event's entry."""
        for key in self._store.keys(EVENTS):
            yield from self._read(key, EventEntry.model_validate_json)

    def actions(self) -> Iterator[Action]:
        """Every action."""
        for key in self._store.keys(ACTIONS):
            yield from self._read(key, Action.model_validate_json)

    def is_of_run(self) -> bool:
        """Whether the store is the output folder of ``plumewatch run``."""
        return self._store.exists(RUN_ALERTS)

    def granules(self) -> Iterator[GranuleEntry]:
        """Every granule's entry, those in the output folder of ``plumewatch run`` included."""
        if self.is_of_run():
            yield from self.run_granules()
        for key in self._store.keys(GRANULES):
            yield from self._read(key, GranuleEntry.model_validate_json)

    def _run_entry(self, location: str, content: bytes) -> GranuleEntry:
        plumes = json.loads(content)
        found = {feature["id"]: feature for feature in plumes.get(AS_FOUND, [])}
        boxes = json.loads(self._store.get(f"{location}/{BOXES_FILE}"))
        return GranuleEntry(
            format_version=plumes["format_version"],
            granule=plumes["granule"] | {"location": location},
            plumes=[found.get(feature["id"], feature) for feature in plumes["features"]],
            boxes=boxes["features"],
            lesser_boxes=boxes.get("lesser_boxes", []),
            received=datetime.fromisoformat("1970-01-01T00:00Z"),
        )

    def run_granules(self) -> Iterator[GranuleEntry]:
        """The entries of a run, whose granule folders are their own journal."""
        for key in self._store.keys(""):
            location, _, name = key.partition("/")
            if name == PLUMES_FILE:
                yield from self._read(key, partial(self._run_entry, location))
