"""A connection keeps to the broker's terms, and gets by with brokers that offer less."""

import asyncio

import pytest
from aiomqtt import MqttError

from monitor.broker import retrying
from monitor.broker.connection import Dialer, Outgoing, Will
from monitor.broker.retrying import TakenOver, keep_up
from monitor.broker.settings import BrokerSettings
from tests.support.broker import Client, Mosquitto
from tests.support.standin import StandIn, until
from tests.support.tools import wait_for

WILL = Will("status", b"offline")


async def deliver(connection, *payloads, **options):
    verdicts = {}
    await connection.deliver([Outgoing("t", payload) for payload in payloads], verdicts, **options)
    return [verdicts[i].value for i in range(len(payloads))]


@pytest.mark.parametrize(
    ("settings", "warnings"),
    [
        (["retain_available false"], ["retains no messages"]),
        (["max_qos 0"], ["only QoS 0"]),
        (["retain_available false", "max_qos 0"], ["only QoS 0", "retains no messages"]),
    ],
)
def test_a_mosquitto_without_retain_or_qos_1_gets_the_messages(tmp_path, caplog, settings, warnings):
    async def run():
        dialer = Dialer(BrokerSettings(url=broker.url))
        for payload in b"1", b"2":
            async with dialer.connect("x", will=WILL) as connection:
                assert await deliver(connection, payload, retain=True) == [0]

    with Mosquitto(tmp_path, *settings) as broker, Client(broker.port, "t") as client:
        asyncio.run(run())
        wait_for(lambda: client.payloads("t") == [b"1", b"2"], "both")
    assert all(warning in line for warning, line in zip(warnings, caplog.messages, strict=True))


def test_the_other_terms_are_kept(caplog):
    terms = {
        "ReceiveMaximum": 3,
        "MaximumPacketSize": 100,
        "SessionExpiryInterval": 3600,
        "ServerKeepAlive": 1,
    }
    terms |= {"WildcardSubscriptionAvailable": 0, "SharedSubscriptionAvailable": 0}

    async def run():
        async with (
            StandIn(delay=0.1, **terms) as broker,
            broker.dialer(keepalive=600).connect("x", print) as connection,
        ):
            assert await deliver(connection, *[b"a"] * 20, b"a" * 100) == [0] * 20 + [0x95]
            assert (len(broker.accepted), broker.most_unanswered) == (20, 3)
            assert list(await connection.subscribe(["a", "b/+", "$share/g/c"])) == ["b/+", "$share/g/c"]
            assert broker.filters == ["a"]
            await until(lambda: broker.pings)

    asyncio.run(run())
    assert "shortens the session to 3600 s" in caplog.text


def test_subscriptions_go_eight_at_a_time():
    filters = [f"plsmon/{i}/sample" for i in range(30)]

    async def run():
        async with StandIn() as broker, broker.dialer().connect("x", print) as connection:
            assert await connection.subscribe(filters) == {}
            assert broker.filters == filters
            await connection.unsubscribe(filters[1:])
            assert broker.filters == filters[:1]

    asyncio.run(run())


def test_a_broker_that_stays_silent_on_mqtt_5_is_tried_by_3_1_1():
    async def run():
        async with StandIn(silent_on_5=True) as broker, broker.dialer(keepalive=1).connect("x") as connection:
            assert not connection.modern
            assert await deliver(connection, b"a") == [0]

    asyncio.run(run())


def test_a_broker_that_refuses_the_will_is_joined_without_one():
    async def run():
        async with (
            StandIn(takes_wills=False) as broker,
            broker.dialer().connect("x", will=WILL) as connection,
        ):
            assert await deliver(connection, b"a") == [0]

    asyncio.run(run())


@pytest.mark.parametrize("lasting", [True, False])
def test_only_a_lasting_session_is_found_again(tmp_path, lasting):
    async def found():
        async with Dialer(BrokerSettings(url=broker.url)).connect("x", print, lasting=lasting) as connection:
            await connection.subscribe(["t"])
            return connection.session_present

    with Mosquitto(tmp_path) as broker:
        assert [asyncio.run(found()) for _ in range(2)] == [False, lasting]


def test_a_paused_connection_stays_up(tmp_path):
    """Else whatever holds up the service would soon show as a lost broker."""

    async def run():
        dialer = Dialer(BrokerSettings(url=broker.url, keepalive=1))
        async with dialer.connect("x", print) as connection:
            connection.pause()
            await asyncio.sleep(3.5)
            connection.resume()
            assert await connection.subscribe(["t"]) == {}

    with Mosquitto(tmp_path) as broker:
        asyncio.run(run())


def test_a_takeover_is_named_at_once_if_the_broker_tells_of_it(monkeypatch):
    monkeypatch.setattr(retrying, "_HANG_UPS_BY_A_RIVAL", 1000)

    async def run():
        async def session():
            async with broker.dialer().connect("x") as connection:
                broker.clients[-1].write(b"\xe0\x01\x8e")
                await connection.unless_lost(asyncio.Future())

        errors = []
        async with StandIn() as broker:
            task = asyncio.create_task(keep_up(session, errors.append))
            await until(lambda: errors)
            task.cancel()
        assert isinstance(errors[0], TakenOver)

    asyncio.run(run())


def test_a_connection_that_fails_raises_and_does_not_hang(tmp_path):
    async def run():
        async with Dialer(BrokerSettings(url=broker.url)).connect("x", print) as connection:
            broker.stop()
            with pytest.raises(MqttError, match="lost"):
                await deliver(connection, b"a")
            with pytest.raises(MqttError, match="lost"):
                await connection.subscribe(["t"])

    with Mosquitto(tmp_path) as broker:
        asyncio.run(run())
