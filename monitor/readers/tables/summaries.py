"""Rows of statistics and limits, which stand among the samples but are none."""

import re
import warnings
from collections import Counter

import numpy as np

from monitor.readers.tables import column_names
from monitor.readers.tables.cells import is_status, mostly, quoted
from monitor.readers.tables.dates import is_clock, is_date
from monitor.readers.tables.grid import Grid

_LIMIT = r"(?:limits?|lim|spec|range|alarm|bound|scale|eu)"
_SIDE = r"(?:low|lo|lower|high|hi|upper|min|max)"
_SURE = re.compile(
    r"(?:(?:grand|overall|column|batch|daily) )?"
    r"(?:(?:sub ?)?totals?|sum|mean|average|avg|median|minimum|maximum|count|variance|rsd"
    r"|st(?:d|andard)? ?(?:dev|deviation|err|error)(?: ?[ps])?"
    r"|summe|gesamt|mittelwert|standardabweichung|stabw|anzahl|moyenne|[ée]cart type)(?: values?)?"
    rf"|{_SIDE} (?:(?:spec|specification|control|alarm|warning) )?{_LIMIT}|{_LIMIT} {_SIDE}|[lu][sc]l"
)
_DOUBTFUL = re.compile(
    rf"{_SIDE}|s ?d|std|sem?|cv|var|n|range|mode|sigma|q[13]|iqr|skew(?:ness)?|kurtosis"
    r"|target|nominal|set ?point|zero|span"
)
_QUARTILES = ("25%", "50%", "75%")
_SEARCHED = 500
"""A column is searched throughout if a summary is among this many rows at either end."""
_LONGEST_BLOCK = 15


def drop_summaries(grid: Grid, columns: list[int]) -> None:
    dropped: dict[int, str] = {}
    unsure: dict[int, str] = {}
    for column in _heading_columns(grid, columns):
        labels = grid.as_text(column)
        rows, doubts = _summaries(grid, column, labels, columns)
        dropped = {row: labels[row] for row in rows} | dropped
        unsure |= {row: labels[row] for row in doubts}
    if len(dropped) == len(grid.values):
        return
    if unsure := {row: label for row, label in unsure.items() if row not in dropped}:
        grid.warnings.append(
            f"{grid.place(min(unsure))}: {quoted(dict.fromkeys(unsure.values()))} is read as a sample; "
            "if it is a summary, delete it"
        )
    if dropped:
        rows = sorted(dropped)
        shown = (
            quoted(dict.fromkeys(dropped[row] for row in rows if dropped[row]), 10) or "a row without a name"
        )
        count = f" ({len(rows)} rows)" * (len(rows) > 1)
        grid.warnings.append(
            f"{grid.place(rows[0])}: {shown} is left out{count}, as a summary or limit; if it is a sample, rename it"
        )
        grid.drop(rows)


def _heading_columns(grid: Grid, columns: list[int]) -> list[int]:
    """Where a row's label may stand."""
    worded = [i for i in columns if i in grid.text or i in grid.cells.words]
    return [i for i in worded if i in columns[:3] or column_names.names_sample(grid.names[i])]


def _is_sure(label: str) -> bool:
    return _SURE.fullmatch(column_names.words(label)) is not None


def _is_known(label: str) -> bool:
    return (
        _is_sure(label) or label in _QUARTILES or _DOUBTFUL.fullmatch(column_names.words(label)) is not None
    )


def _is_time(label: str) -> bool:
    return is_date(label) or is_clock(label)


def _summaries(grid: Grid, column: int, labels: list[str], columns: list[int]) -> tuple[list[int], list[int]]:
    """The rows that this column marks as summaries, and those that it leaves in doubt."""
    ends = {*labels[:_SEARCHED], *labels[-_SEARCHED:]}
    timed = column_names.names_time(grid.names[column]) or mostly(_is_time, labels[:100])
    vocabulary = set(filter(_is_known, set(labels))) if any(map(_is_known, ends)) else set()
    known = [row for row, label in enumerate(labels) if label in vocabulary] if vocabulary else []
    known = [row for row in known if _heads_row(grid, column, row, columns)]
    if known and not timed and _are_categories(labels, vocabulary):
        return [], [row for row in known if _is_sure(labels[row])] * (len(known) < len(labels))
    found: set[int] = set()
    for row in known:
        pair = {column_names.words(label) for label in labels[max(row - 1, 0) : row + 2]} >= {"min", "max"}
        if timed or pair or _is_sure(labels[row]) or row - 1 in found:
            found.add(row)
    # What else ends the table is judged by its numbers.
    start = len(labels)
    last = range(max(len(labels) - _LONGEST_BLOCK, 3), len(labels))
    for row in reversed(last):
        label = labels[row]
        follows = any(above in found for above in range(last.start, row)) and not re.search(r"\d", label)
        if not (
            label in vocabulary
            or follows
            or not label
            or (timed and label[0].isalpha() and not _is_time(label))
        ):
            break
        start = row
    tail = [
        row
        for row in range(start, len(labels))
        if row not in found and _heads_row(grid, column, row, columns)
    ]
    # Where many rows lack a label, that marks nothing.
    tail = [row for row in tail if labels[row] or all(labels[max(start - 20, 0) : start])]
    samples = [row for row in range(start) if row not in found] if tail else []
    found.update(row for row in tail if _is_statistic(grid, row, samples))
    doubts = [row for row in tail if row not in found and not timed and len(labels[row]) > 1]
    return sorted(found), [
        row
        for row in doubts
        if not is_status(labels[row]) and row not in grid.faults and labels[row] not in _QUARTILES
    ]


def _heads_row(grid: Grid, column: int, row: int, columns: list[int]) -> bool:
    """Whether the cell is the row's label, and no remark on a sample that has another."""
    if column_names.names_sample(grid.names[column]):
        return True
    for i in columns[: columns.index(column)]:
        name = grid.names[i]
        filled = grid.text[i][row] if i in grid.text else not np.isnan(grid.values[row, i])
        index = (not name or column_names.names_row(name) or column_names.hints_row(name)) and str(
            filled
        ).isdigit()
        if filled and not index:
            return False
    return True


def _are_categories(labels: list[str], vocabulary: set[str]) -> bool:
    """Such as Total and Dissolved: the word recurs, as the column's other words do."""
    counts = Counter(labels)
    others = [count for label, count in counts.items() if label and label not in vocabulary]
    return max(counts[label] for label in vocabulary) > 1 and sum(others) >= 2 * len(others)


def _is_statistic(grid: Grid, row: int, samples: list[int]) -> bool:
    """Whether the row holds one statistic of the samples, in two or more columns and but for rounding."""
    columns = [i for i in np.flatnonzero(np.isfinite(grid.values[row])).tolist() if i not in grid.text][:12]
    if len(columns) < 2 or len(samples) < 3 or row in grid.faults:
        return False
    values, cells = grid.values[np.ix_(samples, columns)], grid.values[row, columns]
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        spread = np.nanstd(values, axis=0, ddof=1)
        statistics = [
            f(values, axis=0) for f in (np.nansum, np.nanmean, np.nanmedian, np.nanmin, np.nanmax, np.nanstd)
        ]
        statistics += [spread, spread**2, np.isfinite(values).sum(axis=0)]
        close = np.abs(np.array(statistics) - cells) <= 0.01 * spread
    return bool(close.all(axis=1).any() and np.count_nonzero(spread > 0) >= 2)
