"""Outlines of blocks of samples, made ahead so that a month need not be read row by row.

They are only a cache. A block covers a span of one stream's time, and holds for as long as the keys in that span add
up as they did: a late sample or retention makes it void. Where no block holds, the samples themselves are read.
"""

import math
import sqlite3
import time
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from msgspec.json import Decoder

from monitor.messages.encoding import encode
from monitor.store.rows import decode_results
from monitor.store.schema import RESULTS
from monitor.store.thinning import Outline, chosen, outlines

BLOCK = 250
_NEW_SAMPLES = 10 * BLOCK
"""A stream is summarised when it has this many more."""
_WHOLE = 2000
"""A period with no more samples is not thinned."""
_COLUMNS = 250
_READ_ANYWAY = 100 * BLOCK
"""With fewer samples, blocks would be too coarse."""
_STEP_SECONDS = 0.002
_END = 2**62

_SPAN = "samples INDEXED BY samples_by_time WHERE stream = ?1"
_HOLDS = f"checksum IS (SELECT sum(key) FROM {_SPAN} AND time BETWEEN first AND last)"
_decode = Decoder(dict[str, Outline]).decode


class Block(NamedTuple):
    """Times are in microseconds."""

    first: int
    last: int
    samples: int
    outlines: dict[str, Outline]


class Thinned(NamedTuple):
    keys: set[int]
    samples: int
    """How many the period has."""
    column_seconds: float | None
    """How long a stretch usually is that a few of the keys stand for. None where they are all."""


def thinned(database: sqlite3.Connection, stream: str, model: str, start: int, end: int) -> Thinned:
    """The samples that show one model's results from `start` and before `end`."""
    count = _count(database, stream, start, end, _READ_ANYWAY)
    if count <= _WHOLE:
        rows = database.execute(f"SELECT key FROM {_SPAN} AND time >= ?2 AND time < ?3", (stream, start, end))
        return Thinned({key for (key,) in rows.fetchall()}, count, None)
    size = math.ceil(count / _COLUMNS)
    blocks: list[Block] = []
    for before, block in _stored_blocks(database, stream, start, end) if count == _READ_ANYWAY else ():
        if before is not None and before >= start:
            blocks += _read_blocks(database, stream, start, block.first, size)
        blocks.append(block)
        start = block.last + 1
    blocks += _read_blocks(database, stream, start, end, size)
    step = math.ceil(len(blocks) / _COLUMNS) or 1
    columns, spans = [], []
    for some in (blocks[i : i + step] for i in range(0, len(blocks), step)):
        spans.append((some[-1].last - some[0].first) / 1e6)
        if own := [block.outlines[model] for block in some if model in block.outlines]:
            columns.append(own[0])
            for later in own[1:]:
                own[0].extend(later)
    return Thinned(chosen(columns), sum(block.samples for block in blocks), median(spans or [0]))


def _count(database: sqlite3.Connection, stream: str, start: int, end: int, most: int) -> int:
    query = f"SELECT count(*) FROM (SELECT 1 FROM {_SPAN} AND time >= ?2 AND time < ?3 LIMIT ?4)"
    return int(database.execute(query, (stream, start, end, most)).fetchall()[0][0])


def _stored_blocks(
    database: sqlite3.Connection, stream: str, start: int, end: int
) -> list[tuple[int | None, Block]]:
    """Those within the span that hold, in order. Each comes with the time of the sample before it."""
    rows = database.execute(
        f"SELECT (SELECT max(time) FROM {_SPAN} AND time < first), first, last, samples, body FROM summaries "
        f"WHERE stream = ?1 AND last >= ?2 AND last < ?3 AND first >= ?2 AND {_HOLDS} ORDER BY last",
        (stream, start, end),
    )
    return [(row[0], Block(row[1], row[2], row[3], _decode(row[4]))) for row in rows.fetchall()]


def _read_blocks(
    database: sqlite3.Connection, stream: str, start: int, end: int, size: int
) -> Iterator[Block]:
    """From the samples themselves."""
    while rows := _next_rows(database, stream, start, end, size):
        yield _block(rows)
        start = rows[-1][0] + 1


