"""Stored batches laid over each other: in a batch model's corridors, or else by the time since each began."""

from collections.abc import Iterator, Sequence

from monitor.core.types import Json
from monitor.messages.results import Result
from monitor.model import Model
from monitor.model.batches.corridor import WIDTH, axis_of, phase_starts, shown_columns
from monitor.service.web.batches import Batch
from monitor.service.web.normal import arranged
from monitor.service.web.on_path import on_path
from monitor.store.reader import StoredSample, StoreReader

MOST_BATCHES = 8
_MOST_ROWS = 400
_MOST_SENSORS = 60

Rows = list[tuple[StoredSample, Result]]


def corridor(reader: StoreReader, stream: str, model: Model, batches: Sequence[Batch]) -> Json:
    laid = []
    for batch in batches:
        rows = [
            (stored, result)
            for stored in reader.of_batch(stream, batch.name, batch.since, batch.before, _MOST_ROWS)
            for result in stored.results
            if result.model == model.name and not result.late and not result.idle
        ]
        samples = _by_position(model, rows) if model.batches else _by_time(model, rows)
        laid.append({"id": batch.id, "name": batch.name, "samples": list(samples)})
    return {"version": model.version, "width": WIDTH} | _frame(model) | {"batches": laid}


def _frame(model: Model) -> Json:
    if not (scorer := model.batches):
        names = [*model.responses, *model.layout.names[_sensors(model)]]
        variables = [{"name": name, "path": None, "spread": None} for name in names]
        return {"axis": {"title": "hours", "ticks": None}, "phases": [], "variables": variables}
    (title, ticks), path = axis_of(scorer), scorer.path
    return {
        "axis": {"title": title, "ticks": [tick._asdict() for tick in ticks]},
        "phases": [tick._asdict() for tick in phase_starts(scorer)],
        "variables": [
            {"name": name, "path": path.centre[:, j].tolist(), "spread": path.spread[:, j].tolist()}
            for name, j in shown_columns(scorer).items()
        ],
    }


def _sensors(model: Model) -> slice:
    return slice(len(model.layout.axis), len(model.layout.axis) + _MOST_SENSORS)


def _by_position(model: Model, rows: Rows) -> Iterator[Json]:
    assert model.batches
    columns = list(shown_columns(model.batches).values())
    for stored, result in rows:
        if found := on_path(model, stored.sample, result):
            deviations = ((found.values - found.centre) / found.spread)[columns].round(2).tolist()
            values = found.values[columns].tolist()
            yield _point(stored, result, found.position) | {"values": values, "deviations": deviations}


def _by_time(model: Model, rows: Rows) -> Iterator[Json]:
    """The predictions that are trusted, and the sensors."""
    for stored, result in rows:
        if (readings := arranged(model, stored.sample)) is not None:
            hours = ((stored.sample.time or 0) - (rows[0][0].sample.time or 0)) / 3600
            predictions = (result.predictions.get(name) for name in model.responses)
            values = [one.value if one and result.trusted else None for one in predictions]
            yield _point(stored, result, hours) | {"values": values + readings[_sensors(model)]}


def _point(stored: StoredSample, result: Result, position: float) -> Json:
    flagged = bool(result.t2.flag or result.q.flag)
    return {"key": stored.key, "id": result.id, "time": result.time, "position": position, "flagged": flagged}
