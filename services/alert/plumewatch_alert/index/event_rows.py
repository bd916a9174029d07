"""Writing an event, and what it adds to its alerts, into the index."""

import json
import math
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import partial

from plumewatch_alert.events.actions import Actions
from plumewatch_alert.events.figures import ONE_PASS, QUIET, WINDOW, in_order, summary_of
from plumewatch_alert.events.grouping import Agreement
from plumewatch_alert.events.history import SourceVotes
from plumewatch_alert.events.overpasses import ONE_OVERPASS_S, Pass, Piece, passes_of
from plumewatch_alert.events.records import conclude, name_event, published_pieces
from plumewatch_alert.events.restarts import has_restarted
from plumewatch_alert.index.database import as_json, insert
from plumewatch_alert.index.sightings import parse_alert, parse_level, parse_sighting
from plumewatch_alert.model.actions import Action, Scope
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.events import Attribution, EventRecord
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_alert.text.descriptions import words_of
from plumewatch_alert.text.wording import search_key, spoken_name

_PIECES = """
SELECT sighting, level, found, geometry, location
FROM sightings JOIN features USING (id) JOIN granules ON granules.id = granule
WHERE event = ? AND time_s BETWEEN ? AND ? ORDER BY time_s, sightings.id
"""


def _volcano_key(named: Alert | Attribution) -> str | None:
    """The volcano and its rivals, as spoken, as filed and by number, for a search by any."""
    if not named.volcano:
        return None
    keys = (
        f"{search_key(spoken_name(one.volcano or ''))} {search_key(one.volcano or '')} "
        f"#{one.volcano_number}#"
        for one in (named, *named.rivals)
    )
    return " ".join(keys)


