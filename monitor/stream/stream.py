"""One stream: its models, the order of its samples, and whether it is still heard from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from msgspec import Struct, field

from monitor.core.names import name_key
from monitor.core.series import is_pause
from monitor.core.times import format_time
from monitor.messages.events import Event
from monitor.messages.forms.labels import Labels
from monitor.messages.forms.times import SenderClock
from monitor.messages.records import LabValue, Sample
from monitor.messages.result_columns import Outcome
from monitor.messages.scored import History, Scored
from monitor.model import Model
from monitor.model.batches.walking import ELAPSED
from monitor.model.layout import Mismatch, Plan
from monitor.stream.alarms.alarm_list import AlarmList, ListedAlarm
from monitor.stream.alarms.wording import Watched, carried_over
from monitor.stream.batches.following import Follower
from monitor.stream.gathering import Gathered, Gatherer, GatherState
from monitor.stream.idling import Idling, Stop, ended
from monitor.stream.lab.adaptation import Learnt
from monitor.stream.lab.matching import as_final, is_ahead, take_lab_value
from monitor.stream.monitor import Monitor, MonitorState, changes
from monitor.stream.order import Order
from monitor.stream.sample_ids import LastId
from monitor.stream.settings import StreamSettings


class StreamState(Struct, omit_defaults=True):
    """All that outlives a restart. The stream works on it in place, and its JSON is what the store holds.

    A new field, here or in a part, needs a default, for the states that earlier releases saved.
    """

    last_seen: float | None = None
    """When the newest sample arrived."""
    silent: bool = False
    batch: str | None = None
    order: Order = field(default_factory=Order)
    when: float | None = None
    step: float | None = None
    """The time of the last sample that was in order, and the seconds from the one before it."""
    held: list[LabValue] = field(default_factory=list)
    """Lab values that wait for their sample, and those behind them: MQTT keeps no order across topics."""
    pending: list[Event] = field(default_factory=list)
    """Events that wait for a time to be given."""
    monitors: dict[str, MonitorState] = field(default_factory=dict)
    clock: SenderClock = field(default_factory=SenderClock)
    last_id: LastId = field(default_factory=LastId)
    assembly: GatherState | None = None
    stop: Stop | None = None
    alarm_list: AlarmList = field(default_factory=AlarmList)
    """Only the service keeps it, as only there can an operator answer."""
    learnt: dict[str, Learnt] = field(default_factory=dict)
    """By model, with adaptation on."""


@dataclass(slots=True)
class Admitted:
    """Some samples' places in their stream. All but `times` go by position among them."""

    times: list[str | None]
    late: list[int]
    fresh: list[int]
    """Those that start a new series, with no predecessors."""
    events: dict[int, list[Event]]
    idle: list[int]
    stops: list[int]
    """The first idle one of each stop."""


