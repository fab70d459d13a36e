"""A stream run over a file's rows and lab values, as the service would run it."""

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, repeat

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.messages.events import Event
from monitor.messages.records import LabValue, Rejection, Sample, SampleId
from monitor.messages.result_columns import Outcome, ResultColumns, nullable
from monitor.messages.scored import Scored
from monitor.readers import Table
from monitor.stream.lab.matching import as_final
from monitor.stream.scoring import score
from monitor.stream.settings import LabSettings
from monitor.stream.stream import Stream
from monitor.stream.tables import batches_of, sample_ids, time_of

_CELLS_AT_A_TIME = 40_000
_FEWEST_ROWS = 500
AFTER = "after"
"""The column of a lab file that names the sample after which each value arrives."""


def lab_values(table: Table, samples: Table | None = None, group: str | None = None) -> list[LabValue]:
    """Each row that has a number. Which of them are responses is for the stream to say."""
    table, arrivals = _without_arrivals(table)
    batches = batches_of(table, group)
    table = replace(table, ids=None) if table.ids is batches else table
    if table.ids is None and table.times is None and not batches:
        raise InputError(
            f"{table.source}: lab values need a column named sample, time or batch, to find their samples"
        )
    for cause in table.faults.values():
        raise InputError(f"{table.source}: {cause}")
    # Samples without ids go by their row numbers, which a lab's own numbering only resembles.
    by_time = (
        samples is not None and not samples.ids and samples.times is not None and table.times is not None
    )
    found = []
    for row, numbers in enumerate(table.values.tolist()):
        values = {name: value for name, value in zip(table.names, numbers, strict=True) if value == value}
        if not values:
            continue
        time = time_of(table, row)
        sample = table.ids[row] if table.ids and (time is None or not by_time) else None
        batch = (batches[row] or None) if batches else None
        if (not sample and time is None and not batch) or not all(map(math.isfinite, values.values())):
            raise InputError(
                f"{table.source}: row {row + 1} has an infinite value, or neither sample nor time"
            )
        found.append(LabValue(values, sample or None, time, batch=batch, after=arrivals[row] or None))
    return found


def _without_arrivals(table: Table) -> tuple[Table, list[str]]:
    """The column `after` is neither a response nor the id. Gives its cells too."""
    for name, cells in table.text.items():
        if name_key(name) == AFTER:
            return replace(table, ids=None) if table.ids is cells else table, [cell.strip() for cell in cells]
    for j, name in enumerate(table.names):
        if name_key(name) == AFTER:
            cells = [f"{value:.15g}" if value == value else "" for value in table.values[:, j].tolist()]
            names = table.names[:j] + table.names[j + 1 :]
            return replace(table, names=names, values=np.delete(table.values, j, 1)), cells
    return table, [""] * len(table)


