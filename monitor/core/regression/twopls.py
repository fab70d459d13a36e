"""2PLS (Ergon): any linear model compressed to the plane of w1 = X'y and its coefficients b."""

from dataclasses import dataclass, replace

import numpy as np

from monitor.core.regression.method import Basis, canonical, without
from monitor.core.types import Array


def plane(x: Array, y: Array, b: Array) -> Array:
    """The columns w1 and w2 for one response, or w1 alone where b lies along it."""
    w1 = x.T @ y
    if not w1.any():
        return np.zeros((len(b), 0))
    w1 = w1[:, None] / np.linalg.norm(w1)
    w2 = without(b, w1)
    if np.linalg.norm(w2) <= 1e-9 * np.linalg.norm(b):
        return np.asarray(w1)
    return np.column_stack([w1, w2 / np.linalg.norm(w2)])


def factorised(x: Array, W: Array, orthogonal_scores: bool) -> tuple[Array, Array]:
    """The projection and loadings of Appendix C. Both factorisations leave the same residual."""
    if not orthogonal_scores or W.shape[1] < 2:
        return W, W
    (w1, w2), (t1, t2) = W.T, (x @ W).T
    d = -(t1 @ t2) / (t2 @ t2)
    f = np.sqrt(1 + d * d)
    return np.column_stack([w1 + d * w2, f * w2]), np.column_stack([w1, (w2 - d * w1) / f])


def compressed(basis: Basis, x: Array, y: Array, orthogonal_scores: bool) -> Basis:
    projection, loadings = factorised(x, plane(x, y[:, 0], basis.coefficients[:, 0]), orthogonal_scores)
    return replace(basis, projection=projection, loadings=loadings)


@dataclass(frozen=True)
class Profiles:
    """What section 3 reads from the calibration set. Spectra are columns, in the units of X."""

    analyte: Array
    """The change of X for one unit of y."""
    interferents: Array
    """The principal directions of X with the analyte taken out."""
    residual_spectra: Array
    """The principal directions of what lies outside the plane, times their standard deviation."""
    pcp: Array
    """The weights of the second axis of the PCP plot (section 2.3), whose first axis is the fitted y."""


def profiles(x: Array, y: Array, b: Array, rows: int, count: int = 2) -> Profiles:
    analyte = x.T @ y / (y @ y)
    W, fitted = plane(x, y, b), x @ b
    _, sizes, residual = canonical(x - x @ W @ W.T)
    along = x.T @ fitted / (fitted @ fitted)
    first = np.linalg.svd(x - np.outer(fitted, along), full_matrices=False)[2][0]
    return Profiles(
        analyte,
        canonical(x - np.outer(y, analyte))[2][:, :count],
        (residual * sizes)[:, :count] / np.sqrt(rows - 1),
        first - b * (along @ first),
    )
