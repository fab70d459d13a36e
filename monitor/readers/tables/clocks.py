"""Which columns look like times, and the instants that they give alone or together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import takewhile

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key, wavelength
from monitor.core.times import zone
from monitor.core.types import Array
from monitor.readers.table import ReadOptions, setting
from monitor.readers.tables import column_names
from monitor.readers.tables.cells import any_number, mostly, quoted
from monitor.readers.tables.dates import (
    Instants,
    has_clock,
    is_clock,
    is_date,
    is_epoch,
    is_packed_date,
    read_clocks,
    read_counts,
    read_dates,
    with_colons,
)
from monitor.readers.tables.grid import Grid

_HALF = re.compile(r"[ap]\.?m\.?", re.I)
_OFFSET = re.compile(r"z|utc|gmt|(?:utc|gmt)[-+]\d\d?|(?:utc|gmt)? ?[-+]\d\d:\d\d", re.I)
_PAST_TWELVE = re.compile(r"(?<![\d:+-])(?:1[3-9]|2\d):\d\d")
_FEWEST_EPOCHS = 3
_DAYS = 32874, 54789
"""1990 to 2050, as a spreadsheet counts."""
_DATES, _NAMED, _EPOCHS = "it holds dates", "it has the name of a time", "it holds epoch times"


@dataclass(frozen=True)
class Clock:
    columns: list[int]
    """Several, where the parts of a time stand apart."""
    instants: Instants
    reason: str
    serves: Sequence[int] = ()
    """The columns that it dates, where each tag has a clock of its own."""


def time_columns(grid: Grid, columns: list[int], options: ReadOptions) -> dict[int, str]:
    """Those that look like times, each with the reason. The likeliest to give the samples' comes first."""
    if options.time_column == "":
        return {}
    columns = [i for i in columns if name_key(grid.names[i]) != name_key(options.id_column or "\0")]
    # 1.2.10 may be a date, but is not taken for one in a column with the name of an id.
    dated = [
        i
        for i in _texts(grid, columns)
        if not column_names.names_sample(grid.names[i]) and _holds_dates(grid.names[i], grid.text[i])
    ]
    variables = options.variable_keys()
    free = [i for i in columns if name_key(grid.names[i]) not in variables]
    named = [i for i in free if column_names.names_time(grid.names[i]) and not is_duration(grid, i, options)]
    named += _day_counts(grid, [i for i in free if i not in named], options)
    ranked = [i for i in dated if i in named] + named + dated + _epoch_columns(grid, free, options)
    return {i: _DATES if i in dated else _NAMED if i in named else _EPOCHS for i in ranked}


def _holds_dates(name: str, cells: list[str]) -> bool:
    """20260301_0800 may be an id, unless the name hints at a time."""
    packed = column_names.hints_time(name) and mostly(lambda c: is_packed_date(c) and not c.isdigit(), cells)
    return packed or mostly(is_date, cells)


def is_duration(grid: Grid, column: int, options: ReadOptions) -> bool:
    """Whether a column such as `Time (min)` is a quantity: within a batch, a clock keeps its direction."""
    name = grid.names[column]
    if options.time_unit or name_key(name) == name_key(options.time_column or "\0"):
        return False
    if not column_names.may_last(name) or not mostly(_is_small, grid.as_text(column)):
        return False
    if with_colons(grid.as_text(column)) and not _unit(grid, column, options):
        return False
    steps = np.diff(grid.as_numbers(column))
    if batches := [cells for i, cells in grid.text.items() if column_names.names_group(grid.names[i])]:
        steps = steps[np.equal(batches[0][1:], batches[0][:-1])]
    up, down = int((steps > 0).sum()), int((steps < 0).sum())
    return min(up, down) > max(0.2 * (up + down), 1)


def _is_small(cell: str) -> bool:
    """A number, and too small for a packed date or an epoch time."""
    return (value := any_number(cell)) is not None and abs(value) < 1e7


def _texts(grid: Grid, columns: list[int]) -> list[int]:
    return [i for i in columns if i in grid.text and not column_names.names_group(grid.names[i])]


