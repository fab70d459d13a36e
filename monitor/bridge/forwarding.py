"""From the buffer to the broker. A message leaves the disk only once the broker has answered for it."""

import asyncio
from contextlib import suppress
from typing import NoReturn

from monitor.bridge.buffer import Buffer
from monitor.bridge.health import Health
from monitor.broker.connection import Dialer, Outgoing
from monitor.broker.publisher import Publisher
from monitor.broker.retrying import keep_up
from monitor.broker.settings import BrokerSettings

# The embedded broker starts with the service, and keeps nothing for it until it has subscribed.
_SECONDS_FOR_EMBEDDED = 2.0
_RETRY_SECONDS = 0.1


class Forwarder:
    def __init__(self, broker: BrokerSettings, buffer: Buffer) -> None:
        self.health = Health(f"broker {broker.address}")
        self.filled = asyncio.Event()
        self._dialer, self._buffer = Dialer(broker), buffer
        # What it holds is never more than one taking of each topic, which is still on disk.
        self._publisher = Publisher(most_held_bytes=2**62)
        self.abandoned = self._publisher.abandoned
        self._connected = False

    async def stay_connected(self) -> NoReturn:
        await keep_up(self._session, self.health.fail)

    async def _session(self) -> None:
        settings = self._dialer.settings
        async with self._dialer.connect(f"{settings.client_id}-bridge") as connection:
            if settings.address.scheme == "embedded":
                await connection.unless_lost(asyncio.Future(), _SECONDS_FOR_EMBEDDED)
            self._connected = True
            self.filled.set()
            try:
                await self._publisher.use(connection)
            finally:
                self._connected = False

    async def forward(self) -> NoReturn:
        held = self._publisher.held.topics
        taken: set[str] = set()
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_RETRY_SECONDS if held else None):
                    await self.filled.wait()
            self.filled.clear()
            if not self._connected:
                continue
            self._judge()
            for topic in (+self._buffer.counts).keys() - taken:
                taken.add(topic)
                await self._publisher.publish(Outgoing(topic, one) for one in self._buffer.take(topic))
            await self._publisher.retry()
            for topic in taken - held.keys():
                taken.remove(topic)
                self._buffer.release(topic)
                self.filled.set()

    def _judge(self) -> None:
        if refused := next(iter(self._publisher.held.topics.items()), None):
            self.health.fail(f"it refused {refused[0]}: {refused[1].cause}")
        else:
            self.health.mend()
