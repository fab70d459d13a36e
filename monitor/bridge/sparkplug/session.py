"""One edge node's session as a host sees it: births, aliases, sequence numbers and deaths. No I/O and no clock."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.bridge.samples import Value
from monitor.bridge.sparkplug.payload import Metric, Payload

_BD_SEQ = "bdSeq"
_UINT64 = 8
_CONTROLS = ("Node Control/", "Device Control/")


class Change(NamedTuple):
    name: str
    time: float
    value: Value
    historical: bool


@dataclass
class News:
    """What one message means for the device."""

    time: float
    changes: list[Change] = field(default_factory=list)
    born: bool = False
    """The changes are all its metrics, which are current at `time`."""
    unknown_since: float | None = None
    """From this time on, before any of the changes, its values are not known."""
    gap: bool = False


class EdgeSession:
    """`device` is None for the node's own metrics. The sequence runs through all of the node's devices."""

    def __init__(self, device: str | None) -> None:
        self._device = device
        self.types: dict[str, int] = {}
        """From the device's birth."""
        self._aliases: dict[int, str] = {}
        self.fault = "waiting for its birth"
        """Why not all of the device's values are known, if they are not."""
        self.wants_rebirth = True
        self._seq: int | None = None
        self._bd_seq: Value | None = None
        self._heard: tuple[float, float] | None = None
        """The node's time in its last message, and ours."""

    def take(self, kind: str, device: str | None, payload: Payload, now: float) -> News:
        if kind == "NDEATH":
            return self._node_death(payload, now)
        news = News(
            payload.time or max((one.time or 0 for one in payload.metrics), default=0) or self._clock(now)
        )
        if kind == "NBIRTH":
            # Whatever was born before is void until it is born again.
            if self.types and self._device is not None:
                news.unknown_since = news.time
            self._forget("its node is online, but it has had no birth")
            self._bd_seq, self.wants_rebirth = _bd_seq(payload), False
        elif self._seq is not None and payload.seq is not None and payload.seq != (self._seq + 1) % 256:
            # The lost message may have been a birth, with other aliases. Names still mean what they did.
            news.gap, news.unknown_since = True, self._heard[0] if self._heard else news.time
            self._aliases, self._bd_seq = {}, None
            self.fault, self.wants_rebirth = "a message was lost; waiting for a rebirth", True
        self._seq, self._heard = payload.seq, (news.time, now)
        if device != self._device:
            return news
        if kind == "DDEATH":
            self._forget("the device has died")
            news.unknown_since = news.unknown_since or news.time
        elif kind.endswith("BIRTH"):
            self._forget("")
            news.born, news.changes = True, list(self._changes(payload.metrics, "", news.time, birth=True))
            self.wants_rebirth = False
        else:
            news.changes = list(self._changes(payload.metrics, "", news.time, birth=False))
        return news

    def _node_death(self, payload: Payload, now: float) -> News:
        """A will is written when the node connects, so its time says nothing, and it may be an older session's."""
        news = News(self._clock(now))
        if self._bd_seq is None or _bd_seq(payload) in (None, self._bd_seq):
            self._forget("its edge node has died")
            self._seq, self.wants_rebirth, news.unknown_since = None, False, news.time
        return news

    def _clock(self, now: float) -> float:
        return self._heard[0] + now - self._heard[1] if self._heard else now

    def _forget(self, fault: str) -> None:
        self.types, self._aliases, self.fault = {}, {}, fault

    def _changes(self, metrics: list[Metric], folder: str, time: float, birth: bool) -> Iterator[Change]:
        for metric in metrics:
            name = (
                folder + metric.name
                if metric.name or metric.alias is None
                else self._aliases.get(metric.alias, "")
            )
            if birth and metric.alias is not None:
                self._aliases[metric.alias] = name
            if name and (members := metric.members()) is not None:
                for change in self._changes(members, f"{name}/", metric.time or time, birth):
                    yield change._replace(historical=change.historical or metric.historical)
            elif name == _BD_SEQ or name.startswith(_CONTROLS):
                continue
            elif name and (birth or name in self.types):
                datatype = self.types.setdefault(name, metric.datatype)
                yield Change(name, metric.time or time, metric.value(datatype), metric.historical)
            elif not birth:
                self.wants_rebirth = True


def _bd_seq(payload: Payload) -> Value | None:
    return next((one.value(_UINT64) for one in payload.metrics if one.name == _BD_SEQ), None)
