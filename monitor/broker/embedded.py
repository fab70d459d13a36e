"""The embedded broker, a child process on loopback."""

import asyncio
import logging
import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import NoReturn

from monitor.core.errors import InputError

log = logging.getLogger("plsmon")

_HOST = "127.0.0.1"
_SCRIPT = Path(__file__).with_name("embedded_process.py")
_SECONDS_TO_START = 30


class EmbeddedBroker:
    def __init__(self, port: int, output: asyncio.StreamReader) -> None:
        self.url = f"mqtt://{_HOST}:{port}"
        self.overflows = 0
        """How often it has dropped messages. It does not tell how many."""
        self._output = output

    async def watch(self) -> NoReturn:
        async for _ in self._output:
            self.overflows += 1
            log.error(
                "the embedded broker has dropped messages, because a subscriber was about 1 GB behind; "
                "send more slowly, or use a broker with a queue on disk"
            )
        raise ChildProcessError("the embedded broker has died")


@asynccontextmanager
async def embedded_broker(port: int, or_any: bool) -> AsyncIterator[EmbeddedBroker]:
    """Port 0 is any free one, and so is a busy port with `or_any`."""
    port = _free(port, or_any)
    pipe = asyncio.subprocess.PIPE
    # In a session of its own, Ctrl-C and a hang-up reach only the service, which then stops it.
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-P", _SCRIPT, _HOST, str(port), stdin=pipe, stdout=pipe, start_new_session=True
    )
    assert process.stdout
    try:
        await _listening(process, port)
        yield EmbeddedBroker(port, process.stdout)
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


def _free(port: int, or_any: bool) -> int:
    try:
        with socket.create_server((_HOST, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if or_any and port:
            return _free(0, or_any=False)
        raise InputError(
            f"cannot start the embedded broker on port {port}: {error.strerror}; "
            'choose another with url = "embedded:PORT", or give the URL of the broker that is there'
        ) from None


async def _listening(process: asyncio.subprocess.Process, port: int) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(_SECONDS_TO_START):
            while process.returncode is None:
                with suppress(OSError):
                    (await asyncio.open_connection(_HOST, port))[1].close()
                    return
                await asyncio.sleep(0.02)
    raise InputError(f"the embedded broker did not start on port {port}")
