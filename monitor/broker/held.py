"""Messages that the broker has refused for now, and those that wait behind them on their topics."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.broker.connection import Outgoing
from monitor.broker.retrying import pauses
from monitor.broker.terms import WINDOW


class Refusal(NamedTuple):
    cause: str
    longest_pause: float


class HeldChanges(NamedTuple):
    """What a store needs to keep a copy. Keys rise in the order of holding; `first_key` and up are new."""

    first_key: int
    added: dict[int, Outgoing]
    released: list[int]


@dataclass
class HeldTopic:
    cause: str = ""
    queue: deque[tuple[int, Outgoing]] = field(default_factory=deque)
    """With their keys. The parts of a split array share one."""
    size: int = 0
    due: float = 0
    window: int = 1
    """How many to try at once: one after a refusal, so that none overtakes, and more as they are accepted."""
    waits: Iterator[float] | None = None


class Held:
    def __init__(self, most_bytes: int) -> None:
        self.most_bytes = most_bytes
        self.topics: dict[str, HeldTopic] = {}
        self._size = self._next_key = 0
        self._changes = HeldChanges(0, {}, [])

    def __len__(self) -> int:
        return sum(len(held.queue) for held in self.topics.values())

    def refuse(self, topic: str, refusal: Refusal) -> None:
        """Holds the topic, or puts off its next attempt."""
        held = self.topics.setdefault(topic, HeldTopic())
        held.waits = held.waits or pauses(refusal.longest_pause)
        held.cause, held.window, held.due = refusal.cause, 1, time.monotonic() + next(held.waits)

    def add(self, message: Outgoing) -> None:
        held = self.topics[message.topic]
        held.queue.append((self._next_key, message))
        self._changes.added[self._next_key] = message
        self._next_key += 1
        self._weigh(held, _size(message))

    def due(self) -> str | None:
        """The topic whose next attempt is most overdue."""
        topic = min(self.topics, key=lambda topic: self.topics[topic].due, default=None)
        return topic if topic and self.topics[topic].due <= time.monotonic() else None

    def tried(self, topic: str, remains: Sequence[Sequence[Outgoing]]) -> None:
        """Puts what is left of each of the topic's first messages in its place."""
        held = self.topics[topic]
        held.due = time.monotonic()
        if not any(remains):
            held.window, held.waits = min(2 * held.window, WINDOW), None
        self._replace(topic, remains)

    def overflow(self) -> Iterator[Outgoing]:
        """Gives up the oldest messages of the fullest topic, which spares the few and small events."""
        while self._size > self.most_bytes:
            topic, held = max(self.topics.items(), key=lambda item: item[1].size)
            while held.queue and self._size > self.most_bytes:
                yield held.queue[0][1]
                self._replace(topic, [()])

    @property
    def changed(self) -> bool:
        return bool(self._changes.added or self._changes.released)

    def take_changes(self) -> HeldChanges:
        """Since the last call."""
        changes, self._changes = self._changes, HeldChanges(self._next_key, {}, [])
        return changes

    def _replace(self, topic: str, remains: Sequence[Sequence[Outgoing]]) -> None:
        held = self.topics[topic]
        old = [held.queue.popleft() for _ in remains]
        new = [(key, part) for (key, _), parts in zip(old, remains, strict=True) for part in parts]
        held.queue.extendleft(reversed(new))
        self._weigh(held, sum(_size(part) for _, part in new) - sum(_size(message) for _, message in old))
        for key in {key for key, _ in old}:
            if (not held.queue or key < held.queue[0][0]) and not self._changes.added.pop(key, None):
                self._changes.released.append(key)
        if not held.queue:
            del self.topics[topic]

    def _weigh(self, held: HeldTopic, more: int) -> None:
        held.size += more
        self._size += more


def _size(message: Outgoing) -> int:
    return len(message.topic) + len(message.payload)
