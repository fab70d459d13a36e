"""Dotted paths such as "data.0.time", by which the settings point into a message."""

from contextlib import suppress
from typing import Any

from monitor.messages.forms.decoding import TWICE
from monitor.messages.settings import Refusal

ABSENT = object()


def follow(node: Any, path: str) -> Any:
    """What lies at the path, or ABSENT. A key may itself hold dots."""
    if type(node) is dict:
        if path in node:
            return node[path]
        cut = -1
        while (cut := path.find(".", cut + 1)) >= 0:
            if path[:cut] in node and (found := follow(node[path[:cut]], path[cut + 1 :])) is not ABSENT:
                return found
    elif type(node) is list:
        position, _, rest = path.partition(".")
        with suppress(ValueError, IndexError):
            return follow(node[int(position)], rest) if rest else node[int(position)]
    return TWICE if node is TWICE else ABSENT


def lacking(path: str, key: str) -> Refusal:
    return Refusal("bad_message", f"the message has no {path!r}, which {key} under [streams.message] names")


def required(node: Any, path: str, key: str) -> Any:
    """`key` is the setting that gave the path."""
    if (found := follow(node, path)) is ABSENT:
        raise lacking(path, key)
    return found
