"""Sparkplug B payloads, encoded by hand from the specification's field numbers."""

import struct

_INTEGERS = [f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)]
TYPES = {name: number for number, name in enumerate([*_INTEGERS, "Float", "Double", "Boolean", "String"], 1)}
TYPES["Template"] = 19
TYPES |= {f"{name}Array": number + 21 for name, number in TYPES.items() if number <= 11}


def _varint(number):
    return bytes([number & 127 | 128]) + _varint(number >> 7) if number > 127 else bytes([number])


def field(number, value):
    if value is None:
        return b""
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value % 2**64)
    if isinstance(value, float):
        single = number == 12
        return _varint(number << 3 | (5 if single else 1)) + struct.pack("<f" if single else "<d", value)
    value = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | 2) + _varint(len(value)) + value


def metric(name=None, value=None, kind=None, alias=None, time=None, historical=None, quality=None, at=None):
    """`at` is the number of the value's field, where it is not the usual one. Times are in seconds."""
    at = at or {float: 13, bool: 14, str: 15, bytes: 16, int: 10, list: 18}.get(type(value))
    if isinstance(value, list):
        value = b"".join(value)
    properties = None if quality is None else field(1, "Quality") + field(2, field(1, 3) + field(3, quality))
    fields = {
        1: name,
        2: alias,
        3: time and round(1000 * time),
        4: TYPES.get(kind),
        5: historical,
        9: properties,
    }
    fields |= {7: True} if value is None else {at: value}
    return field(2, b"".join(field(*one) for one in fields.items()))


def payload(time, seq, *metrics):
    return field(1, round(1000 * time)) + b"".join(metrics) + field(3, seq)
