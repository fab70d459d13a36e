"""Publishing in each topic's order, over one connection after another, whatever the broker refuses."""

import asyncio
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from itertools import islice

import orjson
from aiomqtt import MqttError
from paho.mqtt.reasoncodes import ReasonCode

from monitor.broker.connection import Connection, Outgoing
from monitor.broker.held import Held, Refusal
from monitor.broker.retrying import LONGEST_PAUSE
from monitor.broker.terms import WINDOW, Code
from monitor.broker.wire import HungUp

log = logging.getLogger("plsmon")

_HOPELESS = {Code.BAD_TOPIC, Code.TOO_LARGE, Code.BAD_PAYLOAD}
_NO_FAULT_OF_THE_MESSAGE = (Code.SHUTTING_DOWN, Code.TAKEN_OVER)
# Each such attempt costs all topics their connection.
_LONGEST_PAUSE_AFTER_HANG_UP = 30.0
_SECONDS_OF_RETRYING = 0.05


class Publisher:
    """A refusal that may pass holds its topic alone. A message that can never go is split, or given up.

    On a topic for which `in_step` is true, each message waits until the one before it is accepted. On others
    many are under way, so one may pass a refused one. It is then sent again, so that the newest comes last.
    """

    def __init__(self, most_held_bytes: int, in_step: Callable[[str], bool] = lambda topic: False) -> None:
        self.held = Held(most_held_bytes)
        self.refusals = 0
        self.abandoned: Counter[str] = Counter()
        """By topic."""
        self._in_step = in_step
        self._connection: Connection | None = None
        self._connected = asyncio.Event()
        self._largest_accepted = 0
        self._suspects = 0
        """How many messages go singly, to find out whether the broker hung up because of one of them."""
        self._provoking_until = 0.0

    async def use(self, connection: Connection) -> None:
        """Until the connection ends. Raises MqttError, unless a message may have made the broker hang up."""
        self._connection, self._largest_accepted = connection, 0
        self._connected.set()
        try:
            await connection.unless_lost(asyncio.Future())
        except HungUp as error:
            if time.monotonic() > self._provoking_until or error.reason in _NO_FAULT_OF_THE_MESSAGE:
                raise
            log.debug("%s while publishing", error)
        finally:
            self._connection = None

    async def publish(self, messages: Iterable[Outgoing]) -> None:
        """Returns when each is accepted, held or given up, however many connections that takes."""
        queue = self._unheld(messages)
        while queue:
            remains, refused = await self._attempt(queue, WINDOW)
            for _ in remains:
                queue.popleft()
            queue.extendleft(reversed([part for parts in remains for part in parts]))
            if refused:
                for topic, refusal in refused.items():
                    self.held.refuse(topic, refusal)
                queue = self._unheld(queue)
        for message in self.held.overflow():
            self._abandon(message, f"more than {self.held.most_bytes / 1e6:g} MB are held")

    async def retry(self) -> None:
        """Tries the held topics that are due, for a short while."""
        end = time.monotonic() + _SECONDS_OF_RETRYING
        while time.monotonic() < end and (topic := self.held.due()):
            held = self.held.topics[topic]
            remains, refused = await self._attempt((message for _, message in held.queue), held.window)
            self.held.tried(topic, remains)
            if refused:
                self.held.refuse(topic, refused[topic])

    def _unheld(self, messages: Iterable[Outgoing]) -> deque[Outgoing]:
        """The others join their held topics."""
        free: deque[Outgoing] = deque()
        for message in messages:
            (self.held.add if message.topic in self.held.topics else free.append)(message)
        return free

    async def _attempt(
        self, queue: Iterable[Outgoing], most: int
    ) -> tuple[list[list[Outgoing]], dict[str, Refusal]]:
        """Sends the first few. Returns what is left to send of each, and the topics that were refused."""
        while not self._connection or self._connection.is_lost:
            self._connected.clear()
            await self._connected.wait()
        flight = self._flight(islice(queue, 1 if self._suspects else most))
        verdicts, refused = await self._send(self._connection, flight)
        remains: list[list[Outgoing]] = []
        stopped: set[str] = set()
        for position, message in enumerate(flight):
            verdict, left = verdicts.get(position), [message]
            if verdict is None or message.topic in stopped:
                pass
            elif not verdict.is_failure:
                self._largest_accepted, left = max(self._largest_accepted, len(message.payload)), []
            elif verdict.value not in _HOPELESS:
                refused.setdefault(message.topic, Refusal(str(verdict), LONGEST_PAUSE))
            elif not (left := _halves(message) if verdict.value == Code.TOO_LARGE else []):
                self._abandon(message, f"the broker can never accept it: {verdict}")
            remains.append(left)
            if left:
                stopped.add(message.topic)
        self.refusals += len(refused)
        return remains, refused

    def _flight(self, messages: Iterable[Outgoing]) -> list[Outgoing]:
        """Those that can be under way together. Nothing may follow one that could yet have to be split."""
        flight: list[Outgoing] = []
        closed: set[str] = set()
        for message in messages:
            if message.topic in closed:
                break
            flight.append(message)
            if len(message.payload) > self._largest_accepted or self._in_step(message.topic):
                closed.add(message.topic)
        return flight

    async def _send(
        self, connection: Connection, flight: list[Outgoing]
    ) -> tuple[dict[int, ReasonCode], dict[str, Refusal]]:
        """Some brokers refuse by hanging up. That counts as a refusal when it happens to a lone suspect."""
        verdicts: dict[int, ReasonCode] = {}
        refused: dict[str, Refusal] = {}
        topic, self._provoking_until = flight[0].topic, math.inf
        alone = len(flight) == 1 and (self._suspects > 0 or topic in self.held.topics)
        try:
            await connection.deliver(flight, verdicts)
            self._suspects = max(self._suspects - 1, 0)
        except HungUp as error:
            self._suspects = 0 if alone else len(flight) - len(verdicts)
            if alone and error.reason not in _NO_FAULT_OF_THE_MESSAGE:
                if error.reason is not None and error.reason.value in _HOPELESS:
                    verdicts[0] = error.reason
                else:
                    cause = "it hangs up" + ("" if error.reason is None else f" ({error.reason})")
                    refused[topic] = Refusal(cause, _LONGEST_PAUSE_AFTER_HANG_UP)
        except MqttError:
            pass
        smooth = len(verdicts) == len(flight) and not any(one.is_failure for one in verdicts.values())
        self._provoking_until = 0 if smooth else time.monotonic() + 1
        return verdicts, refused

    def _abandon(self, message: Outgoing, cause: str) -> None:
        self.abandoned[message.topic] += 1
        # The first, tenth, hundredth and so on.
        if str(count := self.abandoned[message.topic]).rstrip("0") == "1":
            log.error(
                "gave up message %d on %s, of %d bytes: %s", count, message.topic, len(message.payload), cause
            )


def _halves(message: Outgoing) -> list[Outgoing]:
    """Nothing, unless it is an array of several."""
    items = orjson.loads(message.payload) if message.payload.startswith(b"[") else []
    middle = len(items) // 2
    return [
        Outgoing(message.topic, orjson.dumps(half)) for half in (items[:middle], items[middle:]) if middle
    ]
