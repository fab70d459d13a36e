"""The store's tables, and opening a file that has them."""

import re
import sqlite3
from collections.abc import Callable
from pathlib import Path

from monitor.core.errors import InputError
from monitor.store.packing import unpacker

FORMAT = 2
_APPLICATION = int.from_bytes(b"PLSM")

_SINCE_FORMAT_2 = [
    "CREATE INDEX samples_by_batch ON samples (stream, batch, time) WHERE batch IS NOT NULL",
    """CREATE TABLE summaries (    -- see summaries.py
        newest INTEGER PRIMARY KEY,
        stream TEXT NOT NULL,
        first INTEGER NOT NULL,
        last INTEGER NOT NULL,
        samples INTEGER NOT NULL,
        checksum INTEGER NOT NULL,
        body BLOB NOT NULL
    )""",
    "CREATE INDEX summaries_by_time ON summaries (stream, last)",
    "CREATE TABLE examples (of_layout INTEGER PRIMARY KEY, example BLOB NOT NULL)",
]
RESULTS = "unpacked(results, (SELECT example FROM examples WHERE of_layout = layout))"
"""In a query of the samples, their results as JSON."""
Step = str | Callable[[sqlite3.Connection], None]
"""One SQL statement, or a function. Neither commits."""
MIGRATIONS: dict[int, list[Step]] = {1: [*_SINCE_FORMAT_2]}
"""For each earlier format, the steps that make it the next."""

# Times that are searched are whole microseconds, which compare exactly. Bodies are JSON.
_TABLES = f"""
BEGIN;
CREATE TABLE samples (
    key INTEGER PRIMARY KEY AUTOINCREMENT,
    stream TEXT NOT NULL,
    mark NOT NULL,             -- the id as text; else the sender's time; else the MQTT packet id
    digest INTEGER NOT NULL,   -- of the whole content
    id,
    time INTEGER,              -- the sender's, else that of arrival; NULL if no model scored it
    received REAL NOT NULL,
    batch TEXT,
    layout INTEGER,
    lab BLOB,                  -- the matched lab values
    rejections BLOB,
    results BLOB NOT NULL,     -- see packing.py
    x BLOB NOT NULL            -- little-endian float64
);
CREATE INDEX samples_by_mark ON samples (stream, mark, digest);
CREATE INDEX samples_by_time ON samples (stream, time);
CREATE INDEX samples_with_lab ON samples (stream, time) WHERE lab IS NOT NULL;
CREATE TABLE layouts (digest INTEGER PRIMARY KEY, newest_sample INTEGER NOT NULL, body BLOB NOT NULL);
CREATE TABLE events (key INTEGER PRIMARY KEY, stream TEXT NOT NULL, received REAL NOT NULL, body BLOB NOT NULL);
CREATE INDEX events_by_stream ON events (stream);
CREATE TABLE labs (
    key INTEGER PRIMARY KEY,
    stream TEXT NOT NULL,
    received REAL NOT NULL,
    digest INTEGER NOT NULL,
    body BLOB NOT NULL
);
CREATE INDEX labs_by_digest ON labs (stream, digest);
CREATE TABLE streams (name TEXT PRIMARY KEY, topic TEXT NOT NULL, heard REAL NOT NULL, state BLOB NOT NULL);
CREATE TABLE subscriptions (filter TEXT PRIMARY KEY);
CREATE TABLE outbox (topics BLOB NOT NULL, payloads BLOB NOT NULL);  -- committed, perhaps not yet published
{";".join(_SINCE_FORMAT_2)};
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_NAMES = set(re.findall(r"CREATE (?:TABLE|INDEX) (\w+)", _TABLES))
# A store is whole without this table, which only retention reads.
_CLOCK_STEPS = """
CREATE TABLE IF NOT EXISTS clock_steps (
    of_table TEXT NOT NULL,
    newest INTEGER NOT NULL,   -- the rows up to this key were received before the step
    seconds REAL NOT NULL,
    PRIMARY KEY (of_table, newest)
)
"""
# And without this one, until a stream adapts. It is apart from the streams' state, which each sample rewrites.
_LEARNT = "CREATE TABLE IF NOT EXISTS learnt (stream TEXT PRIMARY KEY, body BLOB NOT NULL)"


def microseconds(seconds: float) -> int:
    return round(seconds * 1e6)


def damaged(path: Path, cause: object) -> str:
    return f"{path}: the store is damaged ({cause}); restore a backup, or move the file away to start afresh"


def connect(path: Path, writing: bool, without_log: bool = False) -> sqlite3.Connection:
    """A writer creates the store if there is none. Neither touches a file that is something else."""
    address = f"{path.absolute().as_uri()}?mode={'rwc' if writing else 'ro'}&immutable={without_log:d}"
    try:
        database = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot open the store: {error}") from None
    database.create_function("unpacked", 2, unpacker())
    try:
        _prepare(database, path, writing)
    except InputError:
        database.close()
        raise
    return database


def format_of(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


def _prepare(database: sqlite3.Connection, path: Path, writing: bool) -> None:
    try:
        if writing and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            database.executescript(_TABLES)
        if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
            raise InputError(f"{path}: not a plsmon store; set another path under [store]")
        if (found := format_of(database)) != FORMAT and found not in MIGRATIONS:
            raise InputError(
                f"{path}: the store has format {found}, and this plsmon reads {FORMAT}; upgrade plsmon"
            )
        names = {name for (name,) in database.execute("SELECT name FROM sqlite_master")}
        if found == FORMAT and (missing := _NAMES - names):
            raise InputError(damaged(path, f"{min(missing)} is missing"))
        if writing:
            # At every start, since a copy of a store comes without it.
            if database.execute("PRAGMA journal_mode = WAL").fetchone()[0] != "wal":
                raise InputError(
                    f"{path}: cannot have a write-ahead log here; keep the store on a local disk"
                )
            database.execute(_CLOCK_STEPS)
            database.execute(_LEARNT)
        elif found == 1:  # A reader does not migrate.
            database.execute("CREATE TEMP VIEW examples (of_layout, example) AS SELECT NULL, NULL")
    except sqlite3.OperationalError as error:
        raise InputError(f"{path}: cannot open the store: {error}") from None
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise InputError(damaged(path, error)) from None
