"""Several brokers under [mqtt] are tried in turn."""

import asyncio
from contextlib import suppress

import pytest
from aiomqtt import MqttError
from pydantic import ValidationError

from monitor.broker.connection import Dialer
from monitor.broker.settings import BrokerSettings
from tests.support.broker import Mosquitto
from tests.support.tools import free_port


@pytest.mark.parametrize(
    "url", [["mqtt://a", "ws://b:81/x,y"], "mqtt://a,ws://b:81/x,y", "mqtt://a:1883, ws://b:81/x,y"]
)
def test_a_list_and_a_text_name_the_same_brokers(url):
    assert BrokerSettings(url=url).addresses == [("mqtt", "a", 1883, ""), ("ws", "b", 81, "/x,y")]


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ([], "at least one"),
        (["mqtt://a", "b:1883"], "write it like"),
        ("mqtt://a,b", "write it like"),
        (["mqtt://a", "embedded"], "cannot be one of several"),
        (["mqtts://a", "mqtt://b"], "TLS for all"),
    ],
)
def test_a_list_that_cannot_work_is_refused(url, cause):
    with pytest.raises(ValidationError, match=cause):
        BrokerSettings(url=url)


@pytest.fixture
def pair(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
    with Mosquitto(tmp_path / "a") as first, Mosquitto(tmp_path / "b") as second:
        yield first, second, Dialer(BrokerSettings(url=[first.url, second.url]))


def reached(dialer, error=None):
    async def run():
        with suppress(MqttError):
            async with dialer.connect("x") as connection:
                if error:
                    raise error
        return str(connection.address)

    return asyncio.run(run())


def test_the_first_that_is_up_is_used(pair, caplog):
    first, second, dialer = pair
    assert reached(dialer) == first.url
    first.stop()
    assert reached(dialer) == second.url
    assert caplog.messages[0].startswith(first.url) and caplog.messages[0].endswith(f"{second.url} instead")
    first.start()
    assert reached(dialer) == first.url


def test_one_that_lets_us_in_and_then_fails_does_not_keep_us_from_the_next(pair):
    first, second, dialer = pair
    found = [reached(dialer, MqttError("no answer")) for _ in range(3)]
    assert found == [first.url, second.url, first.url]


def test_where_all_fail_each_cause_is_told(tmp_path):
    async def run():
        async with Dialer(BrokerSettings(url=[f"mqtt://127.0.0.1:{closed}", broker.url])).connect("x"):
            pass

    closed = free_port()
    with Mosquitto(tmp_path, "allow_anonymous false") as broker, pytest.raises(MqttError) as failure:
        asyncio.run(run())
    assert failure.match(rf":{closed}: .*refused; 127.0.0.1:{broker.port}: .*Not authorized")
