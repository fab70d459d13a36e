"""Whatever the broker refuses, each topic keeps its order and the other topics go on."""

import asyncio
import json
import random
from contextlib import asynccontextmanager, closing
from itertools import groupby

import pytest

from monitor.broker import held
from monitor.broker.connection import Dialer, Outgoing
from monitor.broker.publisher import Publisher
from monitor.broker.retrying import keep_up
from monitor.broker.settings import BrokerSettings
from monitor.service.pipeline.outputs import Outputs
from monitor.service.status import Status
from monitor.store.outbox import HeldRows
from monitor.store.rows import Changes
from monitor.store.writer import Store
from tests.support.broker import Client, Mosquitto
from tests.support.standin import HANG_UP, StandIn, until

NOT_AUTHORIZED, TOO_LARGE, QUOTA_EXCEEDED = 0x87, 0x95, 0x97


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(held, "pauses", lambda longest: iter(lambda: 0.001, None))


@asynccontextmanager
async def publishing(dialer, most_bytes=10**6):
    """A publisher whose connection must never count as failed."""
    publisher, failures = Publisher(most_bytes, lambda topic: topic == "event"), []

    async def session():
        async with dialer.connect("x") as connection:
            await publisher.use(connection)

    task = asyncio.create_task(keep_up(session, failures.append))
    try:
        async with asyncio.timeout(60):
            yield publisher
    finally:
        task.cancel()
        await asyncio.wait([task])
    assert not failures


async def drain(publisher):
    while publisher.held.topics:
        await publisher.retry()
        await asyncio.sleep(0)


def numbered(topics, count, first=100):
    return [Outgoing(topic, b"%d" % i) for i in range(first, first + count) for topic in topics]


def numbers(payloads):
    return [int(payload) for payload in payloads]


def test_without_refusals_all_topics_share_one_order_and_many_are_under_way():
    async def run():
        messages = numbered("ab", 50) + numbered(["a", "event"], 5)
        async with StandIn(delay=0.25) as broker, publishing(broker.dialer()) as publisher:
            await publisher.publish(messages)
        assert broker.accepted == messages
        assert broker.most_unanswered > 50

    asyncio.run(run())


@pytest.mark.parametrize("seed", range(3))
def test_after_passing_refusals_no_event_overtakes_and_the_newest_result_comes_last(seed):
    chance = random.Random(seed)

    async def run():
        async with (
            StandIn(lambda *_: QUOTA_EXCEEDED * (chance.random() < 0.15)) as broker,
            publishing(broker.dialer()) as publisher,
        ):
            for first in range(100, 200, 10):
                await publisher.publish(numbered(["event"], 10, first) + numbered(["result"], 10, first))
                await publisher.retry()
            await drain(publisher)
        assert publisher.refusals > 10
        assert numbers(broker.on("event")) == list(range(100, 200))
        last_of_each = list(dict.fromkeys(reversed(numbers(broker.on("result")))))
        assert last_of_each == list(range(199, 99, -1))

    asyncio.run(run())


@pytest.mark.parametrize("refusal", [NOT_AUTHORIZED, HANG_UP, (HANG_UP, NOT_AUTHORIZED)])
def test_a_refusal_holds_its_topic_alone(refusal):
    async def run():
        async with (
            StandIn(lambda topic, _: refusal if topic == "a" else 0) as broker,
            publishing(broker.dialer()) as publisher,
        ):
            for first in 100, 110:
                await publisher.publish(numbered("bac", 10, first))
                await publisher.retry()
            for topic in "bc":
                assert [number for number, _ in groupby(numbers(broker.on(topic)))] == list(range(100, 120))
            assert (list(publisher.held.topics), len(publisher.held)) == (["a"], 20)
            broker.judge = lambda *_: 0
            await drain(publisher)
        assert numbers(broker.on("a")) == list(range(100, 120))
        assert not publisher.abandoned

    asyncio.run(run())


def test_past_the_bound_the_oldest_of_the_fullest_topic_are_given_up(caplog):
    async def run():
        async with StandIn(lambda *_: NOT_AUTHORIZED) as broker, publishing(broker.dialer(), 96) as publisher:
            await publisher.publish(numbered(["event"], 2) + numbered("a", 50))
            broker.judge = lambda *_: 0
            await drain(publisher)
        # Two events of 8 bytes leave room for 20 messages of 4.
        assert numbers(broker.on("event")) == [100, 101]
        assert numbers(broker.on("a")) == list(range(130, 150))
        assert publisher.abandoned == {"a": 30}

    asyncio.run(run())
    assert [line.split(",")[0] for line in caplog.messages] == [f"gave up message {n} on a" for n in (1, 10)]


