"""Scores whatever has arrived: one matrix for each model, across all the streams that share it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from monitor.core.times import format_time
from monitor.core.types import Array, Json
from monitor.messages.records import Outcome, Rejection, Sample
from monitor.model import Model
from monitor.model.layout import Mismatch
from monitor.model.model import NOT_COMPUTABLE, too_many_missing
from monitor.stream.monitor import Monitor
from monitor.stream.results import Reading, blank, readings
from monitor.stream.stream import Stream

_LARGEST = 1e250
"""A statistic past this could overflow when it is smoothed or summed."""


@dataclass(slots=True)
class _Task:
    monitor: Monitor
    row: Array
    head: Json
    late: bool
    fresh: bool
    max_missing: float
    outcome: Outcome | None
    """None if the sample has been rejected already."""
    answer: Reading | tuple[str, str] | None = None
    """Or the reason and the message of a rejection."""


def process(batch: Sequence[tuple[Stream, Sample]]) -> list[Outcome]:
    """One outcome for each sample. Any division of the same samples into batches gives the same outcomes."""
    outcomes = []
    tasks: list[_Task] = []
    by_model: defaultdict[Model, list[_Task]] = defaultdict(list)
    for stream, sample in batch:
        outcomes.append(outcome := Outcome([], [], []))
        when = sample.received if sample.time is None else sample.time
        time = None if when is None else format_time(when)
        late, fresh = stream.admit(sample, time, outcome.events)
        for monitor in stream.monitors.values():
            model = monitor.model
            head: Json = {
                "stream": stream.name,
                "id": sample.id,
                "time": time,
                "model": model.name,
                "version": model.version,
            }
            try:
                plan = model.layout.plan(len(sample.values), sample.names, sample.axis)
                if model.name in stream.by_name_only and sample.names is None and sample.axis is None:
                    owner = stream.by_name_only[model.name]
                    cause = f"a plain list has the variables of {owner}, and these differ; send the values by name"
                    raise Mismatch("unknown_variables", cause)
            except Mismatch as error:
                outcome.rejections.append(Rejection(sample.id, error.reason, str(error), model.name))
                # An unusable row takes its place, so that no later sample has the wrong one as its predecessor.
                row, reported = np.full(len(model.layout.names), np.nan), None
            else:
                row, reported = plan(sample.values), outcome
                if plan.aligned:
                    head["aligned"] = True
            if sample.batch is not None:
                head["batch"] = sample.batch
            if late:
                head["late"] = True
            task = _Task(monitor, row, head, late, fresh, stream.settings.max_missing, reported)
            by_model[model].append(task)
            tasks.append(task)

    for model, own in by_model.items():
        for task, answer in zip(own, _read(model, own), strict=True):
            task.answer = answer
    for task in tasks:
        head, reported = task.head, task.outcome
        if reported and type(task.answer) is Reading:
            reported.results.append(head)
            for event in task.monitor.update(task.answer, task.late):
                reported.events.append({key: head[key] for key in ("stream", "time", "model", "id")} | event)
        elif reported and type(task.answer) is tuple:
            reported.rejections.append(Rejection(head["id"], *task.answer, head["model"]))
    return outcomes


def _read(model: Model, tasks: list[_Task]) -> list[Reading | tuple[str, str]]:
    scorer, rows = model.scorer, np.array([task.row for task in tasks])
    width, refused = rows.shape[1], {}
    gaps = np.isnan(rows)
    if gaps.any():
        for i, (count, task) in enumerate(zip(gaps.sum(axis=1).tolist(), tasks, strict=True)):
            if count > task.max_missing * width:
                refused[i] = ("too_many_missing", too_many_missing(count, width, task.max_missing))
                rows[i] = scorer.gaps.centre

    windows, known = rows[:, None], [0] * len(tasks)
    if scorer.depth:
        with np.errstate(all="ignore"):
            # A row that cannot be scored is kept out of the history, where it would spoil the next ones.
            sizes = np.abs(scorer.chain(np.where(gaps, scorer.gaps.centre, rows))).max(axis=1)
        for i in np.flatnonzero(~(sizes < 1e100)).tolist():
            refused[i] = ("not_computable", NOT_COMPUTABLE)
        pairs = [t.monitor.window(rows[i], i not in refused, t.late, t.fresh) for i, t in enumerate(tasks)]
        windows, known = np.array([pair[0] for pair in pairs]), [pair[1] for pair in pairs]

    found = scorer.evaluate(windows)
    single = found.result.d2
    finite = np.maximum(found.result.q, found.parts[:, 0]) < _LARGEST
    for i in (~(finite if single is None else finite & (single < _LARGEST))).nonzero()[0].tolist():
        refused.setdefault(i, ("not_computable", NOT_COMPUTABLE))
    d2 = None
    if single is not None:
        d2 = np.array(
            [
                task.monitor.d2(value if known[i] >= scorer.depth and i not in refused else None, task.late)
                for i, (task, value) in enumerate(zip(tasks, single.tolist(), strict=True))
            ],
            dtype=float,
        )
    with np.errstate(all="ignore"):
        read = readings(model, found, windows, [task.head for task in tasks], d2)
    if scorer.depth:
        for reading, count in zip(read, known, strict=True):
            if count < scorer.depth:
                reading.result["warming_up"] = True
            if count < scorer.chain.lags:
                blank(reading)
    return [refused.get(i, reading) for i, reading in enumerate(read)]
