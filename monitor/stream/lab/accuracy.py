"""One response's recent lab values beside what was predicted for them."""

from typing import NamedTuple

import numpy as np

from monitor.core.types import Json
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


class Accuracy:
    def __init__(self, deviation: float, bound: float, pairs: list[list[float]]) -> None:
        self.deviation, self._bound = deviation, bound
        self.pairs = [Pair(*pair) for pair in pairs]  # type: ignore[arg-type]
        self._refresh()

    def add(self, key: int, lab: float, prediction: Json, surprise: float) -> None:
        """A second value for the same sample replaces the first."""
        value: float = prediction["value"]
        pair = Pair(
            key,
            lab,
            prediction.get("raw", value),
            value,
            prediction["low"] <= lab <= prediction["high"],
            surprise,
        )
        self.pairs = sorted([*(old for old in self.pairs if old.key != key), pair])[-WINDOW:]
        self._refresh()

    def _refresh(self) -> None:
        raw, lab = np.array([(pair.raw, pair.lab) for pair in self.pairs]).reshape(-1, 2).T
        self.correction = estimate(raw, lab, self.deviation, self._bound)
        self.figures: Json = {"rmsep": None, "bias": None, "coverage": None, "count": len(self.pairs)}
        if not self.pairs:
            return
        from river import stats

        square, error, covered = stats.Mean(), stats.Mean(), stats.Mean()
        for pair in self.pairs:
            square.update((pair.value - pair.lab) ** 2)
            error.update(pair.value - pair.lab)
            covered.update(pair.covered)
        self.figures |= {"rmsep": square.get() ** 0.5, "bias": error.get(), "coverage": covered.get()}
