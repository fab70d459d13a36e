"""Making the sources of a configuration, and running them."""

import asyncio
import sqlite3
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import NamedTuple

from prometheus_client import generate_latest

from monitor.bridge.buffer import Buffer
from monitor.bridge.destination import Destination
from monitor.bridge.folder.source import Folder
from monitor.bridge.forwarding import Forwarder
from monitor.bridge.metrics import Metrics
from monitor.bridge.outlet import Outlet, Tally
from monitor.bridge.source import Source, needing
from monitor.broker.settings import BrokerSettings
from monitor.configuration.settings import Tables, environment
from monitor.configuration.sources import FolderSettings, OpcUaSettings, SourceSettings
from monitor.core.errors import InputError
from monitor.core.types import Json
from monitor.http.listener import guarded_app, listening
from monitor.readers import load_settings


class Feed(NamedTuple):
    """A source and its stream."""

    name: str
    """By the place as it is written. The source's notes are kept under it, so it must not vary with the start."""
    settings: SourceSettings
    destination: Destination
    source: Source


def _source(
    name: str, settings: SourceSettings, to: Destination, broker: BrokerSettings, client_id: str
) -> Source:
    """`client_id` is for a connection of the source's own."""
    if isinstance(settings, FolderSettings):
        return Folder(name, settings, to)
    with needing(settings.kind):
        if isinstance(settings, OpcUaSettings):
            from monitor.bridge.opcua.source import OpcUa

            return OpcUa(name, settings, to, broker, client_id)
        from monitor.bridge.sparkplug.source import Sparkplug

        return Sparkplug(name, settings, to, settings.mqtt or broker, client_id)


class Bridge:
    """Making one checks the configuration. `overrides` are tables laid over the file's."""

    def __init__(self, config: Path, overrides: Json | None = None) -> None:
        tables = load_settings(config, Tables, environment() | (overrides or {}))
        if not tables.sources:
            raise InputError(f"{config}: has no [[sources]]")
        folder, store = config.absolute().parent, tables.store.path
        self.broker = tables.mqtt.relative_to(folder)
        self.broker.credentials()
        self.http = tables.http.model_copy(update={"listen": tables.bridge.listen})
        self._path = folder / (tables.bridge.path or store.with_stem(f"{store.stem}-bridge"))
        self._most_bytes = int(tables.bridge.megabytes * 1e6)
        self.feeds: list[Feed] = []
        for number, given in enumerate(tables.sources, 1):
            settings, to = given.relative_to(folder), Destination.of(given.stream, tables)
            name = f"{given.place} for {settings.stream}"
            source = _source(name, settings, to, self.broker, f"{self.broker.client_id}-bridge-{number}")
            self.feeds.append(Feed(name, settings, to, source))
        uses = Counter((feed.settings.place, feed.settings.stream) for feed in self.feeds)
        if twice := [f"{place} for {stream}" for (place, stream), count in uses.items() if count > 1]:
            raise InputError(f"{config}: two [[sources]] read {twice[0]}; join them in one")

    def warnings(self) -> list[str]:
        return [f"{feed.name}: {warning}" for feed in self.feeds for warning in feed.source.warnings()]

    @asynccontextmanager
    async def running(self, spare_ports: bool = False) -> AsyncIterator[str]:
        """Works for the length of the block, and gives the URL of its port. If a task dies, the block ends."""
        with closing(Buffer(self._path, self._most_bytes)) as buffer:
            forwarder = Forwarder(self.broker, buffer)
            tallies = {feed.destination: Tally() for feed in self.feeds}
            parts = [
                ({"stream": one.stream, "kind": one.kind, "source": one.place, "part": part}, health)
                for _, one, _, source in self.feeds
                for part, health in source.parts.items()
            ]
            metrics = Metrics(parts, tallies, buffer, forwarder)

            def faults() -> list[str]:
                kinds = {labels["kind"] for labels, health in parts if not health.up}
                return sorted(kinds) + ["broker"] * (not forwarder.health.up)

            async def scrape() -> bytes:
                return generate_latest(metrics)

            app = guarded_app(self.http, faults, scrape)
            try:
                async with (
                    listening(app, self.http, spare_ports, "bridge") as url,
                    asyncio.TaskGroup() as group,
                ):
                    jobs = [forwarder.stay_connected(), forwarder.forward()]
                    for name, _, to, source in self.feeds:
                        jobs.append(source.run(Outlet(buffer, to, name, tallies[to], forwarder.filled)))
                    tasks = list(map(group.create_task, jobs))
                    try:
                        yield url
                    finally:
                        for task in tasks:
                            task.cancel()
            except BaseExceptionGroup as failures:
                first = failures.exceptions[0]
                if isinstance(first, sqlite3.Error):
                    raise InputError(f"{self._path}: {first}") from None
                raise first from first.__cause__
