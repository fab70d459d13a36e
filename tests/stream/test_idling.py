"""A stopped plant: in the service, and in a file."""

import json

import numpy as np
import pytest

from tests.support.models import calibrate
from tests.support.plant import SENSORS, START, lab, rows, samples, stream
from tests.support.tools import plsmon

RUNNING = 'running = { tag = "feed", above = 5 }'


def run(feeds, faulty=()):
    return [
        one | {"values": dict(zip(SENSORS, one["values"], strict=True)) | {"feed": feed}}
        for one, feed in zip(samples(len(feeds), faulty), feeds, strict=True)
    ]


def idle(published, model="level"):
    return [one.get("idle", False) for one in published[f"a/result/{model}"]]


def events(published):
    return [(one["event"], int(one["time"][-3:-1])) for one in published.get("a/event", [])]


@pytest.mark.parametrize("one_by_one", [False, True])
def test_a_stop_ends_the_alarms_and_they_start_afresh(bench, one_by_one):
    service, sent, found = bench(stream(more=RUNNING)), run([9] * 6 + [0] * 4 + [9] * 6, range(16)), []
    for some in [[one] for one in sent] if one_by_one else [sent]:
        found += events(service.send(*some))
        service.restart()
    assert found == [
        ("alarm_raised", 3),
        ("idle", 6),
        ("alarm_cleared", 6),
        ("running", 10),
        ("alarm_raised", 13),
    ]


@pytest.mark.parametrize("unknown", [None, "Bad", -9999, -1e30])
def test_a_running_tag_without_a_value_never_reads_as_a_stop(bench, unknown):
    published = bench(stream(more=RUNNING.replace("}", ", settle = 9 }"))).send(
        *run([unknown, 0, unknown, 9])
    )
    assert idle(published) == [False, True, False, False]


def test_the_settling_time_counts_from_the_last_restart(bench):
    published = bench(stream(more=RUNNING.replace("}", ", settle = 2 }"))).send(*run([9, 0, 9, 0, 9, 9, 9]))
    assert idle(published) == [False, *[True] * 5, False]
    assert events(published) == [("idle", 1), ("running", 6)]


def test_sensors_that_are_off_during_a_stop_are_no_fault(bench):
    sent = run([0] * 15)
    for one in sent:
        one["values"] |= dict.fromkeys(SENSORS)
    published = bench(stream(more=RUNNING)).send(*sent)
    assert events(published) == [("idle", 0)] and "a/rejected" not in published
    last = published["a/result/level"][-1]
    assert (last["predictions"]["level"]["value"], last["missing"], last["trusted"]) == (None, 6, False)


def test_lags_and_d2_do_not_reach_back_into_a_stop(bench, folder):
    x, y = rows(200, spread=1)
    recipe = 'components = 2\npreprocess = [{ step = "lags", count = 1 }]\n[limits]\nd2 = { lags = 1 }'
    calibrate(folder, dict(zip(SENSORS, x.T, strict=True)), y, recipe, name="lagged").model.save(
        folder / "lagged.plsm"
    )
    sent = run([9] * 3 + [0] * 3 + [9] * 4, range(3, 6))
    service = bench(stream(more=RUNNING, models=["lagged"]), stream("b", models=["lagged"]))
    after = service.send(*sent)["a/result/lagged"][6:]
    fresh = service.send(*sent[6:], topic="plsmon/b/sample")["b/result/lagged"]
    assert after[0]["warming_up"]
    assert [one["d2"]["value"] for one in after] == pytest.approx([one["d2"]["value"] for one in fresh])


def test_a_stop_teaches_neither_the_correction_nor_the_drift_checks(bench):
    service = bench(stream(more=f"{RUNNING}\nlab = {{ correct = true }}", drift=True))
    published = service.send(*run([0] * 59, range(59)))
    published |= service.send(*(lab(i, 50) for i in range(20)), topic="plsmon/a/lab")
    upkeep = service.state().monitors["level"].upkeep
    assert events(published) == [("idle", 0)] and upkeep.pairs == {"level": []}
    assert not any(drift.level for drift in upkeep.drift.values())


def test_score_knows_a_stop_too(folder):
    feeds = [9, 9, 0, 0, 9]
    table = np.c_[START + np.arange(5), rows(5)[0], feeds]
    np.savetxt(
        folder / "run.csv", table, "%.3f", ",", header=",".join(["time", *SENSORS, "feed"]), comments=""
    )
    (folder / "stream.toml").write_text(RUNNING)
    done = plsmon(
        "score", folder / "level.plsm", folder / "run.csv", "--settings", folder / "stream.toml", "--json"
    )
    assert ["idle" in json.loads(line) for line in done.stdout.splitlines()] == [not feed for feed in feeds]
    assert "idle at row 3" in done.stderr and "running at row 5" in done.stderr
