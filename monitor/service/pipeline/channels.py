"""The streams that this instance serves now, each with its source, its saved state and its counts."""

import operator
from collections import Counter
from collections.abc import Iterable, Sequence

import msgspec

from monitor.messages.encoding import encode
from monitor.messages.events import ACTIONS, Event
from monitor.messages.fields import shown
from monitor.messages.records import Rejection
from monitor.messages.results import Result
from monitor.messages.topics import NAME_RULE, is_name
from monitor.service.configuration.plan import Plan, Source
from monitor.service.status import log
from monitor.store.rows import Layout, StreamRow, named_layout
from monitor.stream import Stream, StreamState
from monitor.stream.lab.adaptation import Learnt
from monitor.stream.tables import list_orders


class Counts:
    """Since the process started."""

    def __init__(self) -> None:
        self.samples: Counter[str] = Counter()
        self.flags: Counter[tuple[str, str]] = Counter()
        self.rejected: Counter[str] = Counter()
        self.raised: Counter[tuple[str, str]] = Counter()
        self.drifts: Counter[str] = Counter()
        self.actions: Counter[str] = Counter()
        self.late = self.duplicates = self.lab_values = 0

    def event(self, event: Event) -> None:
        if event.event == "alarm_raised" and event.model and event.kind:
            self.raised[event.model, event.kind] += 1
        elif event.event == "drift" and event.model:
            self.drifts[event.model] += 1
        elif event.event in ACTIONS:
            self.actions[event.event] += 1


class Channel:
    """A `Stream` as the service holds it."""

    def __init__(
        self, name: str, topic: str, source: Source, heard: float, saved: bytes = b"{}", learnt: bytes = b"{}"
    ) -> None:
        self.name, self.topic, self.source = name, topic, source
        self.heard = heard
        """When a message last came, or else when the stream was made."""
        self.counts = Counts()
        self._saved, self._learnt = saved, learnt
        self._learnt_is_stored = False
        self.scored_at: dict[str, float] = {}
        """When the sample came that gave each model its newest result."""
        self._latest: dict[str, Result] = {}
        self._layouts: dict[int, Layout] = {}
        self.restore()
        self.stream.list_active_alarms()

    def restore(self) -> None:
        """Goes back to the state that was last saved."""
        source = self.source
        try:
            state = msgspec.json.decode(self._saved, type=StreamState)
            state.learnt = msgspec.json.decode(self._learnt, type=dict[str, Learnt])
            self.stream = Stream(self.name, source.models, source.table, source.shadows, state)
        except Exception:
            log.exception("%s: its saved state cannot be used, so it starts afresh", self.name)
            self.stream = Stream(self.name, source.models, source.table, source.shadows)

    def save(self) -> None:
        state = self.stream.state
        self._saved = encode(msgspec.structs.replace(state, learnt={}) if state.learnt else state)
        if self.stream.has_learnt:
            self._learnt, self._learnt_is_stored, self.stream.has_learnt = encode(state.learnt), False, False

    def row(self) -> StreamRow:
        """For the next commit."""
        learnt, self._learnt_is_stored = None if self._learnt_is_stored else self._learnt, True
        return StreamRow(self.name, self.topic, self.heard, self._saved, learnt)

    def scored(self, results: Sequence[Result], received: float) -> None:
        """Takes note of the results of one message's new samples."""
        for result in results:
            model = result.model
            self.counts.samples[model] += 1
            if not result.late:
                self.scored_at[model], self._latest[model] = received, result
            if (result.q.flag or result.t2.flag or result.d2) and not result.idle:
                for name, check in result.checks.items():
                    self.counts.flags[model, name] += bool(check.flag)

    def current(self, model: str, now: float) -> Result | None:
        """The newest result of the model's present version, unless it is overdue."""
        result = None if self.is_overdue(model, now) else self._latest.get(model)
        return result if result and result.version == self.stream.monitors[model].model.version else None

    def is_overdue(self, model: str, now: float) -> bool:
        """Whether the model has given no result for the stream's time-out.

        That happens in silence, but also while every sample is rejected or late, or the broker is lost.
        """
        return self.stream.state.silent or 0 < self.source.table.timeout <= now - self.scored_at.get(model, 0)

    def clock_stepped(self, seconds: float) -> None:
        self.heard += seconds
        self.scored_at = {model: time + seconds for model, time in self.scored_at.items()}
        self.stream.clock_stepped(seconds)

    def adopt(self, source: Source, now: float) -> list[Event] | None:
        """The events of a change of models or settings; None if nothing changed."""
        old, self.source = self.source, source
        if source.table.name:
            self.topic = source.table.source
        if old.table == source.table and all(
            map(operator.is_, (*old.models, *old.shadows), (*source.models, *source.shadows))
        ):
            return None
        self._layouts.clear()
        return self.stream.reconfigure(source.models, source.table, source.shadows, now)

    def layout(self, width: int) -> Layout:
        """What values without names mean: the variables of the model that scored this many."""
        if width not in self._layouts:
            orders = (
                names for monitor in self.stream.monitors.values() for names in list_orders(monitor.model)
            )
            self._layouts[width] = named_layout(next(names for names in orders if len(names) == width))
        return self._layouts[width]


class Channels(dict[str, Channel]):
    """By name. Those of a {stream} topic come with their first message."""

    def __init__(self, plan: Plan, rows: Iterable[StreamRow], now: float) -> None:
        self.plan = plan
        for name, topic, heard, state, learnt in rows:
            if source := self.source_of(name, topic):
                own = source.table.source if source.table.name else topic
                self[name] = Channel(name, own, source, heard, state, learnt or b"{}")
        self.add_named(now)

    def add_named(self, now: float) -> list[Channel]:
        named = self.plan.named.items()
        added = {
            name: Channel(name, source.table.source, source, now)
            for name, source in named
            if name not in self
        }
        self.update(added)
        return list(added.values())

    def source_of(self, name: str, topic: str) -> Source | None:
        """What the plan now says about a stream that has been reading this topic."""
        if self.plan.is_reserved(name):
            return self.plan.named.get(name)
        route = self.plan.route(topic)
        return route.source if route and route.stream == name else None

    def admit(self, name: str, topic: str, source: Source, now: float) -> Channel | Rejection:
        """The channel for a sample, made if it is new."""
        channel = self.get(name)
        if channel and channel.topic == topic:
            return channel
        if not is_name(name):
            return Rejection(
                None, "bad_stream", f"the topic names the stream {shown(name)}; a name is {NAME_RULE}"
            )
        if channel or self.plan.is_reserved(name):
            return Rejection(None, "bad_stream", f"a stream on another topic than {topic} has this name")
        if len(self) >= (most := self.plan.config.limits.streams):
            return Rejection(None, "too_many_streams", f"the limit of {most} streams is reached")
        channel = self[name] = Channel(name, topic, source, now)
        channel.stream.started(now)
        return channel
