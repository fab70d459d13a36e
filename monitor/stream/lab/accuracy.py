"""One response's recent lab values beside what was predicted for them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from monitor.core.responses import PLAIN, Response
from monitor.stream.lab.correction import estimate

WINDOW = 30
_LEAST_TO_COMPARE = 5


class Pair(NamedTuple):
    key: int
    """The sample's. It orders the pairs, however late the lab was."""
    lab: float
    raw: float
    """On the model's linear scale, where the correction works."""
    value: float
    covered: bool
    surprise: float
    """The raw error, in standard deviations of what was to be expected."""
    arrived: int = 0
    """The key of the newest sample when the lab value first came."""
    teaches: bool = True
    """Otherwise it only counts for the figures."""


class Figures(NamedTuple):
    values: int = 0
    """How many lab values they rest on."""
    rmsep: float | None = None
    bias: float | None = None
    coverage: float | None = None
    last_lab_rmsep: float | None = None
    """That of doing without a model, and repeating the last lab value."""

    @property
    def beats_last_lab(self) -> bool | None:
        """None while there are too few values to tell."""
        if self.values < _LEAST_TO_COMPARE or self.rmsep is None or self.last_lab_rmsep is None:
            return None
        return self.rmsep < self.last_lab_rmsep


class Accuracy:
    """It changes `pairs` in place."""

    def __init__(self, deviation: float, bound: float, pairs: list[Pair], unit: Response = PLAIN) -> None:
        self.deviation, self._bound, self.pairs, self.unit = deviation, bound, pairs, unit
        self._refresh()

    def add(self, pair: Pair) -> None:
        """A second value for the same sample replaces the first."""
        by_key = {old.key: old for old in self.pairs}
        by_key[pair.key] = pair._replace(arrived=by_key.get(pair.key, pair).arrived)
        self.pairs[:] = sorted(by_key.values())[-WINDOW:]
        self._refresh()

    def _refresh(self) -> None:
        raw, lab = np.array([(pair.raw, pair.lab) for pair in self.pairs if pair.teaches]).reshape(-1, 2).T
        self.correction = estimate(raw, self.unit.linear(lab), self.deviation, self._bound)
        self.figures = Figures()
        if errors := [pair.value - pair.lab for pair in self.pairs]:
            coverage = _mean(pair.covered for pair in self.pairs)
            self.figures = Figures(
                len(errors), _rms(errors), _mean(errors), coverage, _rms(self._repeating())
            )

    def _repeating(self) -> list[float]:
        """The errors of the newest value that had arrived by each sample. If all came too late, of the one before."""
        errors = []
        for i, pair in enumerate(self.pairs):
            if known := next((old for old in reversed(self.pairs[:i]) if old.arrived < pair.key), None):
                errors.append(known.lab - pair.lab)
        return errors or np.diff([pair.lab for pair in self.pairs]).tolist()


def _mean(values: Iterable[float]) -> float:
    from river import stats

    mean = stats.Mean()
    for value in values:
        mean.update(value)
    return float(mean.get())


def _rms(errors: list[float]) -> float | None:
    return _mean(error**2 for error in errors) ** 0.5 if errors else None
