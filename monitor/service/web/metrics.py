"""Prometheus metrics, read when they are scraped: the service's own, and then the streams'."""

import asyncio
import time
from collections.abc import Iterator

from prometheus_client import Metric, ProcessCollector

from monitor.http.families import Family, as_text
from monitor.service.configuration.reloading import Reloader
from monitor.service.pipeline.loop import Pipeline
from monitor.service.status import PARTS, Status
from monitor.service.web.scrape import Scrape

_WORK_SECONDS = 0.002


def _gauge(name: str, help: str) -> Family:
    return Family(name, "gauge", help)


def _counter(name: str, help: str) -> Family:
    return Family(name, "counter", help)


class Metrics:
    def __init__(self, pipeline: Pipeline, status: Status, reloader: Reloader, lean: bool) -> None:
        self._pipeline, self._status, self._reloader, self._lean = pipeline, status, reloader, lean
        self._process = ProcessCollector(registry=None)
        self._started = time.monotonic()

    async def render(self) -> bytes:
        """The text of a scrape. It is written in short spells, with room between them for scoring."""
        loop, engine, scrape = asyncio.get_running_loop(), self._pipeline.engine, Scrape(self._lean)
        general = as_text(*self._service(), *self._pipeline.seconds.collect(), *self._process.collect())
        rested = loop.time()
        for channel in list(engine.channels.values()):
            scrape.add(channel)
            if loop.time() - rested > _WORK_SECONDS:
                await asyncio.sleep(_WORK_SECONDS / 2)
                rested = loop.time()
        scrape.add_strays(engine.strays)
        return b"".join([general, *scrape.texts()])

    def _service(self) -> Iterator[Metric]:
        pipeline, status, reloader = self._pipeline, self._status, self._reloader
        values = {
            _gauge("ready", "1 while samples are received, stored and answered."): status.ready,
            _gauge("mqtt_connected", "1 while both connections to the broker are up."): status.connected,
            _counter("mqtt_sessions_lost", "Times the broker had forgotten the session."): (
                pipeline.inputs.sessions_lost
            ),
            _gauge("waiting_messages", "Messages received and not yet scored."): len(pipeline.inputs.waiting),
            _counter(
                "ignored_messages", "Messages for the streams of other instances."
            ): pipeline.engine.ignored,
            _gauge(
                "held_messages", "Outputs that wait in the store, because the broker refuses their topic."
            ): (len(pipeline.outputs.held)),
            _counter("abandoned_messages", "Outputs that were given up."): pipeline.outputs.abandoned,
            _counter("embedded_broker_overflows", "Times the embedded broker has dropped messages."): (
                pipeline.inputs.overflows
            ),
            _gauge("uptime_seconds", "How long the counters have been counting."): time.monotonic()
            - self._started,
            _gauge("streams", "Streams served."): len(pipeline.engine.channels),
            _gauge("store_bytes", "The size of the store's content."): pipeline.store.bytes,
            _gauge("last_reload_successful", "0 while a changed model or configuration is refused."): (
                not reloader.failed
            ),
            _counter("reloads", "Reloads that took effect."): reloader.successes,
            _counter("reload_failures", "Reloads that were refused."): reloader.failures,
        }
        yield from (family.metric([({}, value)]) for family, value in values.items())
        yield _gauge("fault", "1 while this part keeps the service from being ready.").metric(
            ({"part": part}, part in status.faults) for part in PARTS
        )
        yield _counter("failures", "Failed attempts by this part.").metric(
            ({"part": part}, status.failures[part]) for part in PARTS
        )
