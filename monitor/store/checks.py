"""Whether a service could use a store."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from monitor.core.errors import InputError
from monitor.store.files import has_foreign_log, side_files
from monitor.store.schema import RESULTS, connect, damaged

_JSON_COLUMNS = {
    "samples": (RESULTS, "lab", "rejections"),
    "layouts": ("body",),
    "events": ("body",),
    "labs": ("body",),
    "streams": ("state",),
    "outbox": ("topics",),
}


def check_store(path: Path) -> None:
    """Raises InputError if a service could not use this path. Reads all of the store, and changes nothing."""
    if path.exists() and (path.is_dir() or path.stat().st_size):
        with closing(connect(path, writing=False, without_log=has_foreign_log(path))) as database:
            check_content(database, path)
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot write in {folder}; set another path under [store]")
    for file in path, *side_files(path):
        if file.exists() and not os.access(file, os.R_OK | os.W_OK):
            raise InputError(f"{file}: this user cannot write it; give it to the user that runs the service")


def check_content(database: sqlite3.Connection, path: Path) -> None:
    """SQLite checks its pages and indexes, but not what a row holds."""
    try:
        [(finding,)] = database.execute("PRAGMA integrity_check(1)").fetchall()
        if finding != "ok":
            raise InputError(damaged(path, finding.splitlines()[-1]))
        for table, columns in _JSON_COLUMNS.items():
            bad = " OR ".join(f"NOT json_valid(CAST(coalesce({one}, 0) AS TEXT))" for one in columns)
            if row := database.execute(f"SELECT rowid FROM {table} WHERE {bad}").fetchone():
                raise InputError(damaged(path, f"row {row[0]} of {table} cannot be read"))
    except sqlite3.DatabaseError as error:
        raise InputError(damaged(path, error)) from None
