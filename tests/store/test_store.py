"""Retention, the reader, and files that are no store."""

import sqlite3
import time

import pytest

from monitor.core.errors import InputError
from monitor.store.reader import StoreReader
from monitor.store.writer import Store
from tests.support.plant import SENSORS, START, lab, samples, stream


def prune(service):
    service.store.prune(time.time())
    while service.store.needs_pruning:
        service.store.prune(time.time())


def ids(service, **selection):
    with StoreReader(service.store.path) as reader:
        return [stored.sample.id for stored in reader.samples("a", **selection)]


def test_old_history_goes_but_samples_with_lab_values_stay(bench):
    service, long_ago = bench(), time.time() - 31 * 86400
    old = samples(300, faulty=range(100, 200))
    old[7]["values"] = dict(zip(reversed(SENSORS), reversed(old[7]["values"]), strict=True))
    assert service.send(*old, received=long_ago)["a/event"]
    service.send(lab(7), topic="plsmon/a/lab", received=long_ago)
    service.send(*samples(2, first=300))
    prune(service)
    assert ids(service) == [7, 300, 301]
    with StoreReader(service.store.path) as reader:
        assert service.stored_labs() == []
        assert not [event for event in reader.events("a") if event["event"].startswith("alarm")]


def test_a_key_is_not_used_again_after_everything_is_pruned(bench):
    service = bench()
    service.send(*samples(5), received=1e9)
    prune(service)
    assert ids(service) == []
    service.restart()
    service.send(*samples(1))
    with StoreReader(service.store.path) as reader:
        assert [stored.key for stored in reader.samples("a")] == [6]


def test_the_size_is_bounded_and_the_newest_samples_stay(bench):
    service, run = bench("[store]\nmegabytes = 1", stream()), samples(6000)
    for start in range(0, 6000, 200):
        service.send(run[start : start + 200])
        service.send(lab(start), topic="plsmon/a/lab")
        prune(service)
    service.store.flush()
    assert service.store.path.stat().st_size < 1.4e6
    plain = [i for i in ids(service) if i % 200]
    assert 2500 < len(plain) < 4000
    assert plain == [i for i in range(plain[0], 6000) if i % 200]
    assert ids(service, with_lab=True) == list(range(0, 6000, 200))


@pytest.mark.long
def test_samples_with_lab_values_cannot_crowd_out_new_ones(bench):
    service, run = bench("[store]\nmegabytes = 1", stream()), samples(4000)
    for start in range(0, 2000, 200):
        service.send(run[start : start + 200])
        service.send([lab(i) for i in range(start, start + 200)], topic="plsmon/a/lab")
        prune(service)
    for start in range(2000, 4000, 200):
        service.send(run[start : start + 200])
        prune(service)
    assert service.store.bytes <= 1e6
    assert ids(service)[-200:] == list(range(3800, 4000))
    assert ids(service, with_lab=True)[-200:] == list(range(1800, 2000))


def test_the_reader_selects_across_pages(bench):
    service = bench(stream(), stream("b"))
    service.send(*samples(1200))
    service.send(*samples(3), topic="plsmon/b/sample")
    assert ids(service) == list(range(1200))
    assert ids(service, newest=600) == list(range(600, 1200))
    assert ids(service, since=START + 5, until=START + 8) == [5, 6, 7]
    assert ids(service, until=START + 8, newest=2) == [6, 7]
    with StoreReader(service.store.path) as reader:
        assert reader.streams() == ["a", "b"]
        assert reader.sample("a", 3).sample.values.tolist() == samples(1200)[2]["values"]
        assert reader.sample("b", 3) is None


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (None, "not a database"),
        ("CREATE TABLE mine (x)", "not a plsmon store"),
        ("PRAGMA user_version = 99", "format 99"),
    ],
)
def test_another_kind_of_file_is_refused_and_left_alone(tmp_path, script, cause):
    path = tmp_path / "plsmon.db"
    if script is None:
        path.write_text("These are someone's notes.\n" * 100)
    else:
        if "user_version" in script:
            Store(path, 1, 1).close()
        database = sqlite3.connect(path)
        database.executescript(script)
        database.close()
    before = path.read_bytes()
    for opened in lambda: Store(path, 1, 1), lambda: StoreReader(path):
        with pytest.raises(InputError, match=cause):
            opened()
    assert path.read_bytes() == before
