"""Scoring the samples of one batch: each once, however often it is delivered."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import msgspec

from monitor.broker.connection import Incoming
from monitor.messages.discovery.advice import advised
from monitor.messages.encoding import encode
from monitor.messages.parsing import MessageLimits, parse_samples
from monitor.messages.records import Rejection, Sample
from monitor.messages.result_columns import Outcome
from monitor.messages.results import Result
from monitor.service.pipeline.batch import Batch, internal_error
from monitor.service.pipeline.channels import Channel
from monitor.store.rows import FLOATS, Layout, Mark, SampleRow, decode_results, digest, layout
from monitor.store.schema import microseconds
from monitor.store.writer import Answered, Store
from monitor.stream import process

# Packet ids come round again after 65,535 messages, so they tell samples apart only for a while.
_PACKET_ID_LASTS = 50_000
_NO_RESULTS, _NO_VALUES = bytearray(b"[]"), bytearray()


class _Item(msgspec.Struct, gc=False):
    channel: Channel
    sample: Sample
    values: bytearray
    layout: Layout | None
    identity: tuple[str, Mark, int]
    """What a second delivery has in common with the first."""
    may_repeat: bool
    redelivered: bool
    outcome: Outcome | None = None
    """None for a repeat."""
    first: "_Item | None" = None
    """The item of this batch that it repeats."""
    results: Sequence[Result] = ()
    rejections: Sequence[Rejection] = ()


class Samples:
    """Collects messages, and then scores all their new samples together."""

    def __init__(self, store: Store, limits: MessageLimits, batch: Batch) -> None:
        self._store, self._limits, self._batch = store, limits, batch
        self._messages: list[tuple[Channel, Incoming, bool, list[_Item | Rejection]]] = []
        self._items: list[_Item] = []
        self.count = 0

    def add(self, channel: Channel, message: Incoming) -> None:
        stream, form = channel.stream, channel.source.table.message
        entries: list[_Item | Rejection]
        try:
            parsed = parse_samples(
                message.payload,
                form,
                self._limits,
                message.received,
                stream.width,
                stream.used,
                stream.state.clock,
                stream.labels,
            )
            is_array = parsed.is_array
            entries = [
                item if isinstance(item, Rejection) else _identified(channel, item, message, position)
                for position, item in enumerate(parsed.items)
            ]
        except Exception:
            is_array, entries = False, [internal_error(channel, None)]
        only = None if is_array or not entries else entries[0]
        if isinstance(only, _Item) and only.sample.time is None and only.sample.id is not None:
            self._judge_id(only, message.packet)
        self._messages.append((channel, message, is_array, entries))
        self._items += [entry for entry in entries if isinstance(entry, _Item)]
        self.count += len(entries)

    def _judge_id(self, item: _Item, packet: int) -> None:
        """Where the id names the device, only the packet id tells a second delivery from a stuck reading."""
        stream, mark, content = item.identity
        by_packet = stream, mark, digest(b"%d %d" % (content, packet))
        if item.redelivered:  # Its first delivery may or may not have come this far.
            stored = self._store.answered([by_packet, item.identity])
            known = {one for one, answered in stored.items() if one != by_packet or self._is_recent(answered)}
            known.update(other.identity for other in self._items)
            if by_packet in known:
                item.identity = by_packet
            if item.identity in known:
                return
        if item.channel.stream.state.last_id.names_device(item.sample):
            item.identity, item.may_repeat = by_packet, False

    def _is_recent(self, answered: Answered) -> bool:
        return answered.key > self._store.last_key - _PACKET_ID_LASTS

    def add_rows(self, channel: Channel, rows: list[Sample]) -> None:
        """Assembled rows. Each is new, and gets a message of its own."""
        for row in rows:
            message = Incoming(channel.topic, b"", row.received or 0)
            self._items.append(item := _identified(channel, row, message, 0))
            item.may_repeat = False
            self._messages.append((channel, message, False, [item]))
        self.count += len(rows)

    def score(self) -> None:
        new = self._new_items()
        try:
            self._score(new)
        except Exception:
            self._score_singly(new)
        self._record(new)
        for channel, message, is_array, entries in self._messages:
            self._answer(channel, message, is_array, entries)

    def _new_items(self) -> list[_Item]:
        stored = self._store.answered([item.identity for item in self._items if item.may_repeat])
        if not stored and len({item.identity for item in self._items}) == len(self._items):
            return self._items
        seen: dict[tuple[str, Mark, int], _Item] = {}
        new = []
        for item in self._items:
            if item.may_repeat and item.identity in seen:
                item.first = seen[item.identity]
            elif item.may_repeat and item.identity in stored and self._repeats(item, stored[item.identity]):
                answered = stored[item.identity]
                item.results = decode_results(answered.results)
                item.rejections = msgspec.json.decode(answered.rejections or b"[]", type=list[Rejection])
            else:
                seen[item.identity] = item
                new.append(item)
        return new

    def _repeats(self, item: _Item, answered: Answered) -> bool:
        if answered.results == _NO_RESULTS and not item.redelivered:
            return False  # The sender tries again, perhaps because the cause of the rejection is mended.
        named = item.sample.id is not None or item.sample.time is not None
        return named or self._is_recent(answered)

    def _score(self, items: list[_Item]) -> None:
        if not items:
            return
        outcomes = process([(item.channel.stream, item.sample) for item in items])
        for item, outcome in zip(items, outcomes, strict=True):
            item.outcome, item.results, item.rejections = outcome, outcome.results, outcome.rejections
        for channel in {item.channel for item in items}:
            self._batch.save(channel)

    def _score_singly(self, items: list[_Item]) -> None:
        """After a failure, finds the samples that cause it, and leaves no trace of them in the state."""
        for channel in {item.channel for item in items}:
            channel.restore()
        for item in items:
            try:
                self._score([item])
            except Exception:
                item.outcome, item.results = Outcome(), ()
                item.rejections = [internal_error(item.channel, item.sample.id)]
                item.channel.restore()

    def _record(self, items: list[_Item]) -> None:
        """Of a sample that no model scored, only as much is kept as is needed to know it again."""
        changes, key = self._batch.changes, self._store.last_key
        for (channel, names, width, scored), run in groupby(items, _form):
            alike = list(run)
            if scored:
                results = [item.results for item in alike]
                names, packed = self._store.packer.pack(names or channel.layout(width), results)
                changes.layouts[names] = key + len(alike)
            for i, item in enumerate(alike):
                key, sample, (stream, mark, content) = key + 1, item.sample, item.identity
                received = sample.received or 0.0
                row = SampleRow(
                    key, stream, mark, content, sample.id, received, sample.batch, _NO_RESULTS, _NO_VALUES
                )
                if scored and names:
                    row.results, row.x, row.layout = packed[i], item.values, names.digest
                    row.time = microseconds(received if sample.time is None else sample.time)
                if item.rejections:
                    row.rejections = encode(item.rejections)
                changes.samples.append(row)
        self._store.last_key = key

    def _answer(
        self, channel: Channel, message: Incoming, is_array: bool, entries: list[_Item | Rejection]
    ) -> None:
        by_model: defaultdict[str, list[Result]] = defaultdict(list)
        new, events, rejections = [], [], []
        for entry in entries:
            if isinstance(entry, Rejection):
                rejections.append(entry)
                continue
            answered = entry.first or entry
            for result in answered.results:
                by_model[result.model].append(result)
            rejections += answered.rejections
            if entry.outcome:
                new += entry.outcome.results
                events += entry.outcome.events
                if entry.outcome.results and entry.outcome.results[0].late:
                    channel.counts.late += 1
            else:
                channel.counts.duplicates += 1
        channel.scored(new, message.received)
        for rejection in rejections and advised(rejections, message.payload, channel.source.table.message):
            self._batch.reject(channel, rejection)
        for model, results in by_model.items():
            self._batch.publish(channel.name, f"result/{model}", encode(results if is_array else results[0]))
        self._batch.announce(channel, events, message.received)


def _identified(channel: Channel, sample: Sample, message: Incoming, position: int) -> _Item:
    """A sample with neither id nor time repeats another only if the broker says that its packet does."""
    mark: Mark
    if sample.id is not None:
        mark, position, may_repeat = str(sample.id), 0, True
    elif sample.time is not None:
        mark, position, may_repeat = microseconds(sample.time), 0, True
    else:
        mark, may_repeat = message.packet, message.redelivered
    names, values = layout(sample), bytearray(sample.values.astype(FLOATS, copy=False).tobytes())
    labels = encode((sample.id, sample.time, sample.batch, names and names.digest, position))
    identity = channel.name, mark, digest(labels + values)
    return _Item(channel, sample, values, names, identity, may_repeat, message.redelivered)


def _form(item: _Item) -> tuple[Channel, Layout | None, int, int]:
    return item.channel, item.layout, len(item.sample.values), len(item.results)
