"""Events as a table, with who acknowledged or shelved what."""

from collections.abc import Iterable
from typing import TextIO

from monitor.core.types import Json
from monitor.readers import write_csv

_COLUMNS = [
    "time",
    "stream",
    "model",
    "event",
    "kind",
    "response",
    "since",
    "variables",
    "by",
    "comment",
    "until",
    "message",
]


def write_events(file: TextIO, events: Iterable[Json]) -> None:
    flat = (event | {"variables": " / ".join(event.get("variables", ()))} for event in events)
    write_csv(file, _COLUMNS, ([*map(event.get, _COLUMNS)] for event in flat))
