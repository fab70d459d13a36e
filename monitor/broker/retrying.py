"""Trying again: the pauses between attempts, and keeping a connection up."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import NoReturn

from aiomqtt import MqttError

from monitor.broker.terms import Code
from monitor.broker.wire import HungUp
from monitor.core.errors import InputError

LONGEST_PAUSE = 5.0
STEADY = 2 * LONGEST_PAUSE
"""A connection that lasts so long has no rival: another instance would have come back by then."""

_HANG_UPS_BY_A_RIVAL = 3


class TakenOver(MqttError):
    """Another client connects with the same id, and the broker hangs up on the earlier one."""


def pauses(longest: float = LONGEST_PAUSE) -> Iterator[float]:
    """Seconds between attempts: growing, and uneven so that many instances do not return at once."""
    pause = 0.1
    while True:
        yield pause * random.uniform(0.5, 1)
        pause = min(2 * pause, longest)


async def keep_up(session: Callable[[], Awaitable[None]], failed: Callable[[Exception], None]) -> NoReturn:
    """Runs one session after another. One that returns, and does not raise, is followed by the next at once.

    Not every broker says that it has given the session to another client. The sign is then that it hangs up
    again and again, soon after it has let us in.
    """
    waits, hang_ups = pauses(), 0
    while True:
        began, error = time.monotonic(), None
        try:
            await session()
        except (MqttError, InputError) as raised:
            error = raised
        if not error or time.monotonic() - began > STEADY:
            waits, hang_ups = pauses(), 0
        hang_ups = hang_ups + 1 if isinstance(error, HungUp) and error.reason is None else 0
        if isinstance(error, HungUp) and error.reason == Code.TAKEN_OVER:
            failed(TakenOver("another client has connected with the same client id"))
        elif hang_ups >= _HANG_UPS_BY_A_RIVAL:
            failed(
                TakenOver("the broker keeps hanging up, most likely as another client has the same client id")
            )
        elif error:
            failed(error)
        await asyncio.sleep(next(waits))
