"""A historian's long table, which has a line for each reading: time, tag, value and perhaps quality."""

import re
from array import array
from dataclasses import dataclass

import numpy as np

from monitor.core.errors import InputError
from monitor.core.legend import Variable
from monitor.core.names import name_key
from monitor.core.types import Array, Index
from monitor.readers.table import Column, ReadOptions, Role
from monitor.readers.tables import column_names
from monitor.readers.tables.cells import any_number, mostly, quoted
from monitor.readers.tables.clocks import find_clock, time_columns
from monitor.readers.tables.coded import Coded, Stamps
from monitor.readers.tables.contents import holds_text, read_words
from monitor.readers.tables.dates import has_clock, is_date, settle_autumn
from monitor.readers.tables.grid import WIDEST_LONG_TABLE, Cells, Grid
from monitor.readers.tables.historian import Readings, good_rows, in_rows
from monitor.readers.tables.legend_rows import is_unit, names_descriptions, names_units, variable

_SEEN = 2000
"""The columns are told apart by this many lines, from all over the file."""
_QUALITY = re.compile(r"good|bad|uncertain|questionable|ok$", re.I)


@dataclass(frozen=True)
class _Shape:
    time: list[int]
    tag: int
    value: int
    quality: int | None
    batch: int | None
    unit: int | None
    description: int | None


def pivoted(grid: Grid, options: ReadOptions) -> Grid | None:
    """With a column for each tag. None if the table is no long one."""
    if not 3 <= len(grid.names) <= WIDEST_LONG_TABLE or not (shape := _shape(grid, options)):
        return None
    tags = grid.as_coded(shape.tag)
    names, codes = tags.words(), tags.codes()
    if shape.value in grid.coded:
        grid.text[shape.value] = grid.coded.pop(shape.value).cells()
    holds_text(grid, shape.value, warn=False)
    read_words(grid, [shape.value])
    values = grid.values[:, shape.value].copy()
    if shape.quality is not None:
        values[~good_rows(grid, shape.quality, options)] = np.nan
    batches = None if shape.batch is None else grid.as_coded(shape.batch).codes()
    for i in (*shape.time, shape.unit, shape.description):
        if i is not None:
            grid.as_coded(i)
    grid.values = np.empty((len(values), 0))  # The largest array, and no longer needed.
    times = _times(grid, shape, codes, options)
    grid.lines = ()
    if grid.faults:
        cause, count = next(iter(grid.faults.values())), len(grid.faults)
        grid.warnings.append(f"{grid.source}: {cause}; lines left out for that: {count}")
    # One tag may be written in several ways, and a line without a tag or a time is no reading.
    first = {name_key(name): name for name in reversed(names) if name}
    distinct = {name: i for i, name in enumerate(dict.fromkeys(first[name_key(n)] for n in names if n))}
    places: Index = np.array([distinct[first[name_key(name)]] if name else -1 for name in names], codes.dtype)
    codes = places[codes]
    kept = (codes >= 0) & ~np.isnan(times)
    kept[list(grid.faults)] = False
    rows = slice(None) if kept.all() else kept
    readings = Readings(
        list(distinct), codes[rows], times[rows], values[rows], None if batches is None else batches[rows]
    )
    wide = in_rows(grid, readings, shape.batch, _described(grid, shape), options)
    wide.legend = _legend(grid, shape, readings.names, codes)
    return wide


def _legend(grid: Grid, shape: _Shape, names: list[str], tags: Index) -> dict[int, Variable]:
    """From each tag's last line that has a unit or a description."""
    found = [[""] * len(names), [""] * len(names)]
    for own, column in zip(found, (shape.unit, shape.description), strict=True):
        if column is not None:
            words, codes = grid.coded[column].words(), grid.coded[column].codes()
            filled, last = np.array(list(map(bool, words)))[codes] & (tags >= 0), np.full(len(names), -1)
            last[tags[filled]] = codes[filled]
            own[:] = [words[code] if code >= 0 else "" for code in last.tolist()]
    return dict(enumerate(map(variable, names, *found)))


def _shape(grid: Grid, options: ReadOptions) -> _Shape | None:
    sample = grid.sample(_SEEN)
    columns, sought = sample.filled_columns(), options.variable_keys()
    if any(name_key(name) in sought for name in grid.names):
        return None
    times = time_columns(sample, columns, options)
    if (chosen := sample.column(columns, "time_column", options.time_column)) is not None:
        times[chosen] = ""
    cells = {i: sample.as_text(i) for i in columns if i not in times}
    names = {i: grid.names[i] for i in cells}
    batch = next((i for i in cells if column_names.names_group(names[i])), None)
    quality = next((i for i in cells if column_names.names_quality(names[i])), None)
    if quality is None:
        quality = next((i for i in cells if mostly(lambda cell: bool(_QUALITY.match(cell)), cells[i])), None)
    others = [i for i in cells if i not in (batch, quality)]
    numbers = [i for i in others if mostly(lambda cell: any_number(cell) is not None, cells[i])]
    values = [i for i in others if column_names.names_value(names[i])]
    numbers = [
        i for i in numbers if not column_names.names_label(names[i]) and not column_names.names_tag(names[i])
    ]
    if not times or not (values or len(numbers) == 1) or len(numbers) > 3:
        return None
    value = (values or numbers)[0]
    tags = [i for i in others if i != value and i not in numbers and len(set(cells[i])) > 1]
    for tag in sorted(tags, key=lambda i: (not column_names.names_tag(names[i]), i not in sample.text)):
        named = column_names.names_tag(names[tag])
        if not named and column_names.names_label(names[tag]):
            continue
        words = grid.as_coded(tag).words()
        recurs = 2 * len(words) <= len(grid.values)
        if sought.intersection(map(name_key, words)) or (
            (values and column_names.names_tag(names[tag]) and (recurs or _shares_times(grid, times)))
            or (recurs and len(numbers) == 1 and (values or options.every or _shares_times(grid, times)))
        ):
            rest = [i for i in others if i != tag and i not in numbers]
            unit = next((i for i in rest if names_units(names[i]) and _are_units(cells[i])), None)
            description = next((i for i in rest if names_descriptions(names[i])), None)
            return _Shape(sorted(times), tag, value, quality, batch, unit, description)
    return None


