"""The bridge's file: the messages that the broker has yet to accept, and what each source must remember.

A source's notes change in one transaction with its messages, so a crash can neither lose nor repeat them.
"""

import sqlite3
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from monitor.core.errors import InputError

Notes = Mapping[bytes, bytes | None]
"""None removes a note."""

_VERSION = 1
_APPLICATION = int.from_bytes(b"plsb")
_TABLES = """
CREATE TABLE IF NOT EXISTS messages (key INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT NOT NULL, payload BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS by_topic ON messages (topic, key);
CREATE TABLE IF NOT EXISTS notes (source TEXT, name BLOB, note BLOB NOT NULL, PRIMARY KEY (source, name)) WITHOUT ROWID;
"""
_MESSAGES_AT_A_TIME = 500
_BYTES_AT_A_TIME = 2**20


class Buffer:
    """A queue for each topic, of at most `most_bytes`. One process at a time can have it."""

    def __init__(self, path: Path, most_bytes: int) -> None:
        self.path, self.most_bytes = path, most_bytes
        self.counts: Counter[str] = Counter()
        self.sizes: Counter[str] = Counter()
        self._taken: dict[str, int] = {}
        """The last key of those that are on their way to the broker."""
        try:
            self._db = _opened(path)
            for topic, count, size in self._db.execute(
                "SELECT topic, count(*), sum(length(payload)) FROM messages GROUP BY topic"
            ):
                self.counts[topic], self.sizes[topic] = count, size
        except (OSError, sqlite3.Error) as error:
            busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            cause = "another bridge is using it" if busy else f"cannot be the bridge's buffer: {error}"
            raise InputError(f"{path}: {cause}; set another path under [bridge]") from None

    def close(self) -> None:
        self._db.close()

    def notes(self, source: str) -> dict[bytes, bytes]:
        return dict(self._db.execute("SELECT name, note FROM notes WHERE source = ?", (source,)))

    def put(self, topic: str, payloads: Sequence[bytes], source: str, notes: Notes) -> int:
        """Returns how many of the topic's oldest messages had to go."""
        size = sum(map(len, payloads))
        with self._db as db:
            db.executemany(
                "INSERT INTO messages (topic, payload) VALUES (?, ?)", ((topic, p) for p in payloads)
            )
            kept = ((source, name, note) for name, note in notes.items() if note is not None)
            db.executemany("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", kept)
            gone = ((source, name) for name, note in notes.items() if note is None)
            db.executemany("DELETE FROM notes WHERE source = ? AND name = ?", gone)
            dropped = self._make_room(topic, self.sizes[topic] + size - self.most_bytes)
        self.counts[topic] += len(payloads) - len(dropped)
        self.sizes[topic] += size - sum(dropped)
        return len(dropped)

    def _make_room(self, topic: str, excess: int) -> list[int]:
        sizes = []
        while excess > 0 and (
            oldest := self._db.execute(
                "SELECT key, length(payload) FROM messages WHERE topic = ? AND key > ? ORDER BY key LIMIT 1",
                (topic, self._taken.get(topic, 0)),
            ).fetchone()
        ):
            self._db.execute("DELETE FROM messages WHERE key = ?", oldest[:1])
            sizes.append(oldest[1])
            excess -= oldest[1]
        return sizes

    def take(self, topic: str) -> list[bytes]:
        """The oldest few. They stay on disk, and are not dropped, until they are released."""
        payloads: list[bytes] = []
        room = min(_BYTES_AT_A_TIME, self.most_bytes // 4)
        rows = self._db.execute(
            "SELECT key, payload FROM messages WHERE topic = ? ORDER BY key LIMIT ?",
            (topic, _MESSAGES_AT_A_TIME),
        )
        for self._taken[topic], payload in rows:
            payloads.append(payload)
            if (room := room - len(payload)) <= 0:
                break
        rows.close()
        return payloads

    def release(self, topic: str) -> None:
        which = topic, self._taken[topic]
        with self._db as db:
            count, size = db.execute(
                "SELECT count(*), sum(length(payload)) FROM messages WHERE topic = ? AND key <= ?", which
            ).fetchone()
            db.execute("DELETE FROM messages WHERE topic = ? AND key <= ?", which)
        del self._taken[topic]
        self.counts[topic] -= count
        self.sizes[topic] -= size


def _opened(path: Path) -> sqlite3.Connection:
    path.parent.mkdir(parents=True, exist_ok=True)
    db = sqlite3.connect(path, timeout=0)
    try:
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        stamp = tuple(
            db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
        )
        if stamp != (_APPLICATION, _VERSION) and db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise sqlite3.DatabaseError("it is another kind of file, or of a newer release")
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; BEGIN EXCLUSIVE;"
            f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {_VERSION}; {_TABLES} COMMIT"
        )
    except sqlite3.Error:
        db.close()
        raise
    return db
