"""Whether a file holds batches that follow a path, and which of its columns tell how far each has come."""

import re
from dataclasses import dataclass

import numpy as np

from monitor.core.types import Array, Index, Mask
from monitor.readers import Table
from monitor.readers.tables.column_names import hints_time, time_unit, words
from monitor.stream.tables import column_of
from monitor.trainer.batches.calibration import LEAST_BATCHES
from monitor.trainer.batches.runs import MOST_PHASES
from monitor.trainer.data.dataset import Dataset

_LEAST_ROWS = 8
"""In a batch. Fewer are more likely replicates."""
_PARTS = 8
_SHARED = 0.5
"""The share of a variable's movement within batches that must be the same in all, beyond what chance gives."""
_COLUMNS_LOOKED_AT = 200
_PHASE = re.compile(r"(?:.* )?(?:phase|step|stage|operation)(?: (?:id|no|nr|number|name))?")


@dataclass(frozen=True)
class Recognised:
    group: str
    count: int
    phase: str | None
    clocks: list[str]
    """Columns of numbers that count the time within each batch."""
    by_batch: list[str]
    """Variables that have one value in each batch, as a final lab value has."""
    final: bool
    """No response changes within a batch."""
    step: float | None
    """The usual seconds between rows, if they have times."""

    @property
    def no_variables(self) -> set[str]:
        return {*filter(None, [self.phase]), *self.clocks, *self.by_batch}


def recognised(table: Table, data: Dataset) -> Recognised | None:
    """The lots of a continuous plant have a column of batches too, but no path that they share."""
    if not (table.batch_column and data.batches):
        return None
    order = np.argsort(data.batches.numbers, kind="stable")
    batches, count = data.batches.numbers[order], len(data.batches.names)
    if count < LEAST_BATCHES or np.median(np.bincount(batches)) < _LEAST_ROWS:
        return None
    same = np.diff(batches) == 0
    columns = dict(zip(data.variables, data.x[order].T, strict=True))
    clocks = [name for name, own in columns.items() if _is_clock(name, np.diff(own)[same])]
    by_batch = [name for name, own in columns.items() if not _changes_within(own, batches)]
    phase = _phase(table, order, same)
    moving = [own for name, own in columns.items() if name not in (*clocks, *by_batch, phase)]
    some = moving[:: -(-len(moving) // _COLUMNS_LOOKED_AT) or 1]
    if not some or np.quantile([_shared(own, batches) for own in some], 0.75, method="higher") < _SHARED:
        return None
    steps = np.empty(0) if table.times is None else np.diff(table.times[order])[same]
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else None
    final = not any(_changes_within(y, batches) for y in data.y[order].T)
    return Recognised(table.batch_column, count, phase, clocks, by_batch, final, step)


def _is_clock(name: str, steps: Array) -> bool:
    named = time_unit(name) or hints_time(name) or "age" in words(name).split()
    return bool(named and (steps > 0).mean() > 0.5 and (steps < 0).mean() < 0.01)


def _changes_within(column: Array, batches: Index) -> bool:
    known = ~np.isnan(column)
    return bool(((np.diff(column[known]) != 0) & (np.diff(batches[known]) == 0)).any())


def _phase(table: Table, order: Index, same: Mask) -> str | None:
    """It is named so, has few values, and changes within batches, but seldom."""
    for column in table.columns:
        if _PHASE.fullmatch(words(column.name)) and (cells := column_of(table, column.name)):
            values = np.array(cells)[order]
            changes = (values[1:] != values[:-1]) & (values[1:] != "") & (values[:-1] != "")
            if (
                len(set(cells)) <= MOST_PHASES
                and changes[same].mean() < 0.5
                and (changes[same].any() or "" in cells)
            ):
                return column.name
    return None


def _shared(column: Array, batches: Index) -> float:
    """An analysis of variance, on the means of equal parts of each batch. Ranks keep a code from ruling it."""
    from scipy import stats  # It takes long to import.

    lengths, known = np.bincount(batches), ~np.isnan(column)
    parts = (np.arange(len(batches)) - np.searchsorted(batches, batches)) * _PARTS // lengths[batches]
    cells, size = (batches * _PARTS + parts)[known], len(lengths) * _PARTS
    with np.errstate(invalid="ignore"):
        means = np.bincount(cells, stats.rankdata(column[known]), size) / np.bincount(cells, minlength=size)
    whole = means.reshape(-1, _PARTS)[~np.isnan(means.reshape(-1, _PARTS)).any(axis=1)]
    if len(whole) < LEAST_BATCHES or not (moves := whole - whole.mean(axis=1, keepdims=True)).any():
        return 0.0
    return float(1 - moves.var(axis=0, ddof=1).mean() / (moves**2).mean())
