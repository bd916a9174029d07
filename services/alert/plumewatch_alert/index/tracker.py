"""Keeping the events in step with the sightings, and their ids steady."""

import sqlite3
import time
from collections.abc import Iterable, Mapping, Sequence
from operator import itemgetter

from plumewatch_alert.detection.geojson import digest
from plumewatch_alert.events.degassing import Level
from plumewatch_alert.events.grouping import continued_sightings, group_sightings, spell_of
from plumewatch_alert.events.links import Link, LinkKind
from plumewatch_alert.events.overpasses import Piece
from plumewatch_alert.events.restarts import covers
from plumewatch_alert.events.sighting import DAY_S, Sighting
from plumewatch_alert.index.database import make_empty
from plumewatch_alert.index.event_rows import EventRows
from plumewatch_alert.index.journal import EventEntry, GranuleEntry
from plumewatch_alert.index.queries import whole_event
from plumewatch_alert.index.sightings import Sightings, parse_level, parse_sighting
from plumewatch_alert.model.actions import Action
from plumewatch_alert.model.events import EventRecord
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_shared.constants import HOUR_S
from plumewatch_shared.settings.alert import AlertSettings


def _heirs(groups: list[list[Sighting]], former: Mapping[str, str | None]) -> dict[str, str]:
    """For each former event, oldest first, the first sighting of the group that takes its id."""
    heirs: dict[str, str] = {}
    for (_, key), founder in sorted((s.order, group[0].id) for group in groups for s in group):
        if event_id := former[key]:
            heirs.setdefault(event_id, founder)
    return heirs


def _close_if_quiet(record: EventRecord, quiet_before: Mapping[bool, float]) -> None:
    if record.overpasses[-1].time.timestamp() < quiet_before[record.simulated]:
        record.state = "closed"


