"""The page's reads of the store. They block, so they are made in a thread."""

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.core.types import Array, Json
from monitor.messages.results import SPECTRUM, Result
from monitor.model import Model
from monitor.service.web.normal import arranged
from monitor.service.web.on_path import on_path
from monitor.store.reader import StoredSample, StoreReader, in_batch
from monitor.store.rows import decode_lab, decode_results
from monitor.store.schema import RESULTS, microseconds
from monitor.store.summaries import thinned

_NEAR = 20_000
"""This many of the store's newest samples are searched directly. For older ones the stream's index is faster."""
_MOST_LAB_VALUES = 2000
_MOST_NAMES = 20_000
"""Of batches. A sender that has more names each sample."""


class Period(NamedTuple):
    """From `since` and before `until`, on the samples' clock."""

    since: float
    until: float


class History(StoreReader):
    def results(self, stream: str, model: Model, count: int, after: int) -> Json:
        """In order of arrival. By time, a sender's wrong clock would pass old samples off as the newest."""
        cursor = self._rows("SELECT coalesce(max(key), 0) FROM samples")[0][0]
        near = max(after, cursor - _NEAR)
        rows = self._newest("NOT INDEXED", stream, near, cursor, count)
        if len(rows) < count and after < near:
            rows += self._newest("INDEXED BY samples_by_time", stream, after, near, count - len(rows))
        results = [
            {"key": key} | msgspec.to_builtins(result)
            for key, body in reversed(rows)
            for result in decode_results(body)
            if result.model == model.name
        ]
        # A lab value comes long after its sample, so `after` does not apply.
        matched = self._rows(
            "SELECT key, lab FROM samples INDEXED BY samples_with_lab "
            "WHERE stream = ? AND lab IS NOT NULL ORDER BY key DESC LIMIT ?",
            stream,
            count,
        )
        labs = [{"key": key, "values": own_values(model, decode_lab(lab))} for key, lab in reversed(matched)]
        return {"cursor": cursor, "results": results, "labs": [lab for lab in labs if lab["values"]]}

    def _newest(self, index: str, stream: str, after: int, last: int, count: int) -> list[Any]:
        keys = (
            f"SELECT key FROM samples {index} "
            "WHERE stream = ? AND time NOT NULL AND key > ? AND key <= ? ORDER BY key DESC LIMIT ?"
        )
        query = f"SELECT key, {RESULTS} FROM samples WHERE key IN ({keys}) ORDER BY key DESC"
        return self._rows(query, stream, after, last, count)

    def around(self, stream: str, time: float, count: int) -> Period:
        """Half of these samples lie up to the time, and half after it, as far as there are any."""
        at = microseconds(time)
        side = "SELECT {}(time) FROM (SELECT time FROM samples WHERE stream = ? AND time {} LIMIT ?)"
        [(first,)] = self._rows(side.format("min", "<= ? ORDER BY time DESC"), stream, at, count // 2)
        [(last,)] = self._rows(side.format("max", "> ? ORDER BY time"), stream, at, count // 2)
        return Period((at if first is None else first) / 1e6, (at if last is None else last) / 1e6 + 0.001)

    def period(self, stream: str, model: Model, period: Period, variables: Sequence[str]) -> Json:
        """In order of time. A long period is thinned, and every result is still one that was published."""
        try:
            found = thinned(self._database, stream, model.name, *map(microseconds, period))
        except sqlite3.DatabaseError as error:
            raise InputError(f"{self._path}: cannot read the store: {error}") from None
        matched, gaps = list(self._with_lab(stream, model, period)), model.scorer.gaps
        columns = {name: some for name in variables if (some := _columns(model, name))}
        results = [
            {"key": stored.key} | msgspec.to_builtins(result) | _readings(model, stored, result, columns)
            for stored in self.by_keys(stream, found.keys | {stored.key for stored, _ in matched})
            for result in stored.results
            if result.model == model.name
        ]
        return {
            "since": format_time(period.since),
            "until": format_time(period.until),
            "samples": found.samples,
            "thinned": found.column_seconds is not None,
            "column_seconds": found.column_seconds,
            "results": results,
            "labs": [{"key": stored.key, "values": values} for stored, values in matched],
            "normal": {
                name: None if model.batches else _normal(gaps.centre[some], gaps.scale[some])
                for name, some in columns.items()
            },
        }

    def _with_lab(
        self, stream: str, model: Model, period: Period
    ) -> Iterator[tuple[StoredSample, dict[str, float]]]:
        since, until = period
        for stored in self.samples(stream, since=since, until=until, with_lab=True, newest=_MOST_LAB_VALUES):
            if values := own_values(model, stored.lab):
                yield stored, values

    def lab_pairs(self, stream: str, model: Model, period: Period) -> list[Json]:
        """Each lab value beside what was published for its sample."""
        return [
            {"key": stored.key, "id": result.id, "time": result.time, "version": result.version}
            | {"response": name, "lab": lab, "predicted": one.value, "trusted": result.trusted}
            | {"low": one.low, "high": one.high}
            for stored, values in self._with_lab(stream, model, period)
            for result in stored.results
            if result.model == model.name
            for name, lab in values.items()
            if (one := result.predictions.get(name)) and one.value is not None
        ]

    def explained(self, stream: str, model: Model, key: int) -> Json | None:
        stored = self.sample(stream, key)
        result = stored and next((one for one in stored.results if one.model == model.name), None)
        if not stored or not result:
            return None
        return {
            "result": {"key": key} | msgspec.to_builtins(result),
            "contributions": {
                name: check.contributions or result.contributions or []
                for name, check in result.checks.items()
                if check.flag
            },
            "lab": own_values(model, stored.lab),
            "version": model.version,
            "values": arranged(model, stored.sample),
            "path": _path(model, stored, result),
        }

    def batch_names(self, stream: str, most: int) -> list[tuple[str, float]]:
        """Each with its first time, the last to begin first. It leaps through the index from name to name."""
        own = "samples INDEXED BY samples_by_batch WHERE stream = ?1 AND batch"
        query = f"""
            WITH RECURSIVE names (name) AS (
                SELECT max(batch) FROM {own} NOT NULL
                UNION ALL SELECT (SELECT max(batch) FROM {own} < name) FROM names WHERE name NOT NULL
                LIMIT {_MOST_NAMES}
            )
            SELECT batch, time FROM samples
            WHERE key IN (SELECT (SELECT key FROM {own} = name AND time NOT NULL ORDER BY time LIMIT 1) FROM names)
            ORDER BY key DESC LIMIT ?2
        """
        return [(name, time / 1e6) for name, time in self._rows(query, stream, most)]

    def batch_endings(self, stream: str, model: str, most: int) -> list[Json]:
        """The events, the newest first."""
        query = """
            SELECT body FROM (SELECT key, CAST(body AS TEXT) AS body FROM events WHERE stream = ?)
            WHERE instr(body, '"event":"batch_ended"') AND json_extract(body, '$.model') = ?
            ORDER BY key DESC LIMIT ?
        """
        return [msgspec.json.decode(body) for (body,) in self._rows(query, stream, model, most)]

    def batch_span(self, stream: str, name: str | None, since: float, until: float) -> Period | None:
        """The shortest period, in whole milliseconds, that has its stored samples."""
        query = f"SELECT (SELECT min(time) FROM {in_batch(name)}), (SELECT max(time) FROM {in_batch(name)})"
        [(first, last)] = self._rows(query, stream, name, microseconds(since), microseconds(until))
        return None if first is None else Period(first // 1000 / 1000, (last // 1000 + 1) / 1000)


def _variables(model: Model) -> tuple[Sequence[str], Array]:
    """The names and the wavelengths of what is compared with normal running. A path is of preprocessed values."""
    chain = model.batches and model.batches.chain
    return (chain.labels(), chain.axis) if chain else (model.layout.names, model.layout.axis)


def _path(model: Model, stored: StoredSample, result: Result) -> Json | None:
    if not (found := on_path(model, stored.sample, result)):
        return None
    names, axis = _variables(model)
    arrays = {"axis": axis, "values": found.values, "mean": found.centre, "deviation": found.spread}
    return {"variables": names} | {name: array.tolist() for name, array in arrays.items()}


def _columns(model: Model, variable: str) -> list[int]:
    """A sensor's own, or those of a band of the spectrum, as contributions name it."""
    names, axis = _variables(model)
    if variable in names:
        return [names.index(variable)]
    if band := re.fullmatch(r"(-?[\d.]+)-(-?[\d.]+)", variable):
        with suppress(ValueError):
            low, high = sorted(map(float, band.groups()))
            return np.flatnonzero((axis >= low) & (axis <= high)).tolist()
    return list(range(len(axis))) if variable == SPECTRUM else []


def _readings(model: Model, stored: StoredSample, result: Result, columns: dict[str, list[int]]) -> Json:
    """A band reads as the mean of its channels. In a batch, each sample has its own normal."""
    if not columns:
        return {}
    if found := on_path(model, stored.sample, result):
        return {
            "readings": {name: float(found.values[some].mean()) for name, some in columns.items()},
            "normal": {
                name: _normal(found.centre[some], found.spread[some]) for name, some in columns.items()
            },
        }
    if model.batches or (values := arranged(model, stored.sample)) is None:
        return {}
    return {"readings": {name: sum(values[i] for i in some) / len(some) for name, some in columns.items()}}


def _normal(centre: Array, spread: Array) -> Json:
    """Neighbouring channels move together, so a band's spread is about that of each."""
    return {"mean": float(centre.mean()), "deviation": float(spread.mean())}


def own_values(model: Model, lab: dict[str, float]) -> dict[str, float]:
    """The values of this model's responses, as it spells them."""
    values = {name_key(name): value for name, value in lab.items()}
    return {name: values[name_key(name)] for name in model.responses if name_key(name) in values}
