"""Messages in, samples and lab values out. What cannot be used becomes a Rejection, never an exception."""

from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.core.names import name_key
from monitor.core.types import Array, Json
from monitor.stream.fields import identifier, instant, is_number, is_text, numbers, shown
from monitor.stream.formats import MessageFormat, MessageLimits, Refusal
from monitor.stream.payloads import (
    TWICE,
    check_count,
    csv_values,
    numbers_in_text,
    read_csv,
    read_json,
    unique,
    utf8,
)
from monitor.stream.records import LabValue, Rejection, Sample

__all__ = ["MessageFormat", "MessageLimits", "Parsed", "parse_lab", "parse_samples"]

_ABSENT = object()
_LONGEST_NAME = 1000


@dataclass(slots=True)
class Parsed:
    items: list[Sample | Rejection]
    """One for each sample, in order. A message that cannot be read at all gives one Rejection."""
    is_array: bool


def parse_samples(
    payload: bytes,
    form: MessageFormat,
    limits: MessageLimits,
    received: float | None,
    width: int | None = None,
    used: Container[str | float] = (),
) -> Parsed:
    """The samples in a message.

    `width` splits packed floats into rows. `used` holds the `name_key` of each variable that the stream's
    models need: a gateway's tag that is not a number is passed over, unless it is one of these or is mapped.
    """
    try:
        _check_size(payload, limits)
        if form.encoding == "float32":
            return _packed(payload, limits, received, width)
        payload = utf8(payload)
        if form.encoding == "csv":
            return _lines(payload, limits, _Reader(form, received, used, plain=False))
        try:
            document, plain = read_json(payload, limits)
        except Refusal:
            if form == MessageFormat(timezone=form.timezone) and _is_numbers(payload):
                return _lines(payload, limits, _Reader(form, received, used, plain=False))
            raise
        reader = _Reader(form, received, used, plain)
        if _is_array(document, form):
            check_count(len(document), limits)
            return Parsed([reader.sample(item) for item in document], True)
        return Parsed([reader.sample(document)], False)
    except Refusal as refusal:
        return Parsed([Rejection(None, *refusal.args)], False)


def parse_lab(
    payload: bytes, form: MessageFormat, limits: MessageLimits, received: float | None
) -> list[LabValue | Rejection]:
    """The lab values in a message, always JSON in our own form. Only the time zone is the stream's."""
    try:
        _check_size(payload, limits)
        document, _ = read_json(utf8(payload), limits)
        items = document if type(document) is list else [document]
        check_count(len(items), limits)
    except Refusal as refusal:
        return [Rejection(None, *refusal.args)]
    return [_lab_value(item, form, received) for item in items]


def _lab_value(item: Any, form: MessageFormat, received: float | None) -> LabValue | Rejection:
    sample = None
    try:
        if type(item) is not dict:
            raise Refusal("bad_message", f"a lab value is an object, not {shown(item)}")
        sample = identifier(item.get("sample"), "sample")
        time = instant(item.get("time"), form.timezone, received)
        if sample is None and time is None:
            raise Refusal("bad_message", 'a lab value needs "sample" (an id) or "time" to find its sample')
        if type(item.get("values")) is not dict:
            raise Refusal("bad_message", 'a lab value needs "values", an object such as {"glucose": 41.0}')
        names = _checked_names(tuple(item["values"]))
        found = numbers(item["values"].values(), False, names).tolist()
        values = {name: value for name, value in zip(names, found, strict=True) if not np.isnan(value)}
        if not values:
            raise Refusal("bad_value", '"values" holds no number')
        return LabValue(values, sample, time, received)
    except Refusal as refusal:
        return Rejection(sample, *refusal.args)


def _check_size(payload: bytes, limits: MessageLimits) -> None:
    if len(payload) > limits.payload_bytes:
        raise Refusal(
            "too_large", f"the message has {len(payload)} bytes; the limit is {limits.payload_bytes}"
        )
    if not payload:
        raise Refusal("bad_message", "the message is empty")


def _is_numbers(payload: bytes) -> bool:
    """A line of nothing but numbers is no broken JSON, so it needs no setting to be read as CSV."""
    return not payload.translate(None, b"0123456789+-.eEnNaA,;\t \r\n") and payload.strip()[:1] not in b"eEaA"


def _is_array(document: Any, form: MessageFormat) -> bool:
    if type(document) is not list or (form.tag_key and not form.values):
        return False
    return not document or type(document[0]) is list or dict in map(type, document)


def _packed(payload: bytes, limits: MessageLimits, received: float | None, width: int | None) -> Parsed:
    if payload[:1] in b"[{" and payload.rstrip()[-1:] in b"]}" and payload.isascii() and b"," in payload:
        raise Refusal("bad_message", "the message is JSON, but the stream is set to packed float32")
    row_bytes = 4 * (width or 1)
    if len(payload) % row_bytes:
        raise Refusal(
            "wrong_length", f"{len(payload)} bytes are not a multiple of {row_bytes}, as float32 needs"
        )
    count = len(payload) // row_bytes if width else 1
    check_count(count, limits)
    with np.errstate(invalid="ignore"):  # A signalling NaN is a missing value like any other.
        rows = np.frombuffer(payload, "<f4").astype(np.float64).reshape(count, -1)
    items: list[Sample | Rejection] = [Sample(row, received=received) for row in rows]
    if (infinite := np.isinf(rows)).any():
        for i in np.flatnonzero(infinite.any(axis=1)):
            message = (
                f"value {infinite[i].argmax() + 1} is infinite; send a finite number, or NaN if it is missing"
            )
            items[i] = Rejection(None, "bad_value", message)
    return Parsed(items, count > 1)


def _lines(payload: bytes, limits: MessageLimits, reader: "_Reader") -> Parsed:
    rows, decimal_comma = read_csv(payload, limits)
    form = reader.form
    labels = {form.id or "id", form.batch or "batch"}
    items: list[Sample | Rejection] = []
    for cells in rows:
        values = csv_values(cells, decimal_comma)
        if not form.columns:
            items.append(reader.sample(values))
        elif len(cells) != len(form.columns):
            message = f"the line has {len(cells)} cells, but columns names {len(form.columns)}"
            items.append(Rejection(None, "wrong_length", message))
        else:
            named = zip(form.columns, cells, values, strict=True)
            items.append(reader.sample({name: c.strip() if name in labels else v for name, c, v in named}))
    return Parsed(items, len(items) > 1)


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


def _checked_names(names: tuple[str, ...]) -> tuple[str, ...]:
    joined = "".join(names)
    if not is_text(joined) or (len(joined) > _LONGEST_NAME and max(map(len, names)) > _LONGEST_NAME):
        raise Refusal("bad_message", f"a name is not valid text of up to {_LONGEST_NAME} characters")
    return names


def _is_good(quality: Any) -> bool:
    """192 is OPC's code for it."""
    return quality is True or quality == 192 or (type(quality) is str and quality.lower().startswith("good"))


class _Reader:
    """Makes samples of the items in one message."""

    __slots__ = ("form", "plain", "received", "used")

    def __init__(
        self, form: MessageFormat, received: float | None, used: Container[str | float], plain: bool
    ) -> None:
        self.form, self.received, self.used, self.plain = form, received, used, plain

    def sample(self, item: Any) -> Sample | Rejection:
        form, id_ = self.form, None
        try:
            if type(item) not in (dict, list):
                raise Refusal("bad_message", f"a sample is an object or a list, not {shown(item)}")
            own = item if type(item) is dict else {}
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
        names = _checked_names(tuple(values))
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
