"""The connection that carries results, events, rejections and the service's status."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from typing import NoReturn

from aiomqtt import MqttError
from paho.mqtt.reasoncodes import ReasonCode

from monitor.broker.connection import Connection, Dialer, Outgoing, Will
from monitor.broker.publisher import Publisher
from monitor.broker.retrying import keep_up
from monitor.broker.wire import HungUp
from monitor.messages.topics import is_event_topic, status_topic
from monitor.service.status import Status, log

_MOST_HELD_BYTES = 64_000_000


class Outputs:
    """Held messages are kept in the store, so they may take no more than a quarter of its size."""

    def __init__(self, dialer: Dialer, status: Status, store_megabytes: float) -> None:
        self._publisher = Publisher(min(_MOST_HELD_BYTES, int(store_megabytes * 1e6 / 4)), is_event_topic)
        self.held = self._publisher.held
        self._dialer, self._status = dialer, status
        self._topic = status_topic(dialer.settings.client_id)
        self._hang_ups_on_status = 0

    @property
    def abandoned(self) -> int:
        return self._publisher.abandoned.total()

    async def run(self) -> NoReturn:
        address = self._dialer.settings.address
        await keep_up(self._session, lambda error: self._status.fail("outputs", f"{address}: {error}"))

    async def _session(self) -> None:
        will = Will(self._topic, b"offline")
        async with self._dialer.connect(f"{self._dialer.settings.client_id}-out", will=will) as connection:
            await self._greet(connection)
            self._status.mend("outputs")
            try:
                await self._publisher.use(connection)
            except asyncio.CancelledError:
                with suppress(MqttError, TimeoutError):
                    async with asyncio.timeout(1):
                        await self._announce(connection, b"offline")
                raise

    async def _greet(self, connection: Connection) -> None:
        """The results matter more than the status, so after two hang-ups a connection does without it."""
        try:
            if self._hang_ups_on_status < 2:
                await self._announce(connection, b"online")
            else:
                log.warning("the broker hangs up on the status on %s, so it is not published", self._topic)
        except HungUp:
            self._hang_ups_on_status += 1
            raise
        self._hang_ups_on_status = 0

    async def _announce(self, connection: Connection, state: bytes) -> None:
        verdicts: dict[int, ReasonCode] = {}
        await connection.deliver([Outgoing(self._topic, state)], verdicts, retain=True)
        if verdicts[0].is_failure:
            log.warning("the broker refused the status on %s: %s", self._topic, verdicts[0])

    async def publish(self, messages: Iterable[Outgoing]) -> None:
        """Returns when each is accepted, held or given up. Held messages get their turn too."""
        before = self._publisher.refusals
        await self._publisher.publish(messages)
        await self._publisher.retry()
        if not self.held.topics:
            self._status.mend("publishing")
        elif self._publisher.refusals != before:
            (topic, held), *others = self.held.topics.items()
            more = f", and {len(others)} more topics" if others else ""
            self._status.fail("publishing", f"the broker refused {topic}: {held.cause}{more}")
