"""Messages in, samples, readings and lab values out. What cannot be used becomes a Rejection, never an exception.

The forms that a message may have are in `forms`.
"""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.messages.fields import checked_names, identifier, numbers, shown
from monitor.messages.forms.decoding import check_count, csv_values, read_csv, read_json, read_value, utf8
from monitor.messages.forms.envelopes import items_of
from monitor.messages.forms.labels import Labels
from monitor.messages.forms.plain import plain_samples
from monitor.messages.forms.readings import Readings, ReadingsReader
from monitor.messages.forms.samples import SampleReader
from monitor.messages.forms.tags import TagFinder
from monitor.messages.forms.times import SenderClock
from monitor.messages.records import LabValue, Rejection, Sample
from monitor.messages.settings import MessageFormat, MessageLimits, Refusal

__all__ = ["MessageFormat", "MessageLimits", "Parsed", "parse_lab", "parse_readings", "parse_samples"]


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
    clock: SenderClock | None = None,
    labels: Labels | None = None,
) -> Parsed:
    """The samples in a message.

    `width` splits packed floats into rows. `used` holds the `name_key` of each variable that the stream needs:
    a tag that is not a number is passed over, unless it is one of these or is mapped.
    """
    finder, clock = TagFinder(form, used), clock or SenderClock()
    try:
        _check_size(payload, limits)
        if form.encoding == "float32":
            parsed = _packed(payload, limits, received, width)
        elif not labels and (samples := plain_samples(payload, form, limits, received, clock)):
            parsed = Parsed(samples, payload.startswith(b"["))
        else:
            items, is_array, plain = _items(utf8(payload), finder, limits)
            reader = SampleReader(finder, clock, received, plain)
            parsed = Parsed(
                [one if type(one) is Rejection else reader.sample(one) for one in items], is_array
            )
            for item, sample in zip(items, parsed.items, strict=True) if labels else ():
                if labels and isinstance(sample, Sample):
                    labels.add_to(sample, item, finder)
    except Refusal as refusal:
        return Parsed([Rejection(None, *refusal.args)], False)
    if form.missing:
        codes = np.array(form.missing)
        if form.encoding == "float32":
            with np.errstate(over="ignore"):
                codes = codes.astype(np.float32)
        for sample in (item for item in parsed.items if isinstance(item, Sample)):
            sample.values[np.isin(sample.values, codes)] = np.nan
    if finder.complaints and any(isinstance(item, Sample) for item in parsed.items):
        parsed.items.append(Rejection(None, "bad_message", finder.complaints[0]))
    return parsed


def parse_readings(
    payload: bytes,
    form: MessageFormat,
    limits: MessageLimits,
    received: float | None,
    used: Container[str | float],
    clock: SenderClock,
    tag: str | None = None,
) -> Readings:
    """The single readings in a message. `tag` is the one that its topic names."""
    finder = TagFinder(form, used)
    reader = ReadingsReader(finder, clock, received)
    try:
        if payload or tag is None:
            _check_size(payload, limits)
        if tag is not None:
            reader.of_tag(tag, read_value(utf8(payload), limits))
        for item in _items(utf8(payload), finder, limits)[0] if tag is None else ():
            try:
                if type(item) is Rejection:
                    raise Refusal(item.reason, item.message)
                reader.item(item)
            except Refusal as refusal:
                reader.reject(refusal)
    except Refusal as refusal:
        if tag is None or finder.is_needed(tag):
            reader.reject(refusal)
    if finder.complaints:
        reader.reject(Refusal("bad_message", finder.complaints[0]))
    return reader.readings


def _items(payload: bytes, finder: TagFinder, limits: MessageLimits) -> tuple[list[Any], bool, bool]:
    """The items, whether they came as an array, and whether they hold no infinity, true or false."""
    form = finder.form
    if form.encoding == "json":
        try:
            document, plain = read_json(payload, limits)
        except Refusal:
            if form != MessageFormat(timezone=form.timezone, missing=form.missing) or not _is_numbers(
                payload
            ):
                raise
        else:
            return *items_of(document, form, limits), plain
    lines = _lines(payload, finder, limits)
    return lines, len(lines) > 1, False


def parse_lab(
    payload: bytes, form: MessageFormat, limits: MessageLimits, received: float | None
) -> list[LabValue | Rejection]:
    """The lab values in a message, always JSON in our own form. Only the time zone is the stream's."""
    try:
        _check_size(payload, limits)
        document, _ = read_json(utf8(payload), limits)
        items = document if type(document) is list else [document]
        check_count(len(items), limits.samples)
    except Refusal as refusal:
        return [Rejection(None, *refusal.args)]
    return [_lab_value(item, form, received) for item in items]


def _lab_value(item: Any, form: MessageFormat, received: float | None) -> LabValue | Rejection:
    sample = None
    try:
        if type(item) is not dict:
            raise Refusal("bad_message", f"a lab value is an object, not {shown(item)}")
        sample = identifier(item.get("sample"), "sample")
        time = SenderClock().read(item.get("time"), form.timezone, received)
        batch = identifier(item.get("batch"), "batch")
        if sample is None and time is None and batch is None:
            raise Refusal(
                "bad_message", 'a lab value needs "sample" (an id), "time" or "batch" to find its sample'
            )
        if type(item.get("values")) is not dict:
            raise Refusal("bad_message", 'a lab value needs "values", an object such as {"glucose": 41.0}')
        names = checked_names(tuple(item["values"]))
        found = numbers(item["values"].values(), False, names).tolist()
        values = {name: value for name, value in zip(names, found, strict=True) if not np.isnan(value)}
        if not values:
            raise Refusal("bad_value", '"values" holds no number')
        return LabValue(values, sample, time, received, None if batch is None else str(batch))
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


def _packed(payload: bytes, limits: MessageLimits, received: float | None, width: int | None) -> Parsed:
    if payload[:1] in b"[{" and payload.rstrip()[-1:] in b"]}" and payload.isascii() and b"," in payload:
        raise Refusal("bad_message", "the message is JSON, but the stream is set to packed float32")
    row_bytes = 4 * (width or 1)
    if len(payload) % row_bytes:
        raise Refusal(
            "wrong_length", f"{len(payload)} bytes are not a multiple of {row_bytes}, as float32 needs"
        )
    count = len(payload) // row_bytes if width else 1
    check_count(count, limits.samples)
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


def _lines(payload: bytes, finder: TagFinder, limits: MessageLimits) -> list[Any]:
    """Each line as a list, as an object if the columns have names, or as a Rejection."""
    rows, decimal_comma = read_csv(payload, limits)
    form = finder.form
    texts = {form.id or "id", form.batch or "batch"}
    texts |= {form.time or "time", form.time or "timestamp"} if form.time_format else set()
    columns = list(map(finder.respelt, form.columns or []))
    items: list[Any] = []
    for cells in rows:
        values = csv_values(cells, decimal_comma)
        if not columns:
            items.append(values)
        elif len(cells) != len(columns):
            message = f"the line has {len(cells)} cells, but columns names {len(columns)}"
            items.append(Rejection(None, "wrong_length", message))
        else:
            named = zip(columns, cells, values, strict=True)
            items.append({name: cell.strip() if name in texts else value for name, cell, value in named})
    return items
