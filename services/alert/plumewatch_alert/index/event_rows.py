"""Writing an event, and what it adds to its alerts, into the index."""

import sqlite3
from collections.abc import Sequence

from plumewatch_alert.events.history import event_candidates, published_alert
from plumewatch_alert.events.records import Piece, overpasses_of, summary_of
from plumewatch_alert.events.sighting import Sighting
from plumewatch_alert.index.database import as_json, insert
from plumewatch_alert.index.sightings import parse_alert, parse_level
from plumewatch_alert.model.events import EventRecord
from plumewatch_alert.text.wording import search_key, spoken_name

_PIECES = """
SELECT sightings.id, level, published, found, geometry, location
FROM sightings JOIN features USING (id) JOIN granules ON granules.id = granule WHERE event = ?
"""


def _volcano_key(name: str | None) -> str | None:
    """The name both as it is said and as it is filed, for a search by either."""
    return name and f"{search_key(spoken_name(name))} {search_key(name)}"


def read_event(database: sqlite3.Connection, event_id: str) -> EventRecord | None:
    """The event that has this id now."""
    row = database.execute("SELECT record FROM events WHERE id = ?", (event_id,)).fetchone()
    return EventRecord.model_validate_json(row[0]) if row else None


def save_event(database: sqlite3.Connection, record: EventRecord) -> None:
    """Write an event's row, marked as not yet announced, and let its aliases lead to it."""
    summary = summary_of(record)
    insert(
        database,
        "events",
        **summary.model_dump(include={"id", "state", "simulated", "importance"}),
        start_s=summary.start.timestamp(),
        end_s=summary.end.timestamp(),
        volcano=record.volcano_number,
        volcano_key=_volcano_key(record.volcano),
        unannounced=True,
        summary=summary.model_dump_json(),
        record=record.model_dump_json(),
    )
    for alias in record.aliases:
        insert(database, "aliases", alias=alias, event=record.id)
        database.execute("DELETE FROM events WHERE id = ?", (alias,))


def publish_alerts(
    database: sqlite3.Connection, event_id: str, aliases: list[str], members: Sequence[Sighting]
) -> EventRecord:
    """Make `members` the alerts of an event, and give its record, as an active one."""
    marks = [(event_id, member.id) for member in members]
    database.executemany("UPDATE sightings SET event = ? WHERE id = ?", marks)
    rows = {row["id"]: row for row in database.execute(_PIECES, (event_id,))}
    found = {key: parse_alert(row["found"], row["geometry"]) for key, row in rows.items()}
    candidates = event_candidates(members, found)
    source = candidates[0] if candidates else None
    pieces = []
    for member in members:
        row = rows[member.id]
        level = parse_level(row["level"])
        alert = published_alert(found[member.id], event_id, source, level)
        if (text := as_json(alert.properties())) != row["published"]:
            database.execute("UPDATE features SET published = ? WHERE id = ?", (text, member.id))
            database.execute(
                "UPDATE sightings SET volcano = ?, volcano_key = ?, routine = ? WHERE id = ?",
                (alert.volcano_number, _volcano_key(alert.volcano), alert.routine, member.id),
            )
        pieces.append(Piece(member, level, alert, row["location"]))
    first = found[members[0].id]
    return EventRecord(
        id=event_id,
        aliases=aliases,
        state="active",
        volcano=source.volcano if source else None,
        volcano_number=source.volcano_number if source else None,
        latitude=source.latitude if source else None,
        longitude=source.longitude if source else None,
        candidates=candidates or first.candidates,
        simulated=first.simulated,
        overpasses=overpasses_of(pieces),
    )
