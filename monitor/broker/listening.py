"""Hearing a topic for a while, and leaving nothing behind in the broker."""

import asyncio
import secrets
from collections.abc import Callable

from aiomqtt import MqttError

from monitor.broker.connection import Dialer, Incoming
from monitor.broker.settings import BrokerSettings
from monitor.core.errors import InputError
from monitor.messages.discovery.survey import Heard

_MOST_BYTES = 16 * 2**20


async def listen(
    broker: BrokerSettings,
    topic: str,
    seconds: float,
    most: int,
    heard: list[Heard],
    ready: Callable[[], None],
) -> None:
    """Fills `heard`, so that what has come survives Ctrl-C. `ready` is called once the broker has agreed."""
    enough, size = asyncio.Event(), 0

    def receive(message: Incoming) -> None:
        nonlocal size
        message.acknowledge()
        if not enough.is_set():
            heard.append(Heard(message.topic, message.payload, message.received))
            size += len(message.payload)
        if len(heard) >= most or size >= _MOST_BYTES:
            enough.set()

    identifier = f"{broker.client_id}-listen-{secrets.token_hex(4)}"
    try:
        async with Dialer(broker).connect(identifier, receive, lasting=False) as connection:
            if refused := await connection.subscribe([topic]):
                raise MqttError(f"the broker refused {topic}: {refused[topic]}")
            ready()
            await connection.unless_lost(asyncio.ensure_future(enough.wait()), seconds)
    except MqttError as error:
        raise InputError(f"{broker.where}: {error}") from None
