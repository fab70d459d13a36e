"""How a stream's messages are laid out, and how large they may be."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from monitor.core.times import ZoneName
from monitor.core.types import Strict

RECORDS_IN_A_SAMPLE = 100
"""So many records of single tags count as one sample, towards the limit for a message."""


class Refusal(Exception):
    """Raised with one of `records.REASONS` and a message, to become a Rejection."""


class MessageFormat(Strict):
    """How to read a sender's messages. A path such as "data.tags" leads through objects and lists."""

    encoding: Literal["json", "csv", "float32"] = "json"
    """JSON, lines of CSV, or packed little-endian float32."""
    rows: str | None = None
    """The path of a list of samples in an envelope. The other paths then start at each of these."""
    values: str | None = None
    """The path of the values. Default: "values", or else the message is itself an object of tags."""
    time: str | None = None
    """The path of the time. Default: "time" or "timestamp", if it is there. A record may have its own."""
    time_format: str | None = None
    """For times that are not ISO 8601 or a count since 1970, such as "%d.%m.%Y %H:%M:%S"."""
    id: str | None = None
    """The path of the sample's id. Default: "id", if it is there. "" if that names the device."""
    batch: str | None = None
    """The path of the batch's name. Default: "batch", if it is there."""
    tag_key: str | None = None
    """Where the values are a list of records, the key of the tag's name in each."""
    value_key: str | None = None
    """Where each value sits in a record, the key of the number."""
    quality_key: str | None = None
    """The key of a record's quality. Unless it is good or absent, the value is missing."""
    good: list[bool | int | str] = Field(default_factory=list)
    """Qualities that mean good, besides true, "Good", "OK" and 192. For OPC UA's status codes, [0]."""
    missing: list[float] = Field(default_factory=list)
    """Codes that mean no value, besides those of the model's recipe."""
    tags: dict[str, str] = Field(default_factory=dict)
    """The model's variable for each tag that is named otherwise."""
    columns: list[str] | None = None
    """The names of the cells in a line of CSV. Default: the model's variables in order."""
    timezone: ZoneName = "UTC"
    """The zone of times that carry no offset, such as "Europe/Oslo"."""

    @property
    def rows_are_records(self) -> bool:
        return bool(self.rows and self.tag_key and not self.values)

    @field_validator("time_format")
    @classmethod
    def _has_a_date(cls, text: str | None) -> str | None:
        moment = datetime(2031, 4, 25, 17, tzinfo=UTC)
        with suppress(ValueError, re.error):
            if text is None or datetime.strptime(moment.strftime(text), text).timetuple()[:4] == (
                2031,
                4,
                25,
                17,
            ):
                return text
        raise ValueError('give at least the year, month, day and hour, as in "%d.%m.%Y %H:%M:%S"')

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.encoding == "float32":
            unused = self.model_fields_set - {"encoding", "timezone", "missing"}
        elif self.encoding == "csv":
            unused = {"rows", "values", "tag_key", "value_key"}
            unused |= set() if self.columns else {"time", "time_format", "id", "batch", "tags", "quality_key"}
        else:
            unused = {"columns"}
        if given := sorted(key for key in unused if getattr(self, key)):
            lacking = " and no columns" if self.encoding == "csv" and not self.columns else ""
            raise ValueError(f"{given[0]} has no use with encoding = {self.encoding!r}{lacking}")
        if self.tag_key and not self.value_key:
            raise ValueError("the records of tag_key need value_key, the key of the number in each")
        if self.good and not self.quality_key:
            raise ValueError("good has no use without quality_key")
        if self.columns and len(set(self.columns)) < len(self.columns):
            raise ValueError("columns has a name twice")
        return self


class Assembly(Strict):
    """How to make rows where a sender reports single tags, or only those that changed."""

    every: float | None = Field(default=None, ge=0.001, le=31 * 86400)
    """Seconds. A row at each multiple, on the samples' own clock, from each tag's newest value."""
    trigger: str | None = Field(default=None, min_length=1)
    """Or a row whenever this tag comes."""
    wait: float = Field(default=2, ge=0, le=86400)
    """Seconds to wait for stragglers."""
    max_age: float | None = Field(default=None, gt=0)
    """Seconds. A held value older than this is missing. Default: an hour, or ten times `every` if that is more."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.every is None) == (self.trigger is None):
            raise ValueError("give either every, in seconds, or trigger, the tag that completes a row")
        return self

    @property
    def oldest(self) -> float:
        return self.max_age or max(3600, 10 * (self.every or 0))


class MessageLimits(Strict):
    """A message past one of these is refused whole."""

    payload_bytes: int = Field(default=4 * 2**20, ge=1)
    """The largest message."""
    nesting: int = Field(default=16, ge=3, le=200)
    """How deep lists and objects may lie within each other."""
    samples: int = Field(default=1000, ge=1)
    """The most samples in one message."""