class Tracker:
    """Changes the index. Each method is called inside a transaction."""

    def __init__(self, database: sqlite3.Connection, settings: AlertSettings) -> None:
        self._database, self._settings = database, settings
        self._sightings, self._events = Sightings(database, settings), EventRows(database)

    def entry_of(self, record: EventRecord) -> EventEntry:
        """What the journal keeps of an event."""
        kept = whole_event(self._database, record.id) if record.withdrawn else None
        alerts = self._members(record.id)
        return EventEntry(id=record.id, aliases=record.aliases, alerts=alerts, record=kept)

    def add(self, entry: GranuleEntry) -> list[EventRecord]:
        """Take in a granule, in place of any with its id. Returns the events that it touched."""
        sightings, granule_id = self._sightings, entry.granule.id
        old = sightings.of_granule(granule_id)
        old_ground = [(sightings.ground(row["id"]), row["event"]) for row in old if row["event"]]
        seeds = {end for row in old for link in sightings.links(row["id"]) for end in link[2:]}
        sightings.add(entry, entry.received.timestamp())
        new = sightings.of_granule(granule_id)
        for row in new:  # a reprocessed plume has a new id, and is still the same event
            ground = sightings.ground(row["id"])
            overlap, event = max(((ground.overlap(g), e) for g, e in old_ground), default=(0, None))
            if overlap > 0:
                values = event, row["id"]
                self._database.execute("UPDATE sightings SET event = ? WHERE id = ?", values)
        seeds |= {row["id"] for row in new} | sightings.update_levels([*old, *new])
        extended = {} if old else self._extend(entry, seeds)
        seeds |= self._judged_around(entry.granule)
        touched = self._regroup(seeds, {event for _, event in old_ground}, {}, granule_id)
        for record in touched:
            for event_id in (record.id, *record.aliases):
                extended.pop(event_id, None)
        return [*extended.values(), *touched, *self._close_quiet_events()]

    def _judged_around(self, granule: GranuleRecord) -> set[str]:
        """The sightings of judged events in which a late granule may show that a vent paused."""
        query = """
        SELECT record FROM events
        WHERE state IN ('active', 'closed') AND end_s > :time AND start_s < :time
        AND (json_extract(summary, '$.dismissed') OR json_extract(summary, '$.acknowledged'))
        """
        rows = self._database.execute(query, {"time": granule.end and granule.end.timestamp()})
        return {
            member
            for record in [EventRecord.model_validate_json(text) for (text,) in rows]
            if any(covers(granule, vent) for vent in record.candidates)
            for member in self._members(record.id)
        }

    def _extend(self, entry: GranuleEntry, seeds: set[str]) -> dict[str, EventRecord]:
        """Add the plumes that only continue one event to its end, and take them from `seeds`.

        This is the usual case, and it takes no longer as the event grows.
        """
        rows = sorted(self._sightings.of_granule(entry.granule.id), key=itemgetter("time_s", "id"))
        found, extended = {plume.id: plume for plume in entry.plumes}, {}
        waiting, quiet_before = {row["id"] for row in rows}, self._quiet_before()
        for row in rows:
            sighting, level = parse_sighting(row["sighting"]), parse_level(row["level"])
            event_id = self._continued_event(sighting, level, waiting)
            piece = Piece(sighting, level, found[sighting.id], entry.granule.location)
            if event_id and (record := self._events.extend(event_id, piece)):
                _close_if_quiet(record, quiet_before)
                self._events.save(record)
                extended[event_id] = record
                seeds.remove(sighting.id)
            waiting.remove(sighting.id)
        return extended

    def _continued_event(
        self, sighting: Sighting, level: Level | None, waiting: set[str]
    ) -> str | None:
        """The one event that a sighting continues, if no later one is linked to it yet."""
        query = "SELECT event, level, sighting FROM sightings WHERE id = ?"
        earlier, events = [], {}
        for kind, cost, first, second in self._sightings.links(sighting.id):
            if second not in waiting:
                return None
            if second == sighting.id:
                events[first], *columns = self._database.execute(query, (first,)).fetchone()
                link = Link(LinkKind(kind), cost, first, second)
                earlier.append((link, parse_sighting(columns[1]), parse_level(columns[0])))
        continued = {events[key] for key in continued_sightings(sighting, level, earlier)}
        return continued.pop() if len(continued) == 1 else None

    def act(self, action: Action) -> list[EventRecord]:
        """Take in an operator's action. Returns the events that it touched."""
        self._events.add_action(action)
        return self._regroup(set(), {action.event}, {}, None)

    def rebuild(
        self,
        granules: Iterable[GranuleEntry],
        events: Iterable[EventEntry],
        actions: Iterable[Action] = (),
    ) -> list[EventRecord]:
        """Make the whole index anew. Returns the events that differ from their entries."""
        make_empty(self._database)
        for granule in granules:
            self._sightings.add(granule, granule.received.timestamp())
        for action in actions:
            self._events.add_action(action)
        entries = {entry.id: entry for entry in events}
        for alias in [alias for entry in entries.values() for alias in entry.aliases]:
            entries.pop(alias, None)  # left by a merge that was interrupted
        for entry in entries.values():
            if entry.record:
                self._events.save(self._events.withdraw(entry.record))
            else:
                marks = [(entry.id, alert) for alert in entry.alerts]
                self._database.executemany("UPDATE sightings SET event = ? WHERE id = ?", marks)
        rows = self._database.execute("SELECT id, own_volcano, simulated, time_s FROM sightings")
        everything = rows.fetchall()
        self._sightings.update_levels(everything)
        aliases = {entry.id: entry.aliases for entry in entries.values()}
        records = self._regroup({row["id"] for row in everything}, set(), aliases, None)
        self._database.execute("UPDATE events SET unannounced = 0")
        return [record for record in records if self.entry_of(record) != entries.get(record.id)]

    def _reachable(self, seeds: Iterable[str]) -> tuple[dict[str, sqlite3.Row], list[Link]]:
        """The sightings that are, or could be, in one event with the seeds, and their links."""
        query = "SELECT id, event, founds, level, sighting FROM sightings WHERE id = ?"
        spells: dict[str, str | None] = {}
        rows: dict[str, sqlite3.Row] = {}

        def spell(key: str) -> str | None:
            if key not in spells:
                row = self._database.execute(query, (key,)).fetchone()
                spells[key] = spell_of(parse_sighting(row["sighting"]), parse_level(row["level"]))
            return spells[key]

        waiting, links, events = set(seeds), [], {None}
        while waiting:
            key = waiting.pop()
            if not (row := self._database.execute(query, (key,)).fetchone()):
                continue
            rows[key], ahead = row, []
            if row["event"] not in events:
                events.add(row["event"])
                ahead += self._members(row["event"])
            for kind, cost, earlier, later in self._sightings.links(key):
                if kind == LinkKind.SAME_CLOUD or len({spell(earlier), spell(later)} - {None}) < 2:
                    ahead += earlier, later
                    if key == later:
                        links.append(Link(LinkKind(kind), cost, earlier, later))
            waiting.update(other for other in ahead if other not in rows)
        return rows, links

    def _members(self, event_id: str) -> list[str]:
        query = "SELECT id FROM sightings WHERE event = ? ORDER BY time_s, id"
        return [row[0] for row in self._database.execute(query, (event_id,))]

    def _new_id(self, founder: sqlite3.Row, reserved: set[str]) -> str:
        query = "SELECT 1 FROM events WHERE id = :id UNION SELECT 1 FROM aliases WHERE alias = :id"
        event_id: str = founder["founds"]
        while event_id in reserved or self._database.execute(query, {"id": event_id}).fetchone():
            event_id = f"event-{digest(event_id, founder['id'])}"
        return event_id

    def _regroup(
        self,
        seeds: set[str],
        changed: set[str],
        known_aliases: Mapping[str, Sequence[str]],
        granule_id: str | None,
    ) -> list[EventRecord]:
        """Group again around the seeds, and around the events that have `changed`.

        An id stays with the earliest alert that had it. Of two that meet, the earlier lives on.
        """
        rows, links = self._reachable(seeds.union(*map(self._members, changed)))
        sightings = {key: parse_sighting(row["sighting"]) for key, row in rows.items()}
        levels: dict[str, Level | None] = {key: parse_level(r["level"]) for key, r in rows.items()}
        groups = group_sightings(sightings, levels, links)
        former = changed | {row["event"] for row in rows.values() if row["event"]}
        before = {key: record for key in former if (record := self._events.read(key))}
        aliases = {**known_aliases, **{key: record.aliases for key, record in before.items()}}
        reserved = former.union(aliases, *aliases.values())
        heirs = _heirs(groups, {key: row["event"] for key, row in rows.items()})
        inherited: dict[str, list[str]] = {}
        for key, founder in heirs.items():
            inherited.setdefault(founder, []).append(key)
        marks = [(key,) for key, row in rows.items() if row["event"]]
        self._database.executemany("UPDATE sightings SET event = NULL WHERE id = ?", marks)
        touched, quiet_before = [], self._quiet_before()
        for members in groups:
            ids = inherited.get(members[0].id) or [self._new_id(rows[members[0].id], reserved)]
            names = sorted({*ids[1:], *(alias for key in ids for alias in aliases.get(key, ()))})
            record = self._events.publish(ids[0], names, (member.id for member in members))
            _close_if_quiet(record, quiet_before)
            has_news = record.id in changed or any(m.granule == granule_id for m in members)
            if has_news or record != before.get(record.id):
                self._events.save(record)
                touched.append(record)
        for key in sorted(before.keys() - heirs.keys()):
            touched.append(self._events.withdraw(whole_event(self._database, key) or before[key]))
            self._events.save(touched[-1])
        return touched

    def _quiet_before(self) -> dict[bool, float]:
        """For real and for simulated events, the time before which a last sighting is stale.

        The clock is the newest data, so an outage closes nothing and a replay behaves as the day
        itself did. Simulated data, and data dated in the future, close no real event.
        """
        query = "SELECT end_s FROM granules WHERE end_s <= ? AND simulated <= ? ORDER BY end_s DESC"
        limits = {}
        for simulated in (False, True):
            values = time.time() + DAY_S, simulated
            row = self._database.execute(f"{query} LIMIT 1", values).fetchone()
            newest_s = row[0] if row else float("-inf")
            limits[simulated] = newest_s - self._settings.close_after_hours * HOUR_S
        return limits

    def _close_quiet_events(self) -> list[EventRecord]:
        query = "SELECT record FROM events WHERE state = 'active' AND simulated = ? AND end_s < ?"
        closed = []
        for values in self._quiet_before().items():
            for (text,) in self._database.execute(query, values).fetchall():
                closed.append(EventRecord.model_validate_json(text))
                closed[-1].state = "closed"
                self._events.save(closed[-1])
        return closed
