"""Canonical PLS, continuum power regression and PCR, from one SVD (de Jong, Wise and Ricker 2001).

With X = U S V', L = s² and rho = U'Y, a method is a set of orthonormal canonical scores T. Then R = V S⁻¹ T.
"""

from collections.abc import Callable, Sequence

import numpy as np

from monitor.core.regression.method import NEGLIGIBLE, Method, canonical, dominant
from monitor.core.types import Array


def _unit_outside(t: Array, T: Array) -> Array:
    """Each row of t less its part in the rows of its own T, with unit length; zero if nothing is left.

    At high powers what is left is many orders smaller than what goes, so this repeats until little goes.
    """
    for _ in range(24):
        largest = np.abs(t).max(axis=1, keepdims=True)
        t = t / np.where(largest > 0, largest, 1)
        along = np.matvec(T, t)
        t = t - np.vecmat(along, T)
        if np.abs(along).max(initial=0) < 0.1:
            break
    length = np.linalg.norm(t, axis=1, keepdims=True)
    return np.asarray(t / np.where(length > 0, length, 1))


def one_response(operator: Callable[[Array], Array], rho: Array, count: int) -> Array:
    """Equation 32, for each row of rho at once: rows by components by canonical coordinates."""
    T = np.zeros((len(rho), count, rho.shape[1]))
    floor = NEGLIGIBLE * np.linalg.norm(rho, axis=1, keepdims=True)
    for a in range(min(count, rho.shape[1])):
        alive = np.linalg.norm(rho, axis=1, keepdims=True) > floor
        T[:, a] = t = _unit_outside(operator(rho) * alive, T[:, :a])
        rho = rho - t * np.vecdot(t, rho)[:, None]
    return T


def _several_responses(root: Array, rho: Array, count: int) -> Array:
    """Appendix II, where `root` is the square root of the powered L."""
    T, P = np.zeros((1, count, len(root))), np.zeros((1, count, len(root)))
    S = (root[:, None] * rho).T
    for a in range(min(count, len(root))):
        if np.linalg.norm(rho - T[0].T @ (T[0] @ rho)) <= NEGLIGIBLE * np.linalg.norm(rho) or not S.any():
            break
        r = _unit_outside(dominant(S.T / np.abs(S).max())[None], P[:, :a])
        T[:, a] = _unit_outside(root * r, T[:, :a])
        P[:, a] = _unit_outside(root * T[:, a], P[:, :a])
        for _ in range(4):
            S = S - S @ P[0].T @ P[0]
    return np.asarray(T[0])


def unit_columns(projection: Array) -> Array:
    """Without the empty columns that stand for components past the last."""
    lengths = np.linalg.norm(projection, axis=0)
    return np.asarray(projection[:, lengths > 0] / lengths[lengths > 0])


class Continuum(Method):
    """Power 1 is PLS, towards 0 lies least squares, and high powers give PCR."""

    def __init__(self, powers: Sequence[float]) -> None:
        self.powers = list(powers)
        self.is_pls = self.powers == [1]

    def variants(self) -> list[Method]:
        return [Continuum([power]) for power in self.powers]

    def _scores(self, s: Array, rho: Array, count: int) -> Array:
        root = (s / s[:1]) ** np.array(self.powers)[:, None]
        if rho.shape[1] > 1:
            return np.array([_several_responses(row, rho, count) for row in root])
        powered = root**2
        return one_response(lambda rest: powered * rest, np.tile(rho.T, (len(root), 1)), count)

    def projection(self, x: Array, y: Array, count: int) -> Array:
        u, s, v = canonical(x)
        return unit_columns((v / s) @ self._scores(s, u.T @ y, count)[0].T)

    def paths(self, x: Array, y: Array, count: int) -> Array:
        u, s, v = canonical(x)
        rho = u.T @ y
        T = self._scores(s, rho, count)
        return np.asarray(((T @ (v / s).T)[..., None] * (T @ rho)[:, :, None]).cumsum(axis=1))


class Pcr(Method):
    def projection(self, x: Array, y: Array, count: int) -> Array:
        return canonical(x)[2][:, :count]
