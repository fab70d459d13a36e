"""Periods of the past: whole when short, and thinned without losing a peak or an alarm when long."""

import csv
from itertools import pairwise

import pytest

from monitor.service.web.downloads import result_lines
from monitor.service.web.history import History, Period
from monitor.store import summaries
from tests.support.plant import START, lab, samples

ALL = Period(START - 1000, START + 10**6)


@pytest.fixture
def small(monkeypatch):
    """At a tenth of the real sizes."""
    for name, size in {
        "BLOCK": 25,
        "_NEW_SAMPLES": 250,
        "_WHOLE": 200,
        "_COLUMNS": 25,
        "_READ_ANYWAY": 1000,
    }.items():
        monkeypatch.setattr(summaries, name, size)


def period(service, span=ALL, variables=()):
    with History(service.store.path) as history:
        return history.period("a", service.engine.channels["a"].source.models[0], span, variables)


def summarise(service):
    while service.store.needs_summarising:
        service.store.summarise()
    return service.store.database.execute("SELECT count(*) FROM summaries").fetchone()[0]


def landmarks(results):
    """The ids of the samples that a plot must have."""
    found = {
        one["id"] for pair in pairwise(results) if pair[0]["alarms"] != pair[1]["alarms"] for one in pair
    }
    for some in results, [one for one in results if one["trusted"]]:
        found |= {
            pick(some, key=lambda one: one["predictions"]["level"]["value"])["id"] for pick in (min, max)
        }
    return found | {max(results, key=lambda one: one[check]["value"])["id"] for check in ("t2", "q")}


def test_a_long_period_keeps_every_alarm_peak_and_lab_value_with_or_without_summaries(bench, small):
    service = bench()
    run = samples(3000, faulty=[i for start in (20, 46, 495, 1500, 2990) for i in range(start, start + 5)])
    results = service.send(*run)["a/result/level"]
    service.send(lab(1234), topic="plsmon/a/lab")
    for blocks in 0, 120:
        assert not blocks or summarise(service) == blocks
        for first, stop in (0, 3000), (13, 2222), (480, 900):
            found = period(service, Period(START + first, START + stop))
            ids = [one["id"] for one in found["results"]]
            assert (found["samples"], found["thinned"]) == (stop - first, True)
            assert ids == sorted(ids) and (ids[0], ids[-1]) == (first, stop - 1) and len(ids) < 250
            assert landmarks(results[first:stop]) <= set(ids)
            assert (1234 in ids and len(found["labs"]) == 1) == (stop > 1234)
            assert all(one["q"] == results[one["id"]]["q"] for one in found["results"])


def test_summaries_follow_late_samples_and_retention(bench, small, monkeypatch):
    service = bench()
    service.send(*samples(2000))
    assert summarise(service) == 80
    reads, decode = [], summaries.decode_results
    monkeypatch.setattr(summaries, "decode_results", lambda body: reads.append(1) or decode(body))
    assert period(service)["samples"] == 2000 and not reads

    service.send(samples(1, faulty=[0])[0] | {"id": "late", "time": START + 700.5})
    service.store.database.execute("DELETE FROM samples WHERE key <= 110")
    found = period(service)
    assert found["samples"] == 1891 and found["results"][0]["id"] == 110
    assert "late" in [one["id"] for one in found["results"]] and len(reads) == 26 + 15

    service.send(samples(300, first=2000))
    summarise(service)
    service.store.prune(0)
    assert summarise(service) == 88
    reads.clear()
    assert period(service)["samples"] == 2191 and len(reads) == 1 + 15


def test_a_short_period_is_whole_and_has_the_readings_that_are_asked_for(bench, models):
    service, run = bench(), samples(50, faulty=range(20, 30))
    service.send(run)
    service.send(lab(22, 5.5), topic="plsmon/a/lab")
    with History(service.store.path) as history:
        span = history.around("a", START + 23, 10)
        events = (
            history.events("a", None, START + 23, START + 24),
            history.events("a", None, START, START + 23),
        )
        lines = "".join(
            result_lines(models["level"], history.samples("a", since=span.since, until=span.until))
        )
    found = period(service, span, ["T3", "unknown"])
    assert not found["thinned"] and list(found["normal"]) == ["T3"]
    assert [one["readings"] for one in found["results"]] == [{"T3": one["values"][2]} for one in run[19:29]]
    assert [len(some) for some in events] == [1, 0]
    rows = list(csv.DictReader(lines.splitlines()))
    assert [float(row["level"]) for row in rows] == [
        one["predictions"]["level"]["value"] for one in found["results"]
    ]
    assert (rows[3]["level_lab"], rows[4]["alarms"], rows[4]["failed_sensor"]) == ("5.5", "residual", "T3")
