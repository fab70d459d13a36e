"""Makes a whole row of one item of a message, wherever its sender has put the values, time and id."""

from contextlib import suppress
from typing import Any

import numpy as np

from monitor.core.types import Array, Json
from monitor.messages.fields import checked_names, identifier, numbers, shown
from monitor.messages.forms.decoding import TWICE, unique
from monitor.messages.forms.envelopes import passed_over
from monitor.messages.forms.paths import ABSENT, follow, lacking, required
from monitor.messages.forms.tags import TagFinder
from monitor.messages.forms.times import SenderClock
from monitor.messages.forms.values import is_infinite, is_numeric, reading
from monitor.messages.records import Rejection, Sample, SampleId
from monitor.messages.settings import Refusal


class SampleReader:
    """For the items of one message. `plain` vouches that it holds no infinity, true or false."""

    __slots__ = ("clock", "finder", "form", "plain", "received")

    def __init__(self, finder: TagFinder, clock: SenderClock, received: float | None, plain: bool) -> None:
        self.finder, self.form, self.clock = finder, finder.form, clock
        self.received, self.plain = received, plain

    def sample(self, item: Any) -> Sample | Rejection:
        form, id_ = self.form, None
        try:
            if type(item) not in (dict, list):
                raise Refusal("bad_message", f"a sample is an object or a list, not {shown(item)}")
            item = self.finder.plainly_spelt(item)
            own = item if type(item) is dict else {}
            id_ = _label(item, own, form.id, "id")
            batch = _label(item, own, form.batch, "batch")
            values, names, times = self._values(item)
            if form.values and "." in form.values and (complaint := passed_over(item, form.values)):
                self.finder.complaints.append(complaint)
            return Sample(
                values,
                names,
                None if own.get("axis") is None else self._axis(own["axis"], values, names),
                id_,
                self._time(item, own, times),
                None if batch is None else str(batch),
                self.received,
            )
        except Refusal as refusal:
            return Rejection(id_, *refusal.args)

    def _time(self, item: Any, own: Json, of_records: list[Any]) -> float | None:
        """The item's own, or else the newest of its records', if the settings name it."""
        form = self.form
        time = follow(item, form.time) if form.time else own.get("time", own.get("timestamp", ABSENT))
        if time is not ABSENT:
            return self.clock.read(time, form.timezone, self.received, form.time_format)
        if not form.time:
            return None
        if not of_records:
            raise lacking(form.time, "time")
        times = (self.clock.read(one, form.timezone, self.received, form.time_format) for one in of_records)
        return max((time for time in times if time is not None), default=None)

    def _values(self, item: Any) -> tuple[Array, tuple[str, ...] | None, list[Any]]:
        """The numbers, their names if they have any, and the times of their records."""
        form, values = self.form, self.finder.values_in(item)
        if type(values) not in (list, dict) or not values:
            found = "empty" if type(values) in (list, dict) else shown(values)
            raise Refusal("bad_message", f'"values" is {found}; send a list or an object of numbers')
        if type(values) is list and not form.value_key:
            return self._in_order(values), None, []
        if type(values) is dict and not form.quality_key:
            with suppress(Refusal):
                array = numbers(values.values(), self.plain)
                return array, self._mapped(checked_names(tuple(values))), []
            if not (form.values or form.rows) and "values" in item:
                _check_own(values)
        tags = self.finder.tags_in(values, item)
        named = unique([(tag, value) for tag, value, _ in tags])
        named = {
            tag: value for tag, value in named.items() if is_numeric(value) or self.finder.is_needed(tag)
        }
        if not named:
            raise Refusal("bad_message", 'the message has no "values", and no tag is a number')
        array = np.array([reading(value, tag) for tag, value in named.items()])
        times = [time for tag, _, time in tags if time is not None and tag in named]
        return array, self._mapped(checked_names(tuple(named))), times

    def _in_order(self, values: list[Any]) -> Array:
        """A list in our own form holds only numbers. In another's, text may stand for one."""
        try:
            return numbers(values, self.plain)
        except Refusal:
            foreign = self.form.values or self.form.rows or self.form.encoding == "csv"
            if not foreign or any(value is TWICE or type(value) in (list, dict) for value in values):
                raise
            return np.array([reading(value, "") for value in values])

    def _mapped(self, tags: tuple[str, ...]) -> tuple[str, ...]:
        if not self.form.tags:
            return tags
        names = tuple(map(self.form.tags.get, tags, tags))
        if len(set(names)) < len(names):
            twice = next(name for name in self.form.tags.values() if names.count(name) > 1)
            raise Refusal("bad_value", f"two tags give the variable {shown(twice)}")
        return names

    def _axis(self, axis: Any, values: Array, names: tuple[str, ...] | None) -> Array:
        if names is not None:
            raise Refusal("bad_axis", '"axis" goes with a list of values, not with named ones')
        if type(axis) is list and len(axis) == len(values):
            with suppress(Refusal):
                if not np.isnan(found := numbers(axis, self.plain)).any():
                    return found
        raise Refusal(
            "bad_axis", f'"axis" must be a list of {len(values)} finite numbers, one for each value'
        )


def _label(item: Any, own: Json, path: str | None, key: str) -> SampleId | None:
    """An empty path says that the message has none, whatever its keys are called."""
    return identifier(own.get(key) if path is None else path and required(item, path, key), key)


def _check_own(values: Json) -> None:
    """In our own form, as in a file, infinity and a name given twice are faults of the sample."""
    for tag, value in values.items():
        if value is TWICE or is_infinite(value):
            raise Refusal(
                "bad_value",
                f"{shown(tag)} is {shown(value)}; send one finite number, or null if it is missing",
            )
