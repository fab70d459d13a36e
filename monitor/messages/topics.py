"""The topics that the service writes, and the names that may stand in a topic."""

import re
from collections.abc import Iterator, Sequence
from functools import cache

PLACEHOLDER = "{stream}"
TAG = "{tag}"
"""One level of a topic that names a tag, or all the rest if it comes last."""
_PLACEHOLDERS: tuple[list[str], ...] = ([], [PLACEHOLDER], [TAG], [PLACEHOLDER, TAG], [TAG, PLACEHOLDER])
NO_STREAM = "_unknown"
"""Stands for the stream in a rejection whose topic gives no usable name."""

LONGEST_NAME = 128
NAME_RULE = f"1 to {LONGEST_NAME} printable characters without / + #, not starting with _ or a dot"


def is_name(name: str) -> bool:
    """Whether this can be one level of a topic, a label and a part of a URL."""
    return (
        0 < len(name) <= LONGEST_NAME
        and name.isprintable()
        and name[0] not in "_."
        and not any(mark in name for mark in "/+#")
    )


def checked_name(name: str) -> str:
    if not is_name(name):
        raise ValueError(f"a name is {NAME_RULE}")
    return name


def topic(stream: str, kind: str) -> str:
    return f"plsmon/{stream}/{kind}"


def is_event_topic(name: str) -> bool:
    return name.endswith("/event") and name.count("/") == 2


def status_topic(client_id: str) -> str:
    return topic("_status", client_id)


def as_filter(pattern: str) -> str:
    return pattern.replace(PLACEHOLDER, "+").replace(TAG, "#" if pattern.endswith(TAG) else "+")


def is_filter(text: str) -> bool:
    """Whether a broker would take it for a subscription."""
    *inner, last = text.split("/")
    plain = [level for level in inner if level != "+"] + [last] * (last not in ("+", "#"))
    return bool(text) and text.isprintable() and not any(map(is_wide, plain))


def is_wide(topic_filter: str) -> bool:
    return "+" in topic_filter or "#" in topic_filter


@cache
def matcher(pattern: str) -> re.Pattern[str]:
    """Matches the topics of a pattern in full, with the groups `stream` and `tag` where it has these."""
    tag = "(?P<tag>.*)" if pattern.endswith(TAG) else "(?P<tag>[^/]*)"
    groups = {PLACEHOLDER: "(?P<stream>[^/]*)", TAG: tag}
    return re.compile("/".join(groups.get(level) or re.escape(level) for level in pattern.split("/")), re.S)


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both filters. A # also matches the level above it."""
    left, right = one.split("/"), other.split("/")
    for a, b in zip(left, right, strict=False):
        if "#" in (a, b):
            return True
        if a != b and "+" not in (a, b):
            return False
    shorter, longer = sorted((left, right), key=len)
    return longer[len(shorter) :] in ([], ["#"])


def overlapping(patterns: Sequence[str]) -> Iterator[tuple[str, str]]:
    """The pairs that share a topic. Only those are compared that agree up to a placeholder."""
    by_start: dict[str, list[str]] = {}
    for pattern in sorted(patterns, key=lambda one: len(_start(one))):
        start = _start(pattern)
        for cut in 0, *(i + 1 for i, sign in enumerate(start) if sign == "/"):
            for other in by_start.get(start[:cut], ()):
                if overlap(as_filter(other), as_filter(pattern)):
                    yield other, pattern
        by_start.setdefault(start, []).append(pattern)


def _start(pattern: str) -> str:
    """The levels before the first placeholder, each with its slash."""
    return f"{pattern}/".partition("{")[0]


def checked_pattern(pattern: str) -> str:
    """A topic to read samples from, where one level may name the stream and one a tag."""
    levels = pattern.split("/")
    if not 0 < len(pattern) <= 1000 or not pattern.isprintable() or pattern.startswith("$"):
        raise ValueError("a topic is 1 to 1000 printable characters, and does not start with $")
    if "+" in pattern or "#" in pattern:
        raise ValueError(
            f"a topic has no + or #; write {PLACEHOLDER} for the level that names the stream, or {TAG}"
        )
    if [level for level in levels if "{" in level or "}" in level] not in _PLACEHOLDERS:
        raise ValueError(
            f"the only placeholders are {PLACEHOLDER} and {TAG}; each stands once, and is a whole level"
        )
    ours = [topic("+", kind) for kind in ("result/+", "event", "rejected", "lab")]
    if pattern.startswith(status_topic("")) or any(overlap(as_filter(pattern), own) for own in ours):
        raise ValueError("the service uses this topic for its own results, events, status or lab values")
    return pattern
