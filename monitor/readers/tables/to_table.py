"""From a Grid to a Table: each column goes where its role puts it."""

from dataclasses import replace

import numpy as np

from monitor.core.names import name_key
from monitor.core.types import Array
from monitor.readers.table import Column, ReadOptions, Table
from monitor.readers.tables.cells import quoted
from monitor.readers.tables.clocks import Clock, find_clock, time_columns
from monitor.readers.tables.contents import read_words
from monitor.readers.tables.dates import Instants
from monitor.readers.tables.grid import Grid
from monitor.readers.tables.historian import bad_values, on_one_clock, own_clocks
from monitor.readers.tables.long_tables import pivoted
from monitor.readers.tables.roles import roles_of
from monitor.readers.tables.summaries import drop_summaries


def to_table(grid: Grid, options: ReadOptions) -> Table:
    coded = list(grid.coded)
    if grid.times is None and (wide := pivoted(grid, options)):
        return _of_assembled(wide, options)
    grid.text |= {i: grid.coded[i].cells() for i in coded}
    grid.coded.clear()
    columns = grid.filled_columns()
    if grid.times is None:
        drop_summaries(grid, columns)
        times = time_columns(grid, columns, options)
        clocks = own_clocks(grid, columns, times, options)
        clocks = clocks or list(filter(None, [find_clock(grid, columns, times, options)]))
    else:
        times, clocks = {}, [Clock([], Instants(grid.times), "")]
    roles = roles_of(grid, columns, clocks, times, options)
    bad = bad_values(grid, roles, options) if grid.times is None else {}
    text = {i: grid.as_text(i) for i, one in roles.items() if one.role in ("id", "batch", "label", "text")}
    roles = _named(grid, roles, text)
    roles |= {
        i: replace(roles[i], about=one) for i, one in grid.legend.items() if i in roles and roles[i].measures
    }
    measured = [i for i, one in roles.items() if one.measures]
    read_words(grid, measured)
    for i, rows in bad.items():
        grid.values[rows, i] = np.nan
    if grid.faults:
        more = f" (and {len(grid.faults) - 1} more)" if len(grid.faults) > 1 else ""
        grid.warnings.append(f"{grid.source}: {next(iter(grid.faults.values()))}, so it is not read{more}")
    grid.values[list(grid.faults)] = np.nan
    if options.every:
        return _of_assembled(on_one_clock(grid, roles, clocks, bad, options), options)
    for code in options.missing:
        grid.values[grid.values == code] = np.nan
    counted = set(grid.counted)
    return Table(
        grid.source,
        [grid.names[i] for i in measured],
        _compact(grid.values, measured),
        {grid.names[i]: text[i] for i in roles if i in text},
        next((text[i] for i, one in roles.items() if one.role == "id"), None),
        clocks[0].instants.seconds if clocks else None,
        grid.faults,
        grid.warnings,
        [grid.names[i] for i in measured if grid.names[i] in counted],
        [*grid.used, *roles.values()],
    )


def _of_assembled(grid: Grid, options: ReadOptions) -> Table:
    """Its columns are tags, so none is a time or an id."""
    return to_table(grid, options.model_copy(update={"every": None, "time_column": "", "id_column": ""}))


def _named(grid: Grid, roles: dict[int, Column], text: dict[int, list[str]]) -> dict[int, Column]:
    """Gives each column a name of its own. Of copies one stays; columns that differ both lose the name."""
    by_name: dict[str | float, list[int]] = {}
    for i, column in roles.items():
        grid.names[i] = column.name
        if column.role not in ("time", "quality"):
            by_name.setdefault(name_key(column.name), []).append(i)
    copies, renamed = set(), []
    for first, *others in (found for found in by_name.values() if len(found) > 1):
        if all(_same(grid, text, first, other) for other in others):
            copies.update(others)
            continue
        for i in (first, *others):
            grid.names[i] = f"{grid.names[i]} (column {i + 1})"
            renamed.append(grid.names[i])
    if copies:
        names = quoted(grid.names[i] for i in sorted(copies))
        grid.warnings.append(
            f"{grid.source}: {names} occurs more than once with the same values, and is read once"
        )
    if renamed:
        grid.warnings.append(
            f"{grid.source}: columns that differ share a name, and are now {quoted(renamed)}"
        )
    return {i: replace(column, name=grid.names[i]) for i, column in roles.items() if i not in copies}


def _same(grid: Grid, text: dict[int, list[str]], a: int, b: int) -> bool:
    if a in text or b in text:
        return text.get(a) == text.get(b)
    return np.array_equal(grid.values[:, a], grid.values[:, b], equal_nan=True)


def _compact(values: Array, columns: list[int]) -> Array:
    """These columns, moved together within the same memory."""
    if len(columns) == values.shape[1]:
        return values
    flat, width = values.reshape(-1), len(columns)
    step = 2**16 // values.shape[1] + 1
    for start in range(0, len(values), step):
        part = values[start : start + step].take(columns, axis=1)
        flat[start * width : start * width + part.size] = part.ravel()
    return flat[: len(values) * width].reshape(len(values), width)
