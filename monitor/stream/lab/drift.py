"""Slow, lasting changes, found by the Page-Hinkley test."""

from collections.abc import Iterator
from dataclasses import dataclass

from msgspec import Struct, field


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
        """The sums of the deviations from the running mean, less the slack, against their extremes so far."""
        count, mean, up, down, lowest, highest = self.test or [tuning.trust, 0.0, 0.0, 0.0, 0.0, 0.0]
        mean += 1 / (count + 1) * (value - mean)
        up, down = up + (value - mean) - tuning.slack, down + (value - mean) + tuning.slack
        lowest, highest = min(lowest, up), max(highest, down)
        self.test = [count + 1, mean, up, down, lowest, highest]
        return max(up - lowest, highest - down) > tuning.threshold
