"""The connection that brings samples and lab values, and the bounded queue where they wait."""

import asyncio
from collections import deque
from collections.abc import Callable
from typing import NoReturn

from monitor.broker.connection import Connection, Dialer, Incoming
from monitor.broker.retrying import STEADY, TakenOver, keep_up, pauses
from monitor.broker.terms import WINDOW
from monitor.service.configuration.plan import clash_message, clashes
from monitor.service.status import Status, log

_MOST_BYTES = 8 * 2**20


class Inputs:
    """`known` are the filters that the broker's session may hold, also from an earlier run.

    Where a wanted filter clashes with one of them, the old one stays for as long as the session does.
    """

    def __init__(
        self, dialer: Dialer, status: Status, wanted: set[str], known: set[str], wake: Callable[[], None]
    ) -> None:
        if dialer.embedded:  # It starts empty, and never answers the end of a subscription that it lacks.
            known = set()
        self.waiting: deque[Incoming] = deque()
        self.known = _admitted(known, wanted)
        self.sessions_lost = 0
        self._dialer, self._status, self._wanted, self._wake = dialer, status, wanted, wake
        self.was_subscribed = bool(known)
        self._bytes = 0
        self._connection: Connection | None = None
        self._room = asyncio.Event()
        self._room.set()
        self._changed: asyncio.Future[None] = asyncio.Future()

    @property
    def overflows(self) -> int:
        """How often the embedded broker has dropped messages. Other brokers do not tell."""
        return self._dialer.embedded.overflows if self._dialer.embedded else 0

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
        await keep_up(self._session, self._failed)

    def _failed(self, error: Exception) -> None:
        settings = self._dialer.settings
        self._status.fail("inputs", f"{settings.where}: {error}")
        if isinstance(error, TakenOver):
            self._status.fail(
                "client_id",
                f"{error}, {settings.client_id}; each gets only a part of the samples. "
                "Stop the second instance, or give it its own client_id under [mqtt]",
            )

    async def _session(self) -> None:
        await self._room.wait()
        settings = self._dialer.settings
        async with self._dialer.connect(settings.client_id, self._receive) as connection:
            version = "5" if connection.modern else "3.1.1"
            log.info("connected to %s as %s, by MQTT %s", connection.address, settings.client_id, version)
            if self.was_subscribed and not connection.session_present:
                self.sessions_lost += 1
                log.warning("the broker has forgotten the session: samples sent while it had none are lost")
            if not connection.session_present:
                self.known = self.known | self._wanted
            self._status.faults.setdefault("subscription", "not yet subscribed")
            self._status.mend("inputs")
            steady = asyncio.get_running_loop().call_later(STEADY, self._status.mend, "client_id")
            try:
                await self._stay_subscribed(connection)
            finally:
                steady.cancel()

    async def _stay_subscribed(self, connection: Connection) -> NoReturn:
        """Subscribes on every connection, whatever the broker claims to remember."""
        granted: set[str] = set()
        waits = pauses()
        while True:
            self._changed, wanted = asyncio.Future(), self._wanted & self.known
            refused = await connection.subscribe(sorted(wanted - granted))
            granted, self.was_subscribed = wanted - refused.keys(), True
            blocked = clashes(self.known, self._wanted)
            if stale := self.known - self._wanted - {old for _, old in blocked}:
                await connection.unsubscribe(sorted(stale))
                self.known = _admitted(self.known - stale, self._wanted)
                granted -= stale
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
