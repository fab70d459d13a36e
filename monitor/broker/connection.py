"""One connection to the broker. All that the service needs of aiomqtt's and paho's insides is in this file."""

import asyncio
import socket
import time
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import aiomqtt
from aiomqtt import MqttError, ProtocolVersion
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from monitor.broker.settings import BrokerSettings

WINDOW = 1000
"""The most unacknowledged messages in either direction, unless the broker wants fewer."""

_WINDOW_UNTOLD = 100
_FOR_EVER = 0xFFFFFFFF
_UNSUPPORTED_VERSION = 0x84
_READS_IN_A_ROW = 100
_PATIENCE = 10


class Outgoing(NamedTuple):
    topic: str
    payload: bytes


@dataclass(slots=True)
class Incoming:
    topic: str
    payload: bytes
    received: float
    packet: int = 0
    """The packet id, which a second delivery repeats. 0 at QoS 0."""
    redelivered: bool = False
    retained: bool = False
    connection: "Connection | None" = None

    def acknowledge(self) -> None:
        """Only on the connection that brought it: on a later one the id may mean another message."""
        if self.connection and self.packet:
            self.connection.acknowledge(self.packet)


class VersionRefused(MqttError):
    """The broker may not speak the version of MQTT that was tried."""


class Connection(aiomqtt.Client):
    """aiomqtt with manual acknowledgement, reads that can pause, and the broker's verdict on each message.

    It is used once. With `receive`, the broker keeps its session, and each message goes to that function.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        identifier: str,
        version: ProtocolVersion,
        credentials: tuple[str | None, Any],
        receive: Callable[[Incoming], None] | None,
        will: aiomqtt.Will | None,
    ) -> None:
        address, modern = settings.address, version == ProtocolVersion.V5
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = WINDOW
        properties.SessionExpiryInterval = _FOR_EVER if receive else 0
        super().__init__(
            address.host,
            address.port,
            identifier=identifier,
            protocol=version,
            username=settings.username,
            password=credentials[0],
            tls_context=credentials[1],
            transport="websockets" if address.scheme.startswith("ws") else "tcp",
            websocket_path=address.path or None,
            keepalive=settings.keepalive,
            timeout=min(_PATIENCE, 2 * settings.keepalive + 1),
            will=will,
            max_inflight_messages=0,
            **(
                {"clean_start": not receive, "properties": properties}
                if modern
                else {"clean_session": not receive}
            ),
        )
        self._client.manual_ack_set(True)
        self._client.disable_logger()
        self.version, self.session_present = version, False
        self.largest_packet = 2**28
        self._window = _WINDOW_UNTOLD
        self._receive, self._paused, self._packets = receive, False, 0
        self._unsent: deque[tuple[int, Outgoing]] = deque()
        self._in_flight: dict[int, int] = {}
        self._verdicts: dict[int, ReasonCode] = {}
        self._all_answered: asyncio.Future[None] = self._loop.create_future()

    async def open(self) -> None:
        try:
            await self.__aenter__()
        except BaseException:
            self._drop()
            raise

    async def close(self) -> None:
        """Says goodbye if the line still works, so that the broker does not publish the will."""
        try:
            with suppress(MqttError, TimeoutError):
                async with asyncio.timeout(1):
                    await self.__aexit__(None, None, None)
        finally:
            self._drop()

    def _drop(self, cause: str = "the connection was closed") -> None:
        self._lose(cause)
        self._client._sock_close()

    def _lose(self, cause: str) -> None:
        if not self._disconnected.done():
            self._disconnected.set_exception(MqttError(cause))
        self._disconnected.exception()  # Marks it as seen: there may be no one waiting.

    async def unless_lost(self, work: "asyncio.Future[Any]", seconds: float | None = None) -> bool:
        """Whether the work was done in the time. Raises MqttError if the connection ends first."""
        await asyncio.wait([work, self._disconnected], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        if not work.done() and self._disconnected.done():
            raise MqttError(str(self._disconnected.exception() or "the connection was closed"))
        return work.done()

    async def deliver(
        self, messages: Sequence[Outgoing], verdicts: dict[int, ReasonCode], retain: bool = False
    ) -> None:
        """Publishes in order at QoS 1, one call at a time.

        The broker's answers go into `verdicts` by position, so those that came survive a lost connection.
        """
        self._unsent, self._verdicts, self._retain = deque(enumerate(messages)), verdicts, retain
        self._in_flight.clear()
        self._all_answered = self._loop.create_future()
        self._fill_window()
        answered = 0
        while not await self.unless_lost(self._all_answered, 3 * self._keepalive):
            if answered == (answered := len(verdicts)):
                self._drop("the broker does not acknowledge what is published")

    def _fill_window(self) -> None:
        while self._unsent and len(self._in_flight) < self._window:
            position, message = self._unsent.popleft()
            self._in_flight[self._client.publish(*message, 1, self._retain).mid] = position
        if not self._in_flight and not self._all_answered.done():
            self._all_answered.set_result(None)

    def acknowledge(self, packet: int) -> None:
        if not self._disconnected.done():
            self._client.ack(packet, 1)

    def pause(self) -> None:
        """Stops reading, so that a backlog waits in the broker and not in memory."""
        self._paused = True
        if sock := self._client.socket():
            self._loop.remove_reader(sock.fileno())

    def resume(self) -> None:
        if self._paused and (sock := self._client.socket()):
            self._paused = False
            self._loop.add_reader(sock.fileno(), self._read)
            self._loop.call_soon(self._read)

    def _read(self) -> None:
        """Reads all that has come, where aiomqtt reads one packet in each turn of the loop."""
        try:
            for _ in range(_READS_IN_A_ROW):
                before = self._packets
                if self._paused or self._client.loop_read() or not (sock := self._client.socket()):
                    return
                # TLS may hold decrypted bytes of which the event loop knows nothing.
                if self._packets == before and not (hasattr(sock, "pending") and sock.pending()):
                    return
            self._loop.call_soon(self._read)
        except Exception as error:
            self._drop(f"cannot read from the broker: {error}")

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        """Called on the thread that connects."""
        getattr(sock, "_socket", sock).setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._loop.call_soon_threadsafe(self._watch, sock)

    def _watch(self, sock: Any) -> None:
        if self._disconnected.done():
            self._drop()
        elif self._client.socket():
            self._loop.add_reader(sock.fileno(), self._read)
            self._misc_task = self._loop.create_task(self._misc_loop())

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        self._loop.call_soon_threadsafe(self._write)

    def _write(self) -> None:
        """Writes at once, and waits for the socket only if it is full."""
        try:
            self._client.loop_write()
        except Exception as error:
            self._drop(f"cannot write to the broker: {error}")
        if self._client.want_write() and (sock := self._client.socket()):
            self._loop.add_writer(sock.fileno(), self._write)

    def _on_connect(
        self, client: Any, userdata: Any, flags: Any, reason_code: ReasonCode, properties: Any = None
    ) -> None:
        if self._connected.done():
            return
        if reason_code.is_failure:
            kind = VersionRefused if reason_code.value == _UNSUPPORTED_VERSION else MqttError
            self._connected.set_exception(kind(f"the broker refused the connection: {reason_code}"))
            return
        self.session_present = flags.session_present
        self._window = min(WINDOW, getattr(properties, "ReceiveMaximum", _WINDOW_UNTOLD))
        self.largest_packet = getattr(properties, "MaximumPacketSize", self.largest_packet)
        self._connected.set_result(None)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, reason_code: ReasonCode, properties: Any = None
    ) -> None:
        if not self._connected.done():
            self._connected.set_exception(
                VersionRefused("the broker hung up; check the URL's scheme, and any client certificate")
            )
        self._lose("the connection was lost" + (f" ({reason_code})" if reason_code.value > 0x80 else ""))

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        self._packets += 1
        if self._receive:
            topic, payload = message._topic.decode(errors="replace"), bytes(message.payload)
            self._receive(
                Incoming(topic, payload, time.time(), message.mid, message.dup, message.retain, self)
            )

    def _on_publish(
        self, client: Any, userdata: Any, mid: int, reason_code: ReasonCode, properties: Any
    ) -> None:
        self._packets += 1
        if (position := self._in_flight.pop(mid, None)) is not None:
            self._verdicts[position] = reason_code
            self._fill_window()


class Dialer:
    """Connects by MQTT 5, or by 3.1.1 to a broker that has never accepted 5."""

    def __init__(self, settings: BrokerSettings, embedded: bool = False) -> None:
        self.settings, self.embedded = settings, embedded
        self._speaks_5 = False

    @asynccontextmanager
    async def connect(
        self,
        identifier: str,
        receive: Callable[[Incoming], None] | None = None,
        will: aiomqtt.Will | None = None,
    ) -> AsyncIterator[Connection]:
        credentials = await asyncio.to_thread(self.settings.credentials)

        async def opened(version: ProtocolVersion) -> Connection:
            connection = Connection(self.settings, identifier, version, credentials, receive, will)
            await connection.open()
            return connection

        try:
            connection = await opened(ProtocolVersion.V5)
            self._speaks_5 = True
        except VersionRefused:
            if self._speaks_5:
                raise
            connection = await opened(ProtocolVersion.V311)
        try:
            yield connection
        finally:
            await connection.close()
