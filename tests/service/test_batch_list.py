"""Listing a stream's batches, and laying them over each other."""

import time

import numpy as np
import pytest

from monitor.core.times import format_time
from monitor.service.web.batches import batch_list, batches, chosen, followed
from monitor.service.web.corridor import corridor
from monitor.service.web.history import History, Period
from tests.support.fed_batch import STEP, batch_rows, one_after_another, titre_model
from tests.support.plant import START, samples, stream

GOOD, BAD = batch_rows("B31"), batch_rows("B32")


@pytest.fixture
def fermenter(bench, folder):
    titre_model().save(folder / "titre.plsm")
    return lambda more="timeout = 0": bench(stream(more=more, models=["titre"]))


def read(service, *wanted):
    """The list, and the corridor with the wanted batches."""
    [monitor] = service.engine.channels["a"].stream.monitors.values()
    with History(service.store.path) as history:
        given = history, "a", monitor.model
        some = chosen(batches(*given, followed(monitor)), wanted)
        return batch_list(*given, followed(monitor))["batches"], corridor(*given, some)


def ids(batch):
    return [sample["id"] for sample in batch["samples"]]


def test_a_name_that_comes_again_is_another_batch(fermenter):
    service, run = fermenter(), one_after_another(("A", GOOD), ("B", BAD), ("A", GOOD[:30]))
    [results] = service.send(run)["a/result/titre"]
    service.send({"batch": "B", "values": {"titre": 8.04}}, topic="plsmon/a/lab")
    service.restart()
    listed, running = read(service)
    second, third = len(GOOD), len(GOOD) + len(BAD)
    assert [(one["name"], one["running"], one["since"]) for one in listed] == [
        (name, first == third, format_time(START + STEP * first))
        for name, first in (("A", third), ("B", second), ("A", 0))
    ]
    assert listed[2]["until"] == format_time(START + STEP * (second - 1) + 0.001)
    assert ["trajectory" in one["alarms"] for one in listed] == [False, True, False]
    assert [one["forecast"]["titre"].trusted for one in listed] == [True, False, True]
    assert [one["lab"] for one in listed] == [{}, {"titre": 8.04}, {}]
    assert [one["forecast"]["titre"].value for one in listed] == [
        results[last]["predictions"]["titre"]["value"] for last in (-1, third - 1, second - 1)
    ]
    assert [ids(one) for one in running["batches"]] == [list(range(third, len(run)))]

    laid = read(service, listed[2]["id"], "unknown", "B", "A")[1]
    assert [ids(one)[:: len(ids(one)) - 1] for one in laid["batches"]] == [
        [0, second - 1],
        [second, third - 1],
        [third, len(run) - 1],
    ]
    feed = [one["name"] for one in laid["variables"]].index("feed")
    good, bad = (one["samples"] for one in laid["batches"][:2])
    assert [one["values"][feed] for one in bad] == [row["feed"] for row in BAD]
    assert [one["position"] for one in bad] == [one["progress"]["position"] for one in results[second:third]]
    assert abs(good[-1]["deviations"][feed]) < 3 and bad[-1]["deviations"][feed] < -10 and bad[-1]["flagged"]

    service.store.database.execute("DELETE FROM samples WHERE key <= ?", (second + 5,))
    assert [one["since"] for one in read(service)[0]][1:] == [format_time(START + STEP * (second + 5))]


def test_nameless_batches_are_parted_by_stops_and_one_that_goes_on_is_listed_once(fermenter):
    service = fermenter('timeout = 100000\nrunning = { tag = "weight", above = 100 }')
    stop = [GOOD[0] | {"weight": 0}] * 10
    run = one_after_another((None, GOOD[:40]), (None, stop), (None, BAD[:30]), ("C", GOOD[:20]))
    service.send(run[:90])
    assert service.tick(time.time() + 200_000)["a/event"][-1]["event"] == "batch_ended"
    assert not read(service)[0][0]["running"]
    service.send(run[90:])
    listed = read(service)[0]
    assert [(one["name"], one["running"]) for one in listed] == [("C", True), (None, False), (None, False)]
    laid = read(service, *(one["id"] for one in listed))[1]["batches"]
    assert [(ids(one)[0], ids(one)[-1]) for one in laid] == [(80, 99), (50, 79), (0, 39)]
    assert listed[2]["until"] == format_time(START + STEP * 39 + 0.001)


def test_batches_that_each_count_their_time_from_zero_stay_apart(fermenter):
    service = fermenter()
    for name, rows in ("A", GOOD[:20]), ("B", BAD[:10]):
        service.send([one | {"time": one["time"] - START} for one in one_after_another((name, rows))])
    listed, laid = read(service, "A", "B")
    assert [one["name"] for one in listed] == ["B", "A"]
    assert [len(one["samples"]) for one in laid["batches"]] == [20, 10]


def test_a_sample_of_a_batch_is_compared_with_the_path_at_its_own_point(fermenter):
    service = fermenter()
    service.send(one_after_another(("A", GOOD)))
    model = service.engine.channels["a"].source.models[0]
    with History(service.store.path) as history:
        found = history.period("a", model, Period(START, START + 10**6), ["feed"])
        path = history.explained("a", model, found["results"][-1]["key"])["path"]
    feed, normal = [row["feed"] for row in GOOD], [one["normal"]["feed"] for one in found["results"]]
    assert found["normal"] == {"feed": None}
    assert np.ptp(feed) > 5 and [one["mean"] for one in normal] == pytest.approx(feed, abs=0.6)
    at = path["variables"].index("feed")
    assert (path["values"][at], path["mean"][at]) == (feed[-1], normal[-1]["mean"])


def test_without_a_batch_model_they_are_laid_over_each_other_by_time(bench):
    service = bench()
    assert service.send(samples(5)) and read(service)[0] == []
    run = [one | {"batch": "ZAM"[i // 900]} for i, one in enumerate(samples(1810, faulty=[1810], first=5))]
    *_, results = service.send(run[:900], run[900:1800], run[1800:])["a/result/level"]
    listed, laid = read(service, "M", "A")
    assert [one["id"] for one in listed] == ["M", "A", "Z"]
    short, long = (one["samples"] for one in laid["batches"])
    assert [one["position"] * 3600 for one in short] == pytest.approx(range(10))
    assert len(long) <= 401 and (long[0]["id"], long[-1]["id"]) == (905, 1804)
    assert short[0]["values"] == [results[0]["predictions"]["level"]["value"], *run[1800]["values"]]
    assert short[5]["values"][0] is None  # It is not trusted.
