"""The service's engine and store without a network, and the models that they serve."""

import json
import time
from collections import deque

import pytest

from monitor.broker.connection import Incoming
from monitor.configuration.settings import load_config
from monitor.service.configuration.plan import Plan
from monitor.service.pipeline.engine import Engine
from monitor.store.writer import Store
from tests.support.plant import train_model, write_config


@pytest.fixture(scope="session")
def models(tmp_path_factory):
    """`renewed` has the name of `level` and another version."""
    folder = tmp_path_factory.mktemp("models")
    return {
        "level": train_model(folder),
        "other": train_model(folder, "other", seed=7),
        "renewed": train_model(folder, seed=8),
    }


@pytest.fixture
def folder(tmp_path, models):
    for name, model in models.items():
        model.save(tmp_path / f"{name}.plsm")
    return tmp_path


class Bench:
    """The engine and the store without a network."""

    def __init__(self, config, shard=None):
        self.config, self.shard = config, shard
        self._open()

    def _open(self):
        plan = Plan(load_config(self.config, self.shard), self.shard)
        self.store = Store(plan.config.store.path, plan.config.store.days, plan.config.store.megabytes)
        self.engine = Engine(plan, self.store, time.time())

    def restart(self):
        self.store.close()
        self._open()

    def turn(self, fill):
        """What is published, by topic, when `fill` has filled a batch."""
        batch = self.engine.batch()
        fill(batch)
        self.store.commit(batch.finish())
        published = {}
        for topic, payload in batch.outgoing:
            published.setdefault(topic.removeprefix("plsmon/"), []).append(json.loads(payload))
        return published

    def deliver(self, messages):
        waiting, published = deque(messages), {}
        while waiting:
            for topic, bodies in self.turn(
                lambda batch: self.engine.read(batch, waiting, waiting.popleft)
            ).items():
                published.setdefault(topic, []).extend(bodies)
        return published

    def send(self, *bodies, topic="plsmon/a/sample", received=None, **flags):
        payloads = (body if isinstance(body, bytes) else json.dumps(body).encode() for body in bodies)
        return self.deliver(
            Incoming(topic, payload, received or time.time(), **flags) for payload in payloads
        )

    def tick(self, now):
        return self.turn(lambda batch: self.engine.tick(batch, now))

    def stored_labs(self):
        return [
            json.loads(body) for (body,) in self.store.database.execute("SELECT body FROM labs ORDER BY key")
        ]

    def state(self, name="a"):
        return self.engine.channels[name].stream.state


@pytest.fixture
def bench(folder):
    made = []

    def make(*tables, mqtt="", shard=None):
        made.append(Bench(write_config(folder, "mqtt://127.0.0.1:1", *tables, mqtt=mqtt), shard))
        return made[-1]

    yield make
    for one in made:
        one.store.close()
