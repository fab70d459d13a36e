"""The bridge for tests: as a process, or on a thread."""

import asyncio
import json
import threading
from contextlib import AsyncExitStack, ExitStack, contextmanager

from monitor.bridge.bridge import Bridge
from tests.support.service import Served, get, series
from tests.support.tools import wait_for


class Bridged(Served):
    """`plsmon bridge` as a process of its own."""

    def __init__(self, config, env=None, ready=True):
        super().__init__(config, env={"PLSMON_BRIDGE__LISTEN": "127.0.0.1:0"} | (env or {}), ready=ready)
        self._command[self._command.index("serve")] = "bridge"


@contextmanager
def in_background(context):
    """Enters an asynchronous context on a thread. Gives its value, and a function that runs a coroutine there."""
    entered, errors = [], []

    async def main():
        async with AsyncExitStack() as stack:
            value, stop = await stack.enter_async_context(context), asyncio.Event()
            entered.append((value, asyncio.get_running_loop(), stop))
            await stop.wait()

    def work():
        try:
            asyncio.run(main())
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=work)
    thread.start()
    wait_for(lambda: entered or errors, "the thread to start")
    try:
        if entered:
            [(value, loop, stop)] = entered
            yield value, lambda coroutine: asyncio.run_coroutine_threadsafe(coroutine, loop).result(60)
    finally:
        if not errors:
            loop.call_soon_threadsafe(stop.set)
        thread.join()
        if errors:
            raise errors[0]


class InProcess(ExitStack):
    def __init__(self, config):
        super().__init__()
        bridge = Bridge(config, {"bridge": {"listen": "127.0.0.1:0"}})
        self.url, _ = self.enter_context(in_background(bridge.running()))

    def metric(self, name, **labels):
        return sum(series(get(f"{self.url}/metrics")[1], f"plsmon_bridge_{name}", **labels))

    def wait_metric(self, name, value, **labels):
        wait_for(lambda: self.metric(name, **labels) == value, f"{name}{labels} to be {value}")


def source(kind, stream="a", **keys):
    """A [[sources]] table."""

    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {toml(one)}" for key, one in value.items()) + "}"
        return json.dumps(value, default=str)

    return "[[sources]]\n" + "".join(
        f"{k} = {toml(v)}\n" for k, v in ({"kind": kind, "stream": stream} | keys).items()
    )
