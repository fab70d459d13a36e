"""The parts of a message, each checked: ids, names and numbers."""

import math
import re
import struct
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from monitor.core.types import Array
from monitor.messages.forms.decoding import TWICE
from monitor.messages.records import SampleId
from monitor.messages.settings import Refusal

LONGEST_ID = 256
_LONGEST_NAME = 1000
_SURROGATE = re.compile("[\ud800-\udfff]")
_NUMBERS = {float, int, type(None)}


def shown(value: object) -> str:
    """A sender's value in a few characters that are safe to publish and to log."""
    if isinstance(value, str):
        return repr(value[:60]) + "..." * (len(value) > 60)
    if value is TWICE:
        return "given twice"
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    return "null" if value is None else str(value).lower()


def is_text(text: str) -> bool:
    return text.isascii() or not _SURROGATE.search(text)


def identifier(value: Any, what: str) -> SampleId | None:
    """Something that JSON and SQLite can both hold. An empty text is no id."""
    if type(value) is str and len(value) <= LONGEST_ID and is_text(value):
        return value or None
    if value is None or (type(value) is int and -(2**63) <= value < 2**63):
        return value
    raise Refusal(
        "bad_id",
        f"the {what} is {shown(value)}; send text of up to {LONGEST_ID} characters or a 64-bit whole number",
    )


def checked_names(names: tuple[str, ...]) -> tuple[str, ...]:
    joined = "".join(names)
    if not is_text(joined) or (len(joined) > _LONGEST_NAME and max(map(len, names)) > _LONGEST_NAME):
        raise Refusal("bad_message", f"a name is not valid text of up to {_LONGEST_NAME} characters")
    return names


def is_number(value: Any) -> bool:
    """Finite or missing."""
    return value is None or (type(value) in _NUMBERS and not math.isinf(value))


def numbers(values: Collection[Any], plain: bool, names: Sequence[str] | None = None) -> Array:
    """`plain` vouches that no value is infinite, true or false, which spares a look at each."""
    if plain:
        array = np.empty(len(values))
        try:
            struct.pack_into(f"{len(values)}d", array.data, 0, *values)
        except struct.error:
            pass
        else:
            return array
    if set(map(type, values)) <= _NUMBERS:
        array = np.array(list(values), dtype=np.float64)
        if not np.isinf(array).any():
            return array
    position, value = next((i, value) for i, value in enumerate(values) if not is_number(value))
    place = shown(names[position]) if names else f"value {position + 1}"
    raise Refusal("bad_value", f"{place} is {shown(value)}; send one finite number, or null if it is missing")
