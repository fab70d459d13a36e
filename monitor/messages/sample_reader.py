"""Makes a sample of one item of a message, wherever its sender has put the values, time and id."""

from collections.abc import Container
from contextlib import suppress
from typing import Any

import numpy as np

from monitor.core.names import name_key
from monitor.core.types import Array, Json
from monitor.messages.decoding import (
    TWICE,
    numbers_in_text,
    unique,
)
from monitor.messages.fields import identifier, instant, is_number, is_text, numbers, shown
from monitor.messages.records import Rejection, Sample
from monitor.messages.settings import MessageFormat, Refusal

_ABSENT = object()
_LONGEST_NAME = 1000
_SPELLINGS = {"timeStamp": "timestamp", "TimeStamp": "timestamp"} | {
    spelling: key for key in ("id", "time", "timestamp", "batch") for spelling in (key.title(), key.upper())
}


def _follow(node: Any, path: str) -> Any:
    """What lies at a dotted path. A key may itself hold dots."""
    if type(node) is dict:
        if path in node:
            return node[path]
        for cut in (i for i, character in enumerate(path) if character == "."):
            if path[:cut] in node and (found := _follow(node[path[:cut]], path[cut + 1 :])) is not _ABSENT:
                return found
    elif type(node) is list:
        position, _, rest = path.partition(".")
        with suppress(ValueError, IndexError):
            return _follow(node[int(position)], rest) if rest else node[int(position)]
    return TWICE if node is TWICE else _ABSENT


def _required(node: Any, path: str) -> Any:
    found = _follow(node, path)
    if found is _ABSENT:
        raise Refusal("bad_message", f"the message has no {path!r}, which the stream's message settings name")
    return found


def checked_names(names: tuple[str, ...]) -> tuple[str, ...]:
    joined = "".join(names)
    if not is_text(joined) or (len(joined) > _LONGEST_NAME and max(map(len, names)) > _LONGEST_NAME):
        raise Refusal("bad_message", f"a name is not valid text of up to {_LONGEST_NAME} characters")
    return names


def _is_good(quality: Any) -> bool:
    """192 is OPC's code for it."""
    return quality is True or quality == 192 or (type(quality) is str and quality.lower().startswith("good"))


class SampleReader:
    """Makes samples of the items in one message."""

    __slots__ = ("form", "plain", "received", "used")

    def __init__(
        self, form: MessageFormat, received: float | None, used: Container[str | float], plain: bool
    ) -> None:
        self.form, self.received, self.used, self.plain = form, received, used, plain

    def respelt(self, key: str) -> str:
        """Time as time, ID as id and so on, unless a setting names that key or a model uses it."""
        if key not in _SPELLINGS or self._needed(key):
            return key
        paths = self.form.id, self.form.time, self.form.batch, self.form.values
        return key if any(path and path.partition(".")[0] == key for path in paths) else _SPELLINGS[key]

    def sample(self, item: Any) -> Sample | Rejection:
        form, id_ = self.form, None
        try:
            if type(item) not in (dict, list):
                raise Refusal("bad_message", f"a sample is an object or a list, not {shown(item)}")
            own = item if type(item) is dict else {}
            if not _SPELLINGS.keys().isdisjoint(own):
                item = own = unique([(self.respelt(key), value) for key, value in own.items()])
            id_ = identifier(_required(item, form.id) if form.id else own.get("id"), "id")
            time = _required(item, form.time) if form.time else own.get("time", own.get("timestamp"))
            batch = identifier(_required(item, form.batch) if form.batch else own.get("batch"), "batch")
            values, names = self._values(item, own)
            return Sample(
                values,
                names,
                None if own.get("axis") is None else self._axis(own["axis"], values, names),
                id_,
                instant(time, form.timezone, self.received),
                None if batch is None else str(batch),
                self.received,
            )
        except Refusal as refusal:
            return Rejection(id_, *refusal.args)

    def _values(self, item: Any, own: Json) -> tuple[Array, tuple[str, ...] | None]:
        form = self.form
        foreign = bool(form.values or form.value_key or form.tags)
        if form.values:
            values = _required(item, form.values)
        elif "values" in own:
            values = own["values"]
        elif item is own:
            labels = (form.id or "id", form.batch or "batch", form.time or "time", form.time or "timestamp")
            values, foreign = {key: value for key, value in own.items() if key not in labels}, True
        else:
            values = item
        if form.value_key:
            values = self._unwrapped(values, form.value_key)
        if form.values or form.value_key or form.tags:
            values = numbers_in_text(values)
        if type(values) is list and values:
            return numbers(values, self.plain), None
        if type(values) is not dict or not values:
            found = "empty" if type(values) in (list, dict) else shown(values)
            raise Refusal("bad_message", f'"values" is {found}; send a list or an object of numbers')
        names = checked_names(tuple(values))
        try:
            array = numbers(values.values(), self.plain, names)
        except Refusal:
            if not foreign:
                raise
            values = {tag: value for tag, value in values.items() if is_number(value) or self._needed(tag)}
            if not values:
                raise Refusal("bad_message", 'the message has no "values", and no tag is a number') from None
            names = tuple(values)
            array = numbers(values.values(), False, names)
        return array, self._mapped(names) if form.tags else names

    def _needed(self, tag: str) -> bool:
        return tag in self.form.tags or name_key(tag) in self.used

    def _mapped(self, tags: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple(map(self.form.tags.get, tags, tags))
        if len(set(names)) < len(names):
            twice = next(name for name in self.form.tags.values() if names.count(name) > 1)
            raise Refusal("bad_value", f"two tags give the variable {shown(twice)}")
        return names

    def _unwrapped(self, records: Any, value_key: str) -> Any:
        """Values from records such as {"name": "T01", "value": 1.5, "quality": "Good"}."""
        tag_key, quality_key = self.form.tag_key, self.form.quality_key

        def value(record: Any) -> Any:
            if type(record) is not dict:
                return record
            if quality_key:
                quality = _required(record, quality_key)
                if not _is_good(quality):
                    return None
            found = _follow(record, value_key)
            return record if found is _ABSENT else found

        if type(records) is dict:
            return {tag: value(record) for tag, record in records.items()}
        if type(records) is not list:
            return records
        if not tag_key:
            raise Refusal("bad_message", "the values are a list of records: set tag_key to name each one")
        pairs = [(_required(record, tag_key), value(record)) for record in records]
        if any(type(tag) not in (str, int) for tag, _ in pairs):
            raise Refusal("bad_message", f"{tag_key!r} is not a name in every record")
        return unique([(str(tag), number) for tag, number in pairs])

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
