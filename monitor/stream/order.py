"""Tells late samples from new ones, without letting a wrong clock blind the alarms for good."""

from monitor.core.types import Json
from monitor.messages.records import Sample

_DAY = 86400.0
_LEAP = 1800.0
_PATIENCE_SAMPLES = 10
_PATIENCE_SECONDS = 300.0


class Order:
    """A sample is late if its time is before the newest one's.

    A leap of over a day past both the newest time and the time of arrival is believed only once the next
    sample bears it out. Any other leap is taken back if the samples go on from where they were before it. If
    nothing but late samples come for five minutes, the sender's clock was set back.
    """

    def __init__(self, state: Json) -> None:
        self.newest: float | None = state.get("newest")
        self._before: float | None = state.get("before")
        """The newest time but one."""
        self._leapt: bool = state.get("leapt", False)
        self._late: int = state.get("late", 0)
        self._late_since: float | None = state.get("late_since")

    def place(self, sample: Sample) -> tuple[bool, bool]:
        """Whether the sample is late, and whether it shows that the clock was set back."""
        time, received, newest = sample.time, sample.received, self.newest
        if time is None:
            return False, False
        if newest is None or time >= newest:
            leaps = (
                received is not None and time > received + _DAY and (newest is None or time > newest + _DAY)
            )
            self._leapt, self._late = leaps and not self._leapt, 0
            if not self._leapt:
                self._before, self.newest = newest, time
            return False, False
        if not self._late:
            self._late_since = received
        self._late += 1
        stray = self._before is not None and self._before < time and newest - self._before >= _LEAP
        lasting = (received or 0) - (self._late_since or 0) >= _PATIENCE_SECONDS
        if self._late < _PATIENCE_SAMPLES or not (stray or lasting):
            return True, False
        self._before, self.newest, self._late = None, time, 0
        return False, True

    def state(self) -> Json:
        return {
            "newest": self.newest,
            "before": self._before,
            "leapt": self._leapt,
            "late": self._late,
            "late_since": self._late_since,
        }
