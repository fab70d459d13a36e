"""Makes single readings of a message, for a stream that assembles its own rows."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from monitor.messages.fields import identifier, shown
from monitor.messages.forms.paths import ABSENT, follow, lacking
from monitor.messages.forms.tags import Found, TagFinder
from monitor.messages.forms.times import SenderClock
from monitor.messages.forms.values import reading
from monitor.messages.records import Rejection
from monitor.messages.settings import Refusal


class Reading(NamedTuple):
    variable: str
    time: float | None
    value: float
    """NaN if it is bad."""


@dataclass(slots=True)
class Readings:
    """What one message says."""

    needed: list[Reading] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    """The tags that the stream does not need."""
    heard: float | None = None
    """The newest time of all else: such tags, and keep-alives."""
    batches: list[tuple[float | None, str]] = field(default_factory=list)
    """From which time on which batch runs."""
    rejections: list[Rejection] = field(default_factory=list)


class ReadingsReader:
    """For one message. One bad record spoils no other."""

    __slots__ = ("clock", "finder", "form", "readings", "received")

    def __init__(self, finder: TagFinder, clock: SenderClock, received: float | None) -> None:
        self.finder, self.form, self.clock, self.received = finder, finder.form, clock, received
        self.readings = Readings()

    def item(self, item: Any) -> None:
        form, finder = self.form, self.finder
        item = finder.plainly_spelt(item)
        time = finder.time_in(item)
        if self._is_keep_alive(item):
            self._hear(time)
            # Should the path be wrong after all, these are told of as tags that no model uses.
            self.readings.others += [key for key, value in item.items() if type(value) is dict]
            return
        values = finder.values_in(item)
        if type(values) is not dict and not (type(values) is list and form.tag_key):
            raise Refusal(
                "bad_message",
                f"the values are {shown(values)}, and rows are assembled from named tags; "
                "set tag_key and value_key, or put {tag} in the topic",
            )
        if (batch := follow(item, "batch" if form.batch is None else form.batch)) is not ABSENT:
            self._batch(batch, time)
        for found in finder.tags_in(values, item):
            self._take(found, time, timed=bool(form.time))

    def of_tag(self, tag: str, message: Any) -> None:
        """The message on a tag's own topic: a bare value, its record, a list of records, or a group of tags."""
        finder = self.finder
        if type(message) is list:
            if not message or any(type(record) is not dict for record in message):
                raise Refusal("bad_value", f"{shown(tag)} is a list; send one number")
            for record in message:
                self.of_tag(tag, record)
        elif type(message) is not dict:
            self._take(Found(tag, message), None, timed=False)
        elif self.form.value_key or finder.is_needed(tag):
            self._take(finder.record(tag, message), None, timed=bool(self.form.time))
        else:
            for found in finder.in_group(message, f"{tag}."):
                self._take(found, finder.time_in(message), timed=False)

    def _is_keep_alive(self, item: Any) -> bool:
        """It has no values where they belong, and none elsewhere that the stream needs."""
        return (
            type(item) is dict
            and bool(self.form.values)
            and follow(item, self.form.values or "") in (ABSENT, None)
            and not any(type(value) is list for value in item.values())
            and not self.finder.has_needed(item)
        )

    def _take(self, found: Found, item_time: Any, timed: bool) -> None:
        form, (tag, value, time) = self.form, found
        time = item_time if time is None else time
        try:
            if tag == form.batch:
                self._batch(value, time)
            elif not self.finder.is_needed(tag):
                self.readings.others.append(tag)
                self._hear(time)
            else:
                number = reading(value, tag)
                if timed and time is None and not math.isnan(number):
                    raise lacking(form.time or "", "time")
                number = math.nan if number in form.missing else number
                self.readings.needed.append(Reading(form.tags.get(tag, tag), self._seconds(time), number))
        except Refusal as refusal:
            self.reject(refusal)

    def reject(self, refusal: Refusal) -> None:
        """Once for each reason, as a message may hold thousands of records with one fault."""
        if all(known.reason != refusal.args[0] for known in self.readings.rejections):
            self.readings.rejections.append(Rejection(None, *refusal.args))

    def _batch(self, name: Any, time: Any) -> None:
        if (batch := identifier(name, "batch")) is not None:
            self.readings.batches.append((self._seconds(time), str(batch)))

    def _hear(self, time: Any) -> None:
        """Another tag may be another device's, so its time teaches nothing about the sender's clock."""
        if time is None:
            return
        clock, form = SenderClock(self.clock.previous, self.clock.per_second), self.form
        try:
            seconds = clock.read(time, form.timezone, self.received, form.time_format)
        except Refusal:
            return
        if seconds is not None and (self.readings.heard is None or seconds > self.readings.heard):
            self.readings.heard = seconds

    def _seconds(self, time: Any) -> float | None:
        return self.clock.read(time, self.form.timezone, self.received, self.form.time_format)
