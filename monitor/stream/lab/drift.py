"""Slow, lasting changes, found by river's Page-Hinkley test."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from msgspec import Struct, field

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


class Drift(Struct, omit_defaults=True):
    """Takes values in standard deviations from normal.

    >>> drift = Drift()
    >>> list(drift.changes(LAB, [2.5] * 5)), drift.active
    ([2], True)
    """

    active: bool = False
    level: float = 0.0
    """An exponential mean of the recent blocks."""
    sum: float = 0.0
    count: int = 0
    """With `sum`, of the present block."""
    test: list[float] = field(default_factory=list)

    def changes(self, tuning: Tuning, values: list[float]) -> Iterator[int]:
        """Takes the values in, block by block, and stops at each one that has started or ended a drift."""
        stop, clip = 0, tuning.clip
        while block := values[stop : stop + tuning.block - self.count]:
            total = self.sum
            for value in block:
                total += value if -clip < value < clip else clip if value > 0 else -clip
            stop, self.sum, self.count = stop + len(block), total, self.count + len(block)
            if self.count < tuning.block:
                return
            mean, self.sum, self.count = total / self.count, 0.0, 0
            self.level += tuning.weight * (mean - self.level)
            if abs(self.level) < tuning.slack / 2 if self.active else self._detects(tuning, mean):
                self.active, self.test = not self.active, []
                self.level = mean if self.active and abs(mean) > abs(self.level) else self.level
                yield stop - 1

    def _detects(self, tuning: Tuning, value: float) -> bool:
        """river keeps its state in attributes and offers only pickle to save it, so they are set by name."""
        river = _river()
        test = river.drift.PageHinkley(
            min_instances=1, delta=tuning.slack, threshold=tuning.threshold, alpha=1
        )
        count, mean, *sums = self.test or [tuning.trust, 0.0, 0.0, 0.0, 0.0, 0.0]
        test._x_mean = river.stats.Mean._from_state(count, mean)
        for name, number in zip(_SUMS, sums, strict=True):
            setattr(test, name, number)
        test.update(value)
        self.test = [test._x_mean.n, test._x_mean.get(), *(getattr(test, name) for name in _SUMS)]
        return bool(test.drift_detected)
