"""Starting, running and stopping the whole service."""

import asyncio
import gc
import signal
import sqlite3
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from functools import partial
from pathlib import Path

import orjson
from threadpoolctl import threadpool_limits

from monitor.broker.connection import Dialer
from monitor.broker.embedded import embedded_broker
from monitor.broker.settings import BrokerSettings
from monitor.configuration.settings import load_config
from monitor.configuration.shards import Shard
from monitor.core.types import Json
from monitor.http.listener import listening, warn_if_open
from monitor.service.configuration.plan import Plan
from monitor.service.configuration.reloading import Reloader
from monitor.service.pipeline.loop import Pipeline
from monitor.service.status import Status, log
from monitor.service.web.app import View, make_app
from monitor.service.web.metrics import Metrics
from monitor.store.files import StoreLost
from monitor.store.schema import damaged
from monitor.store.writer import Store

_SECONDS_TO_FINISH = 5
# Senders' JSON is judged where it is read, so any other that cannot be read is the store's.
_DAMAGE = sqlite3.DatabaseError, orjson.JSONDecodeError
Job = Callable[[], Awaitable[None]]


class ServiceFailed(Exception):
    """A part of the service died, so the whole must stop."""


class Service:
    """Making one checks the configuration and loads the models. `running()` does the rest.

    `overrides` are tables laid over the file's, such as {"mqtt": {"url": "embedded"}}.
    """

    broker: BrokerSettings
    """Set by `running()`. The embedded broker appears here with the URL that it took."""
    http_url: str
    """Set by `running()`."""

    def __init__(self, config: Path, shard: Shard | None = None, overrides: Json | None = None) -> None:
        self._read_config = partial(load_config, config, shard, overrides)
        self.plan = Plan(self._read_config(), shard)
        self.plan.config.mqtt.credentials()
        warn_if_open(self.plan.config.http)
        self.status = Status()

    @asynccontextmanager
    async def running(self, spare_ports: bool = False) -> AsyncIterator["Service"]:
        """Serves for the length of the block. If a part dies, the block ends with ServiceFailed.

        With `spare_ports`, free ports stand in for busy ones.
        """
        config = self.plan.config
        async with AsyncExitStack() as stack:
            # The matrices are small, and idle BLAS threads spin.
            stack.enter_context(threadpool_limits(1))
            stack.enter_context(_store_faults(config.store.path))
            store = Store(config.store.path, config.store.days, config.store.megabytes)
            stack.callback(store.close)
            jobs: list[Job] = []
            self.broker = config.mqtt
            embedded = None
            if config.mqtt.address.scheme == "embedded":
                embedded = await stack.enter_async_context(
                    embedded_broker(config.mqtt.address.port, spare_ports)
                )
                self.broker = config.mqtt.model_copy(update={"url": embedded.url})
                jobs.append(embedded.watch)
            pipeline = Pipeline(self.plan, store, Dialer(self.broker, embedded), self.status)
            stack.callback(pipeline.close)
            self.reloader = Reloader(self.plan, self._read_config, pipeline.adopt)
            metrics = Metrics(pipeline, self.status, self.reloader, lean=config.http.metrics == "lean")
            view = View(pipeline.engine.channels, self.status, metrics, store, pipeline.requests)
            app = make_app(view, config.http)
            self.http_url = await stack.enter_async_context(listening(app, config.http, spare_ports))
            log.info("serving HTTP at %s", self.http_url)
            jobs += pipeline.inputs.run, pipeline.outputs.run, pipeline.keep_time, pipeline.keep_flushed
            async with self._working(pipeline, [*jobs, self.reloader.run]):
                yield self

    @asynccontextmanager
    async def _working(self, pipeline: Pipeline, jobs: list[Job]) -> AsyncIterator[None]:
        try:
            async with asyncio.TaskGroup() as group:
                work, *others = (group.create_task(_vital(job)) for job in (pipeline.run, *jobs))
                try:
                    yield
                finally:
                    pipeline.stop()
                    await asyncio.wait([work], timeout=_SECONDS_TO_FINISH if self.status.listening else 0.2)
                    for task in work, *others:
                        task.cancel()
        except BaseExceptionGroup as failures:
            first = failures.exceptions[0]
            raise first from first.__cause__

    async def ready(self) -> None:
        """Returns once the service is subscribed."""
        await self.status.became_ready.wait()


async def serve(service: Service) -> None:
    """Until SIGTERM or SIGINT. SIGHUP reloads."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in signal.SIGTERM, signal.SIGINT:
        loop.add_signal_handler(number, stop.set)
    async with service.running():
        loop.add_signal_handler(signal.SIGHUP, service.reloader.request)
        # Results live briefly and hold no cycles. Searching them, and the libraries, for garbage only adds delay.
        gc.freeze()
        gc.set_threshold(50_000)
        await stop.wait()
        log.info("stopping")


@contextmanager
def _store_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except StoreLost as error:
        raise ServiceFailed(f"{error}; the next start takes up what is there") from None
    except _DAMAGE as error:
        raise ServiceFailed(damaged(path, error)) from None


async def _vital(job: Job) -> None:
    try:
        await job()
    except (*_DAMAGE, StoreLost):
        raise
    except ChildProcessError as error:
        raise ServiceFailed(str(error)) from None
    except Exception as error:
        log.exception("a fault in plsmon")
        raise ServiceFailed(f"a task died: {error!r}") from error
