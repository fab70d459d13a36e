import json

import pytest

from monitor.bridge.opcua.results import Advice, Newest
from tests.bridge.opcua.results import result

NOW = 1_772_352_000


def advice(keys, *results, read_until=NOW, delay=0, later=0):
    newest = Newest(keys, 30, delay)
    for one in results:
        newest.take(json.dumps(one).encode(), NOW, read_until)
    return newest.advice(NOW + later)


def test_a_backlog_is_passed_over_even_where_it_is_young():
    assert advice(["level"], result(1.0, NOW - 10), result(2.0, NOW - 5)) == Advice()
    assert advice(["level"], [result(2.0, NOW - 5), result(3.0, NOW)]).values == {"level": 3.0}


def test_an_assembled_row_may_lag_its_readings():
    assert advice(["level"], result(1.0, NOW - 62), delay=62).values == {"level": 1.0}


def test_a_repeat_of_an_older_result_does_not_displace_the_newest():
    assert advice(["level"], result(2.0, NOW, trusted=False), result(1.0, NOW - 0.5)).values == {}


@pytest.mark.parametrize(("at", "later", "current"), [(0, 30, True), (0, 31, False), (31, 0, False)])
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
