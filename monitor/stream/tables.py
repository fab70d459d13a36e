"""A file's rows as a stream's inputs, and the same stream run over them as the service would run it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from monitor.core.errors import InputError, listed
from monitor.core.types import Array
from monitor.model.layout import Layout
from monitor.readers import Table
from monitor.stream.records import LabValue, Outcome, Rejection, Sample, SampleId, Scored
from monitor.stream.scoring import process
from monitor.stream.stream import Stream

_ROWS_AT_A_TIME = 500


def matched(table: Table, layout: Layout) -> Table:
    """A table with a column for every variable that the model uses. Only nameless ones go by position."""
    if len(table.counted) == layout.width:
        names = dict(zip(table.counted, layout.variables, strict=True))
        table = replace(table, names=[names.get(name, name) for name in table.names], counted=[])
    try:
        plan = layout.plan(len(table.names), tuple(table.names))
    except InputError as error:
        count = f"; to go by position, its {len(table.counted)} nameless columns must be {layout.width}"
        raise InputError(f"{table.source}: {error}{count * bool(table.counted)}") from None
    if plan.absent:
        raise InputError(
            f"{table.source}: no column of numbers for {listed(plan.absent)}, which the model needs; "
            "for a dead sensor, add an empty column of that name"
        )
    return table


def arranged(table: Table, layout: Layout) -> Array:
    """A table's rows in a model's variables."""
    table = matched(table, layout)
    with np.errstate(invalid="ignore"):
        return layout.plan(len(table.names), tuple(table.names))(table.values)


def sample_ids(table: Table) -> list[str]:
    """A row without an id has its number, from 1."""
    return table.ids or [str(row + 1) for row in range(len(table))]


def lab_values(table: Table) -> list[LabValue]:
    """Each row that has a number. Which of them are responses is for the stream to say."""
    if table.ids is None and table.times is None:
        raise InputError(
            f"{table.source}: lab values need a column named sample or time, to find their samples"
        )
    for cause in table.faults.values():
        raise InputError(f"{table.source}: {cause}")
    found = []
    for row, numbers in enumerate(table.values.tolist()):
        values = {name: value for name, value in zip(table.names, numbers, strict=True) if value == value}
        if not values:
            continue
        lab = LabValue(values, (table.ids[row] or None) if table.ids else None, _time(table, row))
        if (lab.sample is None and lab.time is None) or not all(map(math.isfinite, values.values())):
            raise InputError(
                f"{table.source}: row {row + 1} has an infinite value, or neither sample nor time"
            )
        found.append(lab)
    return found


def _time(table: Table, row: int) -> float | None:
    return None if table.times is None or np.isnan(table.times[row]) else float(table.times[row])


class _FileHistory:
    """Knows every row's id and time beforehand, and keeps the results of those that lab values are for."""

    def __init__(self, table: Table) -> None:
        self._times, self._rows = table.times, {name: row for row, name in enumerate(sample_ids(table))}
        self.scored: dict[int | None, Scored] = {}

    def row_of(self, sample: SampleId) -> int | None:
        return self._rows.get(str(sample))

    def row_near(self, time: float, tolerance: float) -> int | None:
        if self._times is None:
            return None
        distances = np.nan_to_num(np.abs(self._times - time), nan=np.inf)
        return int(distances.argmin()) if distances.min() <= tolerance else None

    def by_id(self, sample: SampleId) -> Scored | None:
        return self.scored.get(self.row_of(sample))

    def nearest(self, time: float, tolerance: float) -> Scored | None:
        return self.scored.get(self.row_near(time, tolerance))


def run(stream: Stream, table: Table, labs: Sequence[LabValue] = ()) -> Iterator[tuple[int | None, Outcome]]:
    """Each row's outcome with its position, and each lab value's with None.

    A lab value arrives just after its sample, so no row is corrected by its own value or by a later one.
    """
    history, settings = _FileHistory(table), stream.settings.lab
    due: dict[int, list[LabValue]] = {}
    for lab in labs:
        row = None if lab.sample is None else history.row_of(lab.sample)
        if row is None and lab.time is not None:
            row = history.row_near(lab.time - settings.dead_time, settings.tolerance)
        due.setdefault(len(table) - 1 if row is None else row, []).append(lab)

    ids, names, batches = sample_ids(table), tuple(table.names), table.text.get(table.batch_column or "")
    start = 0
    for stop in sorted(
        {*range(_ROWS_AT_A_TIME, len(table), _ROWS_AT_A_TIME), *(r + 1 for r in due), len(table)}
    ):
        samples = [
            Sample(
                table.values[row], names, None, ids[row], _time(table, row), batches[row] if batches else None
            )
            for row in range(start, stop)
        ]
        with np.errstate(invalid="ignore"):
            outcomes = process([(stream, sample) for sample in samples])
        for row, outcome in enumerate(outcomes, start):
            if row in table.faults:
                outcome.rejections = [Rejection(ids[row], "wrong_length", table.faults[row])]
            yield row, outcome
        start, last = stop, stop - 1
        if last in due and outcomes[-1].results:
            history.scored[last] = Scored(last, ids[last], _time(table, last), outcomes[-1].results, {})
        for lab in due.get(last, ()):
            outcome, changed = stream.lab(lab, history)
            if changed:
                history.scored[changed.key] = changed
            yield None, outcome
