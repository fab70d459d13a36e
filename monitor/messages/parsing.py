"""Messages in, samples and lab values out. What cannot be used becomes a Rejection, never an exception."""

from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np

from monitor.messages.decoding import (
    check_count,
    csv_values,
    read_csv,
    read_json,
    utf8,
)
from monitor.messages.fields import identifier, instant, numbers, shown
from monitor.messages.records import LabValue, Rejection, Sample
from monitor.messages.sample_reader import SampleReader, checked_names
from monitor.messages.settings import MessageFormat, MessageLimits, Refusal

__all__ = ["MessageFormat", "MessageLimits", "Parsed", "parse_lab", "parse_samples"]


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
            return _lines(payload, limits, SampleReader(form, received, used, plain=False))
        try:
            document, plain = read_json(payload, limits)
        except Refusal:
            if form == MessageFormat(timezone=form.timezone) and _is_numbers(payload):
                return _lines(payload, limits, SampleReader(form, received, used, plain=False))
            raise
        reader = SampleReader(form, received, used, plain)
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
        names = checked_names(tuple(item["values"]))
        found = numbers(item["values"].values(), False, names).tolist()
        values = {name: value for name, value in zip(names, found, strict=True) if not np.isnan(value)}
        if not values:
            raise Refusal("bad_value", '"values" holds no number')
        batch = identifier(item.get("batch"), "batch")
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


def _lines(payload: bytes, limits: MessageLimits, reader: SampleReader) -> Parsed:
    rows, decimal_comma = read_csv(payload, limits)
    form = reader.form
    labels = {form.id or "id", form.batch or "batch"}
    columns = list(map(reader.respelt, form.columns or []))
    items: list[Sample | Rejection] = []
    for cells in rows:
        values = csv_values(cells, decimal_comma)
        if not form.columns:
            items.append(reader.sample(values))
        elif len(cells) != len(form.columns):
            message = f"the line has {len(cells)} cells, but columns names {len(form.columns)}"
            items.append(Rejection(None, "wrong_length", message))
        else:
            named = zip(columns, cells, values, strict=True)
            items.append(reader.sample({name: c.strip() if name in labels else v for name, c, v in named}))
    return Parsed(items, len(items) > 1)
