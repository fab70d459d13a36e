"""Matrix products whose digits do not depend on how many rows are taken together."""

from itertools import pairwise

import numpy as np

from monitor.core.types import Array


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
