"""A stream run over a file's rows and lab values, as the service would run it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np

from monitor.core.errors import InputError
from monitor.messages.events import Event
from monitor.messages.records import LabValue, Rejection, Sample, SampleId
from monitor.messages.result_columns import Outcome, ResultColumns, nullable
from monitor.messages.scored import Scored
from monitor.readers import Table
from monitor.stream.scoring import score
from monitor.stream.settings import LabSettings
from monitor.stream.stream import Stream
from monitor.stream.tables import batches_of, sample_ids, time_of

_CELLS_AT_A_TIME = 40_000
_FEWEST_ROWS = 500


def lab_values(table: Table, samples: Table | None = None) -> list[LabValue]:
    """Each row that has a number. Which of them are responses is for the stream to say."""
    if table.ids is None and table.times is None:
        raise InputError(
            f"{table.source}: lab values need a column named sample or time, to find their samples"
        )
    for cause in table.faults.values():
        raise InputError(f"{table.source}: {cause}")
    # Samples without ids go by their row numbers, which a lab's own numbering only resembles.
    by_time = (
        samples is not None and not samples.ids and samples.times is not None and table.times is not None
    )
    found, batches = [], batches_of(table)
    for row, numbers in enumerate(table.values.tolist()):
        values = {name: value for name, value in zip(table.names, numbers, strict=True) if value == value}
        if not values:
            continue
        time = time_of(table, row)
        sample = table.ids[row] if table.ids and (time is None or not by_time) else None
        if (not sample and time is None) or not all(map(math.isfinite, values.values())):
            raise InputError(
                f"{table.source}: row {row + 1} has an infinite value, or neither sample nor time"
            )
        found.append(
            LabValue(values, sample or None, time, batch=(batches[row] or None) if batches else None)
        )
    return found


class FileHistory:
    """Knows every row beforehand, and keeps the results of those that lab values are for."""

    def __init__(self, table: Table) -> None:
        self._times = np.full(len(table), np.nan) if table.times is None else table.times
        self._batches = np.array(batches_of(table) or [""] * len(table), object)
        self._rows: dict[str, list[int]] = {}
        for row, name in enumerate(sample_ids(table)):
            self._rows.setdefault(name, []).append(row)
        self.scored: dict[int | None, Scored] = {}

    def due(self, labs: Sequence[LabValue], settings: LabSettings) -> dict[int, list[LabValue]]:
        """By the row that each is to follow. Those that fit none go last, to be reported."""
        found: dict[int, list[LabValue]] = {}
        for lab in labs:
            time = None if lab.time is None else lab.time - settings.dead_time
            row = (
                None if lab.sample is None else self._row_of(lab.sample, lab.batch, time, settings.tolerance)
            )
            if (
                row is None
                and time is not None
                and (row := self._row_near(time, settings.tolerance, lab.batch)) is not None
            ):
                lab = replace(lab, sample=None)
            found.setdefault(len(self._times) - 1 if row is None else row, []).append(lab)
        return found

    def at_odds(self, labs: Sequence[LabValue], settings: LabSettings) -> int:
        """How many go by their id to a row that their time does not fit."""
        return sum(
            abs(self._times[row] - lab.time + settings.dead_time) > settings.tolerance
            for row, some in self.due(labs, settings).items()
            for lab in some
            if lab.time is not None and row in self._rows.get(str(lab.sample), ())
        )

    def _row_of(
        self, sample: SampleId, batch: str | None, time: float | None, tolerance: float
    ) -> int | None:
        def unfitness(row: int) -> tuple[bool, float]:
            ahead = 0.0 if time is None else float(np.nan_to_num(self._times[row] - time))
            return ahead > tolerance, abs(ahead)

        rows = [
            row for row in self._rows.get(str(sample), []) if not batch or self._batches[row] in (batch, "")
        ]
        return min(reversed(rows), key=unfitness, default=None)

    def _row_near(self, time: float, tolerance: float, batch: str | None) -> int | None:
        distances = np.nan_to_num(np.abs(self._times - time), nan=np.inf)
        if batch:
            distances[(self._batches != batch) & (self._batches != "")] = np.inf
        return int(distances.argmin()) if distances.min() <= tolerance else None

    def by_id(
        self, sample: SampleId, batch: str | None, time: float | None, tolerance: float
    ) -> Scored | None:
        return self.scored.get(self._row_of(sample, batch, time, tolerance))

    def nearest(self, time: float, tolerance: float, batch: str | None) -> Scored | None:
        return self.scored.get(self._row_near(time, tolerance, batch))


@dataclass(slots=True)
class Played:
    """Some consecutive rows of a file, from the row `start`."""

    start: int
    results: ResultColumns
    events: list[tuple[int, Event]]
    """In order, each with its row in the file."""
    labs: list[Outcome]
    """Of the lab values that came after the last row."""


def play(stream: Stream, table: Table, labs: Sequence[LabValue] = ()) -> Iterator[Played]:
    """For a stream of one model.

    A lab value arrives just after its sample, so no row is corrected by its own value or by a later one.
    """
    history = FileHistory(table) if labs else None
    due = history.due(labs, stream.settings.lab) if history else {}
    (monitor,) = stream.monitors.values()
    ids, names, batches = sample_ids(table), tuple(table.names), batches_of(table, monitor.model.group)
    start, most = 0, max(_CELLS_AT_A_TIME // len(names), _FEWEST_ROWS)
    for stop in sorted({*range(most, len(table), most), *(row + 1 for row in due), len(table)} - {0}):
        rows, last = slice(start, stop), stop - 1
        times = repeat(None) if table.times is None else nullable(table.times[rows])
        labels = [batch or None for batch in batches[rows]] if batches else repeat(None)
        samples = list(map(Sample, table.values[rows], repeat(names), repeat(None), ids[rows], times, labels))
        answers = score({stream: samples})[stream]
        ((results, _),) = answers.results
        for row in table.faults.keys() & range(start, stop) if table.faults else ():
            results.heads.rejected[row - start] = Rejection(ids[row], "wrong_length", table.faults[row])
        events = [
            (start + i, event)
            for some in (answers.admitted.events, results.events)
            for i in some
            for event in some[i]
        ]
        played = Played(start, results, sorted(events, key=lambda pair: pair[0]), [])
        if history and last in due:
            if not isinstance(result := results.messages()[-1], Rejection):
                history.scored[last] = Scored(last, ids[last], time_of(table, last), [result], {})
            for lab in due[last]:
                outcome, changed = stream.lab(lab, history)
                if changed:
                    history.scored[changed.key] = changed
                played.labs.append(outcome)
        yield played
        start = stop
