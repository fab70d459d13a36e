"""Finding the stored sample that a lab value belongs to."""

import sqlite3
from typing import Any

from monitor.messages.records import SampleId
from monitor.messages.scored import Scored
from monitor.store.rows import decode_lab, decode_results
from monitor.store.schema import microseconds

_SELECT = "SELECT key, id, time, results, lab FROM samples WHERE"
_OWN = "stream = ?1 AND coalesce(batch = ?2, 1)"


def _reach(tolerance: float) -> int:
    return microseconds(min(tolerance, 1e11))


class StoredHistory:
    """One stream's `History`. `matches` are lab values, by sample key, that are not yet committed."""

    def __init__(self, database: sqlite3.Connection, stream: str, matches: dict[int, bytes]) -> None:
        self._database, self._stream, self._matches = database, stream, matches

    def by_id(
        self, sample: SampleId, batch: str | None, time: float | None, tolerance: float
    ) -> Scored | None:
        query = (
            f"{_SELECT} key = (SELECT key FROM samples INDEXED BY samples_by_mark WHERE {_OWN} AND mark = ?3 "
            "AND time NOT NULL ORDER BY time - ?4 > ?5, abs(time - ?4), key DESC LIMIT 1)"
        )
        given = (
            self._stream,
            batch,
            str(sample),
            None if time is None else microseconds(time),
            _reach(tolerance),
        )
        return self._scored(self._database.execute(query, given).fetchone())

    def nearest(self, time: float, tolerance: float, batch: str | None) -> Scored | None:
        at, reach = microseconds(time), _reach(tolerance)
        query = f"{_SELECT} {_OWN} AND time BETWEEN ?3 AND ?4 ORDER BY time {{}} LIMIT 1"
        rows = [
            *self._database.execute(query.format("DESC, key DESC"), (self._stream, batch, at - reach, at)),
            *self._database.execute(query.format("ASC"), (self._stream, batch, at, at + reach)),
        ]
        return self._scored(min(rows, key=lambda row: abs(row[2] - at), default=None))

    def _scored(self, row: Any) -> Scored | None:
        if row is None:
            return None
        key, id_, time, results, lab = row
        return Scored(
            key, id_, time / 1e6, decode_results(results), decode_lab(self._matches.get(key, lab or b"{}"))
        )
