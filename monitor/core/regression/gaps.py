"""Several responses, each measured on its own rows, made into one whole Y for a joint model."""

import numpy as np

from monitor.core.types import Array

_PENALTIES = np.logspace(-10, 1, 34)
"""As shares of X's largest squared singular value."""


def filled(x: Array, y: Array) -> Array:
    """Each gap in y gets what that response's own rows predict for it.

    The prediction is a ridge regression's, with the penalty that has the least leave-one-out error. So it needs
    no number of components, and one filling serves all that are tried.
    """
    y = y.copy()
    for column in y.T:
        if not (known := ~np.isnan(column)).all():
            column[~known] = _ridge(x[known], column[known], x[~known]) if known.any() else 0
    return y


def _ridge(x: Array, y: Array, new: Array) -> Array:
    centre, mean = x.mean(axis=0), y.mean()
    u, sizes, vt = np.linalg.svd(x - centre, full_matrices=False)
    if len(y) < 3 or not sizes[0]:
        return np.full(len(new), mean)
    damping = 1 / (sizes**2 + _PENALTIES[:, None] * sizes[0] ** 2)
    shares, along = sizes**2 * damping, u.T @ (y - mean)
    errors = (y - mean - (shares * along) @ u.T) / (1 - 1 / len(y) - shares @ (u**2).T)
    best = (errors**2).sum(axis=1).argmin()
    return np.asarray(mean + (new - centre) @ ((sizes * damping[best] * along) @ vt))
