"""The embedded broker, a child process on loopback."""

import asyncio
import signal
import socket

from iotcore import Broker

from monitor.core.errors import InputError

_HOST = "127.0.0.1"


def start_broker(port: int, or_any: bool) -> Broker:
    """Port 0 is any free one, and so is a busy port with `or_any`. Blocks until the broker listens."""
    try:
        return _start(port or _free_port())
    except (OSError, RuntimeError) as error:
        if or_any:
            return start_broker(0, or_any=False)
        raise InputError(
            f"cannot start the embedded broker on port {port}: {error}; "
            'choose another with url = "embedded:PORT", or give the URL of the broker that is there'
        ) from None


async def watch_broker(broker: Broker) -> None:
    while True:
        await asyncio.sleep(0.5)
        if not broker.is_running:
            raise ChildProcessError("the embedded broker has died")


def _start(port: int) -> Broker:
    # The child inherits the mask, so Ctrl-C and a hang-up reach only the service, which then stops it.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGHUP})
    try:
        # The protocol's own limit: the service, not the broker, refuses a large message, and says so.
        return Broker(port=port, listen=_HOST, max_payload_size=2**28 - 1).start()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((_HOST, 0))
        return int(probe.getsockname()[1])
