"""The one place that says what each column is, and why. What an option or a model names goes before any guess."""

import numpy as np

from monitor.core.names import name_key, spectral_columns
from monitor.core.types import Array
from monitor.readers.table import Column, ReadOptions, Role, setting
from monitor.readers.tables import column_names
from monitor.readers.tables.cells import any_number, mostly
from monitor.readers.tables.clocks import Clock, is_duration
from monitor.readers.tables.contents import holds_text
from monitor.readers.tables.grid import Grid

_FEWEST_COUNTED = 20
"""A shorter run of 1, 2, 3 may well be a design."""

_Verdict = tuple[Role, str]


def roles_of(
    grid: Grid, columns: list[int], clocks: list[Clock], times: dict[int, str], options: ReadOptions
) -> dict[int, Column]:
    """`clocks` give the samples' times, and `times` has every column that looks like a time, with the reason."""
    chosen = grid.column(columns, "id_column", options.id_column)
    spectrum = {columns[i] for i in spectral_columns([grid.names[i] for i in columns])}
    named = options.variable_keys()
    timed = {i: clock.reason for clock in clocks for i in clock.columns}
    alone = len(columns) - len({*timed, *times}) < 2
    found: dict[int, _Verdict] = {}
    for i in columns:
        name, cells = grid.names[i], grid.text.get(i)
        if name_key(name) in named and not (cells and holds_text(grid, i, warn=False)):
            found[i] = "variable", "it is named as one"
        elif i == chosen:
            found[i] = "id", "id_column names it"
        elif i in timed:
            found[i] = "time", timed[i]
        elif i in times:
            found[i] = "label", f"{times[i]}, but does not give the samples' times"
        else:
            found[i] = (
                _by_name(grid, i, i == columns[0], options)
                or (None if alone else _counter(grid, i, 2 * len(spectrum) > len(columns), options))
                or ("variable", "it holds numbers")
            )
        if found[i][0] == "variable" and holds_text(grid, i):
            found[i] = "text", "it is mostly text"
    if options.id_column is None:
        rivals = [i for i, (role, _) in found.items() if role in ("label", "text") and i not in times]
        found |= _id(grid, rivals)
    for i, (role, _) in found.items():
        if role == "variable" and not grid.names[i]:
            grid.warnings.append(f"{grid.source}: column {i + 1} has no name, and is left out")
            found[i] = "label", "it has no name"
        elif role == "variable" and i in spectrum:
            found[i] = "wavelength", "its name is a point of a spectrum"
    return {
        i: Column(grid.names[i] or f"column {i + 1}", role, reason, _holds_numbers(grid, i, role))
        for i, (role, reason) in found.items()
    }


def _holds_numbers(grid: Grid, column: int, role: Role) -> bool:
    if role == "text" or column not in grid.text:
        return role != "text"
    return mostly(lambda cell: any_number(cell) is not None, grid.text[column])


def _by_name(grid: Grid, column: int, first: bool, options: ReadOptions) -> _Verdict | None:
    """The role that the name suggests, unless the values speak against it."""
    name = grid.names[column]
    if column_names.names_group(name):
        return "batch", "its name says so"
    if options.time_column != "" and is_duration(grid, column, options):
        return _overruled(grid, column, "its numbers go to and fro, as no clock does", "time_column")
    if options.id_column == "" or column_names.names_time(name):
        return None
    if first and not name:
        return "label", "it comes first and has no name"
    if column_names.hints_row(name):
        return ("label", "it numbers the rows") if _is_whole(grid.as_numbers(column)) else None
    if not column_names.names_label(name):
        return None
    doubtful = column_names.may_measure(name) and _holds_numbers(grid, column, "label")
    if doubtful and not _is_whole(grid.as_numbers(column)):
        return _overruled(grid, column, "fractions name no sample", "id_column")
    return "label", "its name is that of an id or a counter"


def _overruled(grid: Grid, column: int, reason: str, key: str) -> _Verdict:
    name = grid.names[column]
    grid.warnings.append(
        f"{grid.source}: column {name!r} is read as a variable: {reason}; if it is none, {setting(key, name)}"
    )
    return "variable", reason


def _is_whole(numbers: Array) -> bool:
    return bool((numbers == np.round(numbers))[~np.isnan(numbers)].all())


def _counter(grid: Grid, column: int, beside_spectrum: bool, options: ReadOptions) -> _Verdict | None:
    """Steps of 1: from 0 or 1 in the file's first column, or from any start under a name like `Tablet No`."""
    name, numbers = grid.names[column], grid.values[:, column]
    if len(numbers) < _FEWEST_COUNTED or column in grid.text or not name or options.id_column == "":
        return None
    # Beside a spectrum it is no predictor anyway, and may be the response of a dilution series.
    if not column_names.hints_number(name) and (
        column != 0 or numbers[0] not in (0, 1) or column_names.names_quantity(name) or beside_spectrum
    ):
        return None
    counted = numbers == np.round(numbers[0]) + np.arange(len(numbers))
    counted[list(grid.faults)] = True
    if not counted.all() or numbers[0] == numbers[-1]:
        return None
    grid.warnings.append(
        f"{grid.source}: column {name!r} counts the rows, so it is no variable; "
        f"if it is one, {setting('variables', name)}"
    )
    return "label", "it counts the rows"


def _id(grid: Grid, columns: list[int]) -> dict[int, _Verdict]:
    """The one named so; else the first label or text that differs from row to row, words before counts."""
    text = {i: grid.as_text(i) for i in columns}
    if named := [i for i in text if column_names.names_sample(grid.names[i]) and any(text[i])]:
        best = max(named, key=lambda i: len(set(text[i]))) if len(named) > 1 else named[0]
        return {best: ("id", "its name says so")}
    unique = [
        i
        for i, cells in text.items()
        if not column_names.names_time(name := grid.names[i])
        and (column_names.names_counter(name) or column_names.hints_row(name) or not name or i <= 1)
        and len(set(cells) - {""}) >= len(cells) - len(grid.faults)
    ]
    unique.sort(key=lambda i: text[i][0].isdigit() * (2 - column_names.names_key(grid.names[i])))
    return dict.fromkeys(unique[:1], ("id", "it is a label that differs in every row"))