def _next_rows(
    database: sqlite3.Connection, stream: str, start: int, end: int, size: int
) -> list[tuple[int, int, bytes]]:
    """This many or what is left, and any others that have the time of the last."""
    some = f"SELECT time FROM {_SPAN} AND time >= ?2 AND time < ?3 ORDER BY time LIMIT ?4"
    span = f"{_SPAN} AND time BETWEEN ?2 AND (SELECT max(time) FROM ({some}))"
    query = f"SELECT time, key, {RESULTS} FROM {span} ORDER BY time, key"
    return database.execute(query, (stream, start, end, size)).fetchall()


def _block(rows: list[tuple[int, int, bytes]]) -> Block:
    found = outlines((key, decode_results(results)) for _, key, results in rows)
    return Block(rows[0][0], rows[-1][0], len(rows), found)


class Summariser:
    """Keeps the blocks up to date, in steps that are short enough to go between two batches."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._seen: int | None = None
        self._new: dict[str, tuple[int, int]] = {}
        """For each stream, how many samples have come since it was summarised, and the earliest of their times."""
        self._work: Iterator[None] | None = None

    def has_work(self, last_key: int) -> bool:
        return self._work is not None or self._seen is None or last_key - self._seen >= BLOCK

    def step(self, last_key: int) -> None:
        """Within a transaction. If that fails, blocks are missing, which costs only time."""
        until, work, self._work = time.monotonic() + _STEP_SECONDS, self._work or self._round(last_key), None
        for _ in work:
            if time.monotonic() > until:
                self._work = work
                return

    def _round(self, last_key: int) -> Iterator[None]:
        if self._seen is None:
            self._seen, stream = last_key, ""
            following = "SELECT min(stream) FROM samples WHERE stream > ?"
            while stream := self._database.execute(following, (stream,)).fetchall()[0][0]:
                yield from self._summarise(stream, -_END)
        while self._seen < last_key:
            span = self._seen, min(self._seen + _NEW_SAMPLES, last_key)
            rows = self._database.execute(
                "SELECT stream, count(*), min(time) FROM samples NOT INDEXED "
                "WHERE key > ? AND key <= ? AND time NOT NULL GROUP BY stream",
                span,
            )
            for stream, count, earliest in rows.fetchall():
                before = self._new.get(stream, (0, _END))
                self._new[stream] = before[0] + count, min(before[1], earliest)
            self._seen = span[1]
            yield
        for stream in [stream for stream, (count, _) in self._new.items() if count >= _NEW_SAMPLES]:
            yield from self._summarise(stream, self._new.pop(stream)[1])

    def _summarise(self, stream: str, since: int) -> Iterator[None]:
        """Drops the void blocks from this time on, and fills each gap that has room for one."""
        database = self._database
        before = "SELECT coalesce(max(last) + 1, ?3) FROM summaries WHERE stream = ?1 AND last < ?2"
        [(start,)] = database.execute(before, (stream, since, -_END)).fetchall()
        ahead = f"SELECT newest, first, last, {_HOLDS} FROM summaries WHERE stream = ?1 AND last >= ?2"
        while start <= _END:
            yield
            found = database.execute(f"{ahead} ORDER BY last LIMIT 1", (stream, start)).fetchall()
            newest, first, last, holds = found[0] if found else (None, _END, _END, True)
            if not holds:
                database.execute("DELETE FROM summaries WHERE newest = ?", (newest,))
            elif _count(database, stream, start, first, BLOCK) < BLOCK:
                start = last + 1
            else:
                rows = _next_rows(database, stream, start, first, BLOCK)
                block, keys = _block(rows), [key for _, key, _ in rows]
                row = max(keys), stream, block.first, block.last, block.samples, sum(keys)
                database.execute(
                    "REPLACE INTO summaries VALUES (?,?,?,?,?,?,?)", (*row, encode(block.outlines))
                )
                start = block.last + 1
