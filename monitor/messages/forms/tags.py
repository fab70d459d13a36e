"""Finds the tags in an item: side by side, in nested groups, or as records with a quality and a time."""

from collections.abc import Container, Iterator
from typing import Any, NamedTuple

from monitor.core.names import name_key
from monitor.core.quality import is_good
from monitor.core.types import Json
from monitor.messages.fields import shown
from monitor.messages.forms.decoding import unique
from monitor.messages.forms.paths import ABSENT, follow, required
from monitor.messages.settings import MessageFormat, Refusal

_SPELLINGS = {"timeStamp": "timestamp", "TimeStamp": "timestamp"} | {
    spelling: key for key in ("id", "time", "timestamp", "batch") for spelling in (key.title(), key.upper())
}


class Found(NamedTuple):
    tag: str
    value: Any
    """As it was sent, or None if its quality is bad."""
    time: Any = None
    """Its record's own time, as it was sent."""


class TagFinder:
    """For the items of one message. `used` holds the `name_key` of each variable that the stream needs."""

    __slots__ = ("complaints", "form", "used")

    def __init__(self, form: MessageFormat, used: Container[str | float]) -> None:
        self.form, self.used = form, used
        self.complaints: list[str] = []
        """About what looks like readings, and was not read."""

    def is_needed(self, tag: str) -> bool:
        return tag in self.form.tags or (len(tag) <= _LONGEST_NAME and name_key(tag) in self.used)

    def respelt(self, key: str) -> str:
        """Time as time, ID as id and so on, unless a setting names that key or a model uses it."""
        if key not in _SPELLINGS or self.is_needed(key):
            return key
        form = self.form
        paths = form.id, form.time, form.batch, form.values, form.tag_key, form.value_key
        return key if any(path and path.partition(".")[0] == key for path in paths) else _SPELLINGS[key]

    def plainly_spelt(self, item: Any) -> Any:
        if type(item) is not dict or _SPELLINGS.keys().isdisjoint(item):
            return item
        return unique([(self.respelt(key), value) for key, value in item.items()])

    def time_in(self, node: Any) -> Any:
        """None if it has none."""
        if self.form.time:
            return None if (time := follow(node, self.form.time)) is ABSENT else time
        node = self.plainly_spelt(node)
        return node.get("time", node.get("timestamp")) if type(node) is dict else None

    def values_in(self, item: Any) -> Any:
        """The part of an item that holds its values."""
        form = self.form
        if form.values:
            return required(item, form.values, "values")
        if type(item) is not dict:
            return item
        if "values" in item:
            return item["values"]
        if form.tag_key and form.tag_key in item:
            return [item]
        labels = (form.id or "id", form.batch or "batch", form.time or "time", form.time or "timestamp")
        return {key: value for key, value in item.items() if key not in labels}

    def tags_in(self, values: Json | list[Any], item: Any) -> list[Found]:
        """From an object keyed by tag, or a list of records. A quality beside plain values is that of them all."""
        if isinstance(values, list):
            return [self.record(self._name_of(record), record) for record in values]
        found = list(self.in_group(values, ""))
        if self.form.quality_key and not self.form.value_key:
            good = self._is_good(values) and self._is_good(item)
            return [
                one if good else Found(one.tag, None) for one in found if one.tag != self.form.quality_key
            ]
        return found

    def in_group(self, group: Json, prefix: str) -> Iterator[Found]:
        """Nested objects give dotted names."""
        form = self.form
        for key, value in group.items():
            tag = prefix + key
            if type(value) is dict and len(tag) < _LONGEST_NAME:
                if self.is_needed(tag) or (form.value_key and follow(value, form.value_key) is not ABSENT):
                    yield self.record(tag, value)
                else:
                    yield from self.in_group(value, f"{tag}.")
            elif type(value) is list and value and self.has_needed(value[0]):
                self.complaints.append(f"the readings under {shown(tag)} were not read; set rows or values")
            elif not prefix or tag not in (form.time, form.id, form.batch):
                yield Found(tag, value)

    def record(self, tag: str, record: Json) -> Found:
        """From a record such as {"value": 1.5, "quality": "Good", "time": 1772352000}."""
        form = self.form
        value = follow(record, form.value_key) if form.value_key else ABSENT
        if form.quality_key and not self._is_good(record):
            value = None
        elif value is ABSENT:
            value = None
            if self.is_needed(tag) and (not form.value_key or _has_number(record, form)):
                self.complaints.append(f"{shown(tag)} is an object; set value_key to the key of its number")
        return Found(tag, value, self.time_in(record))

    def has_needed(self, node: Any) -> bool:
        """Whether an object, or one within it, has a tag that the stream needs."""
        return type(node) is dict and any(
            self.is_needed(key) or self.has_needed(value) for key, value in node.items()
        )

    def _name_of(self, record: Any) -> str:
        if not self.form.tag_key:
            raise Refusal("bad_message", "the values are a list of records: set tag_key to name each one")
        tag = required(record, self.form.tag_key, "tag_key")
        if type(tag) not in (str, int) or type(record) is not dict:
            raise Refusal("bad_message", f"{self.form.tag_key!r} is not a name in every record")
        return str(tag)

    def _is_good(self, record: Any) -> bool:
        """A status may be an object such as OPC UA's {"Code": 0, "Symbol": "Good"}, with either part left out."""
        key, good = self.form.quality_key or "", self.form.good
        if (quality := follow(record, key)) is ABSENT:
            quality = follow(record, key.rpartition(".")[0]) if "." in key else ABSENT
        if type(quality) is not dict:
            return quality is ABSENT or is_good(quality, good)
        parts = [part for name, part in quality.items() if name.lower() in _STATUS_PARTS]
        return not parts or any(is_good(part, [0, *good]) for part in parts if part is not None)


_LONGEST_NAME = 1000
_STATUS_PARTS = ("code", "symbol", "name", "value")


def _has_number(record: Json, form: MessageFormat) -> bool:
    """Besides its time, name and quality. A record without one merely has no value now."""
    labels = form.time or "time", form.time or "timestamp", form.tag_key, form.quality_key
    return any(type(value) in (int, float) and key not in labels for key, value in record.items())