LARGE = [Outgoing("a", json.dumps(body).encode()) for body in (0, list(range(1, 300)), "x" * 300, [300])]


def items(payloads):
    bodies = map(json.loads, payloads)
    return [item for body in bodies for item in (body if isinstance(body, list) else [body])]


@pytest.mark.parametrize("limit", ["message_size_limit", "max_packet_size"])
def test_what_is_too_large_for_mosquitto_is_split_in_order_or_given_up(tmp_path, limit):
    async def run():
        async with publishing(Dialer(BrokerSettings(url=broker.url))) as publisher:
            await publisher.publish(LARGE)
            await until(lambda: b"[300]" in client.payloads("a"))
        assert (publisher.abandoned, len(publisher.held)) == ({"a": 1}, 0)

    with Mosquitto(tmp_path, f"{limit} 200") as broker, Client(broker.port, "a") as client:
        asyncio.run(run())
        assert items(client.payloads("a")) == list(range(301))


def test_a_broker_may_hang_up_on_what_is_too_large():
    async def run():
        async with (
            StandIn(lambda _, payload: (HANG_UP, TOO_LARGE) if len(payload) > 700 else 0) as broker,
            publishing(broker.dialer()) as publisher,
        ):
            await publisher.publish(LARGE[:2])
        assert items(broker.on("a")) == list(range(300))

    asyncio.run(run())


@pytest.mark.parametrize("seed", range(3))
def test_at_every_commit_the_store_has_what_is_held_and_nothing_that_is_done(tmp_path, seed):
    chance, closed = random.Random(seed), set()

    def judge(topic, payload):
        return NOT_AUTHORIZED if topic in closed or chance.random() < 0.1 else TOO_LARGE * (len(payload) > 10)

    async def run():
        async with StandIn(judge) as broker, publishing(broker.dialer(), 400) as publisher:
            for turn in range(40):
                closed.symmetric_difference_update(chance.sample("abc", chance.random() < 0.3))
                batch = [Outgoing(topic, b"[%d,%d,%d]" % (3 * (1000 + turn,))) for topic in "abc"]
                store.commit(Changes(outbox=batch), HeldRows(*publisher.held.take_changes()))
                waiting = [message for one in publisher.held.topics.values() for _, message in one.queue]
                assert {(topic, payload[:5]) for topic, payload in store.outbox()} == {
                    (topic, payload[:5]) for topic, payload in waiting + batch
                }
                for topic in "abc":
                    stored = [payload[:5] for name, payload in store.outbox() if name == topic]
                    assert stored == sorted(stored)
                await publisher.publish(batch)
                await publisher.retry()
            closed.clear()
            await drain(publisher)
            store.commit(Changes(), HeldRows(*publisher.held.take_changes()))
        assert publisher.refusals > 10
        assert store.outbox() == []

    with closing(Store(tmp_path / "plsmon.db", 30, 100)) as store:
        store.commit(Changes(outbox=[("of an earlier run", b"1")]))
        asyncio.run(run())


def test_results_go_out_though_the_broker_hangs_up_on_the_status():
    async def run():
        async with StandIn(lambda topic, _: HANG_UP if "_status" in topic else 0) as broker:
            outputs = Outputs(broker.dialer(), status := Status(), 100)
            task = asyncio.create_task(outputs.run())
            await asyncio.wait_for(outputs.publish(numbered("a", 3)), 30)
            task.cancel()
        assert numbers(broker.on("a")) == [100, 101, 102]
        assert "outputs" not in status.faults

    asyncio.run(run())


def test_a_mosquitto_that_hangs_up_after_each_refusal_still_gets_the_other_topics(tmp_path):
    (tmp_path / "acl").write_text("topic readwrite b\n")

    async def run():
        outputs = Outputs(Dialer(BrokerSettings(url=broker.url)), status := Status(), 100)
        task = asyncio.create_task(outputs.run())
        await asyncio.wait_for(outputs.publish(numbered("ab", 3)), 30)
        await until(lambda: len(set(client.payloads("b"))) == 3)
        task.cancel()
        assert "refused a: " in status.faults["publishing"]

    settings = f"acl_file {tmp_path}/acl", "max_queued_messages 0"
    with Mosquitto(tmp_path, *settings) as broker, Client(broker.port, "b") as client:
        asyncio.run(run())
