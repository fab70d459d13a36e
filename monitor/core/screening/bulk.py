"""The bulk of the rows as a PCA of the 70 % that agree best, and how far any row lies from it."""

from dataclasses import dataclass

import numpy as np

from monitor.core.blocks import blocks
from monitor.core.screening.spread import BULK, Spread, some_of
from monitor.core.types import Array, Index, Mask

_MOST_COMPONENTS = 10
_MOST_COLUMNS = 40
"""Wider rows are projected on so many random directions, which keeps their distances and is far quicker."""
_ROWS_FOR_STARTS = 300
_STARTS, _STEPS = 5, 4
_FARTHEST = 1e6
"""Standard deviations. Cutting values off here keeps their squares from swamping the others' digits."""
_TAIL = 3.0
"""Robust standard deviations of a statistic's cube root, which is nearly normal."""


@dataclass(frozen=True)
class Frame:
    """Coordinates in which every variable with a range counts alike."""

    centre: Array
    weight: Array
    directions: Array | None

    def scaled(self, rows: Array) -> Array:
        """Each value's distance from its centre, in standard deviations. NaN stays."""
        with np.errstate(over="ignore", invalid="ignore"):
            z: Array = (rows - self.centre) * self.weight
        return z.clip(-_FARTHEST, _FARTHEST, out=z)

    def reduced(self, z: Array) -> Array:
        return z if self.directions is None else z @ self.directions


def frame_of(spread: Spread, used: Mask) -> Frame:
    weight = np.divide(1, spread.deviation, out=np.zeros(len(used)), where=used)
    directions = None
    if np.count_nonzero(used) > _MOST_COLUMNS:
        directions = np.random.default_rng(0).normal(size=(len(used), _MOST_COLUMNS)) / np.sqrt(len(used))
    elif not used.all():
        directions = np.eye(len(used))[:, used]
    return Frame(np.nan_to_num(spread.centre), weight, directions)


@dataclass(frozen=True)
class Pca:
    centre: Array
    axes: Array
    variances: Array
    rest: float
    """The mean variance along each of the other directions."""

    def statistics(self, rows: Array) -> Array:
        """T² and Q, each 1 on average over the rows that were fitted."""
        rows = rows - self.centre
        squares, others = (rows @ self.axes) ** 2, max(len(self.axes) - len(self.variances), 1)
        q = np.maximum(np.vecdot(rows, rows) - squares.sum(axis=1), 0) / (self.rest * others)
        return np.array([squares @ (1 / (self.variances * len(self.variances))), q])

    def whitened(self, rows: Array) -> Array:
        """Coordinates in which normal rows scatter alike in every direction."""
        scores = (rows := rows - self.centre) @ self.axes
        return np.hstack(
            [scores / np.sqrt(self.variances), (rows - scores @ self.axes.T) / np.sqrt(self.rest)]
        )

    def volume(self) -> float:
        return float(
            np.log(self.variances).sum() + (len(self.axes) - len(self.variances)) * np.log(self.rest)
        )


def pca_of(rows: Array, count: int) -> Pca:
    centre = rows.mean(axis=0)
    rows = rows - centre
    values, vectors = np.linalg.eigh(rows.T @ rows / len(rows))
    # Variables that are computed from others leave directions with nothing but rounding in them.
    values = np.maximum(values, 1e-8)
    rest = values[:-count].mean() if len(values) > count else 1.0
    return Pca(centre, vectors[:, -count:], values[-count:], float(rest))


@dataclass(frozen=True)
class Bulk:
    pca: Pca
    limits: Array

    def ratios(self, rows: Array) -> Array:
        """The larger of T² and Q, each over its limit. Ordinary rows stay below about 1."""
        parts = [
            self.pca.statistics(rows[block]) / self.limits for block in blocks(len(rows), 4 * rows.shape[1])
        ]
        return np.concatenate([np.maximum(*part) for part in parts])


def bulk_of(rows: Array) -> Bulk:
    """Concentration steps, as for the minimum covariance determinant (Rousseeuw and Van Driessen 1999).

    A start from the middle alone can take a long stretch of one dead sensor for a component, so each fifth
    of the rows gives a start too.
    """
    count = int(np.clip(BULK * len(rows) // 6, 1, min(_MOST_COMPONENTS, rows.shape[1])))
    few = rows[some_of(len(rows), _ROWS_FOR_STARTS)]
    starts = [_nearest(np.vecdot(few, few)), *np.array_split(np.arange(len(few)), _STARTS)]
    fits = [
        _concentrated(few, pca_of(few[start], min(count, len(start) // 3 + 1)), count, 2) for start in starts
    ]
    bulk = _limited(_concentrated(rows, min(fits, key=Pca.volume), count, _STEPS), rows)
    # The closest 70 % are narrower than normal running. The limits come right with all the ordinary rows.
    for _ in range(2):
        ordinary = rows[bulk.ratios(rows) <= 1.5]
        bulk = _limited(pca_of(ordinary, count), ordinary)
    return bulk


def _nearest(distances: Array) -> Index:
    count = int(np.ceil(BULK * len(distances)))
    return np.argpartition(distances, count - 1)[:count]


def _concentrated(rows: Array, pca: Pca, count: int, steps: int) -> Pca:
    for _ in range(steps):
        pca = pca_of(rows[_nearest(pca.statistics(rows).sum(axis=0))], count)
    return pca


def _limited(pca: Pca, rows: Array) -> Bulk:
    roots = np.cbrt(pca.statistics(rows))
    middle = np.median(roots, axis=1, keepdims=True)
    deviation = 1.4826 * np.median(np.abs(roots - middle), axis=1, keepdims=True)
    return Bulk(pca, np.maximum((middle + _TAIL * deviation) ** 3, 1))
