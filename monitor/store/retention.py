"""What leaves the store when it is too old or too large."""

import sqlite3

_STEP = 100
_MOST_STEPS = 50
_ROW_OVERHEAD = 250
# Events and lab messages have a few hundred bytes each, so each kind takes at most about a tenth of the size.
_BYTES_FOR_EACH_NOTE = 5000

# A clock that is wrong at the start looks like a long stop, so no stop ages the history by more than this.
_LONGEST_STOP = 86400

_RECEIVED = "received + (SELECT total(seconds) FROM clock_steps WHERE of_table = '{}' AND newest >= key)"
"""When a row came, by the clock as it is set now."""
_PLAIN = "samples WHERE lab IS NULL"
_MATCHED = "samples INDEXED BY samples_with_lab WHERE lab IS NOT NULL"
_AGEING = {"samples": _PLAIN, "events": "events", "labs": "labs"}


def used_bytes(database: sqlite3.Connection) -> int:
    """The file itself does not shrink: freed pages are used again."""
    pages, free, size = (
        database.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("page_count", "freelist_count", "page_size")
    )
    return int((pages - free) * size)


def note_step(database: sqlite3.Connection, seconds: float) -> None:
    """The clock was set forward by this much, or back, which makes no row older or younger."""
    for table in _AGEING:
        database.execute(
            f"INSERT INTO clock_steps SELECT ?1, key, ?2 FROM {table} WHERE true ORDER BY key DESC LIMIT 1 "
            "ON CONFLICT (of_table, newest) DO UPDATE SET seconds = seconds + ?2",
            (table, seconds),
        )


def step_while_stopped(database: sqlite3.Connection, now: float, age: float) -> float:
    """By how much the clock is taken to have been set since the newest sample, where history is kept for `age`."""
    query = f"SELECT {_RECEIVED.format('samples')} FROM {_PLAIN} ORDER BY key DESC LIMIT 1"
    stop = now - (database.execute(query).fetchone() or [now])[0]
    return float(stop - min(max(stop, 0), _LONGEST_STOP, age / 10))


def prune(database: sqlite3.Connection, oldest: float, size: int) -> bool:
    """Deletes a bounded amount, oldest first, and says whether more is too old.

    Samples with a lab value are the next calibration, so they never age out. They go only for room, and only
    when they fill half the store or nothing else is left.
    """

    def delete(table: str, rows: str, before: float = float("inf")) -> int:
        first = f"SELECT key, received FROM {rows} ORDER BY key LIMIT {_STEP}"
        query = f"DELETE FROM {table} WHERE key IN (SELECT key FROM ({first}) WHERE {_RECEIVED.format(table)} < ?)"
        return database.execute(query, (before,)).rowcount

    behind = False
    for table, rows in _AGEING.items():
        behind |= all(delete(table, rows, oldest) for _ in range(_MOST_STEPS))
    for table in "events", "labs":
        database.execute(
            f"DELETE FROM {table} WHERE key <= (SELECT max(key) FROM {table}) - ?",
            (size // _BYTES_FOR_EACH_NOTE,),
        )
    if used_bytes(database) > size:
        weight = f"SELECT total(length(x) + length(results) + {_ROW_OVERHEAD}) FROM {_MATCHED}"
        for _ in range(_MOST_STEPS):
            if database.execute(weight).fetchone()[0] <= size / 2:
                break
            delete("samples", _MATCHED)
        for _ in range(_MOST_STEPS):
            # A little more than is needed, so that this does not run after every commit.
            if used_bytes(database) <= size - min(size // 20, 2**22):
                break
            if not delete("samples", _PLAIN) and not delete("samples", _MATCHED):
                break
    unused = f"newest_sample < coalesce((SELECT min(key) FROM {_PLAIN}), 1e19)"
    database.execute(f"DELETE FROM layouts WHERE {unused} AND digest NOT IN (SELECT layout FROM {_MATCHED})")
    database.execute("DELETE FROM examples WHERE of_layout NOT IN (SELECT digest FROM layouts)")
    database.execute(f"DELETE FROM summaries WHERE newest < coalesce((SELECT min(key) FROM {_PLAIN}), 1e19)")
    for table, rows in _AGEING.items():
        passed = f"newest < coalesce((SELECT min(key) FROM {rows}), 1e19)"
        database.execute(f"DELETE FROM clock_steps WHERE of_table = ? AND {passed}", (table,))
    return behind
