"""A normal distribution with a ridge on its correlations. It fills gaps, gives D², and finds a bad sensor."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from monitor.core.blocks import blocks, column_spread
from monitor.core.types import Array, Index, Mask

_MOST_AXES = 400
_ROWS_FOR_RIDGE = 2000
_RIDGES = np.logspace(-9, 1, 41)


@dataclass(frozen=True)
class Gaussian:
    """Autoscaled, the covariance is axes diag(variances) axes' + ridge I."""

    centre: Array
    scale: Array
    axes: Array
    variances: Array
    ridge: float

    def standard(self, rows: Array) -> Array:
        return (rows - self.centre) / self.scale

    def pull(self, z: Array) -> Array:
        """The inverse covariance times each autoscaled row."""
        along = np.vecmat(z, self.axes) * self._shrink
        return np.asarray((z - np.matvec(self.axes, along)) / self.ridge)

    def distance(self, rows: Array) -> Array:
        """Squared Mahalanobis distances, as sums of squares: in `pull` a small ridge magnifies rounding."""
        z = self.standard(rows)
        along = np.vecmat(z, self.axes)
        outside = z - np.matvec(self.axes, along)
        inside = np.vecdot(along, along / (self.variances + self.ridge))
        return np.asarray(inside + np.vecdot(outside, outside) / self.ridge)

    def surprise(self, rows: Array) -> Array:
        """How far each value lies from what the others predict, in standard deviations of that prediction."""
        return np.asarray(self.pull(self.standard(rows)) / np.sqrt(self._precision_diagonal))

    def widened(self, directions: Array) -> "Gaussian":
        """With the outer products of these autoscaled rows added to its covariance."""
        if not len(directions):
            return self
        root = np.hstack([self.axes * np.sqrt(self.variances), directions.T])
        axes, sizes, _ = np.linalg.svd(root, full_matrices=False)
        return replace(self, axes=np.ascontiguousarray(axes), variances=sizes**2)

    def gap(self, missing: Index) -> "Gap":
        axes = self.axes[missing]
        precision = (np.eye(len(missing)) - (axes * self._shrink) @ axes.T) / self.ridge
        return Gap(self, missing, np.linalg.inv(np.linalg.cholesky(precision)))

    @cached_property
    def _shrink(self) -> Array:
        return self.variances / (self.variances + self.ridge)

    @cached_property
    def _precision_diagonal(self) -> Array:
        return (1 - self.axes**2 @ self._shrink) / self.ridge


@dataclass(frozen=True)
class Gap:
    """The distribution of some variables given the others. Its covariance, autoscaled, is root' root."""

    whole: Gaussian
    missing: Index
    root: Array

    def filled(self, rows: Array) -> Array:
        """With the conditional mean in the gap."""
        whole, rows = self.whole, rows.copy()
        rows[:, self.missing] = whole.centre[self.missing]
        pull = np.ascontiguousarray(whole.pull(whole.standard(rows))[:, self.missing])
        rows[:, self.missing] -= np.vecmat(np.matvec(self.root, pull), self.root) * whole.scale[self.missing]
        return rows

    def errors(self) -> Array:
        """Rows whose outer products sum to the covariance of the filling's error."""
        rows = np.zeros((len(self.missing), len(self.whole.centre)))
        rows[:, self.missing] = self.root * self.whole.scale[self.missing]
        return rows


def patterns(gaps: Mask) -> Iterator[tuple[Index, Index]]:
    """Each pattern of gaps: the rows that have it, and its columns."""
    found: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(gaps.any(axis=1)).tolist():
        found.setdefault(gaps[row].tobytes(), []).append(row)
    for rows in found.values():
        yield np.array(rows), np.flatnonzero(gaps[rows[0]])


def fit_gaussian(rows: Array, ridge: float | None = None) -> Gaussian:
    """The ridge, unless given, is the one under which held-out rows are likeliest."""
    if ridge is None:
        ridge = _likeliest_ridge(rows[:: -(-len(rows) // _ROWS_FOR_RIDGE)])
    centre = rows.mean(axis=0)
    scale = column_spread(rows, centre)
    scale[scale == 0] = np.median(scale[scale > 0]) if scale.any() else 1.0
    if rows.shape[1] > len(rows):
        z = (rows - centre) / scale
        values, vectors = np.linalg.eigh(z @ z.T)
        kept = values > 1e-11 * values[-1]
        # Rounding in the small axes would be magnified by a small ridge: make them orthonormal again.
        values, vectors = values[kept], np.linalg.qr(z.T @ vectors[:, kept][:, ::-1])[0][:, ::-1]
    else:
        product = np.zeros((rows.shape[1],) * 2)
        for block in blocks(*rows.shape):
            z = (rows[block] - centre) / scale
            product += z.T @ z
        values, vectors = np.linalg.eigh(product)
    variances = np.maximum(values[-_MOST_AXES:], 0) / max(len(rows) - 1, 1)
    return Gaussian(centre, scale, np.ascontiguousarray(vectors[:, -_MOST_AXES:]), variances, ridge)


def _likeliest_ridge(rows: Array) -> float:
    cost = np.zeros(len(_RIDGES))
    for held in np.array_split(np.arange(len(rows)), min(5, len(rows))):
        rest = fit_gaussian(np.delete(rows, held, axis=0), 1.0)
        z = rest.standard(rows[held])
        along = z @ rest.axes
        outside = ((z - along @ rest.axes.T) ** 2).sum()
        spread = rest.variances + _RIDGES[:, None]
        cost += ((along**2).sum(axis=0) / spread + len(held) * np.log(spread)).sum(axis=1)
        cost += outside / _RIDGES + len(held) * (z.shape[1] - len(rest.variances)) * np.log(_RIDGES)
    return float(_RIDGES[cost.argmin()])


def fill_gaps(rows: Array, rounds: int = 8, parts: int = 5) -> tuple[Array, Array]:
    """Calibration rows with each gap filled by its conditional mean, and by a draw from its distribution.

    Means predict best, but lie too close to the model: spreads and limits must come from the draws, as must
    each next round of this stochastic EM. A row is filled from a distribution fitted to other rows: with more
    variables than rows, one that had seen it would only give the first guess back. With many gaps, many more
    rounds would shrink the smallest variances to nothing.
    """
    gaps = np.isnan(rows)
    if not gaps.any():
        return rows, rows
    means, random = np.where(gaps, 0.0, rows), np.random.default_rng(0)
    np.copyto(means, means.sum(axis=0) / np.maximum((~gaps).sum(axis=0), 1), where=gaps)
    drawn, thinned = means.copy(), np.arange(0, len(rows), -(-len(rows) // 50_000))
    for _ in range(rounds):
        ridge = fit_gaussian(drawn[thinned]).ridge
        for part in range(min(parts, len(rows))):
            others = fit_gaussian(drawn[thinned[np.arange(len(thinned)) % parts != part]], ridge)
            for which, missing in patterns(gaps[part::parts]):
                own, gap = part + parts * which, others.gap(missing)
                means[own] = gap.filled(means[own])
                drawn[own] = means[own] + random.normal(size=(len(own), len(missing))) @ gap.errors()
    return means, drawn
