"""Messages, the clock and new plans in; batches out. It reads the store, but neither writes nor waits."""

from collections import Counter
from collections.abc import Callable, Sequence

from monitor.broker.connection import Incoming
from monitor.messages.fields import shown
from monitor.messages.records import Rejection
from monitor.messages.topics import NO_STREAM
from monitor.service.configuration.plan import Plan, Route
from monitor.service.pipeline.batch import Batch
from monitor.service.pipeline.channels import Channel, Channels
from monitor.service.pipeline.labs import release_labs, take_lab
from monitor.service.pipeline.readings import Assemblies
from monitor.service.pipeline.samples import Samples
from monitor.service.status import log
from monitor.store.writer import Store

# A batch holds up the event loop while it is scored, and larger ones are no faster.
_MOST_MESSAGES = 250
_MOST_ITEMS = 2500
_MOST_BYTES = 4 * 2**20


class Engine:
    """Each batch must be committed before the next is filled."""

    def __init__(self, plan: Plan, store: Store, now: float) -> None:
        self._clock_step = step = store.step_while_stopped(now)
        rows = [row._replace(heard=min(row.heard + step, now)) for row in store.streams()]
        self.channels = Channels(plan, rows, now)
        self.strays: Counter[str] = Counter()
        self.ignored = 0
        self._store, self._assemblies = store, Assemblies()
        self._gone = [row.name for row in rows if row.name not in self.channels]

    def batch(self) -> Batch:
        batch = Batch(self.strays)
        while self._gone:
            batch.forget(self._gone.pop())
        if self._clock_step:
            batch.changes.clock_step, self._clock_step = self._clock_step, 0
            for channel in self.channels.values():
                batch.save(channel)
        return batch

    def clock_stepped(self, seconds: float) -> None:
        """The next batch tells the store."""
        self._clock_step += seconds
        for channel in self.channels.values():
            channel.clock_stepped(seconds)

    def read(self, batch: Batch, waiting: Sequence[Incoming], take: Callable[[], Incoming]) -> None:
        """Answers as many of the waiting messages as make a batch."""
        plan = self.channels.plan
        samples, size = Samples(self._store, plan.config.limits, batch), 0
        self._assemblies.hand_over(samples)
        while waiting and len(batch.messages) < _MOST_MESSAGES and size < _MOST_BYTES:
            route = plan.route(waiting[0].topic)
            items = samples.count + len(batch.changes.labs) + len(batch.outgoing)
            # A lab value looks for its sample in the store, so it waits until those before it are there.
            if (batch.messages and items >= _MOST_ITEMS) or (route and route.kind == "lab" and samples.count):
                break
            batch.messages.append(message := take())
            size += len(message.payload)
            if not (channel := self._channel(route, message, batch)):
                continue
            if route and route.kind == "sample" and channel.stream.gatherer:
                self._assemblies.take(channel, message, route.tag, plan.config.limits, batch)
                self._assemblies.hand_over(samples)
            elif message.retained:
                cause = "the broker kept this message from the past; publish without the retain flag"
                batch.reject(channel, Rejection(None, "retained", cause))
            elif route and route.kind == "lab":
                take_lab(channel, message, plan.config.limits, self._store, batch)
            else:
                channel.heard = message.received
                samples.add(channel, message)
        self._assemblies.save(batch)
        samples.score()

    def _channel(self, route: Route | None, message: Incoming, batch: Batch) -> Channel | None:
        """None if the message has been rejected, or is another instance's to answer."""
        plan = self.channels.plan
        if route and route.kind == "sample" and route.source:
            found = self.channels.admit(
                route.stream, route.source.table.topic_of(route.stream), route.source, message.received
            )
            if isinstance(found, Channel):
                return found
            batch.reject_stray(route.stream, found)
        elif route and route.stream in self.channels:
            return self.channels[route.stream]
        elif plan.hears_others(message.topic) and (not route or plan.config.mqtt.share):
            self.ignored += 1
        else:
            cause = (
                "the stream has sent no sample" if route else f"no stream here reads {shown(message.topic)}"
            )
            batch.reject_stray(route.stream if route else NO_STREAM, Rejection(None, "unknown_stream", cause))
        return None

    def listening(self, now: float) -> None:
        """Silence is counted from here: what came before was not the senders' doing."""
        for channel in self.channels.values():
            channel.stream.started(now)

    def tick(self, batch: Batch, now: float) -> None:
        """Like `adopt`, it comes before `read`: lab values find only samples that are committed."""
        oldest = now - self.channels.plan.config.store.days * 86400
        for channel in list(self.channels.values()):
            if channel.stream.state.held:
                release_labs(channel, self._store, batch, now)
            if self._assemblies.tick(channel, batch, now):
                continue
            if events := channel.stream.tick(now):
                batch.announce(channel, events, now)
                batch.save(channel)
            elif channel.heard < oldest and not channel.source.table.name:
                self._forget(batch, channel, now)

    def adopt(self, batch: Batch, plan: Plan, now: float) -> None:
        self.channels.plan = plan
        for channel in list(self.channels.values()):
            if not (source := self.channels.source_of(channel.name, channel.topic)):
                self._forget(batch, channel, now)
            elif (events := channel.adopt(source, now)) is not None:
                batch.announce(channel, events, now)
                batch.save(channel)
        for channel in self.channels.add_named(now):
            channel.stream.started(now)

    def _forget(self, batch: Batch, channel: Channel, now: float) -> None:
        log.info("%s: no longer served", channel.name)
        release_labs(channel, self._store, batch, now, keep=0)
        batch.announce(channel, channel.stream.ended(now), now)
        del self.channels[channel.name]
        batch.forget(channel.name)
