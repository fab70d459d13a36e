"""The stream that a source feeds, as far as the configuration tells of it."""

from dataclasses import dataclass
from typing import Self

from monitor.configuration.settings import StreamTable, Tables
from monitor.core.errors import InputError, listed
from monitor.messages.settings import Assembly
from monitor.messages.topics import PLACEHOLDER, TAG, topic

_HARMLESS_KEYS = {"tags", "missing", "timezone"}


@dataclass(frozen=True)
class Destination:
    stream: str
    topic: str
    known: bool = False
    """False if the file has no [[streams]]."""
    assembly: Assembly | None = None

    @classmethod
    def of(cls, stream: str, tables: Tables) -> Self:
        if not tables.streams:
            return cls(stream, topic(stream, "sample"))
        table = _table(stream, tables.streams)
        foreign = sorted(table.message.model_dump(exclude_defaults=True).keys() - _HARMLESS_KEYS)
        if foreign or TAG in table.source:
            cause = f"{listed(foreign)} under [streams.message]" if foreign else f"{TAG} in its topic"
            raise InputError(
                f"stream {stream!r} cannot read the bridge's ordinary samples, as it has {cause}"
            )
        return cls(stream, table.topic_of(stream), True, table.assemble)

    @property
    def delay(self) -> float:
        """Seconds by which a row may lag the readings in the ordinary way."""
        return (self.assembly.every or 0) + self.assembly.wait if self.assembly else 0


def _table(stream: str, tables: list[StreamTable]) -> StreamTable:
    patterns = [table for table in tables if not table.name]
    usual = [table for table in patterns if table.source == topic(PLACEHOLDER, "sample")]
    found = [table for table in tables if table.name == stream] or usual or patterns
    if len(found) != 1:
        raise InputError(f"a source feeds the stream {stream!r}; give one of the [[streams]] that name")
    return found[0]
