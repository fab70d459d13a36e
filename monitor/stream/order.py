"""Tells late samples from new ones, without letting a wrong clock blind the alarms for good."""

from msgspec import Struct

from monitor.messages.records import Sample

DAY = 86400.0
RESTART = 30 * DAY
"""No sample is this late: the sender has restarted with its clock at some first date, such as 1970."""
_LEAP = 1800.0
PATIENCE_SAMPLES = 10
PATIENCE_SECONDS = 300.0


class Order(Struct, omit_defaults=True):
    """A sample is late if its time is before the newest one's.

    A leap of over a day past both the newest time and the time of arrival is believed only once the next
    sample bears it out. Any other leap is taken back if the samples go on from where they were before it. If
    nothing but late samples come for five minutes, or one is a month late, the sender's clock was set back.
    """

    newest: float | None = None
    before: float | None = None
    """The newest time but one."""
    leapt: bool = False
    late: int = 0
    late_since: float | None = None

    def place(self, sample: Sample) -> tuple[bool, bool]:
        """Whether the sample is late, and whether it shows that the clock was set back."""
        time, received, newest = sample.time, sample.received, self.newest
        if time is None:
            return False, False
        if sample.set_back or (newest is not None and newest - time > RESTART):
            self.before, self.newest, self.late, self.leapt = None, time, 0, False
            return False, True
        if newest is None or time >= newest:
            leaps = received is not None and time > received + DAY and (newest is None or time > newest + DAY)
            self.leapt, self.late = leaps and not self.leapt, 0
            if not self.leapt:
                self.before, self.newest = newest, time
            return False, False
        if not self.late:
            self.late_since = received
        self.late += 1
        stray = self.before is not None and self.before < time and newest - self.before >= _LEAP
        lasting = (received or 0) - (self.late_since or 0) >= PATIENCE_SECONDS
        if self.late < PATIENCE_SAMPLES or not (stray or lasting):
            return True, False
        self.before, self.newest, self.late = None, time, 0
        return False, True