def _epoch_columns(grid: Grid, columns: list[int], options: ReadOptions) -> list[int]:
    """The columns that hold epoch times, though their names do not tell."""
    likely = np.count_nonzero(is_epoch(grid.values[:20]), axis=0)
    found = []
    for i in (i for i in columns if likely[i] and i not in grid.text):
        name = grid.names[i]
        counts = grid.values[:, i][~np.isnan(grid.values[:, i])]
        if column_names.names_label(name) or wavelength(name) is not None or is_epoch(counts).mean() < 0.9:
            continue
        if column_names.hints_time(name) or name_key(name) == name_key(options.time_column or "\0"):
            found.append(i)
        elif len(counts) >= _FEWEST_EPOCHS and _keeps_direction(counts):
            if options.time_column:
                outcome = "is read as a variable, as time_column names another"
            else:
                outcome = f"so it is no variable; if it is one, {setting('variables', name)}"
                found.append(i)
            grid.warnings.append(f"{grid.source}: column {name!r} looks like epoch times, {outcome}")
    return found


def _day_counts(grid: Grid, columns: list[int], options: ReadOptions) -> list[int]:
    """Columns such as `TI101 Time` that hold a spreadsheet's count of days. Hours of running look the same."""
    found = []
    for i in (i for i in columns if i not in grid.text and column_names.hints_time(grid.names[i])):
        counts = grid.values[:, i][~np.isnan(grid.values[:, i])]
        if len(counts) >= _FEWEST_EPOCHS and _DAYS[0] < counts.min() < counts.max() < _DAYS[1]:
            found += [i] * _keeps_direction(counts)
    if options.time_unit == "excel":
        return found
    if found:
        grid.warnings.append(
            f"{grid.source}: {quoted(grid.names[i] for i in found)} is read as a variable, but may be a "
            f"spreadsheet's count of days; if it is, {setting('time_unit', 'excel')}"
        )
    return []


def _keeps_direction(counts: Array) -> bool:
    up, down = int((counts[1:] > counts[:-1]).sum()), int((counts[1:] < counts[:-1]).sum())
    return up > 20 * down or (down > 20 * up and down >= 10)


def find_clock(grid: Grid, columns: list[int], times: dict[int, str], options: ReadOptions) -> Clock | None:
    """The samples' clock, among the `times` that `time_columns` found."""
    if (chosen := grid.column(columns, "time_column", options.time_column)) is not None:
        return read_clock(grid, chosen, columns, times | {chosen: times.get(chosen, _NAMED)}, options)
    if _DATES not in times.values() and (parts := _in_parts(grid, columns, options)):
        return parts
    if not times:
        return None
    first, *others = times
    clock = read_clock(grid, first, columns, times, options)
    others = [i for i in others if clock and i not in clock.columns]
    if not clock or not others:
        return clock
    # A day or a batch's start is shared by rows that another column tells apart.
    count = len(np.unique(clock.instants.seconds))
    counts = {i: len(set(grid.as_text(i))) for i in others}
    whole = [i for i in others if _has_instants(grid, i, times)]
    coarse = count == 1 or (
        times[first] == _DATES
        and len(clock.columns) == 1
        and (_lacks_clock(grid.text[first]) or not column_names.names_time(grid.names[first]))
    )
    if coarse and (finer := [i for i in whole if counts[i] > count]):
        return read_clock(grid, max(finer, key=counts.__getitem__), columns, times, options)
    if rivals := [i for i in others if counts[i] > count or (i in whole and counts[i] > 1)]:
        rival = grid.names[rivals[0]]
        grid.warnings.append(
            f"{grid.source}: the times are those of {grid.names[first]!r}, and {rival!r} is not used; "
            f"to use it, {setting('time_column', rival)}"
        )
    return clock


def _has_instants(grid: Grid, column: int, times: dict[int, str]) -> bool:
    """Whether the column has both the day and the time of day."""
    if times[column] == _DATES:
        return not _lacks_clock(grid.text[column])
    return bool(is_epoch(grid.as_numbers(column)).any())


