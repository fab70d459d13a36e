"""A short cut for the form in which most numbers a second come: plsmon's own samples, with their values as lists."""

from contextlib import suppress
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import UNSET, Meta, UnsetType

from monitor.core.types import Array
from monitor.messages.fields import LONGEST_ID
from monitor.messages.forms.times import SenderClock
from monitor.messages.records import Rejection, Sample
from monitor.messages.settings import MessageFormat, MessageLimits, Refusal

try:
    from simdjson import Parser
except ImportError:  # It has no wheels for the newest Pythons.
    Parser = None  # type: ignore[assignment, misc]

_HARMLESS = {"timezone", "time_format", "missing"}
_Text = Annotated[str, Meta(min_length=1, max_length=LONGEST_ID)]
_Whole = Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]


class _Row(msgspec.Struct, forbid_unknown_fields=True, gc=False):
    values: msgspec.Raw
    id: _Text | _Whole | UnsetType = UNSET
    time: _Text | _Whole | float | UnsetType = UNSET
    batch: _Text | UnsetType = UNSET


_decode = msgspec.json.Decoder(_Row | Annotated[list[_Row], Meta(min_length=1)]).decode
_decode_lists = msgspec.json.Decoder(list[list[float | None]]).decode


def plain_samples(
    payload: bytes, form: MessageFormat, limits: MessageLimits, received: float | None, clock: SenderClock
) -> list[Sample | Rejection] | None:
    """What `SampleReader` would give for one sample, or an array of equally long ones. None for all else."""
    if not payload.startswith((b"[", b"{")) or b"[" not in payload or not form.model_fields_set <= _HARMLESS:
        return None
    try:
        document = _decode(payload)
        rows: list[_Row] = document if isinstance(document, list) else [document]
        if len(rows) > limits.samples or limits.nesting < 3:
            return None
        matrix = _matrix([bytes(row.values) for row in rows])
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None
    labels = [label for row in rows for label in (row.id, row.time, row.batch) if label is not UNSET]
    # A key that is given twice leaves no trace but its quotation marks.
    if payload.count(b'"') != 2 * (len(rows) + len(labels) + [*map(type, labels)].count(str)):
        return None
    found: list[Sample | Rejection] = []
    for row, array in zip(rows, matrix, strict=True):
        id_, time = None if row.id is UNSET else row.id, None
        try:
            if row.time is not UNSET:
                time = clock.read(row.time, form.timezone, received, form.time_format)
            found.append(Sample(array, None, None, id_, time, row.batch or None, received))
        except Refusal as refusal:
            found.append(Rejection(id_, *refusal.args))
    return found


def _matrix(texts: list[bytes]) -> Array:
    """Raises ValueError unless they are equally long lists of finite numbers, with null for NaN."""
    if {text.rfind(b"[") for text in texts} != {0}:
        raise ValueError("no flat list")
    whole, matrix = b"[%b]" % b",".join(texts), None
    # simdjson makes no Python object of each number, but takes no null and no whole number past 64 bits.
    if Parser is not None:
        with suppress(TypeError, ValueError, RuntimeError):
            lists: Any = Parser().parse(whole)
            if len(set(map(len, lists))) == 1:
                matrix = np.frombuffer(lists.as_buffer(of_type="d")).reshape(len(texts), -1)
    if matrix is None:
        matrix = np.array(_decode_lists(whole), float)
    if not matrix.size:
        raise ValueError("no values")
    return matrix
