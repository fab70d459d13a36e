"""Debouncing: from flags on samples to an alarm that is raised and cleared."""

from monitor.core.types import Json
from monitor.stream.settings import AlarmRule


class Latch:
    """Raised when k of the last n samples are flagged, and cleared by a rule of the same form.

    >>> latch = Latch(AlarmRule(raise_on=(2, 3), clear_on=(2, 2)))
    >>> [latch.update(flag, None) for flag in (True, False, True, False, False)], latch.active
    ([False, False, True, False, True], False)
    """

    __slots__ = ("active", "against", "count", "rule", "since")

    def __init__(self, rule: AlarmRule, state: Json | None = None) -> None:
        state = state or {}
        self.rule = rule
        self.active: bool = state.get("active", False)
        self.since: str | None = state.get("since")
        """When the first of the flags came that last raised it."""
        self.count: int = state.get("count", 0)
        self.against: list[tuple[int, str | None]] = [(at, time) for at, time in state.get("against", [])]
        """The recent samples that speak against the present state: their number and time."""

    def update(self, flag: bool, time: str | None) -> bool:
        """Whether this sample changes the state."""
        if flag == self.active and not self.against:
            return False
        needed, among = self.rule.clear_on if self.active else self.rule.raise_on
        self.count += 1
        self.against = [sample for sample in self.against if sample[0] > self.count - among]
        if flag != self.active:
            self.against.append((self.count, time))
        if len(self.against) < needed:
            return False
        self.active = not self.active
        if self.active:
            self.since = self.against[0][1]
        self.against, self.count = [], 0
        return True

    def state(self) -> Json:
        return {
            "active": self.active,
            "since": self.since,
            "count": self.count,
            "against": list(self.against),
        }
