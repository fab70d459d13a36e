"""Bringing a store of an earlier format up to date. It may be killed at any point, and then starts over."""

import glob
import logging
import sqlite3
from pathlib import Path

from monitor.core.errors import InputError
from monitor.store.backup import write_copy
from monitor.store.schema import FORMAT, MIGRATIONS, format_of

_log = logging.getLogger("plsmon")


def migrate(database: sqlite3.Connection, path: Path) -> None:
    """Keeps a copy first, which the earlier release can open. All steps together are one transaction."""
    if (found := format_of(database)) == FORMAT:
        return
    copy = path.with_name(f"{path.name}.format-{found}")
    _log.info("migrating the store to format %d; it is first copied as it is to %s", FORMAT, copy)
    for unfinished in copy.parent.glob(f".{glob.escape(copy.name)}.*.part*"):
        unfinished.unlink()
    write_copy(database, path, copy)
    try:
        database.execute("BEGIN IMMEDIATE")
        for step in (step for old in range(found, FORMAT) for step in MIGRATIONS[old]):
            if isinstance(step, str):
                database.execute(step)
            else:
                step(database)
        database.execute(f"PRAGMA user_version = {FORMAT}")
        database.commit()
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot migrate the store to format {FORMAT}: {error}") from None
    finally:
        database.rollback()
