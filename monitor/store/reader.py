"""Reading a store, whether or not its service is running."""

import sqlite3
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import msgspec
import numpy as np

from monitor.core.errors import InputError
from monitor.core.times import EARLIEST, LATEST, format_time
from monitor.core.types import Json
from monitor.messages.records import Sample
from monitor.messages.results import Result
from monitor.store.rows import FLOATS, decode_lab, decode_results
from monitor.store.schema import RESULTS, connect, microseconds

_PAGE = 500
_SAMPLES = (
    f"SELECT key, time, id, received, batch, lab, {RESULTS}, x, body "
    "FROM samples {index} JOIN layouts ON layouts.digest = layout WHERE stream = ? AND {where}"
)
BY_KEY = _SAMPLES.format(index="", where="key = ?")


@dataclass(frozen=True, slots=True)
class StoredSample:
    key: int
    sample: Sample
    """It always has a time (its own, else that of its arrival), and either names or an axis."""
    names: tuple[str, ...]
    """The variables as a file's header would name them."""
    results: list[Result]
    lab: dict[str, float]


class StoreReader:
    """Never writes, and never holds up the service. Its calls block, so a coroutine makes them in a thread."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"{path}: there is no store here; `plsmon serve` makes it")
        self._path, self._database = path, connect(path, writing=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.close()

    def streams(self) -> list[str]:
        """Those that are served, and those that have left samples."""
        names = {row[0] for row in self._rows("SELECT name FROM streams")}
        name = ""
        while name := self._rows("SELECT min(stream) FROM samples WHERE stream > ?", name)[0][0]:
            names.add(name)
        return sorted(names)

    def samples(
        self,
        stream: str,
        *,
        since: float = EARLIEST,
        until: float = LATEST,
        with_lab: bool = False,
        newest: int | None = None,
    ) -> Iterator[StoredSample]:
        """In order of time, from `since` and before `until`; `newest` keeps only that many, from the end."""
        index, where = ("samples_with_lab", "lab IS NOT NULL") if with_lab else ("samples_by_time", "1")
        # Only what is there now, or a busy service could keep the reader going for ever.
        [(last_key,)] = self._rows("SELECT coalesce(max(key), 0) FROM samples")
        index = f"INDEXED BY {index}"
        where += f" AND key <= {last_key} AND time < ? AND (time, key) >= (?, ?)"
        end, start = microseconds(until), (microseconds(since), 0)
        if newest is not None:
            query = f"SELECT time, key FROM samples {index} WHERE stream = ? AND {where}"
            last = self._rows(
                f"{query} ORDER BY time DESC, key DESC LIMIT ?", stream, end, *start, max(newest, 0)
            )
            if not last:
                return
            end, start = last[0][0] + 1, last[-1]
        # Page by page: one long read would keep the service from reusing its write-ahead log.
        query = _SAMPLES.format(index=index, where=f"{where} ORDER BY time, key LIMIT {_PAGE}")
        while rows := self._rows(query, stream, end, *start):
            yield from stored_samples(rows)
            start = rows[-1][1], rows[-1][0] + 1

    def sample(self, stream: str, key: int) -> StoredSample | None:
        return next(stored_samples(self._rows(BY_KEY, stream, key)), None)

    def by_keys(self, stream: str, keys: Collection[int]) -> Iterator[StoredSample]:
        """In order of time."""
        where = "key IN (SELECT value FROM json_each(?)) ORDER BY time, key"
        query = _SAMPLES.format(index="NOT INDEXED", where=where)
        return stored_samples(self._rows(query, stream, str(sorted(keys))))

    def of_batch(
        self,
        stream: str,
        batch: str | None,
        since: float = EARLIEST,
        until: float = LATEST,
        most: int | None = None,
    ) -> Iterator[StoredSample]:
        """In order of arrival. Without a name, all of that period. With `most`, evenly spaced ones and the last."""
        rows = self._rows(
            f"SELECT key FROM {in_batch(batch)}", stream, batch, *map(microseconds, (since, until))
        )
        keys = sorted(key for (key,) in rows)
        if most and len(keys) > most:
            keys = [*keys[: -1 : -(-len(keys) // most)], keys[-1]]
        for start in range(0, len(keys), _PAGE):
            yield from sorted(self.by_keys(stream, keys[start : start + _PAGE]), key=lambda one: one.key)

    def ending_with(self, stream: str, last: StoredSample, count: int) -> list[StoredSample]:
        """Up to this many consecutive samples, oldest first. They stop where retention has left holes."""
        where = "(time, key) <= (?, ?) AND key <= ? ORDER BY time DESC, key DESC LIMIT ?"
        query = _SAMPLES.format(index="INDEXED BY samples_by_time", where=where)
        time = microseconds(last.sample.time or 0)
        found = list(stored_samples(self._rows(query, stream, time, last.key, last.key, count)))
        # Samples without a lab value go oldest first, so nothing is missing after one of them.
        between = "SELECT count(*) = ?2 - ?1 + 1 FROM samples WHERE key BETWEEN ?1 AND ?2"
        while found and found[-1].lab and not self._rows(between, found[-1].key, last.key)[0][0]:
            found.pop()
        return found[::-1]

    def topics(self) -> dict[str, str]:
        """Where each stream that is served gets its samples."""
        return dict(self._rows("SELECT name, topic FROM streams"))

    def events(
        self, stream: str, newest: int | None = None, since: float = EARLIEST, until: float = LATEST
    ) -> list[Json]:
        """As they were published, oldest first. The period goes by each one's own time, to the millisecond."""
        time = "julianday(json_extract(CAST(body AS TEXT), '$.time'))"
        within = f"coalesce({time} >= julianday(?) AND {time} < julianday(?), true)"
        query = f"SELECT body FROM events WHERE stream = ? AND {within} ORDER BY key DESC LIMIT ?"
        most = -1 if newest is None else max(newest, 0)
        rows = self._rows(query, stream, format_time(since), format_time(until), most)
        return [msgspec.json.decode(row[0]) for row in reversed(rows)]

    def _rows(self, query: str, *parameters: object) -> list[Any]:
        try:
            return self._database.execute(query, parameters).fetchall()
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self._path}: cannot read the store: {error}") from None


def in_batch(name: str | None) -> str:
    """The FROM of a query, which takes the stream, the name, and the start and end of a period."""
    index, named = ("samples_by_batch", "AND batch = ?2") if name else ("samples_by_time", "")
    return f"samples INDEXED BY {index} WHERE stream = ?1 {named} AND time >= ?3 AND time < ?4"


def stored_samples(rows: list[Any]) -> Iterator[StoredSample]:
    layouts = {body: msgspec.json.decode(body) for body in {row[-1] for row in rows}}
    axes = {body: np.array(layout["axis"]) for body, layout in layouts.items() if "axis" in layout}
    names = {
        body: tuple(one.get("names") or (f"{at:.15g}" for at in one["axis"])) for body, one in layouts.items()
    }
    for key, time, id_, received, batch, lab, results, x, body in rows:
        values = np.frombuffer(x, FLOATS).astype(np.float64)
        sample = Sample(
            values, None if body in axes else names[body], axes.get(body), id_, time / 1e6, batch, received
        )
        yield StoredSample(key, sample, names[body], decode_results(results), decode_lab(lab or b"{}"))
