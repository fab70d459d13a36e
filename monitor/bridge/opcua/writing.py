"""Writing advice to the nodes that are named for it, in an order that never vouches for an old value."""

from collections.abc import Mapping

import numpy as np
from asyncua import ua

from monitor.bridge.opcua.connection import Session, good_value, is_good
from monitor.bridge.opcua.polling import NUMBERS
from monitor.bridge.opcua.results import ALARM, HEARTBEAT, STATES, TRUSTED, Advice

_TYPE = ua.VariantType
_INTEGERS = {
    _TYPE.SByte: "i1", _TYPE.Byte: "u1", _TYPE.Int16: "i2", _TYPE.UInt16: "u2",
    _TYPE.Int32: "i4", _TYPE.UInt32: "u4", _TYPE.Int64: "i8", _TYPE.UInt64: "u8",
}  # fmt: skip
_BEATS = {_TYPE.Boolean: 2, _TYPE.SByte: 128, _TYPE.Byte: 256}
_MOST_BEATS = 32768
_WRITABLE = 1 << ua.AccessLevel.CurrentWrite


class Writer:
    """For one session."""

    def __init__(self, session: Session, nodes: Mapping[str, str]) -> None:
        self._session, self._texts = session, nodes
        self._nodes = {key: session.node(text) for key, text in nodes.items()}
        self._types: dict[str, ua.VariantType] = {}
        self._beat = 0

    async def prepare(self) -> list[str]:
        """Learns each node's type, and gives what is wrong with those that cannot be written."""
        nodes, which = list(self._nodes.values()), ua.AttributeIds
        columns = [
            await self._session.read(nodes, one)
            for one in (which.DataType, which.UserAccessLevel, which.Value)
        ]
        faults = []
        for key, declared, access, found in zip(self._nodes, *columns, strict=True):
            kind, level, value = _type(declared, found), good_value(access), good_value(found)
            if not is_good(declared):
                faults.append(f"{key} ({self._texts[key]}) is absent")
            elif not kind or isinstance(value, list) or (kind is _TYPE.Boolean and key not in STATES):
                faults.append(f"{key} ({self._texts[key]}) is not a number")
            else:
                self._types[key] = kind
                if isinstance(level, int) and not level & _WRITABLE:
                    faults.append(f"{key} ({self._texts[key]}) is not writable for this user")
                if key == HEARTBEAT and isinstance(value, int | float) and np.isfinite(value):
                    self._beat = int(value)
        return faults

    async def tell(self, advice: Advice, beat: bool) -> list[str]:
        """What went wrong. `trusted` falls before any value is written, and rises after all were accepted."""
        faults = [] if advice.trusted else await self._put(TRUSTED, False)
        for key, value in advice.values.items():
            faults += await self._put(key, value)
        if advice.alarm is not None:
            faults += await self._put(ALARM, advice.alarm)
        if advice.trusted:
            faults += await self._put(TRUSTED, not faults)
        # Without a node for trusted, a heartbeat that stops is the only way to say that the value is old.
        if beat and not faults and (advice.trusted or TRUSTED in self._nodes):
            self._beat = (self._beat + 1) % _BEATS.get(self._types.get(HEARTBEAT, _TYPE.Null), _MOST_BEATS)
            faults += await self._put(HEARTBEAT, self._beat)
        return faults

    async def _put(self, key: str, value: float) -> list[str]:
        if key not in self._nodes:
            return []
        name = f"{key} ({self._texts[key]})"
        if key not in self._types:
            await self.prepare()
        if not (kind := self._types.get(key)):
            return [f"{name} is absent, or not a number"]
        if (variant := _variant(value, kind)) is None:
            return [f"{name} is {kind.name}, which cannot hold the value"]
        status = await self._session.write(self._nodes[key], variant)
        return [] if status.is_good() else [f"the server refused {name}: {status.name}"]


def _type(declared: ua.DataValue, found: ua.DataValue) -> ua.VariantType | None:
    """A node of a derived or abstract type takes that of its present value."""
    node = good_value(declared)
    if isinstance(node, ua.NodeId) and node.NamespaceIndex == 0 and node.Identifier in NUMBERS:
        return _TYPE(node.Identifier)
    return found.Value.VariantType if found.Value and found.Value.VariantType.value in NUMBERS else None


def _variant(value: float, kind: ua.VariantType) -> ua.Variant | None:
    if kind is _TYPE.Boolean:
        return ua.Variant(bool(value), kind)
    if kind in _INTEGERS:
        limits = np.iinfo(_INTEGERS[kind])
        return ua.Variant(round(value), kind) if limits.min <= round(value) <= limits.max else None
    fits = kind is _TYPE.Double or abs(value) <= float(np.finfo(np.float32).max)
    return ua.Variant(float(value), kind) if fits else None
