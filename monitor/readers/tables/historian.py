"""Readings of tags, each at its own time, put into rows by the rule that a live stream follows."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from monitor.core.assembly import assemble
from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.core.quality import is_good
from monitor.core.times import format_time
from monitor.core.types import Array, Index, Mask
from monitor.readers.limits import check_size
from monitor.readers.table import Column, ReadOptions, setting
from monitor.readers.tables import column_names
from monitor.readers.tables.cells import quoted
from monitor.readers.tables.clocks import Clock, read_clock
from monitor.readers.tables.grid import Grid

EVERY = f"{setting('every', 60)}, to make a row at each multiple of so many seconds"


@dataclass(frozen=True)
class Readings:
    """The arrays have an entry for each reading. A bad one's value is NaN."""

    names: list[str]
    tags: Index
    times: Array
    values: Array
    batches: Index | None = None


def good_rows(grid: Grid, column: int, options: ReadOptions, strictly: bool = True) -> Mask:
    """By a column of qualities. What 0 means depends on the system, so it is not guessed."""
    cells, name = grid.as_coded(column), grid.names[column]
    words = cells.words()
    good = np.array([is_good(word, options.good) for word in words])
    known = any(word and fine for word, fine in zip(words, good, strict=True))
    if strictly and any(words) and not known and not options.good:
        raise InputError(
            f"{grid.source}: column {name!r} has the qualities {quoted(words)}, and none of them surely means good; "
            + setting("good", *(int(word) if word.isdecimal() else word for word in words[:3] if word))
        )
    rows: Mask = good[cells.codes()]
    if not rows.all():
        bad = quoted(word for word, fine in zip(words, good, strict=True) if not fine)
        grid.warnings.append(
            f"{grid.source}: {np.count_nonzero(~rows)} values are read as missing, as their {name!r} is {bad}"
        )
    return rows


def own_clocks(grid: Grid, columns: list[int], times: dict[int, str], options: ReadOptions) -> list[Clock]:
    """The clocks of a table laid out as time, value, time, value. Empty if it is another kind, or they agree."""
    if options.time_column or len(times) < 2:
        return []
    if columns[-1] in times and columns[0] not in times and columns[0] not in grid.text:
        columns = columns[::-1]
    starts = [k for k, i in enumerate(columns) if i in times and (k == 0 or columns[k - 1] not in times)]
    parts = [columns[a:b] for a, b in zip(starts, [*starts[1:], len(columns)], strict=True)]
    values = [[i for i in part if i not in times and not _is_quality(grid, i)] for part in parts]
    if len(parts) < 2 or not all(any(i not in grid.text or not grid.names[i] for i in own) for own in values):
        return []
    # Without `every`, a second time may as well be a remark on the row, such as when it was analysed.
    if not options.every and (len(set(map(len, parts))) > 1 or (starts[0] and len(parts) < 3)):
        return []
    found = [read_clock(grid, part[0], part, times, options) for part in parts]
    clocks = [replace(clock, serves=own) for clock, own in zip(found, values, strict=True) if clock]
    seconds = [clock.instants.seconds for clock in clocks]
    if len(clocks) < len(parts) or all(np.array_equal(seconds[0], one, equal_nan=True) for one in seconds):
        return []
    if not options.every:
        names = quoted(grid.names[part[0]] or f"column {part[0] + 1}" for part in parts)
        raise InputError(
            f"{grid.source}: the tags have their own times, in {names}, so a line mixes different moments; "
            f"{EVERY}; or name the one time of each line in time_column"
        )
    for part, (first, *others) in zip(parts, values, strict=True):
        # A tag's name may stand over its times.
        nameless = not grid.names[first] or column_names.names_value(grid.names[first])
        if nameless and not others and not column_names.names_time(grid.names[part[0]]):
            grid.names[first], grid.names[part[0]] = grid.names[part[0]], f"time of {grid.names[part[0]]}"
    return clocks


def _is_quality(grid: Grid, column: int) -> bool:
    return column_names.names_quality(grid.names[column])


def bad_values(grid: Grid, roles: dict[int, Column], options: ReadOptions) -> dict[int, Mask]:
    """Where several tags are each followed by their quality, marks those columns, and gives the bad rows by tag."""
    named = options.variable_keys()
    pairs = [
        (tag, i)
        for tag, i in pairwise(roles)
        if roles[tag].measures and _is_quality(grid, i) and name_key(grid.names[i]) not in named
    ]
    # A product's quality or a pump's status is a variable like any other.
    words = {word for _, i in pairs if len(pairs) > 1 for word in grid.as_coded(i).words()}
    if not any(word and word.casefold() != "true" and is_good(word, options.good) for word in words):
        return {}
    bad = {tag: ~good_rows(grid, i, options, strictly=False) for tag, i in pairs}
    for tag, i in pairs:
        roles[i] = replace(
            roles[i], role="quality", reason=f"it tells good values of {grid.names[tag]} from bad"
        )
    return bad


