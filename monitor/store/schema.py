"""The store's tables, and opening a file that has them."""

import os
import sqlite3
from pathlib import Path

from monitor.core.errors import InputError

FORMAT = 1
_APPLICATION = int.from_bytes(b"PLSM")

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
    results BLOB NOT NULL,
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
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


def microseconds(seconds: float) -> int:
    return round(seconds * 1e6)


def check_store(path: Path) -> None:
    """Raises InputError if a service could not use this path. Changes nothing."""
    if path.exists() and (path.is_dir() or path.stat().st_size):
        connect(path, writing=False).close()
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot write in {folder}; set another path under [store]")


def connect(path: Path, writing: bool) -> sqlite3.Connection:
    """A writer creates the store if there is none. Neither touches a file that is something else."""
    address = f"{path.absolute().as_uri()}?mode={'rwc' if writing else 'ro'}"
    try:
        database = sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot open the store: {error}") from None
    try:
        if writing and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
            database.execute("PRAGMA journal_mode = WAL")
            database.executescript(_TABLES)
        application, found = database.execute(
            "SELECT * FROM pragma_application_id, pragma_user_version"
        ).fetchone()
    except sqlite3.Error as error:
        database.close()
        raise InputError(f"{path}: cannot open the store: {error}") from None
    if (application, found) != (_APPLICATION, FORMAT):
        database.close()
        if application != _APPLICATION:
            raise InputError(f"{path}: not a plsmon store; set another path under [store]")
        raise InputError(
            f"{path}: the store has format {found}, and this plsmon reads {FORMAT}; upgrade plsmon"
        )
    return database
