"""Passes over tall matrices in blocks, so that no copy of the whole is made."""

from collections.abc import Iterator

import numpy as np

from monitor.core.types import Array

_CELLS = 2**18


def blocks(rows: int, width: int) -> Iterator[slice]:
    size = max(_CELLS // max(width, 1), 256)
    return (slice(start, start + size) for start in range(0, rows, size))


def column_spread(x: Array, centre: Array) -> Array:
    """Standard deviations (n - 1). A column that varies only by rounding gets 0."""
    squares = np.zeros(x.shape[1])
    for block in blocks(*x.shape):
        centred = x[block] - centre
        squares += np.einsum("ij,ij->j", centred, centred)
    spread = np.sqrt(squares / max(len(x) - 1, 1))
    return np.where(spread > 1e-11 * np.abs(centre), spread, 0.0)
