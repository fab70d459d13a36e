import json
import math

import pytest

from monitor.bridge.opcua.results import Advice, Newest
from tests.bridge.opcua.results import result

NOW = 1_772_352_000


def advice(keys, *results, read_until=NOW, delay=0, later=0.5):
    newest = Newest(keys, 30, delay)
    for one in results:
        newest.take(json.dumps(one).encode(), NOW, read_until)
    return newest.advice(NOW + later)


def test_a_backlog_is_passed_over_even_where_it_is_young():
    assert advice(["level"], result(1.0, NOW - 10), result(2.0, NOW - 5)) == Advice()
    assert advice(["level"], [result(2.0, NOW - 5), result(3.0, NOW)]).values == {"level": 3.0}


def written(arrivals):
    """The levels that a writer would see, by results that come at (seconds, age) from samples that others send."""
    newest, seen = Newest(["level"], 600, 0), []
    for number, (at, age) in enumerate(arrivals):
        seen.append(newest.advice(NOW + at).values.get("level"))
        newest.take(json.dumps(result(float(number), NOW + at - age)).encode(), NOW + at, -math.inf)
        seen.append(newest.advice(NOW + at).values.get("level"))
    seen.append(newest.advice(NOW + at + 1).values.get("level"))
    return [level for level in dict.fromkeys(seen) if level is not None]


@pytest.mark.parametrize("period", [60, 0.05])
def test_of_a_backlog_of_anothers_samples_only_the_end_is_written(period):
    count = round(300 / period)
    backlog = [(310 + 0.002 * row, 305 - period * row) for row in range(count)]
    assert written([(0, 0.1), *backlog]) == [0, count]


@pytest.mark.parametrize("lag", [0.1, 20, -20])
def test_steady_results_are_written_whatever_the_senders_clock_says(lag):
    assert written([(0.1 * row, lag + 0.01 * (row % 3)) for row in range(50)])[-44:] == list(range(6, 50))


def test_an_assembled_row_may_lag_its_readings():
    assert advice(["level"], result(1.0, NOW - 62), delay=62).values == {"level": 1.0}


def test_a_repeat_of_an_older_result_does_not_displace_the_newest():
    assert advice(["level"], result(2.0, NOW, trusted=False), result(1.0, NOW - 0.5)).values == {}


@pytest.mark.parametrize(("at", "later", "current"), [(0, 30, True), (0, 31, False), (31, 0.5, False)])
def test_a_result_is_current_for_max_age_and_not_from_the_future(at, later, current):
    assert advice(["level"], result(1.0, NOW + at), later=later).trusted == current


def test_two_models_of_one_response_must_be_told_apart():
    both = result(1.0, NOW, "old"), result(2.0, NOW, "new", alarms=["high"])
    unclear = advice(["level"], *both)
    assert not unclear.values and not unclear.trusted and '"old/level"' in unclear.fault
    assert advice(["new/Level"], *both) == Advice({"new/Level": 2.0}, True, True)


def test_trust_needs_every_named_prediction():
    good = result(1.0, NOW)
    for others in [], [result(2.0, NOW, "n", "heat", trusted=False)], [result(None, NOW, "n", "heat")]:
        found = advice(["level", "heat", "trusted"], good, *others)
        assert found.values == {"level": 1.0} and not found.trusted
