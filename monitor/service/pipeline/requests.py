"""Changes that are asked for over HTTP. Each is part of a batch, and is answered once that is stored."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from monitor.service.pipeline.batch import Batch

_PATIENCE = 5.0
T = TypeVar("T")


class HeldUp(Exception):
    """The pipeline waits for the broker or the disk. The message says what became of the change."""


@dataclass
class _Request:
    change: Callable[[Batch, float], Any]
    answer: asyncio.Future[Any] = field(default_factory=asyncio.Future)


class Requests:
    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._waiting: list[_Request] = []
        self._made: list[tuple[_Request, Any]] = []

    async def ask(self, change: Callable[[Batch, float], T]) -> T:
        """`change` gets the batch and the time. It may raise, to refuse, before it has changed anything."""
        self._waiting.append(request := _Request(change))
        self._wake()
        try:
            found: T = await asyncio.wait_for(request.answer, _PATIENCE)
        except TimeoutError:
            if any(request is made for made, _ in self._made):
                raise HeldUp("the store cannot be written now; the change counts once it can") from None
            raise HeldUp("the service waits for its broker or its disk, so nothing was changed") from None
        finally:
            self._waiting = [one for one in self._waiting if one is not request]
        return found

    def make(self, batch: Batch, now: float) -> None:
        """Before the batch has samples: a lab value finds only those that are committed."""
        waiting, self._waiting = self._waiting, []
        for request in waiting:
            if not request.answer.done():
                try:
                    self._made.append((request, request.change(batch, now)))
                except Exception as error:
                    request.answer.set_exception(error)

    def stored(self) -> None:
        made, self._made = self._made, []
        for request, found in made:
            if not request.answer.done():
                request.answer.set_result(found)
