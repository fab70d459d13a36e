"""A folder with a configuration, a served model and a store that the service's engine fills without a network."""

import json
import sys
import time
from collections import deque
from contextlib import closing
from pathlib import Path

import numpy as np

from monitor.broker.connection import Incoming
from monitor.cli.app import main
from monitor.cli.served import served, streams_by_file
from monitor.configuration.settings import load_config
from monitor.model import load
from monitor.readers import read_table
from monitor.service.configuration.plan import Plan
from monitor.service.pipeline.engine import Engine
from monitor.store.writer import Store
from monitor.trainer.retraining import prepare_challenge
from monitor.trainer.retraining.stored_rows import opened
from monitor.trainer.training import train
from tests.support.models import events, feed, process_rows, stream_of
from tests.support.plant import START, stream, write_config

MELTER = Path(__file__).parents[2] / "models" / "melter"
_SHIFT = np.random.default_rng(5).normal(size=12) + process_rows(1)[2][0]


def new_instrument(count, seed):
    """The simulated process, with an offset on every sensor that both flags Q and biases the prediction."""
    x, y, _ = process_rows(count, seed)
    return x + _SHIFT, y


def melter():
    """The example's model, and its run's rows and levels. Rows 151 to 300, 421 to 570 and 721 on are upsets."""
    model, table = train(MELTER / "recipe.toml").model, read_table(MELTER / "run.csv")
    columns = [table.names.index(name) for name in model.variables]
    return model, table.values[:, columns], table.values[:, table.names.index("level")]


def alarms(model, x):
    """The kinds that these rows raise, in order."""
    return [event["kind"] for event in events(feed(stream_of(model), x), "alarm_raised")]


def messages(x, first=0, **fields):
    rows = [[None if value != value else value for value in row] for row in np.asarray(x).tolist()]
    return [{"id": i, "time": START + i, "values": row} | fields for i, row in enumerate(rows, first)]


def invoke(*arguments):
    sys.argv = ["plsmon", *map(str, arguments)]
    main()


class Site:
    def __init__(self, folder, model, *tables, url="mqtt://127.0.0.1:1"):
        self.folder, self.file, self.sent = folder, folder / f"{model.name}.plsm", 0
        model.save(self.file)
        self.config = write_config(folder, url, *tables or [stream(models=[model.name])])

    @property
    def serving(self):
        return load(self.file)

    def send(self, topic, bodies, shard=None):
        plan = Plan(load_config(self.config, shard), shard)
        with closing(Store(plan.config.store.path, 30, 2000)) as store:
            engine = Engine(plan, store, time.time())
            waiting = deque(Incoming(topic, json.dumps(body).encode(), time.time()) for body in bodies)
            while waiting:
                engine.read(batch := engine.batch(), waiting, waiting.popleft)
                store.commit(batch.finish())

    def run(self, x, y, every=10, stream="a", shard=None, **fields):
        """Samples whose ids count on, and a lab value for the last of each `every`."""
        first, self.sent = self.sent, self.sent + len(x)
        self.send(f"plsmon/{stream}/sample", messages(x, first, **fields), shard)
        self.lab({first + i: y[i] for i in range(every - 1, len(x), every)}, stream, shard)

    def lab(self, values, stream="a", shard=None):
        names = self.serving.responses
        bodies = [
            {"sample": sample, "values": dict(zip(names, np.atleast_1d(y).tolist(), strict=True))}
            for sample, y in values.items()
        ]
        self.send(f"plsmon/{stream}/lab", bodies, shard)

    def challenge(self, stream=None, **options):
        """The summary and the challenger."""
        found = served(self.config, self.file.stem, stream)
        with opened(streams_by_file(found.config)[found.versions.path]) as streams:
            done = prepare_challenge(self.serving, streams, **options)()
        return done.summary.to_json(), done.model
