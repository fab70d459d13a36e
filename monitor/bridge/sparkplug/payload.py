"""Sparkplug B payloads: bytes to metrics, and each metric's value by its type."""

import math
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from monitor.bridge.samples import Value, widened
from monitor.core.errors import InputError
from monitor.core.times import in_range

MOST_BYTES = 16 * 2**20
REBIRTH = "Node Control/Rebirth"

# The fields that are read, by the numbers that the specification gives them. A list is a repeated field.
_SCHEMA: dict[str, dict[str, tuple[int, str | list[str]]]] = {
    "Payload": {
        "timestamp": (1, "uint64"), "metrics": (2, ["Metric"]), "seq": (3, "uint64"),
        "uuid": (4, "bytes"), "body": (5, "bytes"),
    },
    "Metric": {
        "name": (1, "bytes"), "alias": (2, "uint64"), "timestamp": (3, "uint64"), "datatype": (4, "uint32"),
        "is_historical": (5, "bool"), "is_null": (7, "bool"), "properties": (9, "PropertySet"),
        "int_value": (10, "uint32"), "long_value": (11, "uint64"), "float_value": (12, "float"),
        "double_value": (13, "double"), "boolean_value": (14, "bool"), "string_value": (15, "bytes"),
        "bytes_value": (16, "bytes"), "template_value": (18, "Template"),
    },
    "PropertySet": {"keys": (1, ["bytes"]), "values": (2, ["PropertyValue"])},
    "PropertyValue": {"int_value": (3, "uint32"), "long_value": (4, "uint64")},
    "Template": {"metrics": (2, ["Metric"]), "is_definition": (5, "bool")},
}  # fmt: skip

_INTEGERS = dict(enumerate(["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"], 1))
_FLOAT, _DOUBLE, _BOOLEAN, _STRING, _TEXT, _BOOLEAN_ARRAY = 9, 10, 11, 12, 14, 32
# Little-endian, as the specification's text says. Its examples of float arrays have the other order.
_ARRAYS = dict(enumerate([*_INTEGERS.values(), "f4", "f8"], 22))
_GOOD = 192


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto")
    field = descriptor_pb2.FieldDescriptorProto
    for message, fields in _SCHEMA.items():
        made = file.message_type.add(name=message)
        for name, (number, given) in fields.items():
            label, kind = (
                (field.LABEL_REPEATED, given[0]) if isinstance(given, list) else (field.LABEL_OPTIONAL, given)
            )
            typed = {"type_name": kind} if kind in _SCHEMA else {"type": f"TYPE_{kind.upper()}"}
            made.field.add(name=name, number=number, label=label, **typed)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


_Payload = _payload_class()


def is_array(datatype: int) -> bool:
    return datatype in _ARRAYS or datatype == _BOOLEAN_ARRAY


def is_number(datatype: int) -> bool:
    return 1 <= datatype <= _BOOLEAN


def is_text(datatype: int) -> bool:
    return datatype in (_STRING, _TEXT)


class Metric(NamedTuple):
    name: str
    """Empty where the alias stands for it."""
    alias: int | None
    time: float | None
    datatype: int
    """0 where only the birth gives it."""
    historical: bool
    fields: Any

    def members(self) -> list["Metric"] | None:
        """Those of a template's instance. A definition has none, and any other metric is no template."""
        if not self.fields.HasField("template_value"):
            return None
        template = self.fields.template_value
        return [] if template.is_definition else list(_metrics(template.metrics))

    def value(self, datatype: int) -> Value:
        """NaN if it is null, of bad quality, or not what its type says."""
        fields = self.fields
        if fields.is_null or not self._is_good():
            return math.nan
        if datatype in _INTEGERS:
            # Senders differ in the field that they use for UInt32, and in how far they extend a sign.
            raw, kind = self._first("int_value", "long_value"), np.dtype(_INTEGERS[datatype])
            if raw is None:
                return math.nan
            bits = 8 * kind.itemsize
            raw %= 1 << bits
            return float(raw - (1 << bits) if kind.kind == "i" and raw >> bits - 1 else raw)
        if datatype == _FLOAT and fields.HasField("float_value"):
            return float(widened(fields.float_value))
        if datatype in (_FLOAT, _DOUBLE, _BOOLEAN):
            raw = (
                self._first("boolean_value")
                if datatype == _BOOLEAN
                else self._first("double_value", "float_value")
            )
            return math.nan if raw is None else float(raw)
        if is_text(datatype):
            return str(fields.string_value.decode(errors="replace"))
        return _array(fields.bytes_value, datatype) if is_array(datatype) else math.nan

    def _first(self, *names: str) -> Any:
        return next((getattr(self.fields, name) for name in names if self.fields.HasField(name)), None)

    def _is_good(self) -> bool:
        properties = self.fields.properties
        return all(
            _GOOD in (value.int_value, value.long_value)
            for key, value in zip(properties.keys, properties.values, strict=False)
            if key == b"Quality"
        )


def _array(content: bytes, datatype: int) -> Value:
    if datatype == _BOOLEAN_ARRAY:
        count, bits = (
            int.from_bytes(content[:4], "little"),
            np.unpackbits(np.frombuffer(content[4:], np.uint8)),
        )
        return bits[:count].astype(float) if 0 < count <= len(bits) else math.nan
    kind = np.dtype("<" + _ARRAYS[datatype])
    if not content or len(content) % kind.itemsize:
        return math.nan
    with np.errstate(invalid="ignore"):  # A signalling NaN is a missing value like any other.
        values = np.frombuffer(content, kind)
        return widened(values) if kind == "<f4" else values.astype(float)


class Payload(NamedTuple):
    time: float | None
    seq: int | None
    metrics: list[Metric]


def decode(content: bytes) -> Payload:
    """Raises InputError if it is not Sparkplug B."""
    try:
        message = _parsed(content)
        if message.uuid == b"SPBV1.0_COMPRESSED":
            # These window bits accept the headers of both DEFLATE and GZIP.
            inflater = zlib.decompressobj(zlib.MAX_WBITS | 32)
            outer, message = message, _parsed(inflater.decompress(message.body, MOST_BYTES + 1))
            if not inflater.eof:
                raise ValueError("its compressed body is cut short")
            if outer.HasField("seq") and not message.HasField("seq"):
                message.seq = outer.seq
        seq = message.seq if message.HasField("seq") else None
        return Payload(_seconds(message.timestamp), seq, list(_metrics(message.metrics)))
    except (DecodeError, zlib.error, ValueError) as error:
        raise InputError(f"not a Sparkplug B payload: {error}") from None


def _parsed(content: bytes) -> Any:
    if len(content) > MOST_BYTES:
        raise ValueError(f"it is past the limit of {MOST_BYTES >> 20} MB")
    return _Payload.FromString(content)


def _metrics(fields: Any) -> Iterator[Metric]:
    for one in fields:
        alias = one.alias if one.HasField("alias") else None
        name = one.name.decode(errors="replace")
        yield Metric(name, alias, _seconds(one.timestamp), one.datatype, one.is_historical, one)


def _seconds(milliseconds: int) -> float | None:
    try:
        return in_range(milliseconds / 1000) if milliseconds else None
    except ValueError:
        return None


def rebirth_request(now: float) -> bytes:
    message = _Payload(timestamp=round(now * 1000))
    message.metrics.add(
        name=REBIRTH.encode(), timestamp=message.timestamp, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(message.SerializeToString())
