import asyncio
import socket

import pytest

from monitor.broker.connection import Dialer, Outgoing
from monitor.broker.embedded import embedded_broker
from monitor.broker.settings import BrokerSettings
from monitor.core.errors import InputError
from tests.support.standin import until


def test_a_busy_port_is_refused_unless_any_will_do():
    async def url(port, or_any):
        async with embedded_broker(port, or_any) as broker:
            return broker.url

    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with pytest.raises(InputError, match=f"port {port}: Address already in use"):
            asyncio.run(url(port, False))
        assert not asyncio.run(url(port, True)).endswith(f":{port}")


@pytest.mark.long
def test_the_embedded_broker_says_when_it_drops_messages(caplog):
    sent, received = 1250, []

    def receive(message):
        received.append(message.payload[:4])
        message.acknowledge()

    async def run():
        async with embedded_broker(0, False) as broker:
            watching, dialer = asyncio.create_task(broker.watch()), Dialer(BrokerSettings(url=broker.url))
            async with dialer.connect("slow", receive) as slow, dialer.connect("fast") as fast:
                await slow.subscribe(["t"])
                slow.pause()
                for i in range(sent):
                    await fast.deliver([Outgoing("t", b"%04d" % i * 2**18)], {})
                slow.resume()
                await until(lambda: received[-1:] == [b"%04d" % (sent - 1)], 120)
            watching.cancel()
            return broker.overflows

    assert asyncio.run(run()) >= 1
    assert len(received) < sent
    assert "has dropped messages" in caplog.text
