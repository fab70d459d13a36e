"""The topics that the service writes, and the names that may stand in a topic."""

PLACEHOLDER = "{stream}"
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
    return pattern.replace(PLACEHOLDER, "+")


def overlap(one: str, other: str) -> bool:
    """Whether some topic matches both filters. Neither holds a #."""
    left, right = one.split("/"), other.split("/")
    return len(left) == len(right) and all(a == b or "+" in (a, b) for a, b in zip(left, right, strict=True))


def checked_pattern(pattern: str) -> str:
    """A topic to read samples from, with at most one level that names the stream."""
    levels = pattern.split("/")
    if not 0 < len(pattern) <= 1000 or not pattern.isprintable() or pattern.startswith("$"):
        raise ValueError("a topic is 1 to 1000 printable characters, and does not start with $")
    if "+" in pattern or "#" in pattern:
        raise ValueError(f"a topic has no + or #; write {PLACEHOLDER} for the level that names the stream")
    if [level for level in levels if "{" in level or "}" in level] not in ([], [PLACEHOLDER]):
        raise ValueError(f"{PLACEHOLDER} is the only placeholder, stands once, and is a whole level")
    ours = [topic("+", kind) for kind in ("result/+", "event", "rejected", "lab")]
    if pattern.startswith(status_topic("")) or any(overlap(as_filter(pattern), own) for own in ours):
        raise ValueError("the service uses this topic for its own results, events, status or lab values")
    return pattern
