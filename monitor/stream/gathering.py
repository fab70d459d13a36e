"""Rows from the readings of a live stream: when a row is complete, and whose time to believe.

What a row holds is the rule of `core.assembly`.
"""

from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct, field

from monitor.core.assembly import MOST_FILLED, Assembler, Holding
from monitor.core.errors import listed
from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.messages.events import Event
from monitor.messages.fields import shown
from monitor.messages.forms.readings import Readings
from monitor.messages.records import Rejection, Sample
from monitor.messages.settings import Assembly
from monitor.stream.order import DAY, PATIENCE_SAMPLES, PATIENCE_SECONDS, RESTART

MOST_STRAYS = 5000
_MOST_UNACKNOWLEDGED = 1000
_MOST_BATCHES = 100
_INSTANT = 1e-6
_FEWEST_UNKNOWN = 20
_HOUR = 3600


class Stray(NamedTuple):
    """A reading whose time does not fit the stream's clock."""

    variable: str
    time: float
    value: float | None
    received: float
    leaps: bool
    """So far that it cannot be merely late."""
    used: bool
    """It is its tag's newest, and serves the rows to come."""


class GatherState(Struct, omit_defaults=True):
    holding: Holding = field(default_factory=Holding)
    newest: dict[str, float] = field(default_factory=dict)
    """The time of each variable's newest reading."""
    clock: float | None = None
    """The samples' newest time."""
    arrived: float = 0
    """When the last reading came that was in time."""
    ahead: float = 0
    """Seconds by which the sender's clock leads the service's."""
    last_row: float | None = None
    triggers: list[float] = field(default_factory=list)
    """The times of the last two."""
    batches: list[tuple[float, str]] = field(default_factory=list)
    """The batch of the last row, and those that begin after it."""
    strays: list[Stray] = field(default_factory=list)
    """Since the last reading that was in time. If they go on, theirs is the sender's new clock."""
    set_back: bool = False
    """The next row is the first on a new clock."""
    heeds_others: bool = True
    """Whether the times of tags that the stream does not need move its clock."""
    deliveries: bytearray = field(default_factory=bytearray)
    """Four bytes for each of the last messages, by which a second delivery is known."""

    def move_arrivals(self, move: Callable[[float], float]) -> None:
        """When the service's clock is set. Readings without a time of their own follow it."""
        if self.clock is not None:
            self.ahead -= move(self.arrived) - self.arrived if self.ahead else 0
            self.arrived = move(self.arrived)
        self.strays = [one._replace(received=move(one.received)) for one in self.strays]


class Gathered(NamedTuple):
    rows: list[Sample]
    rejections: list[Rejection]
    events: list[Event]


