"""Tells a Grid's columns apart: the time, the id, text and numbers."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.core.types import Array
from monitor.readers import headings
from monitor.readers.cells import OTHER_MARK, grouped_number, is_status, quoted
from monitor.readers.dates import is_clock, is_date, is_packed_date, read_clocks, read_counts, read_dates
from monitor.readers.grid import Grid
from monitor.readers.table import ReadOptions, Table, setting

_SUMMARY = re.compile(r"(?:(?:grand )?totals?|sum|mean|average|summe|gesamt|mittelwert):?", re.I)


def to_table(grid: Grid, options: ReadOptions) -> Table:
    columns = [i for i, name in enumerate(grid.names) if name or not _is_empty(grid, i)]
    _drop_summary(grid, columns[:1])
    time_columns, times = _times(grid, columns, options)
    columns = [i for i in columns if i not in time_columns]
    id_column = _chosen(grid, columns, "id_column", options.id_column)
    labels = [i for i in columns if i == id_column or _is_label(grid, i, columns[0], options)]
    text = {i: grid.as_text(i) for i in columns if i in labels or _is_text(grid, i)}
    if options.id_column is None:
        id_column = _id_column(grid, text)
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


def _drop_summary(grid: Grid, columns: list[int]) -> None:
    """Leaves out the last rows where they are labelled as totals."""
    labels = next((grid.as_text(i) for i in columns if i in grid.text or i in grid.cells.words), [])
    end = len(labels)
    while end > 1 and _SUMMARY.fullmatch(labels[end - 1]):
        end -= 1
    if end == len(labels) or any(map(_SUMMARY.fullmatch, labels[:end])):
        return
    grid.warnings.append(f"{grid.place(end)}: {quoted(labels[end:])} is left out, as a summary and no sample")
    grid.values = grid.values[:end]
    grid.text = {i: cells[:end] for i, cells in grid.text.items()}
    grid.faults = {row: cause for row, cause in grid.faults.items() if row < end}
    for words in grid.cells.words.values():
        while words.rows and words.rows[-1] >= end:
            del words.rows[-1], words.cells[-1]


def _chosen(grid: Grid, columns: list[int], key: str, name: str | None) -> int | None:
    if not name:
        return None
    found = next((i for i in columns if name_key(grid.names[i]) == name_key(name)), None)
    if found is None:
        known = quoted((grid.names[i] for i in columns), 10)
        raise InputError(f"{grid.source}: {key} is {name!r}, but the columns are {known}")
    return found


def _mostly(test: Callable[[str], bool], cells: Sequence[str]) -> bool:
    sample = list(islice((cell for cell in cells if cell and not is_status(cell)), 30))
    return 2 * sum(map(test, sample)) > len(sample)


def _times(grid: Grid, columns: list[int], options: ReadOptions) -> tuple[list[int], Array | None]:
    """The columns that give the time, which are two where date and clock stand apart, and the times."""
    if options.time_column == "":
        return [], None
    named = [i for i in columns if headings.names_time(grid.names[i])]
    keys = {name_key(options.id_column or "\0")}
    texts = [
        i
        for i in columns
        if i in grid.text and name_key(grid.names[i]) not in keys and not headings.names_group(grid.names[i])
    ]
    # 1.2.10 may be a date, but is not taken for one in a column with the name of an id.
    dated = [i for i in texts if not headings.names_sample(grid.names[i]) and _mostly(is_date, grid.text[i])]
    clocks = [i for i in texts if _mostly(is_clock, grid.text[i])]
    column = _chosen(grid, columns, "time_column", options.time_column)
    if column is None:
        column = next(iter([i for i in dated if i in named] + dated[:1] * (not named) + named + dated), None)
    if column is None:
        return [], None
    cells, used = grid.as_text(column), [column]
    if column in clocks and len(dated) == 1 and _lacks_clock(grid.text[dated[0]]):
        cells, used = grid.text[dated[0]], dated
    seconds: Array | None
    if _mostly(is_date, cells) or (_mostly(is_packed_date, cells) and not _unit(grid, column, options)):
        clock = next((i for i in clocks if i in (column, used[0] + 1) or i in named), None)
        if clock is not None and _lacks_clock(cells):
            # A row without its clock has no time: midnight would be a wrong one.
            pairs = zip(cells, grid.text[clock], strict=True)
            cells, used = (
                [f"{day.removesuffix('T00:00:00')} {at or '?'}" for day, at in pairs],
                [used[0], clock],
            )
        seconds = read_dates(cells, options, grid.place)
    elif column in clocks:
        seconds = read_clocks(cells)
        if (np.diff(seconds[~np.isnan(seconds)]) < 0).any():
            return _no_times(grid, column, options, "goes back, and has no date; add a column of dates")
    else:
        counts = grid.as_numbers(column)
        if np.isnan(counts).all():
            return _no_times(
                grid, column, options, "holds no time in a known spelling; write 2026-03-01 08:00:00"
            )
        seconds = read_counts(counts, _unit(grid, column, options), options, grid.place)
        if seconds is None:
            mend = setting("time_unit", "s", "min", "h", "d", "excel")
            return _no_times(grid, column, options, f"holds numbers of unknown unit; {mend}")
    lost = [
        row for row in np.flatnonzero(np.isnan(seconds)).tolist() if cells[row] and row not in grid.faults
    ]
    if lost:
        grid.warnings.append(
            f"{grid.place(lost[0])}: {cells[lost[0]][:60]!r} is not one certain time; "
            f"rows left without a time: {len(lost)}"
        )
    return used, seconds


def _lacks_clock(cells: Sequence[str]) -> bool:
    return not any(":" in cell.removesuffix("T00:00:00") for cell in cells)


def _unit(grid: Grid, column: int, options: ReadOptions) -> str | None:
    below = grid.units[column] if column < len(grid.units) else ""
    return options.time_unit or headings.time_unit(grid.names[column]) or headings.time_unit(below)


def _no_times(grid: Grid, column: int, options: ReadOptions, cause: str) -> tuple[list[int], None]:
    if options.time_column:
        raise InputError(f"{grid.source}: column {grid.names[column]!r} {cause}")
    grid.warnings.append(
        f"{grid.source}: the samples have no times, as column {grid.names[column]!r} {cause}"
    )
    return [], None


def _is_label(grid: Grid, column: int, first: int, options: ReadOptions) -> bool:
    """Whether the name alone keeps the column from being a variable. Options set to "" lift that."""
    name = grid.names[column]
    if headings.names_time(name):
        return options.time_column != ""
    if headings.names_group(name):
        return True
    return options.id_column != "" and (headings.names_label(name) or (column == first and not name))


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


def _id_column(grid: Grid, text: dict[int, list[str]]) -> int | None:
    """The one named so; else the first label or text that differs from row to row, words before counts."""
    if named := [i for i in text if headings.names_sample(grid.names[i]) and any(text[i])]:
        return max(named, key=lambda i: len(set(text[i]))) if len(named) > 1 else named[0]
    unique = [
        i
        for i, cells in text.items()
        if not headings.names_group(name := grid.names[i])
        and not headings.names_time(name)
        and (headings.names_counter(name) or not name or i <= 1)
        and len(set(cells) - {""}) >= len(cells) - len(grid.faults)
    ]
    return min(unique, key=lambda i: text[i][0].isdigit(), default=None)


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