class Stream:
    def __init__(
        self,
        name: str,
        models: Sequence[Model],
        settings: StreamSettings,
        shadows: Sequence[Model] = (),
        state: StreamState | None = None,
    ) -> None:
        self.name, self.state = name, state or StreamState()
        self._listening_since: float | None = None
        self._configure(models, settings, shadows)

    def _configure(self, models: Sequence[Model], settings: StreamSettings, shadows: Sequence[Model]) -> None:
        self.settings, old = settings, self.state.monitors
        self.monitors = {
            model.name: Monitor(model, settings, i >= len(models), old.get(model.name) or MonitorState())
            for i, model in enumerate([*models, *shadows])
        }
        self.state.learnt = {
            name: monitor.upkeep.adapt(self.state.learnt.get(name))
            for name, monitor in self.monitors.items()
            if settings.lab.adapt and not monitor.follower
        }
        self.has_learnt = True
        """Whether `state.learnt` may have changed, since whoever saves it has set this back."""
        self.width = models[0].layout.width
        """How many values a sample without names has."""
        plans = [model.batches.plan for model in [*models, *shadows] if model.batches]
        placing = {name_key(name) for plan in plans for name in plan.signals}
        self.labels = (
            Labels(plans[0].group, frozenset({name_key(plans[0].group), *placing})) if plans else None
        )
        self.used = frozenset(placing).union(
            *(model.layout.used for model in [*models, *shadows]), map(name_key, settings.signals)
        )
        """The name keys of the variables that the stream needs."""
        self._by_name_only = _by_name_only([*models, *shadows])
        self.state.monitors = new = {name: monitor.state for name, monitor in self.monitors.items()}
        self.state.pending += [event for name in old for event in changes(name, old[name], new.get(name))]
        state, assemble, running = self.state, settings.assemble, settings.running
        state.assembly = (state.assembly or GatherState()) if assemble else None
        self.gatherer = None
        if assemble and state.assembly:
            trigger = assemble.trigger and settings.variable(assemble.trigger)
            self.gatherer = Gatherer(assemble, trigger, state.assembly)
        self._idling = running and Idling(running, settings.variable(running.tag), models)
        if state.stop and not running:
            state.pending.append(ended(state.stop, "The stream's settings no longer tell of stops."))
            state.stop = None

    def reconfigure(
        self, models: Sequence[Model], settings: StreamSettings, shadows: Sequence[Model], now: float
    ) -> list[Event]:
        self._configure(models, settings, shadows)
        return self._stamped([], format_time(now))

    def ended(self, now: float) -> list[Event]:
        """The end of all that is active, when the stream is no longer served."""
        events = [event for name, old in self.state.monitors.items() for event in changes(name, old, None)]
        return self._stamped(events, format_time(now))

    def _stamped(self, events: list[Event], time: str | None) -> list[Event]:
        events, self.state.pending = self.state.pending + events, []
        for event in events:
            event.stream, event.time = self.name, time
        return events

    def stamped_at(self, now: float, events: list[Event]) -> list[Event]:
        return self._stamped(events, format_time(now))

    def list_active_alarms(self) -> None:
        """For a state that a release without the list has saved."""
        for name, monitor in self.monitors.items():
            for one, latch in monitor.alarms.latches.items():
                if latch.active and not self.state.alarm_list.find(name, one.kind, one.response or None):
                    event = carried_over(one, latch)
                    event.stream, event.model, event.time = self.name, name, latch.since
                    self.state.alarm_list.follow([event])

    def leading(self, alarm: ListedAlarm) -> list[str]:
        """The variables behind it: now if it is active, else when it was raised."""
        monitor = self.state.monitors.get(alarm.model)
        latch = monitor and monitor.alarms.get(Watched(alarm.kind, alarm.response or "").key)
        return (latch.variables if latch and latch.active else []) or alarm.variables

    def started(self, now: float) -> None:
        """Silence counts from here: while the service was not listening, it could not have heard."""
        self._listening_since = now
        self._move_arrivals(lambda time: min(time, now))  # The clock may have been set back meanwhile.

    def clock_stepped(self, seconds: float) -> None:
        """The clock that gives `now` and `received` was set forward by this much, or back. No time has passed."""
        self._move_arrivals(lambda time: time + seconds)

    def _move_arrivals(self, move: Callable[[float], float]) -> None:
        """Every time on the service's clock from which a duration is counted must be named here."""

        def moved(time: float | None) -> float | None:
            return None if time is None else move(time)

        state = self.state
        if state.when == state.last_seen:  # The sample had no time of its own.
            state.when = moved(state.when)
        state.last_seen, self._listening_since = moved(state.last_seen), moved(self._listening_since)
        state.order.late_since = moved(state.order.late_since)
        if state.stop:
            state.stop.noticed = moved(state.stop.noticed)
        if state.assembly:
            state.assembly.move_arrivals(move)
        for alarm in state.alarm_list.entries:
            if alarm.shelved:
                alarm.shelved.at = move(alarm.shelved.at)
        for one in state.monitors.values():
            if one.batch and one.batch.walk and one.batch.by_arrival:
                one.batch.walk.when = moved(one.batch.walk.when)
        for value in state.held:
            value.received = moved(value.received)

    def tick(self, now: float) -> list[Event]:
        state = self.state
        events = state.alarm_list.tick(now) if state.alarm_list.entries else []
        heard = max(state.last_seen or 0, self._listening_since or 0)
        if heard and not state.silent and 0 < self.settings.timeout <= now - heard:
            state.silent, since = True, format_time(state.last_seen or heard)
            message = f"No sample has come since {since}, which is more than {self.settings.timeout:g} s."
            events.append(Event(event="silent", since=since, message=message))
            events += self._batches_ended(Follower.fall_silent)
        return self._stamped(events, format_time(now)) if events or state.pending else []

    def finished(self, time: str | None) -> list[Event]:
        """A file has no more rows."""
        return self._stamped(self._batches_ended(lambda follower: follower.end("end_of_file")), time)

    def _batches_ended(self, end: Callable[[Follower], Event | None]) -> list[Event]:
        ends = [(one.shadow, end(one.follower)) for one in self.monitors.values() if one.follower]
        return [event for shadow, event in ends if event and not shadow]

    def gathered(self, now: float) -> Gathered | None:
        """The rows whose time has passed in silence."""
        return self.gatherer.tick(now, self._listening_since or 0) if self.gatherer else None

    def admit(self, samples: Sequence[Sample]) -> Admitted:
        state, timeout = self.state, self.settings.timeout
        whens = [sample.received if sample.time is None else sample.time for sample in samples]
        found = Admitted([None if when is None else format_time(when) for when in whens], [], [], {}, [], [])
        if state.silent:
            since = None if state.last_seen is None else format_time(state.last_seen)
            state.pending.append(Event(event="resumed", since=since, message="Samples are coming again."))
        state.silent, state.last_seen = False, samples[-1].received
        stopped = self._idling.read(samples) if self._idling else []
        for i, (sample, when) in enumerate(zip(samples, whens, strict=True)):
            new_batch = sample.batch != state.batch and sample.batch is not None
            # In a file each batch may have any time, and live it may count its own from zero.
            if new_batch and (sample.received is None or (sample.time is not None and sample.time < ELAPSED)):
                state.order = Order()
            late, set_back = state.order.place(sample)
            if late:
                found.late.append(i)
            else:
                step = None if when is None or state.when is None or when < state.when else when - state.when
                paused = (
                    step
                    and step >= timeout
                    and state.step is not None
                    and is_pause(step, state.step, timeout)
                )
                if new_batch or paused or set_back:
                    found.fresh.append(i)
                state.when, state.step = when, None if new_batch else step
                state.batch = sample.batch if new_batch else state.batch
            if set_back:
                state.pending.append(Event(event="clock_reset", message=_SET_BACK))
            if self._idling and not late:
                state.stop, event = self._idling.follow(state.stop, stopped[i], sample, when)
                if event:
                    state.pending.append(event)
                    (found.stops if state.stop else found.fresh).append(i)
            if state.stop and (stopped[i] or not late):
                found.idle.append(i)
            if state.pending:
                found.events[i] = self._stamped([], found.times[i])
        return found

    def plan(self, model: Model, sample: Sample) -> Plan:
        """How to find the model's variables in samples of this one's form."""
        plan = model.layout.plan(len(sample.values), sample.names, sample.axis)
        if (owner := self._by_name_only.get(model.name)) and sample.names is None and sample.axis is None:
            cause = f"a plain list has the variables of {owner}, and these differ; send the values by name"
            raise Mismatch("unknown_variables", cause)
        return plan

    def must_hold(self, value: LabValue, history: History, now: float) -> bool:
        """A value that is ahead of the samples waits for as long as they keep coming, within bounds."""
        since = max(value.received or 0, self._listening_since or 0)
        if now - max(since, self.state.last_seen or 0) >= _QUIET or now - since >= _LONGEST_HOLD:
            return False
        if batch := as_final(value, [monitor.model for monitor in self.monitors.values()]).final_for:
            running = batch == self.state.batch and not self.state.stop
            return running or not history.last_of(batch, ())
        return is_ahead(value, history, self.settings.lab, self.state.when)

    def lab(self, value: LabValue, history: History) -> tuple[Outcome, Scored | None]:
        upkeeps = {name: monitor.upkeep for name, monitor in self.monitors.items()}
        outcome, sample = take_lab_value(value, history, upkeeps, self.settings.lab, self.state.when)
        self.has_learnt |= bool(sample and self.state.learnt)
        events = [one for one in outcome.events if not (one.model and self.monitors[one.model].shadow)]
        when = value.time if value.received is None else value.received
        outcome.events = self._stamped(events, None if when is None else format_time(when))
        return outcome, sample


_SET_BACK = "The sender's clock has gone back, and its new times now count as the present. Check that clock."
_QUIET = 2.0
_LONGEST_HOLD = 60.0


def _by_name_only(models: Sequence[Model]) -> dict[str, str]:
    """Models that would take another's plain list for their own, each with that other."""
    owners: dict[int, Model] = {}
    found = {}
    for model in models:
        owner = owners.setdefault(model.layout.width, model)
        ours, theirs = model.layout.variables, owner.layout.variables
        if ours != theirs and [*map(name_key, ours)] != [*map(name_key, theirs)]:
            found[model.name] = owner.name
    return found