def on_one_clock(
    grid: Grid, roles: dict[int, Column], clocks: list[Clock], bad: dict[int, Mask], options: ReadOptions
) -> Grid:
    """A table with a column for each tag, as `every` makes it."""
    if not clocks:
        needed = f"{grid.source}: every needs the samples' times; {setting('time_column', 'NAME')}"
        raise InputError(next((one for one in grid.warnings if "--read time_unit=" in one), needed))
    measured = [i for i, one in roles.items() if one.measures]
    if not measured:
        raise InputError(f"{grid.source}: no column holds numbers")
    rows, times, values = [], [], []
    for i in measured:
        clock = next((clock for clock in clocks if i in clock.serves), clocks[0])
        # An empty cell is no reading, while a word such as Bad ends the value that was held.
        read = ~np.isnan(grid.values[:, i]) | bad.get(i, False)
        read[grid.cells.words[i].rows if i in grid.cells.words else []] = True
        rows.append(np.flatnonzero(read & ~np.isnan(clock.instants.seconds)))
        times.append(clock.instants.seconds[rows[-1]])
        values.append(grid.values[rows[-1], i])
    batch = next((i for i, one in roles.items() if one.role == "batch"), None)
    readings = Readings(
        [grid.names[i] for i in measured],
        np.repeat(np.arange(len(rows)), list(map(len, rows))),
        np.concatenate(times),
        np.concatenate(values),
        None if batch is None else grid.as_coded(batch).codes()[np.concatenate(rows)],
    )
    new = in_rows(grid, readings, batch, [one for one in roles.values() if not one.measures], options)
    new.legend = {j: roles[i].about for j, i in enumerate(measured)}
    return new


def in_rows(
    grid: Grid, readings: Readings, batch: int | None, used: list[Column], options: ReadOptions
) -> Grid:
    """A new Grid with a column for each tag. `used` tells what became of the old one's other columns."""
    if not len(readings.tags):
        raise InputError(f"{grid.source}: no value has a time")
    if readings.batches is None:
        parts = {0: readings}
    else:
        order = np.argsort(readings.batches, kind="stable")
        parts = {
            int(readings.batches[own[0]]): Readings(
                readings.names, readings.tags[own], readings.times[own], readings.values[own]
            )
            for own in np.split(order, np.flatnonzero(np.diff(readings.batches[order])) + 1)
        }
    made, cells = [], 0
    for part in parts.values():
        made.append(_on_grid(part, options, grid) if options.every else _at_shared_times(part, grid))
        check_size(grid.source, cells := cells + made[-1][1].size, "cells")
    if not cells:
        raise InputError(
            f"{grid.source}: no multiple of every comes after each tag's first value; lower every"
        )
    times, values = made[0] if len(made) == 1 else map(np.concatenate, zip(*made, strict=True))
    new = Grid(grid.source, list(readings.names), values, warnings=grid.warnings, times=times, used=used)
    if batch is not None:
        words = grid.as_coded(batch).words()
        new.text[len(new.names)] = [
            words[code] for code, (own, _) in zip(parts, made, strict=True) for _ in own
        ]
        new.names.append(grid.names[batch])
        new.values = np.column_stack([values, np.zeros(len(values))])
        new.used = [one for one in used if one.name != grid.names[batch]]
    return new


def _on_grid(readings: Readings, options: ReadOptions, grid: Grid) -> tuple[Array, Array]:
    assert options.every
    width = len(readings.names)
    try:
        rows = assemble(readings.tags, readings.times, readings.values, width, options.every, options.max_age)
    except InputError as error:
        raise InputError(f"{grid.source}: {error}") from None
    if rows.complete > 0.2 * len(rows.times) > 1:
        last = readings.names[int(np.argmax(np.argmin(rows.held, axis=0)))]
        grid.warnings.append(
            f"{grid.source}: {rows.complete} of {len(rows.times)} rows come before the first value of {last!r}, "
            "and are left out"
        )
    return rows.times[rows.complete :], np.ascontiguousarray(rows.values[rows.complete :])


def _at_shared_times(readings: Readings, grid: Grid) -> tuple[Array, Array]:
    times, width = np.unique(readings.times), len(readings.names)
    counts = np.bincount(readings.tags, minlength=width)
    if counts.max() < 0.9 * len(times) or 2 * counts.sum() <= len(times) * np.count_nonzero(counts):
        raise InputError(
            f"{grid.source}: the tags {quoted(readings.names)} do not share their times; {EVERY}"
        )
    check_size(grid.source, len(times) * width, "cells")
    places = np.searchsorted(times, readings.times)
    places *= width
    places += readings.tags
    values = np.full(len(times) * width, np.nan)
    values[places] = readings.values
    lost = np.flatnonzero((values[places] != readings.values) & ~np.isnan(readings.values))
    if len(lost):
        example = f"{readings.names[readings.tags[lost[0]]]!r} at {format_time(readings.times[lost[0]])}"
        twice = f"{grid.source}: {len(lost)} values have the tag and time of a later line, first {example}"
        if len(lost) > max(0.1 * len(places), 1):
            raise InputError(f"{twice}; export one unit to a file, with times that tell the lines apart")
        grid.warnings.append(f"{twice}; the later one is used")
    return times, values.reshape(-1, width)
