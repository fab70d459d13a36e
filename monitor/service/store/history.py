"""Finding the stored sample that a lab value belongs to."""

import sqlite3
from typing import Any

import orjson

from monitor.service.store.schema import microseconds
from monitor.stream.records import SampleId, Scored

_SELECT = "SELECT key, id, time, results, lab FROM samples WHERE"


class StoredHistory:
    """One stream's `History`. `matches` are lab values, by sample key, that are not yet committed."""

    def __init__(self, database: sqlite3.Connection, stream: str, matches: dict[int, bytes]) -> None:
        self._database, self._stream, self._matches = database, stream, matches

    def by_id(self, sample: SampleId) -> Scored | None:
        query = (
            f"{_SELECT} key = (SELECT max(key) FROM samples WHERE stream = ? AND mark = ? AND time NOT NULL)"
        )
        return self._scored(self._database.execute(query, (self._stream, str(sample))).fetchone())

    def nearest(self, time: float, tolerance: float) -> Scored | None:
        at, reach = microseconds(time), microseconds(min(tolerance, 1e11))
        query = f"{_SELECT} stream = ? AND time BETWEEN ? AND ? ORDER BY time {{}} LIMIT 1"
        rows = [
            *self._database.execute(query.format("DESC, key DESC"), (self._stream, at - reach, at)),
            *self._database.execute(query.format("ASC"), (self._stream, at, at + reach)),
        ]
        return self._scored(min(rows, key=lambda row: abs(row[2] - at), default=None))

    def _scored(self, row: Any) -> Scored | None:
        if row is None:
            return None
        key, id_, time, results, lab = row
        return Scored(
            key, id_, time / 1e6, orjson.loads(results), orjson.loads(self._matches.get(key, lab or b"{}"))
        )
