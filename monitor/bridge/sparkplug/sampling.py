"""Samples from a device's news: its changed tags, for the stream to assemble, or else its spectra."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from monitor.bridge.destination import Destination
from monitor.bridge.samples import AXIS, BATCH, Value, sample_of
from monitor.bridge.sparkplug.payload import is_array, is_number, is_text
from monitor.bridge.sparkplug.session import Change, News
from monitor.core.errors import InputError, listed
from monitor.messages.records import Sample

_INSTANT = 0.001
_CLOCK_SET_BACK = 60


class Tags:
    """The stream holds each tag's value until the next, so it must be told when one is no longer known."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self.known = set(known)
        """The tags of which the stream may hold a value."""
        self.historical = 0
        """How many values have come too late for any row."""
        self._times: dict[str, float] = {}
        self._lengths: dict[str, int] = {}
        self._batch: Value = ""

    def forget(self, since: float) -> list[Sample]:
        """Just after that time, as a reading of that very time was good."""
        names, self.known = sorted(self.known), set()
        time = max([since, *(self._times.get(name, since) for name in names)]) + _INSTANT
        self._times |= dict.fromkeys(names, time)
        return [Sample(np.full(len(names), np.nan), tuple(names), time=time)] if names else []

    def take(self, news: News, changes: list[Change]) -> list[Sample]:
        by_time: dict[float, dict[str, Value]] = {}
        changes = list(self._pointwise(changes))
        if news.born:
            dropped = self.known - {change.name for change in changes}
            changes = [*changes, *(Change(name, news.time, math.nan, False) for name in sorted(dropped))]
        for name, time, value, historical in changes:
            last = self._times.get(name, -math.inf)
            if historical and time <= last:
                self.historical += 1
                continue
            # A birth dates each value by its last change, but it is current. And so is whatever comes later.
            time = news.time if news.born and not historical else time
            self._times[name] = time = last if last - _CLOCK_SET_BACK < time < last else time
            by_time.setdefault(time, {})[name] = value
        samples = []
        for time, tags in sorted(by_time.items()):
            self._batch = tags.setdefault(BATCH, self._batch)
            self.known |= tags.keys() - {BATCH}
            samples.append(sample_of(tags, time))
        return [sample for sample in samples if sample.names]

    def _pointwise(self, changes: list[Change]) -> Iterator[Change]:
        """An array that is null, or has shrunk, ends the points that it had."""
        for change in changes:
            points = change.value.tolist() if isinstance(change.value, np.ndarray) else []
            if points or change.name in self._lengths:
                self._lengths[change.name] = length = max(len(points), self._lengths.get(change.name, 0))
                for index, value in enumerate(points + [math.nan] * (length - len(points))):
                    yield change._replace(name=f"{change.name}[{index}]", value=value)
            else:
                yield change


class Sampler:
    """`metrics` gives the metric of each variable; if it is empty, all are taken."""

    def __init__(self, metrics: Mapping[str, str], destination: Destination, known: Iterable[str]) -> None:
        self._metrics, self._destination = metrics, destination
        self.tags = Tags(known)
        self.lacking: list[str] = []
        """What is wrong with each of `metrics` that the last birth did not give as a number."""
        self._variables: dict[str, str] = {}
        self._spectrum: str | None = None
        self._held: dict[str, Value] = {}

    def choose(self, types: Mapping[str, int]) -> None:
        """At each birth. Raises InputError if the stream can make nothing of the device."""
        self._variables, self._spectrum, self._held = {}, None, {}
        wanted = self._metrics or {name: name for name in types}
        usable = {
            variable: name
            for variable, name in wanted.items()
            if is_number(kind := types.get(name, 0))
            or is_array(kind)
            or (variable == BATCH and is_text(kind))
        }
        self.lacking = [
            f"{variable} ({name}) " + ("is not a number" if name in types else "is absent")
            for variable, name in self._metrics.items()
            if variable not in usable
        ]
        arrays = [variable for variable, name in usable.items() if is_array(types[name]) and variable != AXIS]
        if arrays and not self._destination.assembly:
            if len(arrays) > 1:
                raise InputError(f"{listed(arrays)} are arrays; name the spectrum under metrics")
            self._spectrum = arrays[0]
            if not self._metrics:
                usable = {one: one for one in (arrays[0], AXIS, BATCH) if one in usable}
        elif self._destination.known and not self._destination.assembly:
            raise InputError("it sends only the tags that change, so its stream needs [streams.assemble]")
        if not usable:
            raise InputError(
                "it has no metric that is a number" + ", of those under metrics" * bool(self._metrics)
            )
        self._variables = {name: variable for variable, name in usable.items()}

    def forget(self, since: float) -> list[Sample]:
        self._held = {
            name: value if name in (AXIS, BATCH) else math.nan for name, value in self._held.items()
        }
        return self.tags.forget(since)

    def take(self, news: News) -> list[Sample]:
        changes = [
            one._replace(name=self._variables[one.name])
            for one in news.changes
            if one.name in self._variables
        ]
        if self._spectrum is None:
            return self.tags.take(news, changes)
        # A spectrum keeps its own time, so the service knows the one that a rebirth repeats.
        self._held |= {one.name: one.value for one in changes if not one.historical}
        return [
            sample_of(self._held | {one.name: one.value}, one.time)
            for one in changes
            if one.name == self._spectrum and isinstance(one.value, np.ndarray)
        ]
