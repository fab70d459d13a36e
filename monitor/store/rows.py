"""Samples as rows of the store, and what one commit holds."""

import hashlib
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.json import Decoder

from monitor.messages.encoding import encode
from monitor.messages.records import Sample, SampleId
from monitor.messages.results import Result

Mark = str | int
FLOATS = np.dtype("<f8")
decode_results = Decoder(list[Result]).decode
decode_lab = Decoder(dict[str, float]).decode


def digest(content: bytes) -> int:
    first: int = struct.unpack_from(">q", hashlib.sha256(content).digest())[0]
    return first


class Layout(NamedTuple):
    """The names or the axis of a sample's values, which are stored once for all samples that share them."""

    digest: int
    body: bytes
    example: bytes = b""
    """What their results are packed against."""


def layout(sample: Sample) -> Layout | None:
    """None where the values go by position."""
    if sample.names is not None:
        return named_layout(sample.names)
    return None if sample.axis is None else _axis_layout(sample.axis.tobytes())


@lru_cache(maxsize=32)
def named_layout(names: Sequence[str]) -> Layout:
    body = encode({"names": names})
    return Layout(digest(body), body)


@lru_cache(maxsize=32)
def _axis_layout(axis: bytes) -> Layout:
    body = encode({"axis": np.frombuffer(axis)})
    return Layout(digest(body), body)


class SampleRow(Struct, gc=False):
    """Like the other rows, it has its table's names for the columns."""

    key: int
    stream: str
    mark: Mark
    digest: int
    id: SampleId | None
    received: float
    batch: str | None
    results: bytearray
    x: bytearray
    """sqlite3 takes these two faster than bytes."""
    time: int | None = None
    layout: int | None = None
    rejections: bytes | None = None


class LabRow(NamedTuple):
    stream: str
    received: float
    digest: int
    body: bytes


class EventRow(NamedTuple):
    stream: str
    received: float
    body: bytes


class StreamRow(NamedTuple):
    name: str
    topic: str
    heard: float
    state: bytes
    learnt: bytes | None = None
    """What adaptation has learnt. In a commit, None leaves it as it is."""


@dataclass
class Changes:
    """What is committed together."""

    clock_step: float = 0
    """The seconds by which the clock was set forward, or back, since the last commit."""
    samples: list[SampleRow] = field(default_factory=list)
    layouts: dict[Layout, int] = field(default_factory=dict)
    matches: dict[int, bytes] = field(default_factory=dict)
    """The lab values of each sample, by its key."""
    labs: list[LabRow] = field(default_factory=list)
    events: list[EventRow] = field(default_factory=list)
    streams: list[StreamRow] = field(default_factory=list)
    forgotten: list[str] = field(default_factory=list)
    subscriptions: set[str] | None = None
    outbox: Sequence[tuple[str, bytes]] = ()
    """Topics and payloads. It replaces the last commit's, which has been published by now."""
