"""Messages that are committed and perhaps not yet published: the last commit's, and those that are held."""

import sqlite3
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import orjson

Message = tuple[str, bytes]
"""A topic and a payload."""

# A held message has a row of its own, under its key. The last commit's messages share one row, after them.
_LAST_COMMIT = 2**62


class HeldRows(NamedTuple):
    """Rows from `first_key` on are replaced. In a run's first commit, those are all that the run found."""

    first_key: int = 0
    added: Mapping[int, Message] = {}
    released: Sequence[int] = ()


def read_outbox(database: sqlite3.Connection) -> list[Message]:
    """Oldest first."""
    return [
        message
        for topics, payloads in database.execute("SELECT topics, payloads FROM outbox ORDER BY rowid")
        for message in zip(orjson.loads(topics), payloads.split(b"\n"), strict=True)
    ]


def write_outbox(database: sqlite3.Connection, messages: Sequence[Message], held: HeldRows) -> None:
    database.execute("DELETE FROM outbox WHERE rowid >= ?", (held.first_key,))
    if held.released:
        database.executemany("DELETE FROM outbox WHERE rowid = ?", zip(held.released))
    rows = [_row(key, [message]) for key, message in held.added.items()]
    if messages:
        rows.append(_row(_LAST_COMMIT, messages))
    database.executemany("INSERT INTO outbox (rowid, topics, payloads) VALUES (?, ?, ?)", rows)


def _row(key: int, messages: Sequence[Message]) -> tuple[int, bytes, bytes]:
    topics, payloads = zip(*messages, strict=True)
    return key, orjson.dumps(topics), b"\n".join(payloads)
