"""Slow, lasting changes, found by river's Page-Hinkley test."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

from monitor.core.types import Json
from monitor.stream.settings import StreamSettings


@dataclass(frozen=True)
class Tuning:
    """In standard deviations of one value in normal running."""

    block: int
    """Values are averaged in blocks of this many, which takes most of the autocorrelation out."""
    slack: float
    """A shift smaller than this is no drift."""
    threshold: float
    clip: float
    """No value counts for more, so one wrong value cannot make an event."""
    trust: int
    """How many blocks the calibration's word counts for in the test's running mean."""
    weight: float
    """That of the newest block in the exponential mean that tells when a drift has ended."""


LAB = Tuning(block=1, slack=0.5, threshold=5.5, clip=2.5, trust=50, weight=0.2)
SIGNAL = Tuning(block=25, slack=1.5, threshold=5.0, clip=3.0, trust=10**9, weight=0.6)
_SUMS = ("_sum_increase", "_sum_decrease", "_min_increase", "_max_decrease")


@cache
def _river() -> Any:
    import river.drift
    import river.stats

    return river


def preload(settings: Iterable[StreamSettings]) -> None:
    """Imports river now, if it will be needed, rather than between two samples."""
    if any(one.drift for one in settings):
        _river()


class Drift:
    """Takes values in standard deviations from normal.

    >>> drift = Drift(LAB, {})
    >>> [drift.update(2.5) for _ in range(5)], drift.active
    ([False, False, True, False, False], True)
    """

    def __init__(self, tuning: Tuning, state: Json) -> None:
        self._tuning = tuning
        self.active: bool = state.get("active", False)
        self.level: float = state.get("level", 0.0)
        """An exponential mean of the recent blocks."""
        self._sum: float = state.get("sum", 0.0)
        self._count: int = state.get("count", 0)
        self._test: list[float] = state.get("test", [])

    def update(self, value: float) -> bool:
        """Whether this value starts or ends a drift."""
        tuning = self._tuning
        self._sum += (
            value if -tuning.clip < value < tuning.clip else tuning.clip if value > 0 else -tuning.clip
        )
        self._count += 1
        if self._count < tuning.block:
            return False
        mean, self._sum, self._count = self._sum / self._count, 0.0, 0
        self.level += tuning.weight * (mean - self.level)
        changed = abs(self.level) < tuning.slack / 2 if self.active else self._detects(mean)
        if changed:
            self.active, self._test = not self.active, []
            self.level = mean if self.active and abs(mean) > abs(self.level) else self.level
        return changed

    def _detects(self, value: float) -> bool:
        """river keeps its state in attributes and offers only pickle to save it, so they are set by name."""
        river, tuning = _river(), self._tuning
        test = river.drift.PageHinkley(
            min_instances=1, delta=tuning.slack, threshold=tuning.threshold, alpha=1
        )
        count, mean, *sums = self._test or [tuning.trust, 0.0, 0.0, 0.0, 0.0, 0.0]
        test._x_mean = river.stats.Mean._from_state(count, mean)
        for name, number in zip(_SUMS, sums, strict=True):
            setattr(test, name, number)
        test.update(value)
        self._test = [test._x_mean.n, test._x_mean.get(), *(getattr(test, name) for name in _SUMS)]
        return bool(test.drift_detected)

    def state(self) -> Json:
        return {
            "active": self.active,
            "level": self.level,
            "sum": self._sum,
            "count": self._count,
            "test": self._test,
        }
