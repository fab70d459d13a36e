"""Sensors that move so slowly that a calibration shows only a part of their range."""

from collections.abc import Sequence

import numpy as np

from monitor.core.types import Array, Mask

ALLOWANCE = 5
"""Times its spread."""
_FEWEST_INDEPENDENT = 10
_MOST_ROWS = 20_000


def wandering(rows: Array) -> Mask:
    """Which columns count as under ten independent readings: n / (1 + 2 Σρ), summing ρ while it is positive."""
    rows = rows[:: -(-len(rows) // _MOST_ROWS)]
    count = len(rows)
    power = np.abs(np.fft.rfft(rows - rows.mean(axis=0), 2 * count, axis=0)) ** 2
    products = np.fft.irfft(power, axis=0)[:count]
    varies = np.ptp(rows, axis=0) > 0
    correlations = products[1:] / np.where(varies, products[0], np.inf)
    summed = (correlations * np.logical_and.accumulate(correlations > 0, axis=0)).sum(axis=0)
    return np.asarray(varies & (count < _FEWEST_INDEPENDENT * (1 + 2 * summed)) & (summed > 1))


def drifts(columns: Sequence[int], width: int, lags: int = 0) -> Array:
    """For each wandering column, a shift by its allowance in a row of `width` values and all its predecessors."""
    shifts = np.zeros((len(columns), width))
    shifts[np.arange(len(columns)), list(columns)] = ALLOWANCE
    return np.tile(shifts, lags + 1)
