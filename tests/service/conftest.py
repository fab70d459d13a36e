from contextlib import ExitStack

import pytest

from tests.support.broker import Client, Mosquitto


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
