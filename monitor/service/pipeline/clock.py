"""Telling time that has passed from a clock that was set.

The service stamps what arrives with the time of day, and takes durations between such stamps. When the machine's
clock steps, every stamp that is remembered moves with it. A duration is thus always that of the monotonic clock.
"""

import time

_LEAST_STEP = 1.0


class Clock:
    """It runs with the monotonic clock, and steps only in `follow`."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def at(self, monotonic: float) -> float:
        return monotonic + self._offset

    def now(self) -> float:
        return self.at(time.monotonic())

    def follow(self) -> float:
        """Takes the machine's time, and gives the seconds by which that has stepped."""
        # The thread may be put aside between two calls, so they give only bounds for the offset.
        before, now, after = time.monotonic(), time.time(), time.monotonic()
        step = min(max(self._offset, now - after), now - before) - self._offset
        self._offset += step
        return step if abs(step) >= _LEAST_STEP else 0
