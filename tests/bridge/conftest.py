import pytest

from tests.bridge.opcua.plc import Plc
from tests.support.broker import Mosquitto


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def plc():
    """One server for all, as it is slow to start. Each test adds nodes of its own."""
    with Plc() as started:
        yield started
