"""The connection that carries results, events, rejections and the service's status."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import NoReturn

from aiomqtt import MqttError
from paho.mqtt.reasoncodes import ReasonCode

from monitor.broker.connection import Connection, Dialer, Outgoing, Will
from monitor.broker.publisher import Publisher
from monitor.broker.retrying import STEADY, keep_up
from monitor.messages.topics import is_event_topic, status_topic
from monitor.service.status import Status, log

_MOST_HELD_BYTES = 64_000_000
_SECONDS_WITHOUT_STATUS = 60


class Outputs:
    """Held messages are kept in the store, so they may take no more than a quarter of its size."""

    def __init__(self, dialer: Dialer, status: Status, store_megabytes: float) -> None:
        self._publisher = Publisher(min(_MOST_HELD_BYTES, int(store_megabytes * 1e6 / 4)), is_event_topic)
        self.held = self._publisher.held
        self._dialer, self._status = dialer, status
        self._topic = status_topic(dialer.settings.client_id)
        self._hang_ups_on_status = 0
        """Connections in a row that ended soon, with the status not accepted."""
        self._tried_again = False

    @property
    def abandoned(self) -> int:
        return self._publisher.abandoned.total()

    async def run(self) -> NoReturn:
        where = self._dialer.settings.where
        await keep_up(self._session, lambda error: self._status.fail("outputs", f"{where}: {error}"))

    async def _session(self) -> None:
        """Results matter more than the status. If the broker hangs up on that, they go without it."""
        will = Will(self._topic, b"offline")
        async with self._dialer.connect(f"{self._dialer.settings.client_id}-out", will=will) as connection:
            if self._hang_ups_on_status < 2:
                await self._use_with_status(connection)
                return
            try:
                # A cluster hangs up too while it chooses a leader, so the status gets one more try.
                with suppress(TimeoutError):
                    async with asyncio.timeout(None if self._tried_again else _SECONDS_WITHOUT_STATUS):
                        await self._use(connection)
                self._hang_ups_on_status, self._tried_again = 1, True
            except MqttError:
                self._hang_ups_on_status, self._tried_again = 0, False  # It may come back with other rules.
                raise

    async def _use_with_status(self, connection: Connection) -> None:
        began, accepted = time.monotonic(), False
        try:
            accepted = await self._announce(connection, b"online")
            self._tried_again = False
            await self._use(connection)
        except asyncio.CancelledError:
            with suppress(MqttError, TimeoutError):
                async with asyncio.timeout(1):
                    await self._announce(connection, b"offline")
            raise
        finally:
            suspect = not accepted and time.monotonic() - began < STEADY
            self._hang_ups_on_status = self._hang_ups_on_status + 1 if suspect else 0
            if self._hang_ups_on_status == 2:
                log.warning("the broker hangs up on the status on %s, so it is left out", self._topic)

    async def _use(self, connection: Connection) -> None:
        self._status.mend("outputs")
        await self._publisher.use(connection)

    async def _announce(self, connection: Connection, state: bytes) -> bool:
        """Whether the broker accepted it."""
        verdicts: dict[int, ReasonCode] = {}
        await connection.deliver([Outgoing(self._topic, state)], verdicts, retain=True)
        if verdicts[0].is_failure:
            log.warning("the broker refused the status on %s: %s", self._topic, verdicts[0])
        return not verdicts[0].is_failure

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
