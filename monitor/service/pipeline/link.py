"""Keeping a connection up."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable, Iterator
from typing import NoReturn

from aiomqtt import MqttError

from monitor.broker.settings import Address
from monitor.core.errors import InputError
from monitor.service.status import Part, Status

_LONGEST_PAUSE = 5.0


def pauses() -> Iterator[float]:
    """Seconds between attempts: growing, and uneven so that many instances do not return at once."""
    pause = 0.1
    while True:
        yield pause * random.uniform(0.5, 1)
        pause = min(2 * pause, _LONGEST_PAUSE)


async def keep_up(
    session: Callable[[], Awaitable[None]], part: Part, broker: Address, status: Status
) -> NoReturn:
    """Runs one session after another."""
    waits = pauses()
    while True:
        began = time.monotonic()
        try:
            await session()
        except (MqttError, InputError) as error:
            status.fail(part, f"{broker}: {error}")
        if time.monotonic() - began > 2 * _LONGEST_PAUSE:
            waits = pauses()
        await asyncio.sleep(next(waits))