def _are_units(cells: list[str]) -> bool:
    """A column called Unit may as well name a part of the plant."""
    return mostly(is_unit, sorted(set(cells) - {""}))


def _shares_times(grid: Grid, times: dict[int, str]) -> bool:
    """Whether there are several lines for each moment. A bare date may recur in any table."""
    cells = [grid.as_coded(i) for i in times]
    bare = all(mostly(lambda cell: is_date(cell) and not has_clock(cell), one.words()) for one in cells)
    return not bare and 1.8 * len(_distinct(cells)[0][0]) <= len(grid.values)


def _distinct(columns: list[Coded]) -> tuple[list[list[str]], Index]:
    """The different rows of these columns, as columns, and for each line which of them it has."""
    if len(columns) == 1:
        return [columns[0].words()], columns[0].codes()
    which = np.zeros(len(columns[0].codes()), np.intp)
    for column in columns:
        _, first, which = np.unique(which * len(column.words()) + column.codes(), True, True)
    return [np.array(column.words(), object)[column.codes()[first]].tolist() for column in columns], which


def _times(grid: Grid, shape: _Shape, tags: Index, options: ReadOptions) -> Array:
    """Each different time is read once."""
    coded, name = [grid.coded.pop(i) for i in shape.time], grid.names[shape.time[0]]
    zoned = column_names.time_zone(name) or column_names.unclear_zone(name) or grid.units
    if len(coded) == 1 and isinstance(coded[0], Stamps):
        plain = coded[0].seconds(options.timezone == "UTC" and not zoned)
        if plain is not None and not np.isnan(plain).any():
            return plain
    cells, which = _distinct(coded)
    lines = np.empty(len(cells[0]), np.intp)
    lines[which[::-1]] = np.asarray(grid.lines or range(1, len(which) + 1))[::-1]
    names, columns = [grid.names[i] for i in shape.time], list(range(len(cells)))
    once = Grid(grid.source, names, np.zeros((len(lines), len(names))), dict(enumerate(cells)))
    once.cells, once.warnings = Cells(grid.cells.decimal, grid.cells.certain), grid.warnings
    once.lines, once.line_word = array("q", lines.tobytes()), grid.line_word
    once.units = [grid.units[i] for i in shape.time if i < len(grid.units)]
    # As text, epoch times under a name such as ts are no longer recognised.
    found = time_columns(once, columns, options) or {0: "it dates each reading"}
    clock = find_clock(once, columns, found, options)
    if clock is None:
        raise InputError(
            grid.warnings[-1] if grid.warnings else f"{grid.source}: {quoted(names)} gives no times"
        )
    seconds, twice = clock.instants.seconds, clock.instants.twice
    seconds[list(twice)] = [early for early, _ in twice.values()]
    times: Array = seconds[which]
    if twice:
        rows = np.flatnonzero(np.isin(which, list(twice)))
        for own in (np.flatnonzero(tags == tag) for tag in np.unique(tags[rows])):
            mine, doubtful = times[own], np.flatnonzero(np.isin(own, rows)).tolist()
            settle_autumn(mine, {row: twice[which[own[row]]] for row in doubtful})
            times[own] = mine
        if lost := int(np.isnan(times[rows]).sum()):
            grid.warnings.append(
                f"{grid.source}: {lost} lines are left out, as their times are in the hour that autumn repeats, "
                "and their order does not tell which"
            )
    return times


def _described(grid: Grid, shape: _Shape) -> list[Column]:
    roles: dict[int | None, tuple[Role, str]] = dict.fromkeys(shape.time, ("time", "it dates each reading"))
    roles[shape.tag] = "tag", "it tells which variable a line is a reading of"
    roles[shape.value] = "value", "it holds the readings"
    roles[shape.quality] = "quality", "it tells good readings from bad"
    roles[shape.unit] = "label", "it gives each tag's unit"
    roles[shape.description] = "label", "it describes each tag"
    unused: tuple[Role, str] = "label", "a long table has no use for it"
    return [Column(name, *roles.get(i, unused), False) for i, name in enumerate(grid.names) if name]
