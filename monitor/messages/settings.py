"""How a stream's messages are laid out, and how large they may be."""

from typing import Literal, Self

from pydantic import Field, model_validator

from monitor.core.times import ZoneName
from monitor.core.types import Strict


class Refusal(Exception):
    """Raised with one of `records.REASONS` and a message, to become a Rejection."""


class MessageFormat(Strict):
    """How to read a sender's messages. A path such as "data.tags" leads through objects and lists."""

    encoding: Literal["json", "csv", "float32"] = "json"
    """JSON, lines of CSV, or packed little-endian float32."""
    values: str | None = None
    """The path of the values. Default: "values", or else the message is itself an object of tags."""
    time: str | None = None
    """The path of the time. Default: "time" or "timestamp", if it is there."""
    id: str | None = None
    """The path of the sample's id. Default: "id", if it is there."""
    batch: str | None = None
    """The path of the batch's name. Default: "batch", if it is there."""
    tag_key: str | None = None
    """Where the values are a list of records, the key of the tag's name in each."""
    value_key: str | None = None
    """Where each value sits in a record, the key of the number."""
    quality_key: str | None = None
    """The key of a record's quality. Unless it is true, "Good" or 192, the value is missing."""
    tags: dict[str, str] = Field(default_factory=dict)
    """The model's variable for each tag that is named otherwise."""
    columns: list[str] | None = None
    """The names of the cells in a line of CSV. Default: the model's variables in order."""
    timezone: ZoneName = "UTC"
    """The zone of times that carry no offset, such as "Europe/Oslo"."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.encoding == "float32":
            unused = self.model_fields_set - {"encoding", "timezone"}
        elif self.encoding == "csv":
            unused = {"values", "tag_key", "value_key", "quality_key"}
            unused |= set() if self.columns else {"time", "id", "batch", "tags"}
        else:
            unused = {"columns"}
        if given := sorted(key for key in unused if getattr(self, key)):
            lacking = " and no columns" if self.encoding == "csv" and not self.columns else ""
            raise ValueError(f"{given[0]} has no use with encoding = {self.encoding!r}{lacking}")
        if (self.tag_key or self.quality_key) and not self.value_key:
            raise ValueError("tag_key and quality_key need value_key, the key of the number in each record")
        if self.columns and len(set(self.columns)) < len(self.columns):
            raise ValueError("columns has a name twice")
        return self


class MessageLimits(Strict):
    """A message past one of these is refused whole."""

    payload_bytes: int = Field(default=4 * 2**20, ge=1)
    """The largest message."""
    nesting: int = Field(default=16, ge=3, le=200)
    """How deep lists and objects may lie within each other."""
    samples: int = Field(default=1000, ge=1)
    """The most samples in one message."""
