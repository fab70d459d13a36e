"""The connection that brings samples and lab values, and the bounded queue where they wait."""

import asyncio
import math
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NoReturn, TypeVar

from aiomqtt import MqttError, ProtocolVersion
from paho.mqtt.subscribeoptions import SubscribeOptions

from monitor.broker.connection import WINDOW, Connection, Dialer, Incoming
from monitor.service.configuration.plan import clash_message, clashes
from monitor.service.pipeline.link import keep_up, pauses
from monitor.service.status import Status, log

T = TypeVar("T")
_MOST_BYTES = 8 * 2**20
_FILTERS_IN_A_PACKET = 100
_SECONDS_TO_ANSWER = 120
_RETAINED_ONCE = SubscribeOptions(qos=1, retainHandling=SubscribeOptions.RETAIN_SEND_IF_NEW_SUB)


class Inputs:
    """`known` are the filters that the broker's session may hold, also from an earlier run.

    Where a wanted filter clashes with one of them, the old one stays for as long as the session does.
    """

    def __init__(
        self, dialer: Dialer, status: Status, wanted: set[str], known: set[str], wake: Callable[[], None]
    ) -> None:
        self.waiting: deque[Incoming] = deque()
        self.known = _admitted(known, wanted)
        self.sessions_lost = 0
        self._dialer, self._status, self._wanted, self._wake = dialer, status, wanted, wake
        self.was_subscribed = bool(known) and not dialer.embedded
        self._bytes = 0
        self._connection: Connection | None = None
        self._room = asyncio.Event()
        self._room.set()
        self._changed: asyncio.Future[None] = asyncio.Future()

    def want(self, filters: set[str]) -> None:
        if filters != self._wanted:
            self._wanted, self.known = filters, _admitted(self.known, filters)
            if not self._changed.done():
                self._changed.set_result(None)

    def take(self) -> Incoming:
        message = self.waiting.popleft()
        self._bytes -= len(message.payload)
        if not self._room.is_set() and not self._is_full():
            self._room.set()
            if self._connection:
                self._connection.resume()
        return message

    def _is_full(self) -> bool:
        return len(self.waiting) >= WINDOW or self._bytes >= _MOST_BYTES

    def _receive(self, message: Incoming) -> None:
        self.waiting.append(message)
        self._bytes += len(message.payload)
        if self._is_full() and message.connection:
            self._room.clear()
            self._connection = message.connection
            self._connection.pause()
        self._wake()

    async def run(self) -> NoReturn:
        await keep_up(self._session, "inputs", self._dialer.settings.address, self._status)

    async def _session(self) -> None:
        await self._room.wait()
        settings = self._dialer.settings
        async with self._dialer.connect(settings.client_id, self._receive) as connection:
            version = "5" if connection.version == ProtocolVersion.V5 else "3.1.1"
            log.info("connected to %s as %s, by MQTT %s", settings.address, settings.client_id, version)
            if self.was_subscribed and not connection.session_present:
                self.sessions_lost += 1
                log.warning("the broker has forgotten the session: samples sent while it had none are lost")
            if not connection.session_present:
                self.known = self.known | self._wanted
            self._status.faults.setdefault("subscription", "not yet subscribed")
            self._status.mend("inputs")
            await self._stay_subscribed(connection)

    async def _stay_subscribed(self, connection: Connection) -> NoReturn:
        """Subscribes on every connection, whatever the broker claims to remember."""
        granted: set[str] = set()
        waits = pauses()
        while True:
            self._changed, wanted = asyncio.Future(), self._wanted & self.known
            refused = await _subscribe(connection, sorted(wanted - granted))
            granted, self.was_subscribed = wanted - refused.keys(), True
            blocked = clashes(self.known, self._wanted)
            for stale in _packets(sorted(self.known - self._wanted - {old for _, old in blocked})):
                await _answer(connection, connection.unsubscribe(stale, timeout=math.inf))
                self.known = _admitted(self.known - set(stale), self._wanted)
                granted -= set(stale)
            if blocked:
                self._status.fail("subscription", clash_message(*blocked[0]))
            elif refused:
                first, reason = next(iter(refused.items()))
                others = f" and {len(refused) - 1} more" if len(refused) > 1 else ""
                self._status.fail("subscription", f"the broker refused {first}{others} at QoS 1: {reason}")
            else:
                log.info("subscribed to %d topics", len(granted))
                self._status.mend("subscription")
            self._wake()
            await connection.unless_lost(self._changed, next(waits) if refused else None)


def _admitted(known: set[str], wanted: set[str]) -> set[str]:
    return known | (wanted - {new for new, _ in clashes(known, wanted)})


async def _subscribe(connection: Connection, filters: list[str]) -> dict[str, str]:
    """The filters that were refused, with the reason. A grant of QoS 0 is a refusal of the promise."""
    options = _RETAINED_ONCE if connection.version == ProtocolVersion.V5 else 1
    refused: dict[str, str] = {}
    for some in _packets(filters):
        request = [(one, options) for one in some]
        codes = await _answer(connection, connection.subscribe(request, timeout=math.inf))  # type: ignore[arg-type]
        refused |= {one: str(code) for one, code in zip(some, codes, strict=True) if code != 1}
    return refused


def _packets(filters: list[str]) -> list[list[str]]:
    return [filters[i : i + _FILTERS_IN_A_PACKET] for i in range(0, len(filters), _FILTERS_IN_A_PACKET)]


async def _answer(connection: Connection, request: Awaitable[T]) -> T:
    """The wait is long, because the answer queues behind the broker's backlog."""
    task = asyncio.ensure_future(request)
    try:
        if not await connection.unless_lost(task, _SECONDS_TO_ANSWER):
            raise MqttError("the broker does not answer a change of subscriptions")
        return task.result()
    finally:
        task.cancel()
