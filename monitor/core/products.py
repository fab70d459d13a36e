"""Matrix products whose digits do not depend on how many rows are taken together."""

import numpy as np

from monitor.core.types import Array


def times(rows: Array, matrix: Array) -> Array:
    """rows @ matrix, one row at a time. For a single row, dot makes the same BLAS call with less overhead."""
    product: Array = rows.dot(matrix) if len(rows) == 1 else np.vecmat(rows, matrix)
    return product