class FileHistory:
    """Knows every row beforehand, and keeps the results of those that lab values are for."""

    def __init__(self, table: Table, group: str | None = None) -> None:
        self._table, self._names = table, tuple(table.names)
        self._times = np.full(len(table), np.nan) if table.times is None else table.times
        self._batches = np.array(batches_of(table, group) or [""] * len(table), object)
        self._rows: dict[str, list[int]] = {}
        for row, name in enumerate(sample_ids(table)):
            self._rows.setdefault(name, []).append(row)
        self.scored: dict[int | None, Scored] = {}
        self.ends: dict[str | None, int] = {}
        """By batch, the last row so far that had a place in it; until one has, its first."""
        self.late: set[int] = set()
        self.newest = -1
        """The last row that has been scored."""

    def due(self, labs: Sequence[LabValue], settings: LabSettings) -> dict[int, list[LabValue]]:
        """By the row that each is to follow: its own, or the later one that `after` names."""
        found: dict[int, list[LabValue]] = {}
        for row, some in self.own_rows(labs, settings).items():
            for lab in some:
                named = [row] if lab.after is None else self._named(lab.after) or [len(self._times) - 1]
                found.setdefault(min((one for one in named if one >= row), default=row), []).append(lab)
        return found

    def never_arriving(self, labs: Sequence[LabValue]) -> list[str]:
        """What `after` names and the file lacks. Such a value comes when all rows are scored."""
        return [lab.after for lab in labs if lab.after is not None and not self._named(lab.after)]

    def _named(self, after: str) -> list[int]:
        return self._rows.get(after) or self._by_number.get(after, [])

    @cached_property
    def _by_number(self) -> dict[str, list[int]]:
        """A column of ids such as 007 or 1.50 may have been read as numbers."""
        found = {}
        for name, rows in self._rows.items():
            with suppress(ValueError):
                found[f"{float(name):.15g}"] = rows
        return found

    def own_rows(self, labs: Sequence[LabValue], settings: LabSettings) -> dict[int, list[LabValue]]:
        """By the row of each one's sample. Those that fit none go last, to be reported."""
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
            if row is None and lab.sample is None and len(own := np.flatnonzero(self._batches == lab.batch)):
                row = int(own[-1])
            found.setdefault(len(self._times) - 1 if row is None else row, []).append(lab)
        return found

    def at_odds(self, labs: Sequence[LabValue], settings: LabSettings) -> int:
        """How many go by their id to a row that their time does not fit."""
        return sum(
            abs(self._times[row] - lab.time + settings.dead_time) > settings.tolerance
            for row, some in self.own_rows(labs, settings).items()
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

    def last_of(self, batch: str, responses: Collection[str]) -> Scored | None:
        return self.scored.get(self.ends.get(batch))

    def leading_to(self, sample: Scored, model: str, lags: int) -> list[Sample]:
        rows = (row for row in range(sample.key, -1, -1) if row not in self.late)
        return [Sample(self._table.values[row], self._names) for row in islice(rows, lags + 1)]

    def newest_key(self) -> int:
        return self.newest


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

    A lab value arrives after its sample, so no row is corrected by its own value or by a later one.
    """
    (monitor,) = stream.monitors.values()
    history = FileHistory(table, monitor.model.group) if labs else None
    labs = [as_final(lab, [monitor.model]) for lab in labs]
    due = history.due(labs, stream.settings.lab) if history else {}
    wanted = history.own_rows(labs, stream.settings.lab) if history else {}
    ids, names, batches = sample_ids(table), tuple(table.names), batches_of(table, monitor.model.group)
    placing = set(map(name_key, monitor.model.signals))
    texts = {key: cells for name, cells in table.text.items() if (key := name_key(name)) in placing}
    start, most = 0, max(_CELLS_AT_A_TIME // len(names), _FEWEST_ROWS)
    for stop in sorted({*range(most, len(table), most), *(row + 1 for row in due), len(table)} - {0}):
        rows, last = slice(start, stop), stop - 1
        times = repeat(None) if table.times is None else nullable(table.times[rows])
        labels = [batch or None for batch in batches[rows]] if batches else repeat(None)
        samples = list(map(Sample, table.values[rows], repeat(names), repeat(None), ids[rows], times, labels))
        for key, cells in texts.items():
            for sample, cell in zip(samples, cells[rows], strict=True):
                sample.labels = (sample.labels or {}) | {key: cell}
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
        if stop == len(table):
            events += [(last, event) for event in stream.finished(answers.admitted.times[-1])]
        played = Played(start, results, sorted(events, key=lambda pair: pair[0]), [])
        if history:
            history.newest = last
            history.late.update(start + row for row in results.heads.late)
            ends: dict[str | None, int] = {}
            for row, one in enumerate(results.scores.progress or ()):
                batch = results.heads.batches[row]
                first = batch not in ends and batch not in history.ends
                if row not in results.heads.rejected and (first or (one and not one.unplaced)):
                    ends[batch] = start + row
            history.ends |= ends
            own = {*(row for row in range(start, stop) if row in wanted), *ends.values()}
            messages = results.messages() if own else []
            for row in own:
                if not isinstance(result := messages[row - start], Rejection):
                    history.scored[row] = Scored(row, ids[row], time_of(table, row), [result], {})
            for lab in due.get(last, ()):
                outcome, changed = stream.lab(lab, history)
                if changed:
                    history.scored[changed.key] = changed
                played.labs.append(outcome)
        yield played
        start = stop
