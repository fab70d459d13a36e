"""One stream: its models, the order of its samples, and whether it is still heard from."""

from collections import deque
from collections.abc import Sequence
from dataclasses import asdict

from monitor.core.names import name_key
from monitor.core.series import is_pause
from monitor.core.times import format_time
from monitor.core.types import Json
from monitor.messages.records import History, LabValue, Outcome, Sample, Scored
from monitor.model import Model
from monitor.stream.alarms.watch import withdrawn
from monitor.stream.lab.matching import is_ahead, take_lab_value
from monitor.stream.lab.upkeep import unwatched
from monitor.stream.monitor import Monitor
from monitor.stream.order import Order
from monitor.stream.settings import StreamSettings


class Stream:
    def __init__(
        self,
        name: str,
        models: Sequence[Model],
        settings: StreamSettings,
        shadows: Sequence[Model] = (),
        state: Json | None = None,
    ) -> None:
        state = state or {}
        self.name = name
        self.last_seen: float | None = state.get("last_seen")
        """When the newest sample arrived."""
        self.silent: bool = state.get("silent", False)
        self._listening_since: float | None = None
        self._batch: str | None = state.get("batch")
        self._order = Order(state.get("order", {}))
        self._when: float | None = state.get("when")
        self._step: float | None = state.get("step")
        """The time of the last sample that was in order, and the seconds from the one before it."""
        self.held = deque(LabValue(**value) for value in state.get("held", []))
        """Lab values that wait for their sample, and those behind them: MQTT keeps no order across topics."""
        self._pending: list[Json] = state.get("pending", [])
        self._pending = self._pending + self._configure(models, settings, shadows, state.get("monitors", {}))

    def _configure(
        self, models: Sequence[Model], settings: StreamSettings, shadows: Sequence[Model], old: Json
    ) -> list[Json]:
        self.settings = settings
        self.monitors = {
            model.name: Monitor(model, settings, i >= len(models), old.get(model.name, {}))
            for i, model in enumerate([*models, *shadows])
        }
        self.width = models[0].layout.width
        """How many values a sample without names has."""
        self.used = _Used([*models, *shadows])
        self.by_name_only = _by_name_only([*models, *shadows])
        return self._changes(old, self.monitors)

    def ended(self, now: float) -> list[Json]:
        """The end of all that is active, when the stream is no longer served."""
        return self._stamped(self._changes(self.state()["monitors"], {}), format_time(now))

    @staticmethod
    def _changes(old: Json, monitors: dict[str, Monitor]) -> list[Json]:
        events = []
        for name, state in old.items():
            monitor, own = monitors.get(name), []
            if monitor and state["version"] != monitor.model.version:
                was, now = state["version"], monitor.model.version
                message = f"The model {name} changed from version {was} to {now}; lab correction starts anew."
                own.append({"event": "model_changed", "version": now, "previous": was, "message": message})
            for key, alarm in state["alarms"].items():
                if alarm["active"] and not (monitor and key in monitor.latches.state()):
                    own.append(withdrawn(key, alarm["since"]))
            for key, drift in state["upkeep"]["drift"].items():
                goes_on = monitor and monitor.upkeep.state()["drift"].get(key, {}).get("active")
                if drift["active"] and not goes_on and not state.get("shadow"):
                    own.append(unwatched(key))
            events += [{"model": name} | event for event in own]
        return events

    def reconfigure(
        self, models: Sequence[Model], settings: StreamSettings, shadows: Sequence[Model], now: float
    ) -> list[Json]:
        old = self.monitors
        events = self._configure(models, settings, shadows, {name: one.state() for name, one in old.items()})
        for name, monitor in self.monitors.items():
            if name in old and old[name].model.version == monitor.model.version:
                monitor.latest = old[name].latest
        return self._stamped(events, format_time(now))

    def state(self) -> Json:
        return {
            "last_seen": self.last_seen,
            "silent": self.silent,
            "batch": self._batch,
            "order": self._order.state(),
            "when": self._when,
            "step": self._step,
            "held": [asdict(value) for value in self.held],
            "pending": self._pending,
            "monitors": {name: monitor.state() for name, monitor in self.monitors.items()},
        }

    def _stamped(self, events: list[Json], time: str | None) -> list[Json]:
        events, self._pending = self._pending + events, []
        return [{"stream": self.name, "time": time} | event for event in events]

    def started(self, now: float) -> None:
        """Silence counts from here: while the service was not listening, it could not have heard."""
        self._listening_since = now

    def tick(self, now: float) -> list[Json]:
        events = []
        heard = max(self.last_seen or 0, self._listening_since or 0)
        if heard and not self.silent and 0 < self.settings.timeout <= now - heard:
            self.silent, since = True, format_time(self.last_seen or heard)
            message = f"No sample has come since {since}, which is more than {self.settings.timeout:g} s."
            events.append({"event": "silent", "since": since, "message": message})
        return self._stamped(events, format_time(now)) if events or self._pending else []

    def admit(self, sample: Sample, time: str | None, events: list[Json]) -> tuple[bool, bool]:
        """Whether the sample is late, and whether it starts a new series, with no predecessors."""
        new_batch = sample.batch != self._batch and sample.batch is not None
        # In a file each batch may have any time, and live it may count its own from zero.
        if new_batch and (sample.received is None or (sample.time is not None and sample.time < _ELAPSED)):
            self._order = Order({})
        late, set_back = self._order.place(sample)
        resumed, since, self.silent, self.last_seen = self.silent, self.last_seen, False, sample.received
        paused, when = False, sample.received if sample.time is None else sample.time
        if not late:
            step = None if when is None or self._when is None or when < self._when else when - self._when
            if step is not None and step >= self.settings.timeout and self._step is not None:
                paused = is_pause(step, self._step, self.settings.timeout)
            self._when, self._step = when, None if new_batch else step
            self._batch = sample.batch if new_batch else self._batch
        if resumed or set_back or self._pending:
            news: list[Json] = [{"event": "clock_reset", "message": _SET_BACK}] * set_back
            if resumed:
                about = {"since": None if since is None else format_time(since)}
                news.insert(0, {"event": "resumed", **about, "message": "Samples are coming again."})
            events += self._stamped(news, time)
        return late, new_batch or paused or set_back

    def must_hold(self, value: LabValue, history: History, now: float) -> bool:
        """A value that is ahead of the samples waits for as long as they keep coming, within bounds."""
        since = max(value.received or 0, self._listening_since or 0)
        return (
            now - max(since, self.last_seen or 0) < _QUIET
            and now - since < _LONGEST_HOLD
            and is_ahead(value, history, self.settings.lab, self._when)
        )

    def lab(self, value: LabValue, history: History) -> tuple[Outcome, Scored | None]:
        outcome, sample = take_lab_value(value, history, self.monitors, self.settings.lab, self._when)
        when = value.time if value.received is None else value.received
        outcome.events = self._stamped(outcome.events, None if when is None else format_time(when))
        return outcome, sample


_SET_BACK = "Only late samples have been coming, so they now count as new. Check the sender's clock."
_QUIET = 2.0
_LONGEST_HOLD = 60.0
_ELAPSED = 366 * 86400
"""A time before this is no date, but counts from a start."""


def _by_name_only(models: Sequence[Model]) -> dict[str, str]:
    """Models that would take another's plain list for their own, each with that other."""
    owners: dict[int, Model] = {}
    found = {}
    for model in models:
        owner = owners.setdefault(model.layout.width, model)
        if owner.variables != model.variables and [*map(name_key, owner.variables)] != [
            *map(name_key, model.variables)
        ]:
            found[model.name] = owner.name
    return found


class _Used:
    """The name keys of the variables that some model needs."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._models = models

    def __contains__(self, key: object) -> bool:
        return any(key in model.layout.used for model in self._models)
