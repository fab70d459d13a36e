"""Reference values against a quick regression that wrong ones cannot bend."""

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.screening.cells import run_lengths
from monitor.core.screening.spread import BULK, some_of
from monitor.core.types import Array, Index, Mask

_RIDGES = np.logspace(-8, 1, 19)[:, None]
_FEW = 20
"""With so few rows, trimming and choosing the ridge can make the errors look half their size."""


def expected(x: Array, y: Array) -> tuple[Array, Array]:
    """What the other rows say that each y should be, and the standard deviation of that.

    A ridge regression is fitted to the values nearest the median, then again to those that it predicts best.
    """
    some = some_of(len(y))
    own_x, own_y = x[some], y[some]
    floor = 1e-4 * np.median(np.abs(own_y - np.median(own_y))) + 1e-9 * np.abs(own_y).mean()
    errors = np.abs(own_y - np.median(own_y))
    for _ in range(3):
        predicted, doubt = _ridge(own_x, own_y, np.argsort(errors)[: int(np.ceil(BULK * len(some)))])
        errors = np.abs(own_y - predicted) / doubt
    # Trimming leaves a fit too sure of itself, so the last ones take all the rows that are not far off.
    for last in (False, False, True):
        ordinary = np.flatnonzero(errors <= 5 * 1.4826 * np.median(errors) + floor)
        predicted, doubt = _ridge(x, y, some[ordinary]) if last else _ridge(own_x, own_y, ordinary)
        errors = np.abs((y if last else own_y) - predicted) / doubt
    doubt *= 1 + _FEW / len(some)
    return predicted, doubt * max(1.4826 * float(np.median(errors[some])), floor, 1e-300)


def excursions(y: Array, predicted: Array, far: Mask) -> Mask:
    """The runs of `far` values that y reaches and leaves step by step. A wrong value or unit comes with a leap."""
    found = np.zeros(len(y), bool)
    for start, length in zip(*run_lengths(far), strict=True):
        run = slice(start, start + length)
        if far[start] and 3 <= length < len(y):
            steps = np.abs(np.diff(y[max(start - 1, 0) : run.stop + 1]))
            found[run] = steps.max() < np.abs(y[run] - predicted[run]).min() / 3
    return found


def _ridge(x: Array, y: Array, fitted: Index) -> tuple[Array, Array]:
    """Every row's prediction, for a `fitted` one as if it were left out, and how much its error is enlarged."""
    centre, level, count = x[fitted].mean(axis=0), y[fitted].mean(), len(fitted)
    own = x[fitted] - centre
    values, axes = np.linalg.eigh(own.T @ own)
    scores = own @ axes
    inverse = 1 / (np.maximum(values, 0) + _RIDGES * values.mean() + 1e-300)
    coefficients = inverse * ((y[fitted] - level) @ scores)
    free = np.maximum(1 - 1 / count - inverse @ (scores**2).T, 1e-9)
    left_out = (y[fitted] - level - coefficients @ scores.T) / free
    # A fit that comes near to passing through its rows can be made to suit whichever rows the trimming keeps.
    loose = free.mean(axis=1) >= min(2 / 3, free[-1].mean())
    best = int(np.where(loose, np.abs(left_out).mean(axis=1), np.inf).argmin())
    predicted, variance = np.empty((2, len(x)))
    for block in blocks(len(x), 4 * x.shape[1]):
        scores = (x[block] - centre) @ axes
        predicted[block], variance[block] = level + scores @ coefficients[best], 1 + scores**2 @ inverse[best]
    predicted[fitted], variance[fitted] = y[fitted] - left_out[best], 1 / free[best]
    return predicted, np.sqrt(variance)
