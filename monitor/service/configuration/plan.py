"""A configuration with its models loaded and checked: what this instance serves, and from which topics."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from monitor.configuration.settings import Config, StreamTable
from monitor.configuration.shards import Shard
from monitor.core.errors import InputError
from monitor.messages.topics import (
    NAME_RULE,
    PLACEHOLDER,
    TAG,
    as_filter,
    is_name,
    is_wide,
    matcher,
    overlap,
    topic,
)
from monitor.model import Model, load

Stamp = tuple[int, ...] | None
_LAB = topic(PLACEHOLDER, "lab")


@dataclass(frozen=True)
class Source:
    """One [[streams]] table and its models."""

    table: StreamTable
    models: list[Model]
    shadows: list[Model]


class Route(NamedTuple):
    kind: Literal["sample", "lab"]
    stream: str
    source: Source | None
    """None for a lab value of a stream that has no table of its own."""
    tag: str | None = None
    """The one that the topic names."""


def stamps(files: Iterable[Path]) -> dict[Path, Stamp]:
    """For each file, something that changes when it is written or replaced."""
    found: dict[Path, Stamp] = dict.fromkeys(files)
    for file in found:
        try:
            status = file.stat()
        except OSError:
            continue
        found[file] = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return found


class Plan:
    """Building one reads files, and raises InputError unless all is well. It never changes afterwards."""

    def __init__(self, config: Config, shard: Shard | None = None, previous: "Plan | None" = None) -> None:
        self.config, self.shard = config, shard
        tables = [table for table in config.streams if not table.name or self._owns(table.name)]
        self.stamps = stamps(file for table in tables for file in (*table.models, *table.shadow))
        self._models: dict[Path, Model] = {
            file: previous._models[file]
            if stamp and previous and previous.stamps.get(file) == stamp
            else load(file).for_scoring()
            for file, stamp in self.stamps.items()
        }
        self.sources = sources = [self._source(table) for table in tables]
        self.named = {source.table.name: source for source in sources if source.table.name}
        self._patterns = [source for source in sources if not source.table.name]
        self._fixed = {table.source: table.name for table in config.streams if table.name}
        self._tagged: dict[str, list[str]] = {}
        """The named streams' {tag} topics, by what comes before the tag."""
        for pattern in (pattern for pattern in self._fixed if TAG in pattern):
            self._tagged.setdefault(pattern.partition(TAG)[0], []).append(pattern)
        self._names = set(self._fixed.values())
        if len(self.named) > config.limits.streams:
            raise InputError(
                f"{len(self.named)} streams are past the limit of {config.limits.streams}; "
                "raise streams under [limits], or use --shard"
            )

    def _source(self, table: StreamTable) -> Source:
        source = Source(
            table, *([self._models[file] for file in files] for files in (table.models, table.shadow))
        )
        try:
            for model in (*source.models, *source.shadows):
                if not is_name(model.name):
                    raise InputError(
                        f"the model name {model.name!r} goes into a topic, so must be {NAME_RULE}"
                    )
            table.check([*source.models, *source.shadows])
        except InputError as error:
            raise InputError(f"stream {table.name or table.source!r}: {error}") from None
        return source

    def _owns(self, stream: str) -> bool:
        return self.shard is None or self.shard.owns(stream)

    @property
    def filters(self) -> set[str]:
        """What to subscribe to. No two overlap, as a broker may then deliver a message twice."""
        wide = [as_filter(source.table.source) for source in self._patterns]
        fixed = [as_filter(source.table.source) for source in self.named.values()]
        share = f"$share/{self.config.mqtt.share}/" if self.config.mqtt.share else ""
        return {
            *(share + pattern for pattern in wide),
            *(one for one in fixed if not any(overlap(one, pattern) for pattern in wide)),
            *([as_filter(_LAB)] if wide else (topic(name, "lab") for name in self.named)),
        }

    def route(self, incoming: str) -> Route | None:
        """None if the topic is not this instance's to answer."""
        if (name := self._fixed.get(incoming)) and TAG not in incoming:
            return Route("sample", name, self.named[name]) if name in self.named else None
        if (name := _stream_in(incoming, _LAB)) is not None:
            if name in self._names:
                return Route("lab", name, self.named[name]) if name in self.named else None
            return Route("lab", name, None) if self._patterns and self._is_dealt(name) else None
        for pattern in self._tagged_under(incoming):
            if found := matcher(pattern).fullmatch(incoming):
                name = self._fixed[pattern]
                return Route("sample", name, self.named[name], found["tag"]) if name in self.named else None
        for source in self._patterns:
            if found := matcher(source.table.source).fullmatch(incoming):
                name, tag = found["stream"], found.groupdict().get("tag")
                return Route("sample", name, source, tag) if self._is_dealt(name) else None
        return None

    def _tagged_under(self, incoming: str) -> Iterator[str]:
        cut = len(incoming) if self._tagged else 0
        while cut > 0:
            cut = incoming.rfind("/", 0, cut)
            yield from self._tagged.get(incoming[: cut + 1], ())

    def hears_others(self, incoming: str) -> bool:
        """Whether this topic comes by a wildcard, which also brings the messages of other instances' streams."""
        patterns = [source.table.source for source in self._patterns]
        return bool(patterns) and any(
            _stream_in(incoming, pattern) is not None for pattern in (_LAB, *patterns)
        )

    def is_reserved(self, stream: str) -> bool:
        """Whether a table of its own has this name, in any shard."""
        return stream in self._names

    def _is_dealt(self, stream: str) -> bool:
        return bool(self.config.mqtt.share) or self._owns(stream)


def clashes(held: set[str], wanted: set[str]) -> list[tuple[str, str]]:
    """Each new filter with each outgoing one that brings some of the same samples.

    MQTT cannot swap the two in one step: with both, a sample may come twice, and with neither it is lost.
    Lab values are exempt, as one that comes twice counts once.
    """

    def plain(filters: set[str]) -> list[tuple[str, str]]:
        pairs = ((one, one.split("/", 2)[2] if one.startswith("$share/") else one) for one in filters)
        return [(one, bare) for one, bare in pairs if not overlap(bare, as_filter(_LAB))]

    coming = plain(wanted - held)
    wide = [pair for pair in coming if is_wide(pair[1])]
    return sorted(
        (new, old)
        for old, old_topics in plain(held - wanted)
        for new, new_topics in (coming if is_wide(old_topics) else wide)
        if overlap(new_topics, old_topics)
    )


def clash_message(new: str, old: str) -> str:
    return (
        f"{new} cannot take over from the subscription {old} without doubling or losing samples; undo the "
        "change, or stop the senders and then the service, end its session in the broker, and start it again"
    )


def _stream_in(incoming: str, pattern: str) -> str | None:
    found = matcher(pattern).fullmatch(incoming)
    return found["stream"] if found else None
