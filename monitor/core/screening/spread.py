"""Where most values of a column lie, whatever the others are."""

from dataclasses import dataclass

import numpy as np

from monitor.core.types import Array, Index

BULK = 0.7
"""The share of the rows that is taken to be normal at the least."""
_WIDTH = 2.073
"""Of the middle 70 % of a normal distribution, in standard deviations."""
_MOST_ROWS = 1000


def some_of(count: int, most: int = _MOST_ROWS) -> Index:
    """Rows from all along a file. They are unevenly spaced, so as not to fall in step with a cycle."""
    if count <= most:
        return np.arange(count)
    return ((np.arange(most) + np.random.default_rng(0).random(most)) * count / most).astype(np.intp)


def independent_rows(rows: Array, centres: Array) -> float:
    """How many unrelated rows would tell as much as these, which lie about their `centres` in the order of time."""
    some = some_of(len(rows) - 1)
    steps, away = rows[some + 1] - rows[some], rows[some] - np.broadcast_to(centres, rows.shape)[some]
    unlike = min(np.median(np.vecdot(steps, steps)) / (2 * np.median(np.vecdot(away, away)) + 1e-300), 1)
    return float(len(rows) * unlike / (2 - unlike))


@dataclass(frozen=True)
class Spread:
    """By column. The deviation is 0 where most values are equal, and both are NaN without any value."""

    centre: Array
    deviation: Array
    levels: Index
    """How many different values were seen."""


def with_resolution(spread: Spread, rows: Array) -> Spread:
    """A coarse sensor sits on one step most of the time, and often visits the next. It counts as having three."""
    deviation, levels, away = spread.deviation.copy(), spread.levels.copy(), np.abs(rows - spread.centre)
    near = (away > 5 * deviation) & (away < 0.1 * np.abs(spread.centre))
    for j in np.flatnonzero(np.count_nonzero(near[1:] > near[:-1], axis=0) >= 4):
        steps = away[near[:, j], j]
        step = np.median(steps)
        if np.mean(np.abs(steps / step - 1) < 0.1) > 0.5:
            deviation[j], levels[j] = step / 4, 3
    return Spread(spread.centre, deviation, levels)


def spread_of(rows: Array) -> Spread:
    """From the shortest range that holds 70 % of the values; unlike quantiles, it bears 30 % on one side."""
    ordered = np.sort(np.where(np.isfinite(rows), rows, np.nan).T, axis=1)
    counts = np.count_nonzero(~np.isnan(ordered), axis=1)
    centre, deviation = np.full((2, len(counts)), np.nan)
    for count in np.unique(counts[counts > 0]).tolist():
        values, span = ordered[counts == count, :count], int(np.ceil(BULK * count)) - 1
        with np.errstate(over="ignore"):
            widths = values[:, span:] - values[:, : count - span]
        middle = widths.argmin(axis=1) + span // 2
        centre[counts == count] = values[np.arange(len(values)), middle]
        deviation[counts == count] = widths.min(axis=1) / _WIDTH
    return Spread(
        centre, deviation, (counts > 0) + np.count_nonzero(ordered[:, 1:] > ordered[:, :-1], axis=1)
    )
