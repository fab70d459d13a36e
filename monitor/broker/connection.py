"""One connection to the broker, on the terms that the broker sets, and the attempts that it takes to get one."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from ssl import SSLContext
from typing import Any, NamedTuple

from aiomqtt import MqttError
from paho.mqtt.client import Client, ConnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from monitor.broker.embedded import EmbeddedBroker
from monitor.broker.retrying import STEADY
from monitor.broker.settings import Address, BrokerSettings
from monitor.broker.terms import FOR_EVER, WINDOW, Code, Terms
from monitor.broker.wire import HungUp, Wire

log = logging.getLogger("plsmon")

_V5, _V311 = MQTTProtocolVersion.MQTTv5, MQTTProtocolVersion.MQTTv311
_PATIENCE = 10
_PATIENCE_WITH_OLD_BROKER = 2
# The answer to a subscription queues behind the broker's backlog.
_SECONDS_TO_SUBSCRIBE = 120
# AWS IoT takes no more.
_FILTERS_IN_A_PACKET = 8
_HEADER_BYTES = 10
_RETAINED_ONCE = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)

# Mosquitto answers a message over its message_size_limit with this code. The standard does not allow it in a
# PUBACK, so paho would end the connection.
ReasonCode.names[Code.TOO_LARGE]["Packet too large"].append(PacketTypes.PUBACK)
_TOO_LARGE = ReasonCode(PacketTypes.PUBACK, identifier=Code.TOO_LARGE)


class Outgoing(NamedTuple):
    topic: str
    payload: bytes


class Will(NamedTuple):
    """What the broker publishes if the connection ends without a goodbye."""

    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = True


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
    arrived: float = field(default_factory=time.monotonic)
    """`received`, on the monotonic clock."""

    def acknowledge(self) -> None:
        """Only on the connection that brought it: on a later one the id may mean another message."""
        if self.connection and self.packet:
            self.connection.acknowledge(self.packet)


class Refused(MqttError):
    """The broker did not accept the connection."""

    def __init__(self, code: int, cause: str) -> None:
        super().__init__(cause)
        self.code = code


class Connection:
    """Manual acknowledgement, reads that can pause, and the broker's verdict on each message.

    It is used once. Each message goes to `receive`. If it is `lasting`, the broker keeps its session.
    """

    def __init__(
        self,
        settings: BrokerSettings,
        address: Address,
        identifier: str,
        modern: bool,
        credentials: tuple[str | None, SSLContext | None],
        receive: Callable[[Incoming], None] | None,
        will: Will | None,
        lasting: bool,
    ) -> None:
        self.address, self.modern, self.session_present, self.terms = address, modern, False, Terms()
        self._settings, self._receive, self._lasting = settings, receive, lasting
        websockets = address.scheme.startswith("ws")
        self._client = client = Client(
            CallbackAPIVersion.VERSION2,
            identifier,
            clean_session=None if modern else not lasting,
            protocol=_V5 if modern else _V311,
            transport="websockets" if websockets else "tcp",
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_inflight_messages_set(0)
        client.username_pw_set(settings.username, credentials[0])
        if credentials[1]:
            client.tls_set_context(credentials[1])
        if websockets and address.path:
            client.ws_set_options(address.path)
        if will:
            client.will_set(*will)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_publish = self._on_publish
        client.on_subscribe = client.on_unsubscribe = self._on_answer
        self._wire = Wire(client)
        self._greeted: asyncio.Future[ReasonCode] = asyncio.Future()
        self._requests: dict[int | None, asyncio.Future[list[ReasonCode]]] = {}
        self._unsent: deque[tuple[int, Outgoing]] = deque()
        self._in_flight: dict[int, int] = {}
        self._verdicts: dict[int, ReasonCode] = {}
        self._all_answered: asyncio.Future[None] = asyncio.Future()

    async def open(self, patience: float) -> None:
        """A broker that knows no MQTT 5 may say so, hang up or stay silent. All three raise the same code."""
        address = self.address
        connect = partial(self._client.connect, address.host, address.port, self._settings.keepalive)
        if self.modern:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = WINDOW
            properties.SessionExpiryInterval = FOR_EVER if self._lasting else 0
            connect = partial(connect, clean_start=not self._lasting, properties=properties)
        try:
            await self._wire.open(connect)
            await self._wait(self._greeted, patience)
            if not self._greeted.done():
                how = "hung up" if self.is_lost else "does not answer"
                cause = f"the broker {how}; check the URL's scheme, and any client certificate"
                raise Refused(Code.UNSUPPORTED_VERSION, cause)
            if (reason := self._greeted.result()).is_failure:
                raise Refused(reason.value, f"the broker refused the connection: {reason}")
        except BaseException:
            self._wire.drop(MqttError("the connection was closed"))
            raise
        self._wire.keep_alive(self.terms.keepalive or self._settings.keepalive)

    async def close(self) -> None:
        """Says goodbye if the line still works, so that the broker does not publish the will."""
        try:
            if not self.is_lost:
                self._client.disconnect()
                await asyncio.wait([self._wire.lost], timeout=1)
        finally:
            self._wire.drop(MqttError("the connection was closed"))

    @property
    def is_lost(self) -> bool:
        return self._wire.lost.done()

    async def unless_lost(self, work: "asyncio.Future[Any]", seconds: float | None = None) -> bool:
        """Whether the work was done in the time. Raises MqttError if the connection ends first."""
        await self._wait(work, seconds)
        if not work.done() and self.is_lost:
            raise self._wire.lost.result()
        return work.done()

    async def _wait(self, work: "asyncio.Future[Any]", seconds: float | None) -> None:
        await asyncio.wait([work, self._wire.lost], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)

    async def subscribe(self, filters: Iterable[str]) -> dict[str, str]:
        """The filters that were refused, with the reason. A grant of QoS 0 is a refusal of the promise."""
        lacking = {one: self.terms.lacks(one) for one in filters}
        refused = {one: cause for one, cause in lacking.items() if cause}
        for some in self._packets(one for one in lacking if one not in refused):
            request: list[Any] = [(one, _RETAINED_ONCE if self.modern else 1) for one in some]
            codes = await self._answer(self._client.subscribe(request)[1], some)
            refused |= {one: str(code) for one, code in zip(some, codes, strict=True) if code != 1}
        return refused

    async def unsubscribe(self, filters: Iterable[str]) -> None:
        for some in self._packets(filters):
            await self._answer(self._client.unsubscribe(some)[1], some)

    def _packets(self, filters: Iterable[str]) -> Iterator[list[str]]:
        some: list[str] = []
        for one in filters:
            size = _HEADER_BYTES + sum(len(each.encode()) + 3 for each in (*some, one))
            if some and (len(some) == _FILTERS_IN_A_PACKET or size > self.terms.largest_packet):
                yield some
                some = []
            some.append(one)
        if some:
            yield some

    async def _answer(self, packet: int | None, filters: list[str]) -> list[ReasonCode]:
        answer = self._requests[packet] = asyncio.Future()
        try:
            while not await self.unless_lost(answer, _SECONDS_TO_SUBSCRIBE):
                if not self._wire.paused:
                    raise MqttError("the broker does not answer a change of subscriptions")
        except HungUp as error:
            raise MqttError(f"{error} while changing the subscriptions to {', '.join(filters)}") from None
        return answer.result()

    async def deliver(
        self, messages: Sequence[Outgoing], verdicts: dict[int, ReasonCode], retain: bool = False
    ) -> None:
        """Publishes in order, one call at a time. QoS 1 and `retain` hold as far as the broker offers them.

        The broker's answers go into `verdicts` by position, so those that came survive a lost connection.
        """
        self._unsent, self._verdicts = deque(enumerate(messages)), verdicts
        self._retain = retain and self.terms.retain
        self._in_flight.clear()
        self._all_answered = asyncio.Future()
        self._fill_window()
        answered = 0
        while not await self.unless_lost(self._all_answered, 3 * self._settings.keepalive):
            if answered == (answered := len(verdicts)):
                self._wire.drop(MqttError("the broker does not acknowledge what is published"))

    def _fill_window(self) -> None:
        terms = self.terms
        while self._unsent and len(self._in_flight) < terms.window:
            position, (topic, payload) = self._unsent.popleft()
            if len(payload) + len(topic.encode()) + _HEADER_BYTES > terms.largest_packet:
                self._verdicts[position] = _TOO_LARGE  # Were it sent, the broker would hang up.
            else:
                self._in_flight[self._client.publish(topic, payload, terms.qos, self._retain).mid] = position
        if not self._in_flight and not self._all_answered.done():
            self._all_answered.set_result(None)

    def send_once(self, topic: str, payload: bytes) -> None:
        """At QoS 0, so nobody answers for it."""
        self._client.publish(topic, payload)

    def acknowledge(self, packet: int) -> None:
        if not self.is_lost:
            self._client.ack(packet, 1)

    def pause(self) -> None:
        """Stops reading, so that a backlog waits in the broker and not in memory."""
        self._wire.pause()

    def resume(self) -> None:
        self._wire.resume()

    def _on_connect(
        self, client: Client, userdata: Any, flags: ConnectFlags, reason: ReasonCode, properties: Any
    ) -> None:
        if not self._greeted.done():
            self.session_present, self.terms = flags.session_present, Terms.told(properties)
            self._greeted.set_result(reason)

    def _on_answer(
        self, client: Client, userdata: Any, packet: int, codes: list[ReasonCode], properties: Any
    ) -> None:
        if answer := self._requests.pop(packet, None):
            answer.set_result(codes)

    def _on_message(self, client: Client, userdata: Any, message: MQTTMessage) -> None:
        self._wire.packets += 1
        if self._receive:
            try:
                topic = message.topic
            except UnicodeDecodeError as error:
                topic = error.object.decode(errors="replace")
            payload = bytes(message.payload)
            self._receive(
                Incoming(topic, payload, time.time(), message.mid, message.dup, message.retain, self)
            )

    def _on_publish(
        self, client: Client, userdata: Any, packet: int, reason: ReasonCode, properties: Any
    ) -> None:
        self._wire.packets += 1
        if (position := self._in_flight.pop(packet, None)) is not None:
            self._verdicts[position] = reason
            self._fill_window()


class Dialer:
    """Connects by MQTT 5, or by 3.1.1 to a broker that has never accepted 5.

    Of several brokers it takes the first that lets it in. One that then fails soon is tried last the next time.
    """

    def __init__(self, settings: BrokerSettings, embedded: EmbeddedBroker | None = None) -> None:
        self.settings, self.embedded = settings, embedded
        self._spoke_5: set[Address] = set()
        self._spoke_311: set[Address] = set()
        self._failed_at: dict[Address, float] = {}
        self._warned: set[str] = set()

    @asynccontextmanager
    async def connect(
        self,
        identifier: str,
        receive: Callable[[Incoming], None] | None = None,
        will: Will | None = None,
        lasting: bool = True,
    ) -> AsyncIterator[Connection]:
        """With `receive`, the broker queues messages between connections, unless `lasting` is false."""
        lasting = lasting and receive is not None
        connection = await self._first(partial(self._opened, identifier, receive, will, lasting))
        address, began = connection.address, time.monotonic()
        (self._spoke_5 if connection.modern else self._spoke_311).add(address)
        for warning in connection.terms.shortfalls(session=lasting, retain=bool(will)):
            if warning not in self._warned:
                self._warned.add(warning)
                log.warning("%s: %s", address, warning)
        try:
            yield connection
        except MqttError as error:
            # A node that is cut off from its cluster may still let clients in.
            if time.monotonic() - began < STEADY or not isinstance(error, HungUp):
                self._failed_at[address] = time.monotonic()
            else:
                self._failed_at.clear()
            raise
        finally:
            await connection.close()

    async def _first(self, opened: Callable[[Address], Awaitable[Connection]]) -> Connection:
        addresses, errors = self.settings.addresses, {}
        for address in sorted(addresses, key=lambda one: self._failed_at.get(one, 0)):
            try:
                connection = await opened(address)
            except MqttError as error:
                errors[address] = error
                continue
            for passed, cause in errors.items():
                log.warning("%s: %s; using %s instead", passed, cause, address)
            return connection
        if len(set(map(str, errors.values()))) == 1:
            raise errors[addresses[0]]
        raise MqttError("; ".join(f"{one.host}:{one.port}: {errors[one]}" for one in addresses))

    async def _opened(
        self,
        identifier: str,
        receive: Callable[[Incoming], None] | None,
        will: Will | None,
        lasting: bool,
        address: Address,
    ) -> Connection:
        """After a refusal it asks for less. A broker tells its terms only to those that it lets in."""
        credentials = await asyncio.to_thread(self.settings.credentials)
        modern, spoke_5 = True, address in self._spoke_5
        while True:
            doubtful = modern and address in self._spoke_311 and not spoke_5
            patience = _PATIENCE_WITH_OLD_BROKER if doubtful else _PATIENCE
            connection = Connection(
                self.settings, address, identifier, modern, credentials, receive, will, lasting
            )
            try:
                await connection.open(min(patience, 2 * self.settings.keepalive + 1))
                return connection
            except Refused as refusal:
                if refusal.code == Code.UNSUPPORTED_VERSION and modern and not spoke_5:
                    modern = False
                elif refusal.code == Code.NO_RETAIN and will and will.retain:
                    will = will._replace(retain=False)
                elif refusal.code == Code.NO_QOS and will and will.qos:
                    will = will._replace(qos=0)
                elif refusal.code == Code.NOT_AUTHORIZED and will:
                    will = None
                else:
                    raise
