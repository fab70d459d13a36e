"""Nothing is lost, whatever is killed or restarted."""

import asyncio
import json

import pytest

from monitor.broker.connection import Dialer
from monitor.broker.settings import BrokerSettings
from monitor.broker.terms import WINDOW
from monitor.service.pipeline.inputs import Inputs
from monitor.service.status import Status
from tests.support.plant import samples, stream, write_config
from tests.support.service import Served, assert_same
from tests.support.tools import wait_for

BACKLOG = 5000


def backlog():
    return samples(BACKLOG, faulty=[i for i in range(BACKLOG) if i % 200 >= 160])


def distinct(client, topic):
    return [json.loads(payload) for payload in dict.fromkeys(client.payloads(topic))]


@pytest.mark.parametrize("disturbance", ["kill", "broker restart"])
@pytest.mark.long
def test_a_disturbed_backlog_gives_what_an_undisturbed_one_gives(
    folder, broker, client, keep, bench, disturbance
):
    expected = bench('[store]\npath = "undisturbed.db"', stream(drift=True)).send(*backlog())
    assert len(expected["a/event"]) >= 49
    service = keep(Served(write_config(folder, broker.url, stream(drift=True))))
    service.kill()
    wait_for(lambda: client.payloads("plsmon/_status/plsmon") == [b"online", b"offline"], "the will")
    client.publish("plsmon/a/sample", *backlog())

    def answered():
        return len(set(client.payloads("plsmon/a/result/level")))

    service.start(ready=False)
    for share in 0.02, 0.2, 0.4:
        service.until(lambda share=share: answered() >= share * BACKLOG, "progress")
        if disturbance == "kill":
            service.kill()
            service.start(ready=False)
        elif share < 0.4:
            broker.stop()
            broker.start()
        if share == 0.02:
            assert answered() < BACKLOG, "the backlog was gone before the disturbance"
    service.until(lambda: answered() >= BACKLOG, "every result")
    service.until(
        lambda: len(set(client.payloads("plsmon/a/event"))) >= len(expected["a/event"]), "every event"
    )
    service.stop()
    assert_same(distinct(client, "plsmon/a/result/level"), expected["a/result/level"])
    assert_same(distinct(client, "plsmon/a/event"), expected["a/event"])
    assert not client.heard("plsmon/a/rejected")


def test_what_was_committed_is_published_even_if_the_broker_lost_the_input(
    folder, broker, client, keep, bench
):
    expected = bench().send(*samples(30, faulty=range(10, 30)))
    bench_store = folder / "plsmon.db"
    for suffix in "", "-wal":
        (folder / f"crashed.db{suffix}").write_bytes(bench_store.with_name(f"plsmon.db{suffix}").read_bytes())
    service = keep(Served(write_config(folder, broker.url, '[store]\npath = "crashed.db"', stream())))
    assert client.wait("plsmon/a/result/level", 30) == expected["a/result/level"]
    assert client.wait("plsmon/a/event", len(expected["a/event"])) == expected["a/event"]

    service.stop()
    service.start()
    client.publish("plsmon/a/sample", *samples(1, faulty=[30], first=30))
    assert "residual" in client.wait("plsmon/a/result/level", 31)[30]["alarms"]
    assert client.heard("plsmon/a/event") == expected["a/event"]


def test_only_an_acknowledgement_on_the_same_connection_ends_redelivery(broker, client):
    async def session(acknowledge):
        queue = asyncio.Queue()
        async with Dialer(BrokerSettings(url=broker.url)).connect("guard", queue.put_nowait) as connection:
            await connection.subscribe(["t"])
            await asyncio.to_thread(client.publish, "t", b"new")
            messages = [await queue.get()]
            while messages[-1].redelivered:
                messages.append(await queue.get())
            for message in acknowledge(messages):
                message.acknowledge()
            return messages

    async def run():
        first = await session(lambda messages: [])
        second = await session(lambda messages: first)
        third = await session(lambda messages: messages)
        return list(map(len, (first, second, third, await session(lambda messages: []))))

    assert asyncio.run(run()) == [1, 2, 3, 1]


def test_reading_pauses_when_the_queue_is_full_and_nothing_is_discarded(broker, client):
    async def run():
        status, woken = Status(), asyncio.Event()
        status.mend("outputs")
        inputs = Inputs(Dialer(BrokerSettings(url=broker.url)), status, {"t"}, set(), woken.set)
        task = asyncio.create_task(inputs.run())
        await status.became_ready.wait()
        await asyncio.to_thread(client.publish, "t", *[b"%06d" % i * 10_000 for i in range(WINDOW // 2)])
        most, numbers = 0, []
        while len(numbers) < WINDOW // 2:
            await woken.wait()
            woken.clear()
            most = max(most, len(inputs.waiting))
            while inputs.waiting:
                numbers.append(int(inputs.take().payload[:6]))
        task.cancel()
        await asyncio.wait([task])
        return most, numbers

    most, numbers = asyncio.run(run())
    assert numbers == list(range(WINDOW // 2))
    assert most * 60_000 < 9e6
