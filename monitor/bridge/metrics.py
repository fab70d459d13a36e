"""The bridge's Prometheus metrics, read when they are scraped."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from prometheus_client import Metric, ProcessCollector

from monitor.bridge.buffer import Buffer
from monitor.bridge.destination import Destination
from monitor.bridge.forwarding import Forwarder
from monitor.bridge.health import Health
from monitor.bridge.outlet import LOSSES, Tally
from monitor.http.families import Family, Labels


@dataclass
class Metrics:
    parts: list[tuple[Labels, Health]]
    tallies: Mapping[Destination, Tally]
    buffer: Buffer
    forwarder: Forwarder
    _started: float = field(default_factory=time.monotonic)

    def collect(self) -> Iterator[Metric]:
        streams = [({"stream": to.stream}, to.topic, tally) for to, tally in self.tallies.items()]
        yield Family("bridge_source_up", "gauge", "1 while the source is read, or written to.").metric(
            (labels, health.up) for labels, health in self.parts
        )
        yield Family("bridge_samples", "counter", "Samples read from the stream's sources.").metric(
            (labels, tally.samples) for labels, _, tally in streams
        )
        yield Family("bridge_losses", "counter", "What will never reach the stream, by cause.").metric(
            (
                labels | {"cause": cause},
                self.forwarder.abandoned[topic] if cause == "refused" else tally.losses[cause],
            )
            for labels, topic, tally in streams
            for cause in LOSSES
        )
        yield Family("bridge_buffered_samples", "gauge", "Samples that wait on disk for the broker.").metric(
            (labels, self.buffer.counts[topic]) for labels, topic, _ in streams
        )
        yield Family(
            "bridge_buffer_used_ratio", "gauge", "The share of the stream's buffer that is full."
        ).metric((labels, self.buffer.sizes[topic] / self.buffer.most_bytes) for labels, topic, _ in streams)
        yield Family("bridge_forwarding", "gauge", "1 while the broker takes the bridge's samples.").metric(
            [({}, self.forwarder.health.up)]
        )
        yield Family("bridge_uptime_seconds", "gauge", "Since the bridge started.").metric(
            [({}, time.monotonic() - self._started)]
        )
        yield from ProcessCollector(registry=None).collect()
