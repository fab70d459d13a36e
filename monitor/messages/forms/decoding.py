"""A message's bytes as plain Python values, from JSON or from lines of CSV."""

import codecs
import csv
import json
import re
from itertools import accumulate, chain
from typing import Any

import msgspec

from monitor.core.types import Json
from monitor.messages.settings import MessageLimits, Refusal

TWICE = object()
"""Stands for the value of a key that an object gives twice, differently."""

# Outside strings, a colon marks a key, and t and f mark true and false.
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'[]{}":tf'))
_DIGITS_AS_0 = bytes.maketrans(b"123456789", b"0" * 9)
_TOO_LONG = b"0" * 300
"""A whole number that may be past any float."""
_STEP = dict.fromkeys(b"[{", 1) | dict.fromkeys(b"]}", -1)
NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)", re.I | re.A)
_TEXT_OR_BARE = re.compile(
    r'"(?:[^"\\]|\\.)*+"?|([-+]?)\b(?:(nan(?:\(\w{0,9}\))?)|inf(?:inity)?)(?!\w)', re.I | re.S
)


def utf8(payload: bytes) -> bytes:
    """Without a byte-order mark or the zero that ends a string in C."""
    if payload.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        try:
            payload = payload.decode("utf-16").encode()
        except UnicodeError:
            raise Refusal("bad_json", "the message starts as UTF-16 but is not") from None
    return payload.removeprefix(codecs.BOM_UTF8).rstrip(b"\0")


def read_json(payload: bytes, limits: MessageLimits) -> tuple[Any, bool]:
    """The document, and whether it is sure to hold no infinity, true or false."""
    structure = _structure(payload)
    brackets = structure.translate(None, b":tf")
    if len(brackets) > limits.nesting and max(accumulate(map(_STEP.__getitem__, brackets))) > limits.nesting:
        raise Refusal("too_large", f"the message is nested deeper than the limit of {limits.nesting}")
    keys = structure.count(b":")
    try:
        document = msgspec.json.decode(payload)
        if _has_keys(document, keys) and _TOO_LONG not in payload.translate(_DIGITS_AS_0):
            return document, len(structure) == len(brackets) + keys
    except (msgspec.DecodeError, UnicodeDecodeError):
        pass
    # msgspec refuses NaN and infinity and hides repeated keys. The slower parser lets us judge each sample.
    try:
        return _lenient_json(payload.decode()), False
    except UnicodeDecodeError as error:
        raise Refusal("bad_json", f"the message is not UTF-8 text, from byte {error.start} on") from None
    except json.JSONDecodeError as error:
        raise Refusal("bad_json", f"the message is not JSON: {error}") from None


def _lenient_json(text: str) -> Any:
    """Also with nan and inf as C prints them."""

    def respelt(found: re.Match[str]) -> str:
        return found[0] if found[1] is None else "NaN" if found[2] else found[1].strip("+") + "Infinity"

    try:
        return json.loads(text, object_pairs_hook=unique, parse_int=_integer)
    except json.JSONDecodeError:
        return json.loads(_TEXT_OR_BARE.sub(respelt, text), object_pairs_hook=unique, parse_int=_integer)


def read_value(payload: bytes, limits: MessageLimits) -> Any:
    """The message on a tag's own topic: JSON, or else bare text such as 12.5, ON or nothing."""
    if payload.lstrip()[:1] in (b"{", b"[", b'"'):
        return read_json(payload, limits)[0]
    return payload.decode(errors="replace")


def _structure(payload: bytes) -> bytes:
    if b"\\" in payload:
        payload = payload.replace(b"\\\\", b"").replace(b'\\"', b"")
    return b"".join(payload.translate(None, _NOT_STRUCTURE).split(b'"')[::2])


def _has_keys(document: Any, count: int) -> bool:
    """Level by level, until all are found. Lists that start with a number are not searched, as they cost the most."""
    level = [document]
    while level:
        objects = [node for node in level if type(node) is dict]
        if not (count := count - sum(map(len, objects))):
            return True
        lists = [node for node in level if type(node) is list and node and type(node[0]) in (dict, list)]
        level = list(chain(*map(dict.values, objects), *lists))
    return False


def unique(pairs: list[tuple[str, Any]]) -> Json:
    found = dict(pairs)
    if len(found) < len(pairs):
        found |= {key: TWICE for key, value in pairs if found[key] is not value and found[key] != value}
    return found


def _integer(text: str) -> int | float:
    return int(text) if len(text) <= 20 else float(text)


def read_csv(payload: bytes, limits: MessageLimits) -> tuple[list[list[str]], bool]:
    """The cells of each line, and whether a comma in them is a decimal mark."""
    try:
        text = payload.decode()
    except UnicodeDecodeError as error:
        raise Refusal("bad_message", f"the message is not UTF-8 text, from byte {error.start} on") from None
    lines = list(filter(None, text.splitlines()))
    check_count(len(lines), limits.samples)
    delimiter = next((mark for mark in "\t;" if mark in text), ",")
    try:
        return list(csv.reader(lines, delimiter=delimiter, strict=True)), delimiter != ","
    except csv.Error as error:
        raise Refusal("bad_message", f"the message is not CSV: {error}") from None


def csv_values(cells: list[str], decimal_comma: bool) -> list[float | str | None]:
    """Numbers as numbers, empty cells as None, and the rest as it is."""
    values: list[float | str | None] = []
    for cell in map(str.strip, cells):
        text = cell.replace(",", ".") if decimal_comma else cell
        values.append(float(text) if NUMBER.fullmatch(text) else cell or None)
    return values


def check_count(samples: int, most: int) -> None:
    if samples > most:
        raise Refusal("too_large", f"the message holds {samples} samples; the limit is {most}")
    if not samples:
        raise Refusal("bad_message", "the message is empty")
