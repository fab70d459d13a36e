"""Three shards on a cluster of three broker nodes, while a node and a shard are killed."""

import json
import string
import threading
import time
from contextlib import closing

import pytest

from monitor.configuration.shards import owner
from monitor.store.schema import RESULTS, connect
from tests.support.broker import Client
from tests.support.cluster import Cluster, Sender
from tests.support.plant import samples, stream, write_config
from tests.support.service import Served, assert_same
from tests.support.tools import wait_for

pytestmark = [pytest.mark.long, pytest.mark.timeout(400)]

STREAMS = [next(name for name in string.ascii_lowercase if owner(name, 3) == shard) for shard in range(3)]
COUNT = 300
RUN = samples(COUNT, faulty=[i for i in range(COUNT) if i % 60 >= 40])


def disturbed(folder, keep, settings):
    """Gives a consumer that has heard a result for every sample."""
    cluster = keep(Cluster(folder, settings))
    sender = keep(closing(Sender(cluster.ports)))
    sender.send("ready", 1)
    config = write_config(folder, ",".join(cluster.urls), *map(stream, STREAMS), mqtt="keepalive = 3")
    shards = [keep(Served(config, "--shard", f"{index}/3")) for index in range(3)]
    consumer = keep(Client(cluster.ports[2], "plsmon/+/result/+", "plsmon/+/event", "plsmon/+/rejected"))
    accepted = []

    def send():
        for sample in RUN:
            for name in STREAMS:
                sender.send(f"plsmon/{name}/sample", sample)
            accepted.append(sample)
            time.sleep(0.02)

    def after(count):
        wait_for(lambda: len(accepted) >= count, f"{count} samples to be accepted", 120)

    (sending := threading.Thread(target=send, daemon=True)).start()
    after(50)
    cluster.kill(0)  # The shards and the sender are all connected to it.
    after(120)
    shards[1].kill()
    after(170)
    shards[1].start(ready=False)
    after(220)
    cluster.start(0)
    after(COUNT)
    sending.join()

    for name in STREAMS:
        wait_for(lambda name=name: len(heard(consumer, f"{name}/result/level")) >= COUNT, "every result", 120)
    return consumer


def heard(consumer, topic):
    """Without exact repeats."""
    return [json.loads(payload) for payload in dict.fromkeys(consumer.payloads(f"plsmon/{topic}"))]


def scored(folder, shard):
    with closing(connect(folder / f"plsmon-{shard}.db", writing=False)) as store:
        return [json.loads(row[0])[0] for row in store.execute(f"SELECT {RESULTS} FROM samples ORDER BY key")]


def test_with_one_message_under_way_nothing_is_lost_or_reordered(folder, keep, bench):
    undisturbed = bench('[store]\npath = "undisturbed.db"', *map(stream, STREAMS))
    consumer = disturbed(folder, keep, 'max_ack_pending: 1, ack_wait: "2s"')
    for shard, name in enumerate(STREAMS):
        expected = undisturbed.send(*RUN, topic=f"plsmon/{name}/sample")
        results, events = expected[f"{name}/result/level"], expected[f"{name}/event"]
        assert len(events) == 9
        wait_for(lambda name=name: len(heard(consumer, f"{name}/event")) >= 9, "every event")
        assert_same(heard(consumer, f"{name}/result/level"), results)
        assert_same(heard(consumer, f"{name}/event"), events)
        assert_same(scored(folder, shard), results)
    assert not consumer.payloads("plsmon/+/rejected")


def test_with_many_under_way_nothing_is_lost_and_what_comes_out_of_order_is_marked_late(folder, keep):
    """nats-server sends new messages at once, and those that were not acknowledged only after ack_wait."""
    consumer = disturbed(folder, keep, 'ack_wait: "2s"')
    for shard, name in enumerate(STREAMS):
        results = scored(folder, shard)
        ids = [result["id"] for result in results]
        assert sorted(ids) == list(range(COUNT))
        assert [one.get("late", False) for one in results] == [
            ids[i] < max(ids[: i + 1]) for i in range(COUNT)
        ]
        assert sorted(heard(consumer, f"{name}/result/level"), key=results.index) == results
