"""Reading the index: by time, place, instrument and volcano."""

import sqlite3
import threading
from dataclasses import dataclass
from datetime import UTC, date, datetime
from operator import itemgetter
from typing import Any, Literal

import shapely

from plumewatch_alert.catalogue.names import named_volcanoes
from plumewatch_alert.events.records import withdrawn_alerts
from plumewatch_alert.index.orbit_boxes import LONGEST_PIECE_S, alerted_in_orbits
from plumewatch_alert.model.alerts import Alert, AlertedBox
from plumewatch_alert.model.events import EventRecord, EventSummary, Overpass
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_alert.text.wording import search_key
from plumewatch_shared.physics.tables import load_table

BoxDeg = tuple[float, float, float, float]  # west, south, east, north; west > east across 180
_NO_LIMIT = -1


@dataclass(frozen=True)
class AlertFilter:
    """Which alerts are wanted: from `start` up to but not including `end`.

    `volcano` is a number, or part of a name with or without accents; a close rival counts too.
    `box` is compared with the
    alert's bounding box. An alert that repeats another is found only by its `granule`.
    """

    start: datetime | None = None
    end: datetime | None = None
    box: BoxDeg | None = None
    volcano: str | int | None = None
    instrument: str | None = None
    event: str | None = None
    granule: str | None = None


def _seconds(time: datetime) -> float:
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


class _Where:
    """Conditions that all hold. One whose value is None is left out."""

    def __init__(self, always: str = "1") -> None:
        self.sql, self.values = always, list[Any]()

    def add(self, condition: str, *values: Any) -> "_Where":
        if values[0] is not None:
            self.sql += f" AND {condition}"
            self.values += values
        return self

    def during(
        self, start: datetime | None, end: datetime | None, first: str, last: str
    ) -> "_Where":
        self.add(f"{last} >= ?", start and _seconds(start))
        return self.add(f"{first} < ?", end and _seconds(end))

    def instrument(self, name: str | None) -> "_Where":
        return self.add("instrument = ? COLLATE NOCASE", name)

    def volcano(self, wanted: str | int | None) -> "_Where":
        if wanted is None:
            return self
        if str(wanted).isdecimal():
            return self.add("instr(volcano_key, ?)", f"#{wanted}#")
        named = named_volcanoes(load_table("volcanoes"), str(wanted))
        keys = [search_key(str(wanted)) or "?", *(f"#{one.number}#" for one in named[:20])]
        return self.add(f"({' OR '.join(['instr(volcano_key, ?)'] * len(keys))})", *keys)

    def inside(self, box: BoxDeg | None) -> "_Where":
        if box is None:
            return self
        west, south, east, north = box
        east += 360 * (east < west)
        turns = [side + turn for turn in (-360, 0, 360) for side in (west, east)]
        self.add("north >= ? AND south <= ?", south, north)
        return self.add(f"({' OR '.join(['east >= ? AND west <= ?'] * 3)})", *turns)


def _box_shape(box: BoxDeg) -> Any:
    west, south, east, north = box
    spans = [(west, east)] if west <= east else [(west, 180), (-180, east)]
    return shapely.GeometryCollection([shapely.box(w, south, e, north).envelope for w, e in spans])


def whole_event(database: sqlite3.Connection, event_id: str | None) -> EventRecord | None:
    """The event that has this id now, with all its overpasses."""
    query = (
        "SELECT NULL, NULL, record FROM events WHERE id = :id UNION ALL "
        "SELECT time_s, instrument, overpass FROM overpasses WHERE event = :id ORDER BY 1, 2"
    )
    texts = [row[2] for row in database.execute(query, {"id": event_id}).fetchall()]
    if not texts:
        return None
    record = EventRecord.model_validate_json(texts[0])
    record.overpasses = [Overpass.model_validate_json(text) for text in texts[1:]]
    return record


