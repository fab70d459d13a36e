"""Tells a stopped plant, whose samples are idle and raise no alarm, from a running one."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from monitor.core.codes import WELL_KNOWN
from monitor.core.names import name_key
from monitor.core.times import format_time
from monitor.core.types import Array
from monitor.messages.events import Event
from monitor.messages.records import Sample
from monitor.model import Model
from monitor.stream.settings import StreamRunning
from monitor.stream.tables import list_orders

_ABSURD = 1e15


class Stop(Struct, omit_defaults=True):
    """A stop that is going on. Times are the samples' own."""

    since: float | None = None
    noticed: float | None = None
    """On the service's clock."""
    restarted: float | None = None
    """When the settling time began."""


class Idling:
    """`variable` is the one that `running.tag` stands for."""

    def __init__(self, running: StreamRunning, variable: str, models: Sequence[Model]) -> None:
        self._running, self._key = running, name_key(variable)
        self._codes = np.array(
            [
                *WELL_KNOWN,
                *(code for model in models for code in model.manifest.recipe["data"].get("missing", [])),
            ]
        )
        self._in_order = {len(names): self._place(names) for names in list_orders(models[0])}
        self._last: tuple[tuple[str, ...], int | None] = (), None

    def _place(self, names: Sequence[str]) -> int | None:
        return next((i for i, name in enumerate(names) if name_key(name) == self._key), None)

    def read(self, samples: Sequence[Sample]) -> list[bool | None]:
        """Whether each says that the plant is stopped. None where its tag has no value, or a code for none."""
        values: Array = np.array([self._value(sample) for sample in samples])
        unknown = ~(np.abs(values) < _ABSURD) | np.isin(values, self._codes)
        return [
            None if gap else stopped
            for gap, stopped in zip(unknown, self._running.stopped(values).tolist(), strict=True)
        ]

    def _value(self, sample: Sample) -> float:
        if sample.names is not None and sample.names != self._last[0]:
            self._last = sample.names, self._place(sample.names)
        place = self._in_order.get(len(sample.values)) if sample.names is None else self._last[1]
        return math.nan if place is None else float(sample.values[place])

    def follow(
        self, stop: Stop | None, stopped: bool | None, sample: Sample, when: float | None
    ) -> tuple[Stop | None, Event | None]:
        """The stop after a sample that is in order, and the event if it begins or ends there."""
        tag = self._running.tag
        if stopped and stop is None:
            message = f"The plant has stopped, going by {tag}. No alarm is raised until it runs again."
            return Stop(when, sample.received), Event(event="idle", message=message)
        if stop is None:
            return None, None
        if stopped:
            stop.restarted = None
            return stop, None
        if stopped is None:
            return None, ended(stop, f"{tag} has no value, so the plant counts as running.")
        if stop.restarted is None:
            stop.restarted = when
        if (
            when is not None
            and stop.restarted is not None
            and 0 <= when - stop.restarted < self._running.settle
        ):
            return stop, None
        return None, ended(stop, "The plant is running again.")


def ended(stop: Stop, cause: str) -> Event:
    since = None if stop.since is None else format_time(stop.since)
    return Event(event="running", since=since, message=f"{cause} Its alarms start afresh.")
