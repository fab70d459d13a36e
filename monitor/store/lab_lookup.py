"""Finding the stored sample that a lab value belongs to."""

import sqlite3
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

from monitor.messages.records import Sample, SampleId
from monitor.messages.scored import Scored
from monitor.store.reader import BY_KEY, stored_samples
from monitor.store.rows import decode_lab, decode_results
from monitor.store.schema import RESULTS, microseconds

_SELECT = f"SELECT key, id, time, {RESULTS}, lab FROM samples WHERE"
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

    def last_of(self, batch: str, responses: Collection[str]) -> Scored | None:
        def newest_first(index: str, where: str) -> Iterator[Scored]:
            keys = f"SELECT key FROM samples INDEXED BY {index} WHERE stream = ? AND batch = ? AND {where} NOT NULL"
            for (key,) in self._database.execute(
                f"{keys} ORDER BY time DESC", (self._stream, batch)
            ).fetchall():
                if found := self._scored(self._database.execute(f"{_SELECT} key = ?", (key,)).fetchone()):
                    yield found

        own = newest_first("samples_by_batch", "time")
        if not (newest := next(own, None)):
            return None
        last = newest if newest.is_placed else next((one for one in own if one.is_placed), newest)
        told = (one for one in newest_first("samples_with_lab", "lab") if one.lab.keys() & responses)
        earlier = next(told, last)
        # If another batch lies between the two, the name has been used again.
        between = (
            "SELECT 1 FROM samples INDEXED BY samples_by_time "
            "WHERE stream = ? AND time BETWEEN ? AND ? AND key BETWEEN ? AND ? AND batch != ? LIMIT 1"
        )
        times = sorted(microseconds(one.time or 0) for one in (earlier, last))
        given = self._stream, *times, earlier.key, last.key, batch
        return last if self._database.execute(between, given).fetchone() else earlier

    def leading_to(self, sample: Scored, model: str, lags: int) -> list[Sample]:
        # The index goes by time, where a clock that was set back mixes older samples in. Their keys tell them.
        query = (
            "SELECT key FROM samples INDEXED BY samples_by_time WHERE stream = ?1 AND key <= ?2 "
            "AND time <= (SELECT time FROM samples WHERE key = ?2) "
            "AND coalesce(batch = (SELECT batch FROM samples WHERE key = ?2), 1) "
            "ORDER BY time DESC, key DESC LIMIT ?3"
        )
        keys = self._database.execute(query, (self._stream, sample.key, 1 + 10 * lags)).fetchall()
        taken = (
            one.sample
            for (key,) in sorted(keys, reverse=True)
            for one in stored_samples(self._database.execute(BY_KEY, (self._stream, key)).fetchall())
            if any(result.model == model and not result.late for result in one.results)
        )
        return list(islice(taken, lags + 1))

    def newest_key(self) -> int:
        return int(self._database.execute("SELECT coalesce(max(key), 0) FROM samples").fetchone()[0])

    def _scored(self, row: Any) -> Scored | None:
        if row is None:
            return None
        key, id_, time, results, lab = row
        return Scored(
            key, id_, time / 1e6, decode_results(results), decode_lab(self._matches.get(key, lab or b"{}"))
        )