class EventRows:
    """The tables of events, overpasses and actions. Each method is called inside a transaction.

    The records that go in and come out are abridged, so that a long event costs no more than a
    short one. `Queries.event` gives one whole.
    """

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def read(self, event_id: str) -> EventRecord | None:
        """The event that has this id now."""
        query = "SELECT record FROM events WHERE id = ?"
        row = self._database.execute(query, (event_id,)).fetchone()
        return EventRecord.model_validate_json(row[0]) if row else None

    def add_action(self, action: Action) -> None:
        """Keep an action. It takes effect when its event is next published."""
        text = action.model_dump_json()
        insert(self._database, "actions", id=action.id, event=action.event, action=text)

    def actions(self, event_ids: Sequence[str]) -> Actions:
        """The actions on an event that has had these ids, of which the first is its own now."""
        query = "SELECT action FROM actions WHERE event IN (SELECT value FROM json_each(?))"
        rows = self._database.execute(f"{query} ORDER BY id", (as_json(event_ids),))
        taken = [Action.model_validate_json(row[0]) for row in rows]
        return Actions(taken, partial(self._has_restarted, event_ids[0]))

    def _has_restarted(self, event_id: str, scope: Scope) -> bool:
        """Beyond `QUIET` any plume ends a verdict, so no later one need be read."""
        since_s, until_s = (
            (scope.time - WINDOW - ONE_PASS).timestamp(),
            (scope.time + QUIET).timestamp(),
        )
        if not (found := self._found(event_id, since_s, until_s)):
            return False
        query = "SELECT record FROM granules WHERE end_s BETWEEN ? AND ? AND simulated = ?"
        values = since_s, found[-1].sighting.time_s, found[0].alert.simulated
        rows = self._database.execute(query, values)
        granules = [GranuleRecord.model_validate_json(row[0]) for row in rows]
        return has_restarted(scope, found, granules)

    def save(self, record: EventRecord) -> None:
        """Write an event's row, marked as not yet announced, and let its aliases lead to it."""
        query = "SELECT instrument, count(*) FROM overpasses WHERE event = ? GROUP BY 1 ORDER BY 1"
        counts = dict(map(tuple, self._database.execute(query, (record.id,))))
        summary = summary_of(record)
        summary.overpass_count, summary.instruments = sum(counts.values()), list(counts)
        values = summary.model_dump(include={"state", "simulated", "importance"}) | {
            "start_s": summary.start.timestamp(),
            "end_s": summary.end.timestamp(),
            "volcano_key": _volcano_key(record),
            "unannounced": True,
            "summary": summary.model_dump_json(),
            "record": record.model_dump_json(),
        }
        self._update(record.id, **values)
        for alias in record.aliases:
            insert(self._database, "aliases", alias=alias, event=record.id)
            self._database.execute("DELETE FROM events WHERE id = ?", (alias,))
            self._database.execute("DELETE FROM overpasses WHERE event = ?", (alias,))

    def _update(self, event_id: str, **values: object) -> None:
        self._database.execute("INSERT OR IGNORE INTO events (id) VALUES (?)", (event_id,))
        columns = ", ".join(f"{name} = ?" for name in values)
        statement = f"UPDATE events SET {columns} WHERE id = ?"
        self._database.execute(statement, (*values.values(), event_id))

    def _replace_passes(self, event_id: str, since_s: float, passes: Iterable[Pass]) -> None:
        statement = "DELETE FROM overpasses WHERE event = ? AND start_s >= ?"
        self._database.execute(statement, (event_id, since_s))
        for each in passes:
            insert(
                self._database,
                "overpasses",
                event=event_id,
                start_s=each.start_s,
                time_s=each.overpass.time.timestamp(),
                instrument=each.overpass.instrument,
                level=each.level and as_json(asdict(each.level)),
                overpass=each.overpass.model_dump_json(),
            )

    def _found(self, event_id: str, since_s: float, until_s: float = math.inf) -> list[Piece]:
        """An event's plumes between two times, as their granules alone show them."""
        return [
            Piece(parse_sighting(sighting), parse_level(level), parse_alert(found, shape), location)
            for sighting, level, found, shape, location in self._database.execute(
                _PIECES, (event_id, since_s, until_s)
            )
        ]

    def _write_alerts(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            values = as_json(alert.properties()), alert.id
            self._database.execute("UPDATE features SET published = ? WHERE id = ?", values)
            self._database.execute(
                "UPDATE sightings SET (event, volcano_key, routine, repeats) = (?, ?, ?, ?) "
                "WHERE id = ?",
                (alert.event, _volcano_key(alert), alert.routine, alert.repeats, alert.id),
            )

    def publish(self, event_id: str, aliases: list[str], members: Iterable[str]) -> EventRecord:
        """Make the sightings `members` the alerts of an event, and give its record."""
        marks = [(event_id, member) for member in members]
        self._database.executemany("UPDATE sightings SET event = ? WHERE id = ?", marks)
        found, actions = self._found(event_id, -math.inf), self.actions([event_id, *aliases])
        votes, agreement = SourceVotes(start_s=found[0].sighting.time_s), Agreement()
        for piece in found:
            votes.add(piece.sighting, piece.alert)
            agreement.add(piece.sighting, piece.level)
        pieces = published_pieces(found, event_id, votes.source(), actions)
        passes = passes_of(pieces)
        record = EventRecord(
            id=event_id,
            aliases=aliases,
            state="active",
            volcano=None,
            volcano_number=None,
            candidates=found[0].alert.candidates,
            simulated=found[0].alert.simulated,
            overpasses=in_order(each.overpass for each in passes),
        )
        name_event(record, votes, actions.source())
        conclude(record, actions)
        for piece in pieces:
            piece.alert.dismissed = record.dismissed
        self._write_alerts(piece.alert for piece in pieces)
        self._replace_passes(event_id, -math.inf, passes)
        self._update(event_id, votes=votes.model_dump_json(), agreement=agreement.model_dump_json())
        return record

    def extend(self, event_id: str, newest: Piece) -> EventRecord | None:
        """Add a plume, as it was found, to the end of an event, and give the record.

        None, with nothing changed, if it would alter what the event says of its earlier alerts.
        """
        query = "SELECT votes, agreement, record FROM events WHERE id = ?"
        row = self._database.execute(query, (event_id,)).fetchone()
        query = "SELECT 1 FROM sightings WHERE event = ? AND (time_s, id) > (?, ?)"
        if self._database.execute(query, (event_id, *newest.sighting.order)).fetchone():
            return None
        votes = SourceVotes.model_validate_json(row["votes"])
        agreement = Agreement.model_validate_json(row["agreement"])
        record, source = EventRecord.model_validate_json(row["record"]), votes.source()
        votes.add(newest.sighting, newest.alert)
        agreement.add(newest.sighting, newest.level)
        if record.dismissed or votes.source() != source or not agreement.holds:
            return None
        since_s = newest.sighting.time_s - ONE_OVERPASS_S
        query = "SELECT overpass FROM overpasses WHERE event = ? AND start_s >= ?"
        open_rows = self._database.execute(query, (event_id, since_s)).fetchall()
        open_ids = {key for row in open_rows for key in json.loads(row[0])["alerts"]}
        query = "SELECT level FROM overpasses WHERE event = ? AND start_s < ? ORDER BY start_s DESC"
        before = self._database.execute(query, (event_id, since_s)).fetchone()
        found = [piece for piece in self._found(event_id, since_s) if piece.alert.id in open_ids]
        actions = self.actions([event_id, *record.aliases])
        pieces = published_pieces([*found, newest], event_id, source, actions)
        passes = passes_of(pieces, parse_level(before[0]) if before else None)
        closed = [seen for seen in record.overpasses if seen.alerts[0] not in open_ids]
        record.overpasses = in_order([*closed, *(each.overpass for each in passes)])
        record.state = "active"
        self._write_alerts(piece.alert for piece in pieces)
        name_event(record, votes, actions.source())
        conclude(record, actions)
        self._replace_passes(event_id, since_s, passes)
        self._update(event_id, votes=votes.model_dump_json(), agreement=agreement.model_dump_json())
        return record

    def withdraw(self, whole: EventRecord) -> EventRecord:
        """Keep an event that has no alerts left as it was, with all its overpasses."""
        record = whole.model_copy(update={"state": "closed", "withdrawn": True})
        passes = [Pass(seen, seen.time.timestamp(), None) for seen in record.overpasses]
        for seen in record.overpasses:
            seen.words = words_of(seen, record, seen)
        self._replace_passes(record.id, -math.inf, passes)
        conclude(record, self.actions([record.id, *record.aliases]))
        return record
