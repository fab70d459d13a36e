"""One response's recent lab values beside what was predicted for them."""

from typing import NamedTuple

import numpy as np

from monitor.stream.lab.correction import estimate

WINDOW = 30


class Pair(NamedTuple):
    key: int
    """The sample's. It orders the pairs, however late the lab was."""
    lab: float
    raw: float
    value: float
    covered: bool
    surprise: float
    """The raw error, in standard deviations of what was to be expected."""


class Figures(NamedTuple):
    values: int = 0
    """How many lab values they rest on."""
    rmsep: float | None = None
    bias: float | None = None
    coverage: float | None = None


class Accuracy:
    """It changes `pairs` in place."""

    def __init__(self, deviation: float, bound: float, pairs: list[Pair]) -> None:
        self.deviation, self._bound, self.pairs = deviation, bound, pairs
        self._refresh()

    def add(self, pair: Pair) -> None:
        """A second value for the same sample replaces the first."""
        self.pairs[:] = sorted([*(old for old in self.pairs if old.key != pair.key), pair])[-WINDOW:]
        self._refresh()

    def _refresh(self) -> None:
        raw, lab = np.array([(pair.raw, pair.lab) for pair in self.pairs]).reshape(-1, 2).T
        self.correction = estimate(raw, lab, self.deviation, self._bound)
        self.figures = Figures()
        if not self.pairs:
            return
        from river import stats

        square, error, covered = stats.Mean(), stats.Mean(), stats.Mean()
        for pair in self.pairs:
            square.update((pair.value - pair.lab) ** 2)
            error.update(pair.value - pair.lab)
            covered.update(pair.covered)
        self.figures = Figures(len(self.pairs), square.get() ** 0.5, error.get(), covered.get())
