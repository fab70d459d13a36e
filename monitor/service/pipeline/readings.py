"""The messages of the streams that assemble their own rows."""

import zlib

from monitor.broker.connection import Incoming
from monitor.core.times import format_time
from monitor.messages.discovery.advice import advised
from monitor.messages.parsing import MessageLimits, parse_readings
from monitor.messages.records import Sample
from monitor.service.pipeline.batch import Batch, internal_error
from monitor.service.pipeline.channels import Channel
from monitor.service.pipeline.samples import Samples
from monitor.stream.gathering import Gathered


class Assemblies:
    """Held values are saved with the batch that changed them, so before their messages are acknowledged."""

    def __init__(self) -> None:
        self._rows: list[tuple[Channel, list[Sample]]] = []
        self._changed: set[Channel] = set()

    def take(
        self, channel: Channel, message: Incoming, tag: str | None, limits: MessageLimits, batch: Batch
    ) -> None:
        stream, now = channel.stream, message.received
        assert stream.gatherer
        form, channel.heard = stream.settings.message, now
        self._changed.add(channel)
        try:
            readings = parse_readings(
                message.payload, form, limits, now, stream.used, stream.state.clock, tag
            )
            if message.retained:
                stream.gatherer.seed(readings, now)
                found = Gathered([], [], [])
            elif message.packet and stream.gatherer.is_repeat(_mark(message), message.redelivered):
                channel.counts.duplicates += 1
                return
            else:
                found = stream.gatherer.take(readings, now)
            if readings.rejections or found.rejections:
                found.rejections[:] = advised(
                    readings.rejections + found.rejections, message.payload, form, tag
                )
        except Exception:
            found = Gathered([], [internal_error(channel, None)], [])
        self._note(channel, found, batch, now)

    def tick(self, channel: Channel, batch: Batch, now: float) -> bool:
        """Whether rows have closed in silence."""
        found = channel.stream.gathered(now)
        if found and any(found):
            self._changed.add(channel)
            self._note(channel, found, batch, now)
        return bool(found and found.rows)

    def _note(self, channel: Channel, found: Gathered, batch: Batch, now: float) -> None:
        if found.rows:
            self._rows.append((channel, found.rows))
        for rejection in found.rejections:
            batch.reject(channel, rejection)
        for event in found.events:
            event.stream, event.time = channel.name, format_time(now)
            batch.announce(channel, [event], now)

    def hand_over(self, samples: Samples) -> None:
        for channel, rows in self._rows:
            samples.add_rows(channel, rows)
        self._rows.clear()

    def save(self, batch: Batch) -> None:
        """Before the rows are scored, as a fault in scoring takes a stream back to its last saved state."""
        while self._changed:
            batch.save(self._changed.pop())


def _mark(message: Incoming) -> bytes:
    return zlib.crc32(message.payload, zlib.crc32(message.topic.encode(), message.packet)).to_bytes(4)
