"""Where a source puts its samples."""

import asyncio
import math
import sqlite3
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from monitor.bridge.buffer import Buffer, Notes
from monitor.bridge.destination import Destination
from monitor.bridge.health import log
from monitor.core.errors import InputError
from monitor.core.times import format_time
from monitor.messages.encoding import encode
from monitor.messages.records import Sample

Loss = Literal["buffer_full", "disk", "refused", "unreadable", "sequence_gap", "historical"]
LOSSES: tuple[Loss, ...] = get_args(Loss)


@dataclass
class Tally:
    """One stream's, which its sources share."""

    samples: int = 0
    losses: Counter[Loss] = field(default_factory=Counter)
    newest: float = -math.inf
    """The time of the last sample that was read."""


class Outlet:
    """`source` names its notes. `filled` is set whenever there is something to forward."""

    def __init__(
        self, buffer: Buffer, destination: Destination, source: str, tally: Tally, filled: asyncio.Event
    ) -> None:
        self.tally = tally
        self._buffer, self._topic, self._source, self._filled = buffer, destination.topic, source, filled

    def notes(self) -> dict[bytes, bytes]:
        return self._buffer.notes(self._source)

    @property
    def has_room(self) -> bool:
        """A source that can wait does so, rather than push out older samples."""
        return self._buffer.sizes[self._topic] < self._buffer.most_bytes / 2

    def put(self, samples: Sequence[Sample], notes: Notes | None = None) -> None:
        """On return both are on disk. Raises InputError if neither is."""
        try:
            dropped = self._buffer.put(self._topic, list(map(_payload, samples)), self._source, notes or {})
        except sqlite3.OperationalError as error:
            self.tally.losses["disk"] += len(samples)
            raise InputError(f"cannot write to {self._buffer.path}: {error}") from None
        if samples:
            self.tally.samples += len(samples)
            self.tally.newest = samples[-1].time or self.tally.newest
            self._filled.set()
        if dropped:
            self.lose("buffer_full", "the buffer is full, so its oldest samples are dropped", dropped)

    def lose(self, cause: Loss, text: str, count: int = 1) -> None:
        """Logs the first, the tenth, the hundredth and so on."""
        before = self.tally.losses[cause]
        self.tally.losses[cause] = total = before + count
        if not before or len(str(total)) > len(str(before)):
            log.warning("%s: %s (%d so far)", self._source, text, total)


def _payload(sample: Sample) -> bytes:
    """JSON has no infinity: as text it is rejected, where null would pass for missing."""
    values: Any = sample.values.tolist()
    if np.isinf(sample.values).any():
        values = [str(value) if math.isinf(value) else value for value in values]
    fields = {
        "id": sample.id,
        "time": None if sample.time is None else format_time(sample.time),
        "batch": sample.batch,
        "axis": sample.axis,
        "values": values if sample.names is None else dict(zip(sample.names, values, strict=True)),
    }
    return encode({key: value for key, value in fields.items() if value is not None})
