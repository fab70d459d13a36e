import asyncio
from contextlib import ExitStack

import pytest

from monitor.service.pipeline import loop
from monitor.service.service import Service
from tests.support.broker import Client, Mosquitto
from tests.support.plant import write_config


@pytest.fixture
def keep():
    """Enters a context for the rest of the test."""
    with ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def broker(tmp_path, keep):
    return keep(Mosquitto(tmp_path))


@pytest.fixture
def client(broker, keep):
    return keep(
        Client(broker.port, "plsmon/+/result/+", "plsmon/+/event", "plsmon/+/rejected", "plsmon/_status/+")
    )


@pytest.fixture
def serve(folder, broker, monkeypatch):
    """Runs the service in this process, and beside it a function of the service. Else it runs until it fails."""
    for name in "_FLUSH", "_PRUNE", "_TICK":
        monkeypatch.setattr(loop, name, 0.05)

    async def run(meanwhile, tables):
        config = write_config(folder, broker.url, *tables)
        service = Service(config, overrides={"http": {"listen": "127.0.0.1:0"}})
        async with asyncio.timeout(90), service.running():
            await service.ready()
            await (asyncio.to_thread(meanwhile, service) if meanwhile else asyncio.Future())

    return lambda meanwhile=None, *tables: asyncio.run(run(meanwhile, tables))
