"""One stream: its models, the order of its samples, and whether it is still heard from."""

from collections.abc import Sequence

from monitor.core.times import format_time
from monitor.core.types import Json
from monitor.model import Model
from monitor.stream.alarms import withdrawn
from monitor.stream.lab import take_lab_value
from monitor.stream.monitor import Monitor
from monitor.stream.order import Order
from monitor.stream.records import History, LabValue, Outcome, Sample, Scored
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
        events = []
        for name, state in old.items():
            monitor = self.monitors.get(name)
            if monitor and state["version"] != monitor.model.version:
                was, now = state["version"], monitor.model.version
                message = f"The model {name} changed from version {was} to {now}; lab correction starts anew."
                events.append(
                    {
                        "event": "model_changed",
                        "model": name,
                        "version": now,
                        "previous": was,
                        "message": message,
                    }
                )
            for key, alarm in state["alarms"].items():
                if alarm["active"] and not (monitor and key in monitor.latches.state()):
                    events.append({"model": name} | withdrawn(key, alarm["since"]))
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
        if new_batch and sample.received is None:  # In a file, each batch may count its own time.
            self._order = Order({})
        late, set_back = self._order.place(sample)
        resumed, self.silent, self.last_seen = self.silent, False, sample.received
        if new_batch and not late:
            self._batch = sample.batch
        if resumed or set_back or self._pending:
            news = [{"event": "resumed", "message": "Samples are coming again."}] * resumed
            news += [{"event": "clock_reset", "message": _SET_BACK}] * set_back
            events += self._stamped(news, time)
        return late, new_batch or resumed or set_back

    def lab(self, value: LabValue, history: History) -> tuple[Outcome, Scored | None]:
        outcome, sample = take_lab_value(value, history, self.monitors, self.settings.lab)
        when = value.time if value.received is None else value.received
        outcome.events = self._stamped(outcome.events, None if when is None else format_time(when))
        return outcome, sample


_SET_BACK = (
    "Only late samples have come for five minutes, so they now count as new. Check the sender's clock."
)


class _Used:
    """The name keys of the variables that some model needs."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._models = models

    def __contains__(self, key: object) -> bool:
        return any(key in model.layout.used for model in self._models)
