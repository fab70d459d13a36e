"""Cross-validation by the quickest of three routes, which give the same errors; and the choice that follows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from monitor.core.preprocessing.chain import Chain
from monitor.core.regression.method import NEGLIGIBLE, Method
from monitor.core.regression.problem import Problem
from monitor.core.responses import AS_GIVEN, PLAIN, Response, Units
from monitor.core.types import Array, Index, Mask

_MOST_CELLS = 2**23


def press(
    problem: Problem, method: Method, splits: Sequence[Index], count: int, units: Units = AS_GIVEN
) -> Array:
    """Sums of squared held-out errors, in these `units`: splits by variants by components by targets."""
    plain = problem.scale == "center" and not problem.chain.learns and problem.weights is None
    rows = len(problem.y)
    if plain and method.is_pls and problem.y.shape[1] == 1 and not (problem.tall and problem.width < 200):
        x = problem.x - problem.x.mean(axis=0)
        wide = rows <= problem.width
        sums = all_folds_at_once(x @ x.T if wide else x, problem.y[:, 0], splits, count, wide, units[0])
        return sums[:, None, :, None]
    if problem.tall and units.plain:
        return _by_cross_products(problem, method, splits, count)
    if plain and method.rotatable and problem.width > rows:
        # Wide rows lie in a space of no more dimensions than there are rows.
        x = np.transpose(np.linalg.qr((problem.x - problem.x.mean(axis=0)).T, mode="r"))
        problem = replace(problem, windows=x[:, None], chain=Chain([f"c{i}" for i in range(rows)], []))
    return np.array([_one_fold(problem, method, held, count, units) for held in splits])


def _one_fold(problem: Problem, method: Method, held: Index, count: int, units: Units) -> Array:
    fold = problem.fold(held)
    x = (problem.preprocessed(fold.chain, held) - fold.centre) * fold.weight
    paths = fold.bind(method).paths(fold.x, fold.y, count)
    fitted, y = np.tensordot(paths, x, (2, 1)).mT / fold.y_weight + fold.y_centre, problem.y[held]
    return np.asarray(((units.original(fitted) - units.unbounded(y)) ** 2).sum(axis=-2, where=~np.isnan(y)))


def _by_cross_products(problem: Problem, method: Method, splits: Sequence[Index], count: int) -> Array:
    """An error is [x, y, 1] times one vector, so its sum of squares needs only the held-out cross products."""
    k, m = problem.width, problem.y.shape[1]
    sums = []
    for held in splits:
        moments = problem.moments(held)
        fold = problem.fold_without(moments)
        b = fold.bind(method).paths(fold.x, fold.y, count) * fold.weight[:, None] / fold.y_weight
        offset = fold.y_centre - problem.origin[k:] - (fold.centre - problem.origin[:k]) @ b
        error = np.concatenate([b, np.broadcast_to(-np.eye(m), (*b.shape[:2], m, m)), offset[:, :, None]], 2)
        sums.append(np.maximum((error * (moments @ error)).sum(axis=2), 0))
    return np.array(sums)


def all_folds_at_once(
    x: Array, y: Array, splits: Sequence[Index], count: int, is_kernel: bool, unit: Response = PLAIN
) -> Array:
    """One-response PLS, each fold a row of a masked matrix, so that a component costs one product with XX'.

    Scores are kept for all rows, but centred and made orthonormal over the fold's training rows. The held-out
    entries of the residual y are then the prediction errors. `x` is roughly centred, and is XX' if `is_kernel`.
    """
    n, plain = len(y), unit == PLAIN
    floor = (NEGLIGIBLE * np.linalg.norm(y - y.mean())) ** 2 * (x.trace() if is_kernel else np.vdot(x, x))
    sums = np.empty((len(splits), count))
    size = max(min(_MOST_CELLS // (n * count), 32), 1)
    for start in range(0, len(splits), size):
        some = splits[start : start + size]
        train = np.ones((len(some), n))
        for row, held in zip(train, some, strict=True):
            row[held] = 0
        T = np.empty((len(some), count + 1, n))
        T[:, 0] = 1 / np.sqrt(train.sum(axis=1, keepdims=True))
        rest = np.tile(y - y.mean(), (len(some), 1))
        rest -= T[:, 0] * np.vecdot(T[:, 0], rest * train)[:, None]
        for a in range(1, count + 1):
            u = rest * train
            t = u @ x if is_kernel else u @ x @ x.T
            before = np.vecdot(t * train, t)
            alive = np.vecdot(t, u) > floor
            for _ in range(2):
                t -= np.vecmat(np.matvec(T[:, :a], t * train), T[:, :a])
            after = np.vecdot(t * train, t)
            alive &= after > 1e-20 * before
            T[:, a] = t = t * (alive / np.sqrt(np.where(alive, after, 1)))[:, None]
            rest -= t * np.vecdot(t, u)[:, None]
            errors = rest if plain else unit.original(y - rest) - unit.unbounded(y)
            sums[start : start + size, a - 1] = np.vecdot(errors * (1 - train), errors)
    return sums


def as_good_as_best(loss: Array, sizes: Index) -> Mask:
    """Which columns of `loss` (sums of squares, by split) are not clearly worse than the best.

    Clearly worse is an RMSECV more than 15 % above the best, or more than 2 % above it where the excess is
    over 1.5 standard errors of the differences between the same splits.
    """
    total = loss.sum(axis=0)
    best = int(total.argmin())
    excess = loss - loss[:, [best]]
    scatter = excess - np.outer(sizes / sizes.sum(), excess.sum(axis=0))
    error = np.sqrt((scatter**2).sum(axis=0) * len(loss) / max(len(loss) - 1, 1))
    close = (total <= 1.02**2 * total[best]) | (total <= 1e-14 * sizes.sum())
    return np.asarray(close | ((total - total[best] <= 1.5 * error) & (total <= 1.15**2 * total[best])))