def read_clock(
    grid: Grid, column: int, columns: list[int], times: dict[int, str], options: ReadOptions
) -> Clock | None:
    """The times of this column, joined with those among `columns` that hold their other parts."""
    texts = _texts(grid, columns)
    cells, used = _date_and_clock(grid, column, texts, times, options)
    instants: Instants | None
    if len(used) > 1 or mostly(is_date, cells) or _is_packed(grid, column, cells, options):
        for part in (_HALF, _OFFSET):
            cells, used = _with_part(grid, part, texts, cells, used)
        instants = read_dates(cells, options.date_order, _zone(grid, used, options), grid.place)
    elif mostly(is_clock, cells):
        cells, used = _with_part(grid, _HALF, texts, cells, used)
        instants = Instants(read_clocks(cells))
        if (np.diff(instants.seconds[~np.isnan(instants.seconds)]) < 0).any():
            return _no_clock(grid, column, options, "goes back, and has no date; add a column of dates")
    else:
        counts = grid.as_numbers(column)
        if np.isnan(counts).all():
            cause = "holds no time in a known spelling; write 2026-03-01 08:00:00"
            return _no_clock(grid, column, options, cause)
        unit = None if times[column] == _EPOCHS else _unit(grid, column, options)
        instants = read_counts(counts, unit, _zone(grid, used * (unit == "excel"), options), grid.place)
        if instants is None:
            mend = setting("time_unit", "s", "min", "h", "d", "excel")
            return _no_clock(grid, column, options, f"holds numbers of unknown unit; {mend}")
    _report_lost(grid, cells, instants)
    return Clock(used, instants, "time_column names it" if options.time_column else times[column])


def _is_packed(grid: Grid, column: int, cells: list[str], options: ReadOptions) -> bool:
    return mostly(is_packed_date, cells) and not _unit(grid, column, options)


def _date_and_clock(
    grid: Grid, column: int, texts: list[int], times: dict[int, str], options: ReadOptions
) -> tuple[list[str], list[int]]:
    """The column's cells, or, if it is one of a date and a clock that stand apart, both as one."""

    def clock_in(i: int) -> list[str] | None:
        if i not in texts:
            return None
        if mostly(is_clock, grid.text[i]):
            return grid.text[i]
        # 18.05.00 and 180500 are a clock only by their column's name.
        plain = column_names.may_last(grid.names[i]) and not _unit(grid, i, options)
        return with_colons(grid.text[i]) if plain and i in times else None

    def has_days(i: int) -> bool:
        cells = grid.as_text(i)
        return (mostly(is_date, cells) or _is_packed(grid, i, cells, options)) and _lacks_clock(cells)

    beside = [i for i in texts if i != column and (i in times or i == column + 1)]
    beside.sort(key=lambda i: abs(i - column - 0.1))
    if beside and (clock := clock_in(column)):
        days = [i for i in beside if i in times and has_days(i)]
        if len(days) == 1:
            return _joined(grid.text[days[0]], clock), [days[0], column]
    if beside and has_days(column):
        for i in beside:
            if clock := clock_in(i):
                return _joined(grid.as_text(column), clock), [column, i]
    return grid.as_text(column), [column]


def _in_parts(grid: Grid, columns: list[int], options: ReadOptions) -> Clock | None:
    """From columns for the year, month and day, and for as much of the time of day as there is."""
    if options.time_column == "":
        return None
    found = {column_names.part_of_time(grid.names[i]): i for i in reversed(columns)}
    used = [found[part] for part in takewhile(found.__contains__, range(6))]
    if len(used) < 3:
        return None
    parts = [grid.as_text(i) for i in used] + [["0"] * len(grid.values)] * (6 - len(used))
    cells = [
        "{}-{}-{} {}:{:0>2}:".format(*row[:5]) + re.sub(r"^\d\b", r"0\g<0>", row[5]) if all(row) else ""
        for row in zip(*parts, strict=True)
    ]
    if not mostly(is_date, cells):
        return None
    instants = read_dates(cells, "ymd", _zone(grid, used, options), grid.place)
    _report_lost(grid, cells, instants)
    return Clock(used, instants, "it is one part of the date and time")


def _report_lost(grid: Grid, cells: list[str], instants: Instants) -> None:
    rows = np.flatnonzero(np.isnan(instants.seconds)).tolist()
    if lost := [row for row in rows if cells[row].strip(" ?") and row not in grid.faults]:
        grid.warnings.append(
            f"{grid.place(lost[0])}: {cells[lost[0]][:60]!r} is not one certain time; "
            f"rows left without a time: {len(lost)}"
        )


def _joined(cells: list[str], parts: list[str]) -> list[str]:
    """A row that lacks a part has no time: a default would give a wrong one."""
    return [
        f"{cell.removesuffix('T00:00:00')} {part or '?'}" for cell, part in zip(cells, parts, strict=True)
    ]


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
    return not any(map(has_clock, cells))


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


def _no_clock(grid: Grid, column: int, options: ReadOptions, cause: str) -> Clock | None:
    if options.time_column:
        raise InputError(f"{grid.source}: column {grid.names[column]!r} {cause}")
    grid.warnings.append(
        f"{grid.source}: the samples have no times, as column {grid.names[column]!r} {cause}"
    )
    return None
