"""The service's side of the store. Its methods are called from any thread, one at a time."""

import logging
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from msgspec.structs import astuple

from monitor.core.errors import InputError
from monitor.store.backup import write_copy
from monitor.store.files import OpenFiles, has_foreign_log, lock, remove_log
from monitor.store.migration import migrate
from monitor.store.outbox import HeldRows, Message, read_outbox, write_outbox
from monitor.store.packing import Packer
from monitor.store.retention import note_step, prune, step_while_stopped, used_bytes
from monitor.store.rows import Changes, Mark, SampleRow, StreamRow
from monitor.store.schema import RESULTS, connect
from monitor.store.summaries import Summariser

_log = logging.getLogger("plsmon")
LOG_BYTES = 64 * 2**20
_SETTINGS = f"""
PRAGMA synchronous = NORMAL;
PRAGMA secure_delete = OFF;
PRAGMA cache_size = -16000;
PRAGMA wal_autocheckpoint = 8000;
PRAGMA journal_size_limit = {LOG_BYTES};
"""
_ROWS_IN_A_STATEMENT = 50


class Answered(NamedTuple):
    """What a stored sample was answered with, as JSON."""

    key: int
    results: bytes
    rejections: bytes | None


class Store:
    def __init__(self, path: Path, days: float, megabytes: float) -> None:
        self.path, self._age, self._size = path, days * 86400, int(megabytes * 1e6)
        self._behind = self._held_back = False
        self.packer = Packer()
        with ExitStack() as stack:
            stack.enter_context(closing(lock(path)))
            if has_foreign_log(path):
                _log.warning("%s is a restored copy, so the write-ahead log beside it is removed", path)
                remove_log(path)
            self.database = stack.enter_context(closing(connect(path, writing=True)))
            self.database.executescript(_SETTINGS)
            migrate(self.database, path)
            self._flusher = stack.enter_context(closing(connect(path, writing=True)))
            self.last_key: int = self.database.execute(
                "SELECT coalesce(max(seq), 0) FROM sqlite_sequence"
            ).fetchone()[0]
            self.bytes = used_bytes(self.database)
            self._page: int = self.database.execute("PRAGMA page_size").fetchone()[0]
            self._summariser = Summariser(self.database)
            self._files = OpenFiles(path, self.database)
            self._opened = ExitStack()
            self._opened.callback(self._files.close)
            self._opened.push(stack.pop_all())
            self._opened.callback(self._files.disown_log)
            self._opened.callback(self._rescue)

    def close(self) -> None:
        self._opened.close()

    def _rescue(self) -> None:
        if not self._files.is_nameless:
            return
        copy = self.path.with_name(
            f"{self.path.name}.rescued-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
        )
        try:
            write_copy(self.database, self.path, copy)
            _log.warning("what the store held is saved in %s", copy)
        except (InputError, OSError) as error:
            _log.error("what the store held could not be saved: %s", error)

    def step_while_stopped(self, now: float) -> float:
        return step_while_stopped(self.database, now, self._age)

    def streams(self) -> list[StreamRow]:
        query = "SELECT name, topic, heard, state, body FROM streams LEFT JOIN learnt ON stream = name"
        return [StreamRow(*row) for row in self.database.execute(query)]

    def subscriptions(self) -> set[str]:
        return {row[0] for row in self.database.execute("SELECT filter FROM subscriptions")}

    def outbox(self) -> list[Message]:
        return read_outbox(self.database)

    def answered(self, wanted: Sequence[tuple[str, Mark, int]]) -> dict[tuple[str, Mark, int], Answered]:
        """The newest stored sample for each stream, mark and digest that has one."""
        found: dict[tuple[str, Mark, int], Answered] = {}
        for some in _statements([*chain.from_iterable(wanted)], 3):
            rows = self.database.execute(
                f"SELECT stream, mark, digest, key, {RESULTS}, rejections "
                f"FROM (VALUES {_places(3, len(some) // 3)}) "
                "CROSS JOIN samples ON stream = column1 AND mark = column2 AND digest = column3 ORDER BY key",
                some,
            )
            found |= {row[:3]: Answered(*row[3:]) for row in rows}
        return found

    def has_lab(self, stream: str, digest: int) -> bool:
        query = "SELECT 1 FROM labs WHERE stream = ? AND digest = ?"
        return self.database.execute(query, (stream, digest)).fetchone() is not None

    def commit(self, changes: Changes, held: HeldRows | None = None) -> None:
        """All or nothing, so after a failure it can be called again."""
        with self._transaction() as database:
            if changes.clock_step:
                note_step(database, changes.clock_step)
            self._insert_samples(changes.samples)
            self._insert("INSERT INTO labs (stream, received, digest, body)", changes.labs)
            self._insert("INSERT INTO events (stream, received, body)", changes.events)
            database.executemany(
                "INSERT INTO layouts VALUES (?1, ?2, ?3) ON CONFLICT (digest) DO UPDATE SET newest_sample = ?2",
                [(layout.digest, key, layout.body) for layout, key in changes.layouts.items()],
            )
            examples = [(layout.digest, layout.example) for layout in changes.layouts if layout.example]
            self._insert("INSERT OR IGNORE INTO examples", examples)
            database.executemany("UPDATE samples SET lab = ?2 WHERE key = ?1", changes.matches.items())
            for name in changes.forgotten:
                database.execute("DELETE FROM streams WHERE name = ?", (name,))
                database.execute("DELETE FROM learnt WHERE stream = ?", (name,))
            learnt = [(row.name, row.learnt) for row in changes.streams if row.learnt is not None]
            self._insert("REPLACE INTO learnt", learnt)
            self._insert(
                "INSERT INTO streams",
                [row[:4] for row in changes.streams],
                "ON CONFLICT (name) DO UPDATE SET topic = excluded.topic, heard = excluded.heard, "
                "state = excluded.state",
            )
            if changes.subscriptions is not None:
                database.execute("DELETE FROM subscriptions")
                self._insert("INSERT INTO subscriptions", list(zip(changes.subscriptions)))
            write_outbox(database, changes.outbox, held or HeldRows())

    @property
    def needs_pruning(self) -> bool:
        return self._behind or self.bytes > self._size

    def prune(self, now: float) -> None:
        """One bounded step of retention."""
        with self._transaction() as database:
            self._behind = prune(database, now - self._age, self._size)

    @property
    def needs_summarising(self) -> bool:
        return self._summariser.has_work(self.last_key)

    def summarise(self) -> None:
        """One short step, for when no sample waits."""
        with self._transaction():
            self._summariser.step(self.last_key)

    def flush(self) -> str | None:
        """Makes what is committed safe from a power cut. It may run beside the other methods.

        Gives a complaint if that fails, or while another program keeps the write-ahead log above its bound.
        """
        self._files.check(self._flusher)
        # A checkpoint would do this too, but not while a reader holds it back.
        try:
            self._files.sync_log()
        except OSError as error:
            return f"the disk does not confirm what is written to {self.path}: {error.strerror}"
        # Each pass has less to do. Once one ends with no commit behind it, the log starts over; otherwise it
        # grows until a commit must do the same, while samples wait.
        for _ in range(5):
            [(busy, pages, moved)] = self._flusher.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
            if not busy:
                self._held_back = moved < pages and pages * self._page > LOG_BYTES
        if not self._held_back:
            return None
        return (
            f"another program keeps a transaction open on {self.path}, so its write-ahead log has grown "
            f"past {LOG_BYTES // 2**20} MB and will fill the disk; end that program"
        )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        self._files.check(self.database)
        try:
            self.database.execute("BEGIN IMMEDIATE")
            yield self.database
            self.bytes = used_bytes(self.database)
            self.database.commit()
        finally:
            self.database.rollback()

    def _insert_samples(self, rows: Sequence[SampleRow]) -> None:
        """Without the columns that are empty throughout: sqlite3 looks in vain for an adapter for each None."""
        names, cells = list(SampleRow.__struct_fields__), [*chain.from_iterable(map(astuple, rows))]
        for name in "batch", "rejections":
            column = slice(names.index(name), None, len(names))
            if cells[column].count(None) == len(rows):
                del cells[column], names[column.start]
        self._insert_cells(f"INSERT INTO samples ({', '.join(names)})", len(names), cells)

    def _insert(self, head: str, rows: Sequence[tuple[Any, ...]], tail: str = "") -> None:
        if rows:
            self._insert_cells(head, len(rows[0]), [*chain.from_iterable(rows)], tail)

    def _insert_cells(self, head: str, width: int, cells: list[Any], tail: str = "") -> None:
        """Many rows in each statement: `executemany` gives up and retakes Python's lock for every row."""
        for some in _statements(cells, width):
            self.database.execute(f"{head} VALUES {_places(width, len(some) // width)} {tail}", some)


def _statements(cells: list[Any], width: int) -> Iterator[list[Any]]:
    step = width * _ROWS_IN_A_STATEMENT
    return (cells[i : i + step] for i in range(0, len(cells), step))


@cache
def _places(columns: int, rows: int) -> str:
    return ",".join([f"({','.join('?' * columns)})"] * rows)
