"""Debouncing: from flags on samples to an alarm that is raised and cleared."""

from collections.abc import Iterator, Sequence

from msgspec import Struct, field

from monitor.stream.settings import AlarmRule


class Latch(Struct, omit_defaults=True):
    """Raised when k of the last n samples are flagged, and cleared by a rule of the same form.

    >>> rule = AlarmRule(raise_on=(2, 3), clear_on=(2, 2))
    >>> list(Latch().changes(rule, [True, False, True, False, False], [None] * 5))
    [2, 4]
    """

    active: bool = False
    since: str | None = None
    """When the first of the flags came that last raised it."""
    variables: list[str] = field(default_factory=list)
    failed_sensor: str | None = None
    """With `variables`, its cause while it is active."""
    count: int = 0
    against: list[tuple[int, str | None]] = field(default_factory=list)
    """The recent samples that speak against the present state: their number and time."""

    def is_steady(self, flags: list[bool]) -> bool:
        """Whether these flags would change nothing."""
        return not self.against and (not self.active) not in flags

    def changes(self, rule: AlarmRule, flags: list[bool], times: Sequence[str | None]) -> Iterator[int]:
        """Takes the flags in, and stops at each one that has changed the state."""
        for i, flag in enumerate(flags):
            if flag == self.active and not self.against:
                continue
            needed, among = rule.clear_on if self.active else rule.raise_on
            self.count += 1
            self.against = [sample for sample in self.against if sample[0] > self.count - among]
            if flag != self.active:
                self.against.append((self.count, times[i]))
            if len(self.against) >= needed:
                self.active = not self.active
                if self.active:
                    self.since = self.against[0][1]
                self.against, self.count = [], 0
                yield i
