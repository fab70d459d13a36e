"""A file's rows as a stream's inputs."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from monitor.core.errors import InputError, listed
from monitor.core.names import name_key
from monitor.core.series import is_pause
from monitor.core.types import Array, Index
from monitor.model import Model
from monitor.model.layout import Layout
from monitor.readers import Table


def matched(table: Table, layout: Layout) -> Table:
    """A table with a column for every variable that the model uses. Only nameless ones go by position."""
    if len(table.counted) == layout.width:
        names = dict(zip(table.counted, layout.variables, strict=True))
        table = replace(table, names=[names.get(name, name) for name in table.names], counted=[])
    elif table.counted and not set(layout.names) <= set(table.names):
        table = _by_position(table, layout)
    try:
        plan = layout.plan(len(table.names), tuple(table.names))
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None
    if plan.absent:
        raise InputError(
            f"{table.source}: no column of numbers for {listed(plan.absent)}, which the model needs; "
            "for a dead sensor, add an empty column of that name"
        )
    return table


def check_placed(table: Table, model: Model) -> None:
    """For a batch model, the table must tell how far its batches have come."""
    if not (plan := model.manifest.batch):
        return
    lacking = [repr(name) for name in plan.signals if column_of(table, name) is None]
    timed = table.times is not None or name_key(plan.time_column or "") in map(name_key, table.names)
    if plan.clock == "time" and not plan.maturity and not timed:
        lacking.append("the time")
    if lacking:
        raise InputError(
            f"{table.source}: no column for {listed(lacking)}, which tells how far a batch has come"
        )


def _by_position(table: Table, layout: Layout) -> Table:
    """For a file that still has the columns that the calibration left out. X1 is not the channel 1."""
    try:
        index = layout.plan(len(table.counted)).index
    except InputError:
        raise InputError(
            f"{table.source}: it has {len(table.counted)} nameless columns, and the model takes {layout.width}; "
            "to go by position they must be as many, or else give the file a header"
        ) from None
    names = {name: f"column {name}" for name in table.counted}
    names |= {table.counted[i]: name for i, name in zip(index.tolist(), layout.names, strict=True)}
    return replace(table, names=[names.get(name, name) for name in table.names], counted=[])


def arranged(table: Table, layout: Layout) -> Array:
    """A table's rows in a model's variables."""
    table = matched(table, layout)
    with np.errstate(invalid="ignore"):
        return layout.plan(len(table.names), tuple(table.names))(table.values)


def list_orders(model: Model) -> tuple[tuple[str, ...], ...]:
    """What a list without names may hold: the variables, without or with the columns that the trainer left out."""
    if model.sent_as:
        return (tuple(model.sent_as),)
    names = list(model.variables)
    for name, position in sorted(model.manifest.left_out.items(), key=lambda pair: pair[1]):
        names.insert(position, name)
    return tuple(model.variables), tuple(names)


def sample_ids(table: Table) -> list[str]:
    """A row without an id has its number, from 1."""
    return table.ids or [str(row + 1) for row in range(len(table))]


def time_of(table: Table, row: int) -> float | None:
    return None if table.times is None or np.isnan(table.times[row]) else float(table.times[row])


def column_of(table: Table, wanted: str) -> list[str] | None:
    """As text, also if it holds numbers."""
    for name, cells in table.text.items():
        if name_key(name) == name_key(wanted):
            return cells
    for j, name in enumerate(table.names):
        if name_key(name) == name_key(wanted):
            return [f"{value:.15g}" if value == value else "" for value in table.values[:, j].tolist()]
    return None


def batches_of(table: Table, group: str | None = None) -> list[str] | None:
    """From the column `group` if the table has it, else from one that is named as a batch."""
    return (column_of(table, group) if group else None) or table.text.get(table.batch_column or "")


def stretches_of(table: Table, group: str | None) -> Index:
    """Numbers the runs of rows that follow one another: within one batch, in order, and without a pause."""
    starts = np.zeros(len(table), bool)
    if batches := batches_of(table, group):
        starts[1:] = [bool(new) and new != old for old, new in pairwise(batches)]
    if table.times is not None:
        steps = np.diff(table.times, prepend=np.nan)
        steps[starts] = np.nan
        if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
            raise InputError(f"{table.source}: the rows go back in time; lags and D² need the oldest first")
        starts |= (steps < 0) | is_pause(steps, np.roll(np.where(steps < 0, np.nan, steps), 1))
    return np.cumsum(starts)
