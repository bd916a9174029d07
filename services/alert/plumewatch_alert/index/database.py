"""The tables of the index. Nothing in them is lost with the file: the journal has it all."""

import json
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

INDEX_FORMAT_VERSION = 2
BUSY_TIMEOUT_S = 300.0  # another process may be rebuilding

# Times are seconds since 1970. Across the antimeridian, `east` exceeds 180. Long texts come last
# in a row, where a query that does not need them need not read them. An event's `record` has only
# its abridged overpasses.
_SCHEMA = """
CREATE TABLE granules (
    id TEXT PRIMARY KEY, location TEXT, instrument TEXT, simulated INT, start_s REAL, end_s REAL,
    west REAL, south REAL, east REAL, north REAL, record TEXT);
CREATE INDEX granules_by_time ON granules (end_s);
CREATE INDEX granules_by_instrument ON granules (instrument, end_s);
CREATE TABLE boxes (granule TEXT, instrument TEXT, time_s REAL, feature TEXT);
CREATE INDEX boxes_by_time ON boxes (time_s);
CREATE INDEX boxes_by_granule ON boxes (granule);
CREATE TABLE sightings (
    id TEXT PRIMARY KEY, granule TEXT, instrument TEXT, simulated INT, time_s REAL,
    own_volcano INT, event TEXT, founds TEXT, volcano_key TEXT, routine INT, repeats TEXT,
    west REAL, south REAL, east REAL, north REAL, x REAL, y REAL, z REAL, radius REAL,
    level TEXT, sighting TEXT);
CREATE INDEX sightings_by_time ON sightings (time_s, id);
CREATE INDEX sightings_by_granule ON sightings (granule);
CREATE INDEX sightings_by_event ON sightings (event, time_s, id);
CREATE INDEX sightings_by_founds ON sightings (founds);
CREATE INDEX sightings_by_own_volcano ON sightings (own_volcano, time_s);
CREATE TABLE features (id TEXT PRIMARY KEY, published TEXT, found TEXT, geometry TEXT);
CREATE TABLE links (earlier TEXT, later TEXT, kind INT, cost REAL, PRIMARY KEY (earlier, later))
    WITHOUT ROWID;
CREATE INDEX links_by_later ON links (later, kind, cost);
CREATE TABLE events (
    id TEXT PRIMARY KEY, state TEXT, simulated INT, start_s REAL, end_s REAL,
    volcano_key TEXT, importance REAL, unannounced INT, votes TEXT, agreement TEXT, summary TEXT,
    record TEXT);
CREATE INDEX events_by_state ON events (state, end_s);
CREATE INDEX events_unannounced ON events (unannounced) WHERE unannounced;
CREATE TABLE overpasses (
    event TEXT, start_s REAL, time_s REAL, instrument TEXT, level TEXT, overpass TEXT);
CREATE INDEX overpasses_by_event ON overpasses (event, start_s, instrument);
CREATE TABLE actions (id TEXT PRIMARY KEY, event TEXT, action TEXT);
CREATE INDEX actions_by_event ON actions (event);
CREATE TABLE aliases (alias TEXT PRIMARY KEY, event TEXT);
CREATE INDEX aliases_by_event ON aliases (event);
"""
_TABLES = re.findall(r"CREATE TABLE (\w+)", _SCHEMA)


def as_json(value: Any) -> str:
    """Compact JSON, as the index holds it."""
    return json.dumps(value, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def connect(path: Path | None) -> sqlite3.Connection:
    """Open the index, in memory if `path` is None."""
    database = sqlite3.connect(
        path or ":memory:", BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False
    )
    database.row_factory = sqlite3.Row
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("CREATE TABLE IF NOT EXISTS changes (count INT)")
    return database


def set_aside_if_damaged(path: Path) -> None:
    """Make way for a new index if the file at `path` is not a sound database."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with closing(sqlite3.connect(path, BUSY_TIMEOUT_S)) as database:
            if database.execute("PRAGMA quick_check(1)").fetchone()[0] == "ok":
                return
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode not in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            raise OSError(f"{path}: the alert index cannot be opened: {error}") from error
    path.replace(path.with_name(f"{path.name}.damaged"))
    for suffix in ("-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)


def is_current(database: sqlite3.Connection) -> bool:
    """Whether the index has been built, and in this format."""
    return bool(database.execute("PRAGMA user_version").fetchone()[0] == INDEX_FORMAT_VERSION)


@contextmanager
def transaction(database: sqlite3.Connection) -> Iterator[None]:
    """All or nothing, counted as one change. A full disk raises `OSError`, as in the store."""
    try:
        database.execute("BEGIN IMMEDIATE")
        yield
        if not database.execute("UPDATE changes SET count = count + 1").rowcount:
            database.execute("INSERT INTO changes VALUES (1)")
        database.execute("COMMIT")
    except sqlite3.OperationalError as error:
        raise OSError(f"the alert index cannot be written: {error}") from error
    finally:
        if database.in_transaction:
            database.execute("ROLLBACK")


def make_empty(database: sqlite3.Connection) -> None:
    """Replace the tables by empty ones of this format."""
    for table in _TABLES:
        database.execute(f"DROP TABLE IF EXISTS {table}")
    for statement in _SCHEMA.split(";"):
        database.execute(statement)
    database.execute(f"PRAGMA user_version = {INDEX_FORMAT_VERSION}")


def insert(database: sqlite3.Connection, table: str, **values: Any) -> None:
    """Add or replace one row."""
    marks = ", ".join("?" * len(values))
    statement = f"INSERT OR REPLACE INTO {table} ({', '.join(values)}) VALUES ({marks})"
    database.execute(statement, tuple(values.values()))
