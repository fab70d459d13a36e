"""One turn of work as it builds up: what is to be committed, published and acknowledged."""

from collections import Counter

from monitor.broker.connection import Incoming, Outgoing
from monitor.messages.encoding import encode
from monitor.messages.events import Event
from monitor.messages.records import Rejection, SampleId
from monitor.messages.topics import NO_STREAM, is_name, topic
from monitor.service.pipeline.channels import Channel
from monitor.service.status import log
from monitor.store.rows import Changes, EventRow


class Batch:
    """`strays` counts the rejections, by reason, that belong to no stream."""

    def __init__(self, strays: Counter[str]) -> None:
        self.messages: list[Incoming] = []
        self.outgoing: list[Outgoing] = []
        self.changes = Changes()
        self._strays = strays
        self._saved: dict[str, Channel] = {}

    def __bool__(self) -> bool:
        return bool(
            self.messages or self.outgoing or self._saved or self.changes.forgotten or self.changes.clock_step
        )

    def finish(self) -> Changes:
        self.changes.streams = [channel.row() for channel in self._saved.values()]
        self.changes.outbox = self.outgoing
        return self.changes

    def save(self, channel: Channel) -> None:
        channel.save()
        self._saved[channel.name] = channel

    def forget(self, name: str) -> None:
        self._saved.pop(name, None)
        self.changes.forgotten.append(name)

    def publish(self, stream: str, kind: str, payload: bytes) -> None:
        self.outgoing.append(Outgoing(topic(stream, kind), payload))

    def announce(self, channel: Channel, events: list[Event], now: float) -> None:
        if events and channel.stream.state.alarm_list.follow(events):
            self.save(channel)
        for event in events:
            payload = encode(event)
            self.publish(channel.name, "event", payload)
            self.changes.events.append(EventRow(channel.name, now, payload))
            channel.counts.event(event)
            log.info("%s: %s", channel.name, _one_line(event.message))

    def reject(self, channel: Channel, rejection: Rejection) -> None:
        self._reject(channel.name, channel.counts.rejected, rejection)

    def reject_stray(self, name: str, rejection: Rejection) -> None:
        self._reject(name if is_name(name) else NO_STREAM, self._strays, rejection)

    def _reject(self, name: str, counts: Counter[str], rejection: Rejection) -> None:
        self.publish(name, "rejected", encode(rejection))
        counts[rejection.reason] += 1
        # The first, tenth, hundredth and so on: a broken sender must not flood the log.
        if str(count := counts[rejection.reason]).rstrip("0") == "1":
            log.warning(
                "%s: rejection %d for %s: %s", name, count, rejection.reason, _one_line(rejection.message)
            )


def _one_line(text: str) -> str:
    """A sender's id or name must not be able to forge a line of the log."""
    return text if text.isprintable() else repr(text)


def internal_error(channel: Channel, sample: SampleId | None) -> Rejection:
    """Called while an exception is handled. Were the service to exit, the same message would come again."""
    if not channel.counts.rejected["internal_error"]:
        log.exception("%s: a fault in plsmon; the input is rejected", channel.name)
    return Rejection(sample, "internal_error", "plsmon failed on this input; see its log")