class Gatherer:
    """`trigger` is the variable that `settings.trigger` stands for."""

    def __init__(self, settings: Assembly, trigger: str | None, state: GatherState) -> None:
        self._settings, self.state = settings, state
        self._names = {name_key(name): name for name in state.newest}
        self._trigger = trigger and self._named(trigger)
        self._assembler = Assembler(settings.every, settings.oldest, self._trigger, state.holding)
        self._unknown, self._unknown_limit = 0, _FEWEST_UNKNOWN
        self._warned: dict[str, float] = {}

    def _named(self, variable: str) -> str:
        """One spelling for each, so that no sender can make the stream hold more than it needs."""
        return self._names.setdefault(name_key(variable), variable)

    def seed(self, readings: Readings, now: float) -> None:
        """A retained value stands in for a tag that has not been heard. It makes no row and moves no clock."""
        for variable, time, value in sorted(readings.needed, key=lambda one: -(one.time or 0)):
            if (name := self._named(variable)) not in self.state.newest:
                self.state.newest[name] = time = now + self.state.ahead if time is None else time
                self._assembler.seed(name, time, value)

    def is_repeat(self, mark: bytes, redelivered: bool) -> bool:
        """Whether the message with this mark has been taken, though the broker did not learn of it."""
        marks = self.state.deliveries
        if redelivered and mark in marks:
            return True
        marks += mark
        del marks[: -len(mark) * _MOST_UNACKNOWLEDGED]
        return False

    def take(self, readings: Readings, now: float) -> Gathered:
        """The readings of one message. They are all placed before any row closes, so their order is free."""
        state, found = self.state, Gathered([], [], [])
        for time, batch in readings.batches:
            if not state.batches or state.batches[-1][1] != batch:
                state.batches = [
                    *state.batches[-_MOST_BATCHES:],
                    (self._now(now) if time is None else time, batch),
                ]
        arrival = self._now(now)
        for variable, time, value in readings.needed:
            name = self._named(variable)
            if time is None:
                self._place(name, self._stamp(name, arrival), value, now, found)
            elif time != state.newest.get(name) or self._assembler.is_open(time):
                self._place(name, time, value, now, found)
                if time == state.clock:
                    state.ahead = time - now
        if readings.heard is not None:
            self._hear(readings.heard, now)
        if not state.newest and readings.others:
            self._count_unknown(readings.others, found)
        if state.strays:
            self._judge_strays(now, found)
        if state.clock is not None:
            until = state.clock - self._settings.wait - _INSTANT
            self._close(
                max(until, *state.triggers) if state.triggers and not self._settings.wait else until,
                now,
                found,
            )
        return found

    def tick(self, now: float, listening_since: float) -> Gathered:
        """In silence the open rows close in their time. Only a message shows that the sender lives on beyond them."""
        state, found = self.state, Gathered([], [], [])
        if state.strays:
            self._judge_strays(now, found)
        if state.clock is not None and state.holding.waiting:
            passed = state.clock + now - max(state.arrived, listening_since) - self._settings.wait
            if passed >= self._assembler.next_row:
                self._close(min(passed, self._assembler.last_row), now, found)
        return found

    def _hear(self, time: float, now: float) -> None:
        """It may be another device's clock, so it is believed no further than our own."""
        state = self.state
        if state.clock is None or state.strays or not state.heeds_others:
            return
        if state.clock < time <= min(now + max(state.ahead, 0), state.clock + RESTART):
            state.clock, state.arrived = time, now

    def _now(self, now: float) -> float:
        """On the samples' clock. Messages that arrive in one instant keep their order."""
        time, clock = now + self.state.ahead, self.state.clock
        return clock + 2 * _INSTANT if clock is not None and clock - 1 < time < clock + 2 * _INSTANT else time

    def _stamp(self, name: str, arrival: float) -> float:
        """A reading without a time joins the trigger before it, if that row still waits and lacks the tag."""
        triggers = self.state.triggers
        if triggers and name != self._trigger and arrival - triggers[-1] <= self._settings.wait:
            newest = self.state.newest.get(name)
            lacks = newest is None or (len(triggers) > 1 and newest <= triggers[0])
            return triggers[-1] if lacks and self._assembler.is_open(triggers[-1]) else arrival
        return arrival

    def _place(self, name: str, time: float, value: float, now: float, found: Gathered) -> None:
        state = self.state
        clock, own = time if state.clock is None else state.clock, state.newest.get(name)
        saved = None if value != value else value
        if time > now + DAY and time > clock + (now - state.arrived) + DAY:
            state.strays.append(Stray(name, time, saved, now, leaps=True, used=False))
            return
        is_newest = own is None or time >= own
        if is_newest:
            state.newest[name] = time
        if not self._assembler.add(name, time, value):
            leaps = (not is_newest and clock - time > RESTART) or clock > max(now, time) + DAY
            state.strays.append(Stray(name, time, saved, now, leaps, is_newest and name != self._trigger))
            if own is not None and is_newest and time <= (state.last_row or time - 1):
                state.heeds_others &= self._assembler.row_time(max(state.newest.values())) > (
                    state.last_row or 0
                )
                self._warn(
                    found, now, Event(event="late_readings", message=_LATE.format(shown(name), clock - time))
                )
            return
        if state.strays:
            self._reject_strays(found)
        state.clock, state.arrived = max(clock, time), now
        if name == self._trigger:
            state.triggers = sorted([*state.triggers, time])[-2:]

    def _reject_strays(self, found: Gathered) -> None:
        lost, self.state.strays = [one for one in self.state.strays if not one.used], []
        if lost and not found.rejections:
            message = (
                f"{len(lost)} readings of {listed(dict.fromkeys(one.variable for one in lost))} were not used: "
                f"the first is dated {format_time(lost[0].time)}, and the stream is at "
                f"{format_time(self.state.clock or 0)}; check the sender's clock, or raise wait"
            )
            found.rejections.append(Rejection(None, "bad_time", message))

    def _judge_strays(self, now: float, found: Gathered) -> None:
        """Takes their clock for the sender's, once nothing else has come for long enough."""
        state, strays = self.state, self.state.strays
        first, last = strays[0], strays[-1]
        if last.leaps:
            patience = max(self._settings.every or 0, self._settings.wait, 1)
            lasting = len(strays) > 1 and max(now - first.received, abs(last.time - first.time)) >= patience
        else:
            lasting = len(strays) >= PATIENCE_SAMPLES and last.received - first.received >= PATIENCE_SECONDS
        if not lasting and len(strays) < MOST_STRAYS:
            return
        if state.holding.waiting:
            self._close(self._assembler.last_row, now, found)
        if last.time < (state.clock or 0):
            # Values from the old clock would look young for ever.
            state.holding, state.newest, state.triggers, state.last_row = Holding(), {}, [], None
            state.batches, state.set_back = (
                [(min(one.time for one in strays), name) for _, name in state.batches[-1:]],
                True,
            )
            self._assembler = Assembler(
                self._settings.every, self._settings.oldest, self._trigger, state.holding
            )
        state.strays, state.clock, state.ahead = [], last.time, last.time - last.received
        for name, time, value, received, _, _ in strays:
            self._place(name, time, float("nan") if value is None else value, received, found)

    def _close(self, until: float, now: float, found: Gathered) -> None:
        state = self.state
        for row in self._assembler.close(until):
            while len(state.batches) > 1 and state.batches[1][0] <= row.time:
                del state.batches[0]
            batch = state.batches[0][1] if state.batches and state.batches[0][0] <= row.time else None
            found.rows.append(
                Sample(row.values, row.tags, None, None, row.time, batch, now, row.held, state.set_back)
            )
            state.last_row, state.set_back = row.time, False
        if skipped := self._assembler.skipped:
            self._warn(found, now, Event(event="rows_skipped", message=_SKIPPED.format(skipped, MOST_FILLED)))

    def _warn(self, found: Gathered, now: float, event: Event) -> None:
        if event.event not in self._warned or now - self._warned[event.event] >= _HOUR:
            self._warned[event.event] = now
            found.events.append(event)

    def _count_unknown(self, tags: list[str], found: Gathered) -> None:
        """A few other tags may well come first. Many, and none that is needed, mean a wrong setting."""
        self._unknown += len(tags)
        if self._unknown >= self._unknown_limit:
            self._unknown_limit = 10 * self._unknown
            message = (
                f"{self._unknown} readings have come, such as {shown(tags[-1])}, and none is of a variable that "
                "the models use; give their variables under [streams.message.tags]"
            )
            found.rejections.append(Rejection(None, "unknown_variables", message))


_LATE = (
    "A reading of {} came {:.3g} s behind the stream, after its row was made, so it counts from the next row. "
    "Raise wait under [streams.assemble]. This is said once an hour."
)
_SKIPPED = (
    "The sender's time leapt ahead, and {:,} rows of held values were left out; the limit is {:,} at a time."
)
