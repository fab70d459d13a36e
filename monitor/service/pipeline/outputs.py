"""The connection that carries results, events, rejections and the service's status."""

import asyncio
from contextlib import suppress
from typing import NoReturn

import orjson
from aiomqtt import MqttError, Will
from paho.mqtt.reasoncodes import ReasonCode

from monitor.broker.connection import Connection, Dialer, Outgoing
from monitor.messages.topics import status_topic
from monitor.service.pipeline.link import keep_up, pauses
from monitor.service.status import Status, log

# Topic name invalid, packet too large, payload format invalid: no later attempt can succeed.
_HOPELESS = {0x90, 0x95, 0x99}
_HEADER_BYTES = 10


class Outputs:
    def __init__(self, dialer: Dialer, status: Status) -> None:
        self.abandoned = 0
        self._dialer, self._status = dialer, status
        self._topic = status_topic(dialer.settings.client_id)
        self._connection: asyncio.Future[Connection] = asyncio.Future()

    async def run(self) -> NoReturn:
        await keep_up(self._session, "outputs", self._dialer.settings.address, self._status)

    async def _session(self) -> None:
        will = Will(self._topic, b"offline", qos=1, retain=True)
        async with self._dialer.connect(f"{self._dialer.settings.client_id}-out", will=will) as connection:
            await self._announce(connection, b"online")
            self._connection.set_result(connection)
            self._status.mend("outputs")
            try:
                await connection.unless_lost(asyncio.Future())
            except asyncio.CancelledError:
                with suppress(MqttError, TimeoutError):
                    async with asyncio.timeout(1):
                        await self._announce(connection, b"offline")
                raise
            finally:
                self._connection = asyncio.Future()

    async def _announce(self, connection: Connection, state: bytes) -> None:
        verdicts: dict[int, ReasonCode] = {}
        await connection.deliver([Outgoing(self._topic, state)], verdicts, retain=True)
        if verdicts[0].is_failure:
            log.warning("the broker refused the status on %s: %s", self._topic, verdicts[0])

    async def publish(self, messages: list[Outgoing]) -> None:
        """Returns when the broker has accepted them all, however many attempts and connections that takes."""
        waits, refused = pauses(), False
        while messages:
            connection = await asyncio.shield(self._connection)
            messages = [
                part for message in messages for part in self._fitted(message, connection.largest_packet)
            ]
            verdicts: dict[int, ReasonCode] = {}
            with suppress(MqttError):
                # After a refusal only the first is tried, so that no later one can overtake it.
                await connection.deliver(messages[:1] if refused else messages, verdicts)
            refusal = next((i for i, verdict in verdicts.items() if _may_change(verdict)), None)
            refused = refusal is not None
            if refusal is not None:
                self._status.fail(
                    "publishing", f"the broker refused {messages[refusal].topic}: {verdicts[refusal]}"
                )
            messages = [
                message for i, message in enumerate(messages) if not self._settled(message, verdicts.get(i))
            ]
            if refused or not verdicts:
                await asyncio.sleep(next(waits))
        self._status.mend("publishing")

    def _settled(self, message: Outgoing, verdict: ReasonCode | None) -> bool:
        if verdict is not None and verdict.value in _HOPELESS:
            self._abandon(message, str(verdict))
        return verdict is not None and not _may_change(verdict)

    def _fitted(self, message: Outgoing, largest: int) -> list[Outgoing]:
        """An array that is too large for the broker goes as several. Sent whole, it would end the connection."""
        if len(message.payload) + len(message.topic.encode()) + _HEADER_BYTES <= largest:
            return [message]
        items = orjson.loads(message.payload)
        if not isinstance(items, list) or len(items) < 2:
            self._abandon(message, f"its packets have at most {largest} bytes")
            return []
        halves = items[: len(items) // 2], items[len(items) // 2 :]
        return [
            part
            for half in halves
            for part in self._fitted(Outgoing(message.topic, orjson.dumps(half)), largest)
        ]

    def _abandon(self, message: Outgoing, cause: str) -> None:
        self.abandoned += 1
        log.error("gave up a message on %s, which the broker can never accept: %s", message.topic, cause)


def _may_change(verdict: ReasonCode) -> bool:
    return verdict.is_failure and verdict.value not in _HOPELESS
