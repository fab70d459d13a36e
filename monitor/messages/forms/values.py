"""What senders put in place of a tag's number."""

import math
import re
from typing import Any

from monitor.messages.fields import shown
from monitor.messages.forms.decoding import NUMBER, TWICE
from monitor.messages.settings import Refusal

_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_LONGEST_NUMBER = 60
_NOT_FINITE = re.compile(r"[-+]?inf(?:inity)?", re.I)


def is_numeric(value: Any) -> bool:
    """A number, also as text, or null."""
    if type(value) is str:
        return len(value) <= _LONGEST_NUMBER and NUMBER.fullmatch(value.strip()) is not None
    return value is None or type(value) in (float, int)


def reading(value: Any, tag: str) -> float:
    """True and ON are 1, false and OFF are 0. Whatever else is no finite number, such as "Bad", is missing."""
    if value is TWICE:
        raise Refusal("bad_value", f"{shown(tag)} is given twice, with different values")
    if type(value) is str:
        value = float(value) if is_numeric(value) else _SWITCH.get(value.strip().lower())
    return float(value) if type(value) in (float, int, bool) and math.isfinite(value) else math.nan


def is_infinite(value: Any) -> bool:
    return bool(_NOT_FINITE.fullmatch(value)) if type(value) is str else value in (math.inf, -math.inf)
