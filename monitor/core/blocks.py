"""Arithmetic on any number of rows.

Tall matrices are passed over in blocks, so that no copy of the whole is made, and a product's digits do not depend
on how many rows are taken together.
"""

from collections.abc import Iterator
from itertools import pairwise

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


def times(rows: Array, matrix: Array) -> Array:
    """rows @ matrix, one row at a time. For a single row, dot makes the same BLAS call with less overhead."""
    product: Array = rows.dot(matrix) if len(rows) == 1 else np.vecmat(rows, matrix)
    return product


class Affine:
    """Several maps `rows @ matrix + offset` of the same rows, for the cost of one product."""

    def __init__(self, *maps: tuple[Array, Array | float]) -> None:
        self._matrix = np.hstack([matrix for matrix, _ in maps]).copy("F")
        self._offset = np.hstack([np.broadcast_to(offset, (1, matrix.shape[1])) for matrix, offset in maps])
        edges = np.cumsum([0] + [matrix.shape[1] for matrix, _ in maps]).tolist()
        self._columns = [np.s_[:, start:stop] for start, stop in pairwise(edges)]

    def __call__(self, rows: Array) -> list[Array]:
        return [*map((times(rows, self._matrix) + self._offset).__getitem__, self._columns)]
