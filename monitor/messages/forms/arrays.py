"""A short cut for the form in which most rows a second come: an array of plsmon's own samples, as equal lists."""

from itertools import chain
from typing import Annotated

import msgspec
from msgspec import UNSET, Meta, UnsetType

from monitor.messages.fields import LONGEST_ID, numbers
from monitor.messages.forms.times import SenderClock
from monitor.messages.records import Rejection, Sample
from monitor.messages.settings import MessageFormat, MessageLimits, Refusal

_Text = Annotated[str, Meta(min_length=1, max_length=LONGEST_ID)]
_Whole = Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]


class _Row(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    values: Annotated[list[float | None], Meta(min_length=1)]
    id: _Text | _Whole | UnsetType = UNSET
    time: _Text | _Whole | float | UnsetType = UNSET
    batch: _Text | UnsetType = UNSET


_decode = msgspec.json.Decoder(Annotated[list[_Row], Meta(min_length=1)]).decode


def plain_array(
    payload: bytes, form: MessageFormat, limits: MessageLimits, received: float | None, clock: SenderClock
) -> list[Sample | Rejection] | None:
    """What `SampleReader` would give. None for any other message, which is left to it."""
    if not payload.startswith(b"[") or not form.model_fields_set <= {"timezone", "time_format", "missing"}:
        return None
    try:
        rows = _decode(payload)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return None
    labels = [label for row in rows for label in (row.id, row.time, row.batch) if label is not UNSET]
    texts = len(rows) + len(labels) + [*map(type, labels)].count(str)
    values = [row.values for row in rows]
    # A key that is given twice leaves no trace but its quotation marks.
    if payload.count(b'"') != 2 * texts or len(set(map(len, values))) > 1:
        return None
    if len(rows) > limits.samples or limits.nesting < 3:
        return None
    found: list[Sample | Rejection] = []
    matrix = numbers([*chain.from_iterable(values)], plain=True).reshape(len(rows), -1)
    for row, array in zip(rows, matrix, strict=True):
        id_, time = None if row.id is UNSET else row.id, None
        try:
            if row.time is not UNSET:
                time = clock.read(row.time, form.timezone, received, form.time_format)
            found.append(Sample(array, None, None, id_, time, row.batch or None, received))
        except Refusal as refusal:
            found.append(Rejection(id_, *refusal.args))
    return found
