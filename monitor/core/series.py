"""Rows in time: which follow one another, their windows for lags, and the exponential mean that steadies D²."""

from typing import Any

import numpy as np

from monitor.core.types import Array, Index

TIMEOUT = 600.0


def is_pause(step: Any, before: Any, timeout: float = TIMEOUT) -> Any:
    """Whether a step of so many seconds breaks a series. For a slow instrument a long one is only its rhythm."""
    return (timeout > 0) & (step >= timeout) & (step > 3 * before)


def history_of(stretches: Index) -> Index:
    """How many rows of its own stretch come before each row."""
    order = np.arange(len(stretches))
    starts = np.diff(stretches, prepend=stretches[:1]) != 0
    return order - np.maximum.accumulate(np.where(starts, order, 0))


def windows_of(rows: Array, depth: int, history: Index | None = None) -> Array:
    """Each row with its predecessors. The first of a stretch stands in for those that are not there."""
    if not depth:
        return rows[:, None]
    order = np.arange(len(rows))[:, None]
    return np.asarray(
        rows[order - np.minimum(np.arange(depth + 1), order if history is None else history[:, None])]
    )


def smooth(level: float, value: float, weight: float) -> float:
    return level + weight * (value - level)


def smoothed(values: Array, weight: float, start: float) -> Array:
    """NaN stays NaN, and starts the mean anew."""
    level, levels = start, []
    for value in values.tolist():
        level = smooth(level if level == level else start, value, weight)
        levels.append(level)
    return np.array(levels)
