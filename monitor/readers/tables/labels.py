"""Which columns tell the samples apart and measure nothing, and which of them is the id."""

import numpy as np

from monitor.core.names import wavelength
from monitor.core.types import Array
from monitor.readers.table import ReadOptions, setting
from monitor.readers.tables import column_names
from monitor.readers.tables.grid import Grid

_FEWEST_COUNTED = 20
"""A shorter run of 1, 2, 3 may well be a design."""


def label_columns(grid: Grid, columns: list[int], options: ReadOptions) -> list[int]:
    """Those that are no variables, by name or by content. Options set to "" lift that."""
    found = [i for i in columns if _is_named_label(grid, i, columns[0], options)]
    if options.id_column == "":
        return found
    others = [i for i in columns if i not in found]
    for i in others:
        if column_names.hints_row(grid.names[i]) and _is_whole(grid.as_numbers(i)):
            found.append(i)
        elif len(others) > 1 and grid.names[i] != options.id_column and _counts_rows(grid, i, columns):
            found.append(i)
            grid.warnings.append(
                f"{grid.source}: column {grid.names[i]!r} counts the rows, so it is no variable; "
                f"if it is one, {setting('id_column', '')}"
            )
    return found


def _is_named_label(grid: Grid, column: int, first: int, options: ReadOptions) -> bool:
    name = grid.names[column]
    if column_names.names_time(name):
        return options.time_column != ""
    if column_names.names_group(name):
        return True
    return options.id_column != "" and (column_names.names_label(name) or (column == first and not name))


def _is_whole(numbers: Array) -> bool:
    return bool((numbers == np.round(numbers))[~np.isnan(numbers)].all())


def _counts_rows(grid: Grid, column: int, columns: list[int]) -> bool:
    """Steps of 1: from 0 or 1 in the file's first column, or from any start under a name like `Tablet No`."""
    name, numbers = grid.names[column], grid.values[:, column]
    if len(numbers) < _FEWEST_COUNTED or column in grid.text or not name:
        return False
    if not column_names.hints_number(name):
        if column != 0 or numbers[0] not in (0, 1) or column_names.names_quantity(name):
            return False
        # Beside a spectrum it is no predictor anyway, and may be the response of a dilution series.
        if 2 * sum(wavelength(grid.names[i]) is not None for i in columns) > len(columns):
            return False
    counted = numbers == np.round(numbers[0]) + np.arange(len(numbers))
    counted[list(grid.faults)] = True
    return bool(counted.all()) and numbers[0] != numbers[-1]


def find_id(grid: Grid, text: dict[int, list[str]]) -> int | None:
    """The one named so; else the first label or text that differs from row to row, words before counts."""
    if named := [i for i in text if column_names.names_sample(grid.names[i]) and any(text[i])]:
        return max(named, key=lambda i: len(set(text[i]))) if len(named) > 1 else named[0]
    unique = [
        i
        for i, cells in text.items()
        if not column_names.names_group(name := grid.names[i])
        and not column_names.names_time(name)
        and (column_names.names_counter(name) or column_names.hints_row(name) or not name or i <= 1)
        and len(set(cells) - {""}) >= len(cells) - len(grid.faults)
    ]
    return min(
        unique,
        key=lambda i: (
            text[i][0].isdigit(),
            not column_names.names_key(grid.names[i]) and text[i][0].isdigit(),
        ),
        default=None,
    )
