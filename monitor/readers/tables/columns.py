"""Tells a Grid's columns apart: the time, the id, text and numbers."""

import re
from collections import Counter

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.core.types import Array
from monitor.readers.table import ReadOptions, Table, setting
from monitor.readers.tables.cells import OTHER_MARK, grouped_number, is_status, quoted
from monitor.readers.tables.grid import Grid
from monitor.readers.tables.labels import find_id, label_columns
from monitor.readers.tables.summaries import drop_summaries
from monitor.readers.tables.timing import epoch_columns, find_times


def to_table(grid: Grid, options: ReadOptions) -> Table:
    columns = [i for i, name in enumerate(grid.names) if name or not _is_empty(grid, i)]
    drop_summaries(grid, columns)
    epochs = epoch_columns(grid, columns, options)
    time_columns, times = find_times(grid, columns, epochs, options)
    columns = [i for i in columns if i not in time_columns]
    id_column = grid.column(columns, "id_column", options.id_column)
    labels = {id_column, *epochs, *label_columns(grid, columns, options)}
    text = {i: grid.as_text(i) for i in columns if i in labels or _is_text(grid, i)}
    if options.id_column is None:
        id_column = find_id(grid, {i: cells for i, cells in text.items() if i not in epochs})
    columns = _named(grid, columns, text, id_column)
    measured = [i for i in columns if i not in text]
    _report_words(grid, measured)
    if grid.faults:
        more = f" (and {len(grid.faults) - 1} more)" if len(grid.faults) > 1 else ""
        grid.warnings.append(f"{grid.source}: {next(iter(grid.faults.values()))}, so it is not read{more}")
    values = _compact(grid.values, measured)
    values[list(grid.faults)] = np.nan
    counted = set(grid.counted)
    return Table(
        grid.source,
        [grid.names[i] for i in measured],
        values,
        {grid.names[i]: text[i] for i in columns if i in text},
        None if id_column is None else text[id_column],
        times,
        grid.faults,
        grid.warnings,
        [grid.names[i] for i in measured if grid.names[i] in counted],
    )


def _is_empty(grid: Grid, column: int) -> bool:
    if column in grid.text:
        return not any(grid.text[column])
    return column not in grid.cells.words and bool(np.isnan(grid.values[:, column]).all())


def _is_text(grid: Grid, column: int) -> bool:
    if column not in grid.text and column not in grid.cells.words:
        return False
    numbers = int(np.count_nonzero(~np.isnan(grid.as_numbers(column))))
    words = Counter(grid.cells.words[column].cells if column in grid.cells.words else ())
    decimal = grid.cells.decimal
    foreign = [word for word in words if grouped_number(word, OTHER_MARK[decimal]) is not None]
    text = sum(count for word, count in words.items() if not is_status(word)) - sum(words[w] for w in foreign)
    if text > numbers + sum(words[word] for word in foreign):
        example = next(word for word in words if not is_status(word))
        if numbers or re.match(r"[-+(<>$€£]*\d[\d.,]*(?:[-)%]|\s\D+)?$", example):
            grid.warnings.append(
                f"{grid.source}: column {grid.names[column]!r} is mostly text, such as {example[:40]!r}, "
                "so it is no variable"
            )
        return True
    if foreign and not grid.cells.certain:
        found = grid.cells.words[column]
        raise InputError(
            f"{grid.place(found.rows[found.cells.index(foreign[0])])}: {foreign[0][:40]!r} in column "
            f"{grid.names[column]!r} may have another decimal mark than the {decimal!r} of other numbers; "
            f"mend it, or {setting('decimal', decimal, OTHER_MARK[decimal])}"
        )
    return False


def _named(grid: Grid, columns: list[int], text: dict[int, list[str]], id_column: int | None) -> list[int]:
    """Gives each column a name of its own. Of copies one stays; columns that differ both lose the name."""
    for i in columns:
        if not grid.names[i]:
            grid.names[i] = f"column {i + 1}"
            if i != id_column and i not in text:
                grid.warnings.append(f"{grid.source}: column {i + 1} has no name, and is left out")
                text[i] = grid.as_text(i)
    by_name: dict[str | float, list[int]] = {}
    for i in columns:
        by_name.setdefault(name_key(grid.names[i]), []).append(i)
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
    return [i for i in columns if i not in copies]


def _same(grid: Grid, text: dict[int, list[str]], a: int, b: int) -> bool:
    if a in text or b in text:
        return text.get(a) == text.get(b)
    return np.array_equal(grid.values[:, a], grid.values[:, b], equal_nan=True)


def _report_words(grid: Grid, columns: list[int]) -> None:
    found = {i: words for i in columns if (words := grid.cells.words.get(i)) and words.rows}
    if not found:
        return
    counts = Counter(cell for words in found.values() for cell in words.cells)
    # Text that is no known status word comes first: it may be a number in a spelling that we do not read.
    shown = sorted(counts, key=lambda word: (is_status(word), -counts[word]))
    column = next(i for i, words in found.items() if shown[0] in words.cells)
    row = found[column].rows[found[column].cells.index(shown[0])]
    grid.warnings.append(
        f"{grid.source}: cells that are not numbers are read as missing: {counts.total()} in "
        f"{quoted(grid.names[i] for i in found)} ({quoted(shown)}; see {grid.line(row)})"
    )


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
