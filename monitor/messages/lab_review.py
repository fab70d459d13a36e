"""The service's answer to a lab value that is sent over HTTP."""

from msgspec import Struct, field

from monitor.messages.records import SampleId

MOST_LAB_VALUES = 200
"""In one request."""


class Matched(Struct):
    key: int
    id: SampleId | None
    time: str
    batch: str | None = None


class Review(Struct):
    sample: SampleId | None
    time: str | None
    values: dict[str, float] | None
    """These three are as they were sent. There are no values if the message could not be read."""
    matched: Matched | None = None
    predicted: dict[str, float | None] = field(default_factory=dict)
    replaces: dict[str, float] = field(default_factory=dict)
    """The lab values that the sample already has."""
    doubts: list[str] = field(default_factory=list)
    taken: bool = False
    error: str | None = None
