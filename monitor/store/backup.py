"""A copy of a store as it was at one moment, in a single file."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from monitor.core.errors import InputError
from monitor.model.atomic import replacing
from monitor.store.checks import check_content
from monitor.store.schema import connect


def back_up(store: Path, copy: Path) -> None:
    """The service may be running. An earlier copy stays in place until the new one is whole and sound."""
    if not store.is_file():
        raise InputError(f"{store}: there is no store here; `plsmon serve` makes it")
    with closing(connect(store, writing=False)) as database:
        write_copy(database, store, copy)


def write_copy(database: sqlite3.Connection, store: Path, copy: Path) -> None:
    with replacing(copy) as file:
        draft = Path(file.name)
        if store.exists():
            shutil.copymode(store, draft)
        try:
            # SQLite's backup API would start again at each commit of a busy service.
            database.execute("VACUUM INTO ?", (str(draft),))
        except sqlite3.Error as error:
            raise InputError(f"{store}: cannot copy the store to {copy}: {error}") from None
        with closing(connect(draft, writing=False)) as copied:
            check_content(copied, store)
