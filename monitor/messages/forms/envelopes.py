"""Takes the items out of a message: one, an array of them, or the list that `rows` points to."""

from typing import Any

from monitor.messages.forms.decoding import check_count
from monitor.messages.forms.paths import ABSENT, follow, required
from monitor.messages.settings import RECORDS_IN_A_SAMPLE, MessageFormat, MessageLimits


def items_of(document: Any, form: MessageFormat, limits: MessageLimits) -> tuple[list[Any], bool]:
    """The items, and whether they came as an array. A list of tags' records is one item."""
    if not form.rows:
        if not _is_array(document, form):
            return [document], False
        check_count(len(document), limits.samples)
        return document, True
    several = type(document) is list and follow(document, form.rows) is ABSENT
    items: list[Any] = []
    for envelope in document if several else [document]:
        rows = required(envelope, form.rows, "rows")
        items += rows if type(rows) is list else [rows]
    check_count(len(items), limits.samples * (RECORDS_IN_A_SAMPLE if form.rows_are_records else 1))
    return ([items], False) if form.rows_are_records else (items, True)


def _is_array(document: Any, form: MessageFormat) -> bool:
    if type(document) is not list:
        return False
    if form.tag_key and not form.values:
        return bool(document) and type(document[0]) is dict and "values" in document[0]
    return not document or type(document[0]) is list or dict in map(type, document)


def passed_over(item: Any, values: str) -> str | None:
    """A complaint if a path such as "metrics.0.fields" picks one of several rows."""
    steps = values.split(".")
    for i in (i for i, step in enumerate(steps[:-1]) if step.lstrip("-").isdecimal()):
        rows, rest = ".".join(steps[:i]), ".".join(steps[i + 1 :])
        found = follow(item, rows) if rows else item
        if type(found) is list and (count := sum(follow(row, rest) is not ABSENT for row in found)) > 1:
            return (
                f"the message holds {count} rows, and values = {values!r} reads only one; "
                f"set rows = {rows!r} and values = {rest!r}"
            )
    return None
