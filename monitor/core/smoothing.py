"""The exponential mean that steadies D²."""

import numpy as np

from monitor.core.types import Array


def smooth(level: float, value: float, weight: float) -> float:
    return level + weight * (value - level)


def smoothed(values: Array, weight: float, start: float) -> Array:
    """NaN stays NaN, and starts the mean anew."""
    level, levels = start, []
    for value in values.tolist():
        level = smooth(level if level == level else start, value, weight)
        levels.append(level)
    return np.array(levels)
