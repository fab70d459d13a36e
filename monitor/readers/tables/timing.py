"""Which columns give the samples' times, and those times."""

import re
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key, wavelength
from monitor.core.times import zone
from monitor.core.types import Array
from monitor.readers.table import ReadOptions, setting
from monitor.readers.tables import column_names
from monitor.readers.tables.cells import mostly
from monitor.readers.tables.dates import (
    is_clock,
    is_date,
    is_epoch,
    is_packed_date,
    read_clocks,
    read_counts,
    read_dates,
)
from monitor.readers.tables.grid import Grid

_HALF = re.compile(r"[ap]\.?m\.?", re.I)
_OFFSET = re.compile(r"z|utc|gmt|(?:utc|gmt)[-+]\d\d?|(?:utc|gmt)? ?[-+]\d\d:\d\d", re.I)
_PAST_TWELVE = re.compile(r"(?<![\d:+-])(?:1[3-9]|2\d):\d\d")
_FEWEST_EPOCHS = 3


def epoch_columns(grid: Grid, columns: list[int], options: ReadOptions) -> list[int]:
    """The columns that hold epoch times, though their names do not tell."""
    if options.time_column == "":
        return []
    likely = np.count_nonzero(is_epoch(grid.values[:20]), axis=0)
    chosen = {name_key(name) for name in (options.id_column, options.time_column) if name}
    found = []
    for i in (i for i in columns if likely[i] and i not in grid.text):
        name = grid.names[i]
        if column_names.names_label(name) or wavelength(name) is not None or name_key(name) in chosen:
            continue
        counts = grid.values[:, i][~np.isnan(grid.values[:, i])]
        if is_epoch(counts).mean() < 0.9:
            continue
        if column_names.hints_time(name):
            found.append(i)
        elif len(counts) >= _FEWEST_EPOCHS and _keeps_direction(counts):
            if options.time_column:
                outcome = "is read as a variable, as time_column names another"
            else:
                outcome = (
                    f"so it is no variable; if it is one, {setting('time_column', '')}, or name the time"
                )
                found.append(i)
            grid.warnings.append(f"{grid.source}: column {name!r} looks like epoch times, {outcome}")
    return found


def _keeps_direction(counts: Array) -> bool:
    up, down = int((counts[1:] > counts[:-1]).sum()), int((counts[1:] < counts[:-1]).sum())
    return up > 20 * down or (down > 20 * up and down >= 10)


def find_times(
    grid: Grid, columns: list[int], epochs: list[int], options: ReadOptions
) -> tuple[list[int], Array | None]:
    """The columns that give the time, which are several where its parts stand apart, and the times."""
    if options.time_column == "":
        return [], None
    named = [i for i in columns if column_names.names_time(grid.names[i])]
    keys = {name_key(options.id_column or "\0")}
    texts = [
        i
        for i in columns
        if i in grid.text
        and name_key(grid.names[i]) not in keys
        and not column_names.names_group(grid.names[i])
    ]
    # 1.2.10 may be a date, but is not taken for one in a column with the name of an id.
    dated = [
        i for i in texts if not column_names.names_sample(grid.names[i]) and mostly(is_date, grid.text[i])
    ]
    clocks = [i for i in texts if mostly(is_clock, grid.text[i])]
    column = grid.column(columns, "time_column", options.time_column)
    if column is None:
        ranked = [i for i in dated if i in named] + dated[:1] * (not named) + named + dated + epochs
        column = next(iter(ranked), None)
    if column is None:
        return [], None
    cells, used = grid.as_text(column), [column]
    if column in clocks and len(dated) == 1 and _lacks_clock(grid.text[dated[0]]):
        cells, used = grid.text[dated[0]], dated
    seconds: Array | None
    if mostly(is_date, cells) or (mostly(is_packed_date, cells) and not _unit(grid, column, options)):
        clock = next((i for i in clocks if i in (column, used[0] + 1) or i in named), None)
        if clock is not None and _lacks_clock(cells):
            days = [day.removesuffix("T00:00:00") for day in cells]
            cells, used = _joined(days, grid.text[clock]), [used[0], clock]
        for part in (_HALF, _OFFSET):
            cells, used = _with_part(grid, part, texts, cells, used)
        seconds = read_dates(cells, options.date_order, _zone(grid, used, options), grid.place)
    elif column in clocks:
        cells, used = _with_part(grid, _HALF, texts, cells, used)
        seconds = read_clocks(cells)
        if (np.diff(seconds[~np.isnan(seconds)]) < 0).any():
            return _no_times(grid, column, options, "goes back, and has no date; add a column of dates")
    else:
        counts = grid.as_numbers(column)
        if np.isnan(counts).all():
            return _no_times(
                grid, column, options, "holds no time in a known spelling; write 2026-03-01 08:00:00"
            )
        unit = None if column in epochs else _unit(grid, column, options)
        seconds = read_counts(counts, unit, _zone(grid, used * (unit == "excel"), options), grid.place)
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


def _joined(cells: list[str], parts: list[str]) -> list[str]:
    """A row that lacks a part has no time: a default would give a wrong one."""
    return [f"{cell} {part or '?'}" for cell, part in zip(cells, parts, strict=True)]


def _with_part(
    grid: Grid, part: re.Pattern[str], texts: list[int], cells: list[str], used: list[int]
) -> tuple[list[str], list[int]]:
    """Adds a column of AM and PM, or of offsets, to clocks that lack it."""
    for i in texts:
        if i in used or not mostly(lambda cell: bool(part.fullmatch(cell)), grid.text[i]):
            continue
        # AM may be a shift, and Z a grade.
        named = re.search(r"am ?pm|meridiem|time ?zone|tz|offset", column_names.words(grid.names[i]))
        if not (named or i == used[-1] + 1) or (part is _HALF and any(map(_PAST_TWELVE.search, cells))):
            continue
        joined = _joined(cells, grid.text[i])
        if mostly(lambda cell: is_date(cell) or is_clock(cell), joined):
            return joined, [*used, i]
    return cells, used


def _lacks_clock(cells: Sequence[str]) -> bool:
    return not any(":" in cell.removesuffix("T00:00:00") for cell in cells)


def _headings(grid: Grid, column: int) -> list[str]:
    return [grid.names[column], *grid.units[column : column + 1]]


def _unit(grid: Grid, column: int, options: ReadOptions) -> str | None:
    return options.time_unit or next(filter(None, map(column_names.time_unit, _headings(grid, column))), None)


def _zone(grid: Grid, columns: list[int], options: ReadOptions) -> tzinfo:
    """A zone in the header is the values' own offset, and so goes before the option."""
    names = [name[:200] for i in columns for name in _headings(grid, i)]
    if stated := next(filter(None, map(column_names.time_zone, names)), None):
        return stated
    unclear = next(filter(None, map(column_names.unclear_zone, names)), None)
    if unclear and "timezone" not in options.model_fields_set:
        grid.warnings.append(
            f"{grid.source}: {unclear!r} in the header is not one certain zone, so times without an offset "
            f"are read as UTC; {setting('timezone', 'Europe/Oslo')}"
        )
    return zone(options.timezone)


def _no_times(grid: Grid, column: int, options: ReadOptions, cause: str) -> tuple[list[int], None]:
    if options.time_column:
        raise InputError(f"{grid.source}: column {grid.names[column]!r} {cause}")
    grid.warnings.append(
        f"{grid.source}: the samples have no times, as column {grid.names[column]!r} {cause}"
    )
    return [], None
