"""PLS by NIPALS (Wold) and by SIMPLS (de Jong). They agree for one response."""

import numpy as np

from monitor.core.regression.method import NEGLIGIBLE, Basis, Method, completed, dominant, regress, without
from monitor.core.types import Array


def nipals(x: Array, y: Array, count: int) -> tuple[Array, Array]:
    """The projection R and the weights W.

    Each w is the vector that the NIPALS iteration converges to. Deflating Y and orthogonalising t does the
    work of deflating X.
    """
    size = np.linalg.norm(x)
    floor = NEGLIGIBLE * size * np.linalg.norm(y)
    W, R, T = np.zeros((count, x.shape[1])), np.zeros((count, x.shape[1])), np.zeros((count, len(x)))
    lengths: list[float] = []
    for a in range(count):
        w = dominant(x.T @ y)
        w = w - (W[:a] @ w) @ W[:a]
        covariance = np.sqrt(w @ w)
        if covariance <= floor:
            break
        W[a] = r = w / covariance
        t = x @ r
        for _ in range(2):
            along = T[:a] @ t
            t, r = t - along @ T[:a], r - along @ R[:a]
        length = np.sqrt(t @ t)
        if length <= 1e-10 * size:
            break
        T[a], R[a] = t / length, r / length
        y = y - T[a, :, None] * (T[a] @ y)
        lengths.append(float(length))
    return R[: len(lengths)].T * lengths, W[: len(lengths)].T


class Nipals(Method):
    is_pls = True

    def projection(self, x: Array, y: Array, count: int) -> Array:
        return nipals(x, y, count)[0]

    def fit(self, x: Array, y: Array, count: int) -> Basis:
        return completed(regress(x, y, *nipals(x, y, count)), x, count)


class Simpls(Method):
    is_pls = True

    def projection(self, x: Array, y: Array, count: int) -> Array:
        size = np.linalg.norm(x)
        S = x.T @ y
        R, V = np.zeros((x.shape[1], 0)), np.zeros((x.shape[1], 0))
        for _ in range(count):
            r = dominant(S)
            if np.linalg.norm(r) <= NEGLIGIBLE * size * np.linalg.norm(y):
                break
            r = r / np.linalg.norm(r)
            t = x @ r
            if np.linalg.norm(t) <= 1e-10 * size:
                break
            v = without(x.T @ t, V)
            R, V = np.column_stack([R, r]), np.column_stack([V, v / np.linalg.norm(v)])
            S = without(S, V)
        return R