class Queries:
    """All that can be asked of the index. Times without a zone are UTC."""

    def __init__(self, database: sqlite3.Connection, lock: "threading.RLock") -> None:
        self._reader, self._reading = database, lock

    def _rows(self, query: str, *values: Any) -> list[sqlite3.Row]:
        with self._reading:
            return self._reader.execute(query, values).fetchall()

    def changes(self) -> int:
        """A number that grows whenever anything in the index may have changed."""
        return int(self._rows("SELECT coalesce(max(count), 0) FROM changes")[0][0])

    def granule(self, granule_id: str) -> GranuleRecord | None:
        """The latest version of a granule."""
        rows = self._rows("SELECT record FROM granules WHERE id = ?", granule_id)
        return GranuleRecord.model_validate_json(rows[0][0]) if rows else None

    def granules(
        self,
        start: datetime | None = None,
        end: datetime | None = None,
        instrument: str | None = None,
        box: BoxDeg | None = None,
    ) -> list[GranuleRecord]:
        """The granules with data from `start` to before `end` and in `box`, oldest first."""
        where = _Where().during(start, end, "start_s", "end_s").instrument(instrument).inside(box)
        query = f"SELECT record FROM granules WHERE {where.sql} ORDER BY start_s, id"
        found = [GranuleRecord.model_validate_json(r[0]) for r in self._rows(query, *where.values)]
        if box is None:
            return found
        shape = _box_shape(box)
        return [g for g in found if shapely.geometry.shape(g.footprint).intersects(shape)]

    def newest_data(self, *, simulated: bool | None = None) -> dict[str, datetime]:
        """The time of each instrument's latest measurement: real, simulated, or either.

        A time in the future, which earlier releases stored, would hide that a feed has stopped.
        """
        which = f"WHERE end_s <= {datetime.now(UTC).timestamp() + 3600}"
        which += "" if simulated is None else f" AND simulated = {simulated:d}"
        rows = self._rows(f"SELECT instrument, max(end_s) FROM granules {which} GROUP BY 1")
        return {name: datetime.fromtimestamp(time_s, UTC) for name, time_s in rows}

    def latest_granules(self, until: datetime) -> list[GranuleRecord]:
        """Each instrument's latest, newest first.

        Simulations, and then granules dated after `until`, count only where there is nothing else.
        """
        order = "ORDER BY end_s > ?1, simulated, end_s DESC"
        query = (
            "SELECT record FROM granules WHERE rowid IN (SELECT (SELECT rowid FROM granules "
            f"WHERE instrument = each.instrument {order} LIMIT 1) "
            f"FROM (SELECT DISTINCT instrument FROM granules) AS each) {order}"
        )
        return [GranuleRecord.model_validate_json(r[0]) for r in self._rows(query, _seconds(until))]

    def days_with_data(self, instrument: str | None = None) -> list[date]:
        """The UTC days on which a granule starts or ends, in order."""
        where = _Where().instrument(instrument)
        query = " UNION ".join(
            f"SELECT date({column}, 'unixepoch') FROM granules WHERE {where.sql}"
            for column in ("start_s", "end_s")
        )
        return sorted(date.fromisoformat(row[0]) for row in self._rows(query, *where.values * 2))

    def boxes(
        self,
        start: datetime | None = None,
        end: datetime | None = None,
        instrument: str | None = None,
    ) -> list[AlertedBox]:
        """The alerted 5 degree boxes whose first piece of orbit starts in this period."""
        where = _Where().instrument(instrument)
        where.add("time_s >= ?", start and _seconds(start) - LONGEST_PIECE_S)
        where.add("time_s < ?", end and _seconds(end) + LONGEST_PIECE_S)
        query = f"SELECT feature FROM boxes WHERE {where.sql} ORDER BY time_s, granule, rowid"
        boxes = [AlertedBox.model_validate_json(row[0]) for row in self._rows(query, *where.values)]
        granules = {name: self.granule(name) for name in {box.granule for box in boxes}}
        pieces = [(box, granule) for box in boxes if (granule := granules[box.granule])]
        return [
            box
            for box in alerted_in_orbits(pieces)
            if not box.time or ((start or box.time) <= box.time and not (end and box.time >= end))
        ]

    def _alerts_where(self, wanted: AlertFilter | None) -> _Where:
        wanted = wanted or AlertFilter()
        where = _Where("+event NOT NULL").during(wanted.start, wanted.end, "time_s", "time_s")
        where.inside(wanted.box).volcano(wanted.volcano).instrument(wanted.instrument)
        where.add("event = ?", wanted.event and (self.current_id(wanted.event) or wanted.event))
        if wanted.granule is None:
            where.sql += " AND repeats IS NULL"
        return where.add("granule = ?", wanted.granule)

    def alert_texts(
        self,
        wanted: AlertFilter | None = None,
        limit: int | None = None,
        after: tuple[float, str] | None = None,
        outlines: bool = True,
    ) -> list[tuple[tuple[float, str], str]]:
        """Alerts as GeoJSON text, newest first, each with the place to go on `after` it."""
        where = self._alerts_where(wanted).add("(time_s, id) < (?, ?)", *after or [None])
        geometry = "geometry" if outlines else "'null'"
        query = (
            f"SELECT time_s, id, {geometry}, published FROM (SELECT time_s, id FROM sightings "
            f"WHERE {where.sql} ORDER BY time_s DESC, id DESC LIMIT ?) JOIN features USING (id)"
        )
        rows = self._rows(query, *where.values, limit or _NO_LIMIT)
        rows.sort(key=itemgetter(0, 1), reverse=True)  # SQLite would sort via a file
        return [
            (
                (time_s, key),
                f'{{"type":"Feature","id":"{key}","geometry":{shape},"properties":{properties}}}',
            )
            for time_s, key, shape, properties in rows
        ]

    def alerts(self, wanted: AlertFilter | None = None) -> list[Alert]:
        """Alerts, oldest first."""
        return [Alert.model_validate_json(text) for _, text in reversed(self.alert_texts(wanted))]

    def alert_count(self, wanted: AlertFilter | None = None) -> int:
        """How many alerts there are."""
        where = self._alerts_where(wanted)
        query = f"SELECT count(*) FROM sightings WHERE {where.sql}"
        return int(self._rows(query, *where.values)[0][0])

    def days_with_alerts(self, wanted: AlertFilter | None = None) -> dict[date, tuple[int, int]]:
        """For each UTC day that has any, the number of alerts and how many of them are routine."""
        where = self._alerts_where(wanted)
        query = (
            "SELECT date(time_s, 'unixepoch') AS day, count(*), sum(routine) FROM sightings "
            f"WHERE {where.sql} GROUP BY day ORDER BY day"
        )
        rows = self._rows(query, *where.values)
        return {date.fromisoformat(day): (count, routine) for day, count, routine in rows}

    def current_id(self, event_id: str) -> str | None:
        """The id that an event has now."""
        for query in (
            "SELECT id FROM events WHERE id = ?",
            "SELECT event FROM aliases WHERE alias = ?",
            "SELECT event FROM sightings WHERE founds = ? AND event NOT NULL ORDER BY time_s, id",
        ):
            if rows := self._rows(query, event_id):
                return str(rows[0][0])
        return None

    def event(self, event_id: str) -> EventRecord | None:
        """An event by any id that it has had, or that a ``plumes.geojson`` gives for it."""
        with self._reading:
            return whole_event(self._reader, self.current_id(event_id))

    def withdrawn_alerts(self, event_id: str) -> list[Alert]:
        """What an event had said, if it is withdrawn."""
        record = None if self.alert_count(AlertFilter(event=event_id)) else self.event(event_id)
        return withdrawn_alerts(record) if record and record.withdrawn else []

    def event_alerts(self, event_id: str) -> list[Alert]:
        """An event's alerts, oldest first, even if it is withdrawn."""
        return self.alerts(AlertFilter(event=event_id)) or self.withdrawn_alerts(event_id)

    def events(
        self,
        *,
        state: Literal["active", "closed"] | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        volcano: str | int | None = None,
        limit: int | None = None,
        offset: int = 0,
    ) -> list[EventSummary]:
        """The active events, most important first, and then the closed ones, latest first.

        In both, the measured come before the simulated.
        """
        where = _Where().add("state = ?", state).during(start, end, "start_s", "end_s")
        where.volcano(volcano)
        query = (
            f"SELECT summary FROM events WHERE {where.sql} ORDER BY state, simulated, "
            "iif(state = 'active', importance, 0) DESC, end_s DESC, id LIMIT ? OFFSET ?"
        )
        rows = self._rows(query, *where.values, limit or _NO_LIMIT, offset)
        return [EventSummary.model_validate_json(row[0]) for row in rows]
