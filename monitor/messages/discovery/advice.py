"""Adds to a rejection the settings that would have read its message."""

import json

from msgspec.structs import replace

from monitor.core.types import Json
from monitor.messages.discovery.layout import Layout
from monitor.messages.forms.decoding import read_json, utf8
from monitor.messages.records import Rejection
from monitor.messages.settings import MessageFormat, MessageLimits, Refusal

_LARGEST = 32_000
"""Bytes. A flood of larger messages must not cost more to reject than to score."""
_LONGEST_ADVICE = 300
_OF_FORM = ("bad_message", "bad_value", "bad_time", "unknown_variables", "too_many_missing")


def advised(
    rejections: list[Rejection], payload: bytes, form: MessageFormat, tag: str | None = None
) -> list[Rejection]:
    """`tag` is the one that the message's topic names."""
    if not 0 < len(payload) <= _LARGEST or form.encoding != "json":
        return rejections
    reasons = {one.reason for one in rejections}
    if reasons.isdisjoint(_OF_FORM):
        return rejections
    try:
        document, _ = read_json(utf8(payload), MessageLimits())
    except Refusal:
        return rejections
    guessed = Layout([document], tag is not None).keys
    keys = as_toml({key: value for key, value in guessed.items() if getattr(form, key) != value})
    advice: dict[str, str] = {}
    if tag is None and type(document) not in (dict, list):
        advice["bad_message"] = "if each tag has its own topic, put {tag} in the stream's topic"
    elif keys and len(text := ", ".join(keys)) <= _LONGEST_ADVICE:
        advice = dict.fromkeys(_OF_FORM, f"under [streams.message], try {text}")
    elif type(document) is dict:
        advice["unknown_variables"] = "if the sender calls them otherwise, set [streams.message.tags]"
        advice["too_many_missing"] = "if the sender reports only what has changed, set [streams.assemble]"
    return [
        replace(one, message=f"{one.message}; {advice[one.reason]}") if one.reason in advice else one
        for one in rejections
    ]


def as_toml(keys: Json) -> list[str]:
    return [f"{key} = {toml_value(value)}" for key, value in keys.items()]


def toml_value(value: object) -> str:
    """A text, a number or a list of these. What cannot be printed is escaped."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(one if one.isprintable() else f"\\U{ord(one):08x}" for one in text)
