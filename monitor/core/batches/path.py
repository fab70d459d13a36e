"""Each variable's normal value and spread at every point of a batch.

The points are knots: quantiles of the maturity within each phase, numbered through all phases. A row's position
runs from 0 at the first knot to 1 at the last, so it is about the share of a normal batch that has passed.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from monitor.core.types import Array, Index

_MOST_KNOTS = 200
"""In one phase."""
_POOLED = 2
"""Knots to either side that share in a variance."""
_OF_USUAL, _OF_WHOLE = 0.09, 1e-4
"""The shares of a variable's mean variance about its path, and of its whole variance, that every knot adds.

Without them a set point, which has no spread, would make the smallest step a fault.
"""
_NEVER_OFF = 1e150
"""The spread of a variable that has none at all."""


@dataclass(frozen=True)
class Knots:
    maturities: Array
    edges: Array
    """The first knot of each phase, and then the number of knots."""

    @cached_property
    def _by_phase(self) -> list[tuple[int, list[float], int]]:
        """Each phase's first knot, its maturities, and the number of the last knot of all."""
        edges, last = self.edges.astype(int).tolist(), len(self.maturities) - 1 or 1
        return [(start, self.maturities[start:stop].tolist(), last) for start, stop in pairwise(edges)]

    def of_phase(self, phase: int) -> list[float]:
        return self._by_phase[phase][1]

    def position(self, phase: int, maturity: float) -> float:
        """Beyond a phase's knots it stays at the end one. NaN in a phase that has none."""
        first, own, last = self._by_phase[phase]
        if not own:
            return np.nan
        if maturity <= own[0]:
            return first / last
        left = bisect_right(own, maturity) - 1
        share = (maturity - own[left]) / (own[left + 1] - own[left]) if maturity < own[-1] else 0
        return (first + left + share) / last

    def positions(self, phases: Index, maturities: Array) -> Array:
        return np.array(list(map(self.position, phases.tolist(), maturities.tolist())))


def fit_knots(batches: Index, phases: Index, maturities: Array, phase_count: int) -> Knots:
    found = []
    for phase in range(phase_count):
        own = phases == phase
        count = min(np.bincount(batches[own]).max(initial=0), _MOST_KNOTS)
        shares = np.linspace(0, 1, count)
        found.append(np.unique(np.quantile(maturities[own], shares, method="nearest")) if count else shares)
    return Knots(np.concatenate(found), np.cumsum([0.0, *map(len, found)]))


@dataclass(frozen=True)
class Path:
    centre: Array
    spread: Array
    """Both are knots by variables."""

    @cached_property
    def _lines(self) -> Array:
        """For each knot: the centre and spread there, and their steps to the next."""
        both = np.stack([self.centre, self.spread], axis=1)
        return np.stack([both, np.diff(both, axis=0, append=both[-1:])], axis=1)

    def at(self, positions: Array) -> tuple[Array, Array]:
        """The centre and the spread."""
        share, left = np.modf(positions * (len(self.centre) - 1))
        lines = self._lines.take(left.astype(np.intp), 0)
        both = lines[:, 0] + share[:, None, None] * lines[:, 1]
        return both[:, 0], both[:, 1]

    def standard(self, x: Array, positions: Array) -> Array:
        """How many spreads each value lies off its path. A gap stays NaN."""
        centre, spread = self.at(positions)
        return (x - centre) / spread


def fit_path(x: Array, positions: Array, knots: Knots) -> Path:
    """Each row gives linear weights to the knots on its two sides. `x` may have gaps."""
    count, rows = len(knots.maturities), np.arange(len(x))
    share, left = np.modf((positions * (count - 1)).round(9))
    sides = np.append(left, np.minimum(left + 1, count - 1)).astype(np.intp)
    weights = csr_array((np.append(1 - share, share), (sides, np.tile(rows, 2))), shape=(count, len(x)))
    known = ~np.isnan(x)
    mass = weights @ known.astype(float)
    centre = _mean(weights @ np.where(known, x, 0), mass)
    squares = weights @ np.where(known, x - weights.T @ centre, 0) ** 2
    phases = np.searchsorted(knots.edges, np.arange(count), side="right")
    near = (np.abs(np.arange(count) - np.arange(count)[:, None]) <= _POOLED) & (phases == phases[:, None])
    variance = _mean(near @ squares, near @ mass)
    whole = np.ma.masked_invalid(x).var(axis=0).filled(0)
    spread = np.sqrt(variance + _OF_USUAL * variance.mean(axis=0) + _OF_WHOLE * whole)
    return Path(centre, np.where(spread > 1e-11 * np.abs(centre), spread, _NEVER_OFF))


def _mean(sums: Array, mass: Array) -> Array:
    """A knot at which a variable was never measured takes its value from those around it."""
    means, knots = sums / np.where(mass > 0, mass, 1), np.arange(len(sums))
    for j in np.flatnonzero((mass == 0).any(axis=0) & mass.any(axis=0)):
        means[:, j] = np.interp(knots, knots[mass[:, j] > 0], means[mass[:, j] > 0, j])
    return means
