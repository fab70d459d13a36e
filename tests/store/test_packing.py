"""Results take little room in the store, and come back as the bytes that were published."""

import json
import time
from collections import deque

import numpy as np

import monitor
from monitor.broker.connection import Incoming
from monitor.store.checks import check_store
from monitor.store.schema import RESULTS
from tests.support.plant import START, samples, stream


def published(service, bodies):
    """The results' bytes."""
    waiting = deque(Incoming("plsmon/a/sample", json.dumps(body).encode(), time.time()) for body in bodies)
    found = []
    while waiting:
        service.engine.read(batch := service.engine.batch(), waiting, waiting.popleft)
        service.store.commit(batch.finish())
        found += [payload for topic, payload in batch.outgoing if "/result/" in topic]
    return found


def stored(service):
    return [row[0] for row in service.store.database.execute(f"SELECT {RESULTS} FROM samples ORDER BY key")]


def test_every_kind_of_result_comes_back_byte_for_byte(bench):
    bodies = samples(60, faulty=range(20, 40))
    bodies[1] |= {"id": -(2**63), "batch": 'B "7" \\ é\n'}
    bodies[2] |= {"id": "😀" * 50, "time": START - 100.125}
    bodies[3]["values"][0] = None
    bodies[4]["values"] = [1e9, -1e-300, 0, -0.0, 1e-7, 5e-324]
    service = bench(stream(models=["level", "other"], more="lab = { correct = true }"))
    first = published(service, bodies[:30])
    service.restart()
    first += published(service, bodies[30:])
    assert len(first) == 120 and all(key in b"".join(first) for key in (b"late", b"contributions", b"raw"))
    assert stored(service) == [b"[%b,%b]" % pair for pair in zip(first[::2], first[1::2], strict=True)]
    assert published(service, bodies) == first
    assert service.engine.channels["a"].counts.duplicates == 60


def test_an_example_stays_as_long_as_a_sample_needs_it(bench):
    service = bench()
    for first in 0, 10, 20:
        sent = published(service, samples(10, first=first))
        service.restart()
    service.send({"sample": 25, "values": {"level": 5}}, topic="plsmon/a/lab")
    service.store.prune(time.time() + 40 * 86400)
    assert stored(service) == [b"[%b]" % sent[5]]
    assert service.store.database.execute("SELECT count(*) FROM examples").fetchone() == (1,)
    check_store(service.store.path)


def test_a_row_of_20_sensors_takes_under_450_bytes(bench, folder):
    """With all digits, its own time, the indexes and the summaries. Format 1 took 900."""
    random = np.random.default_rng(1)
    factors = random.normal(size=(5500, 3))
    x = 1000 + 10 * factors @ random.normal(size=(3, 20)) + random.normal(size=(5500, 20))
    header = ",".join([*(f"T{i}" for i in range(20)), "y"])
    np.savetxt(folder / "x.csv", np.c_[x, factors[:, 0]][:500], delimiter=",", header=header, comments="")
    (folder / "x.toml").write_text(
        'name = "y"\ndata = { file = "x.csv", y = ["y"] }\nmodel = { components = 3 }'
    )
    monitor.train(folder / "x.toml").save(folder / "wide.plsm")
    service = bench(stream(models=["wide"]))
    empty = service.store.bytes
    published(service, ({"id": i, "time": START + i, "values": x[i].tolist()} for i in range(500, 5500)))
    service.tick(0)  # Empties the outbox.
    while service.store.needs_summarising:
        service.store.summarise()
    assert (service.store.bytes - empty) / 5000 < 450
