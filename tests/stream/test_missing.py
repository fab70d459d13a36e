"""Codes in place of values, and sensors that stay without one."""

from itertools import pairwise

import numpy as np
import pytest

from monitor.messages.records import Sample
from monitor.model import Model
from monitor.stream import process
from tests.support.models import (
    calibrate,
    events,
    feed,
    peak_spectra,
    process_rows,
    results,
    saved,
    spectra,
    stream_of,
)

X, Y, _ = process_rows(300)
NEW = process_rows(80, seed=1)[0]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return calibrate(tmp_path_factory.mktemp("model"), X, Y, "components = 3", "missing = [0]").model


def spoilt(value, rows=slice(20, 50), columns=(2, 7)):
    found = NEW.copy()
    found[rows, list(columns)] = value
    return found


def warnings(outcomes):
    return [(e["id"], e["event"], e["variables"]) for e in events(outcomes) if e.get("kind") == "missing"]


@pytest.mark.parametrize("code", [65535, -9999, 7e80, 0])
def test_a_code_is_a_missing_value_and_raises_no_product_alarm(model, code):
    found = feed(stream_of(model, limits={"y": {"low": 40, "high": 60}}), spoilt(code))
    assert results(found) == results(feed(stream_of(model), spoilt(np.nan)))
    assert {event["kind"] for event in events(found)} == {"missing"}
    scores, expected = model.score(spoilt(code)), model.score(spoilt(np.nan))
    assert (scores.predictions == expected.predictions).all() and scores.missing[20] == 2
    assert not scores.saturated.any()


def test_a_reading_that_is_only_far_off_is_no_code(model):
    assert results(feed(stream_of(model), spoilt(65000)))[20]["missing"] == 0


@pytest.mark.parametrize("axis", [None, 999 + 2.0 * np.arange(102)])
def test_a_code_in_a_spectrum_is_not_smeared_and_takes_the_trust(tmp_path, axis):
    x, y = peak_spectra(60)
    model, (rows, true) = calibrate(tmp_path, spectra(x), y, "components = 3").model, peak_spectra(2, 1, axis)
    rows[1, 50] = 65535
    clean, coded = results(process([(stream_of(model), Sample(row, axis=axis)) for row in rows]))
    assert (clean["trusted"], "saturated" in clean) == (True, False)
    assert (coded["trusted"], coded["saturated"], coded["missing"]) == (False, True, 1 if axis is None else 4)
    assert coded["predictions"]["y"]["value"] == pytest.approx(true[1], abs=0.005)
    assert model.score(spectra(rows, axis)).saturated.tolist() == [False, True]


@pytest.mark.parametrize("cuts", [[], [25, 29, 30, 50], range(1, 80)])
def test_a_dead_sensor_is_named_whatever_the_batches_and_restarts(model, cuts):
    rows, state, found = spoilt(np.nan), None, []
    rows[60:69, 0] = np.nan
    for start, stop in pairwise([0, *cuts, 80]):
        found += feed(stream := stream_of(model, state), rows[start:stop], start)
        state = saved(stream)
    assert warnings(found) == [(29, "alarm_raised", ["S03", "S08"]), (50, "alarm_cleared", [])]
    raised = events(found)[0]
    assert (raised["severity"], raised["since"]) == ("warning", "1970-01-01T00:00:20Z")
    assert [result["id"] for result in results(found) if result["alarms"]] == list(range(29, 50))


def test_a_slow_analyser_may_be_missing_for_three_times_as_long_as_in_the_calibration(model):
    slow = Model(model.manifest, model.arrays | {"gap_runs": 12.0 * np.eye(12)[2]})
    assert warnings(feed(stream_of(slow), spoilt(np.nan, slice(20, 80), [2]))) == [
        (55, "alarm_raised", ["S03"])
    ]
