import doctest
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.readers import read_table
from monitor.stream.alarms import latch
from monitor.stream.lab import drift
from monitor.stream.settings import AlarmRule
from monitor.trainer.training import train
from tests.support.models import (
    calibrate,
    events,
    feed,
    peak_spectra,
    process_rows,
    results,
    spectra,
    stream_of,
)

MELTER = Path(__file__).parents[2] / "models" / "melter"
X, Y, LOADINGS = process_rows(300)
NEW = process_rows(60, seed=1)[0]
RULES = st.tuples(st.integers(1, 4), st.integers(0, 3)).map(lambda pair: (pair[0], sum(pair)))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return calibrate(tmp_path_factory.mktemp("model"), X, Y, "components = 3").model


@pytest.fixture(scope="module")
def melter():
    table = read_table(MELTER / "run.csv")
    return feed(stream_of(train(MELTER / "recipe.toml").model), table.values[:, 1:]), table.values[:, 0]


@pytest.mark.parametrize("module", [latch, drift])
def test_the_examples_in_the_docstrings(module):
    found = doctest.testmod(module)
    assert found.attempted and not found.failed


@given(st.lists(st.booleans(), max_size=60), RULES, RULES)
def test_the_latch_counts_k_of_the_last_n_since_it_last_changed(flags, raise_on, clear_on):
    rule = AlarmRule(raise_on=raise_on, clear_on=clear_on)
    found, active, seen = latch.Latch(), False, []
    for flag in flags:
        k, n = clear_on if active else raise_on
        seen.append(flag != active)
        if changes := sum(seen[-n:]) >= k:
            active, seen = not active, []
        assert (list(found.changes(rule, [flag], [None])), found.active) == ([0] * changes, active)


def test_each_event_of_the_melter_raises_its_own_kind_alone(melter):
    found = [(event["event"], event["kind"]) for event in events(melter[0]) if "kind" in event]
    assert found == [
        ("alarm_raised", "y_related"),
        ("alarm_cleared", "y_related"),
        ("alarm_raised", "y_orthogonal"),
        ("alarm_cleared", "y_orthogonal"),
        ("alarm_raised", "residual"),
    ]
    raised = events(melter[0], "alarm_raised")
    assert [event["severity"] for event in raised] == ["alarm", "warning", "alarm"]
    assert 150 < raised[0]["id"] < 180 and 420 < raised[1]["id"] < 450 and 720 < raised[2]["id"] < 725
    assert raised[2]["variables"] == ["T05"] and raised[2]["since"] == "1970-01-01T00:12:00Z"


def test_each_event_of_the_melter_moves_its_own_statistic(melter):
    found = results(melter[0])

    def mean(rows, key):
        return abs(np.mean([r["predictions"]["level"][key] for r in found[rows]]))

    level, pattern = slice(190, 260), slice(460, 530)
    assert mean(level, "y_related") > 4 and mean(level, "y_orthogonal") < 1
    assert mean(pattern, "y_orthogonal") > 2 and mean(pattern, "y_related") < 1
    assert all(
        r["q"]["flag"] and not r["trusted"] and r["contributions"][0]["variable"] == "T05"
        for r in found[720:]
    )
    assert np.mean([r["q"]["flag"] for r in found[:720]]) < 0.1


def test_the_reconstructed_level_stays_within_twice_the_rmsep(melter):
    found, level = [result["predictions"]["level"] for result in results(melter[0])], melter[1]

    def rmsep(rows, key):
        return np.sqrt(np.mean([(found[row][key] - level[row]) ** 2 for row in rows]))

    named = [row for row in range(720, 900) if "reconstructed" in found[row]]
    assert len(named) > 170
    assert rmsep(named, "reconstructed") < 2 * rmsep(range(150), "value") < 0.2 * rmsep(named, "value")


@pytest.mark.parametrize("sensor", range(12))
def test_a_failed_sensor_is_named_with_its_direction_and_moves_no_product_alarm(model, sensor):
    sign = (-1) ** sensor
    found = results(
        feed(stream_of(model, limits={"Y": {"low": 40, "high": 60}}), NEW + sign * 90 * np.eye(12)[sensor])
    )
    name = f"S{sensor + 1:02}"
    assert {result.get("failed_sensor") for result in found} <= {name, None}
    assert found[-1]["alarms"] == ["residual"]
    assert next(item for item in found[-1]["contributions"] if item["variable"] == name)["sign"] == sign


def test_two_failed_sensors_are_not_blamed_on_one(model):
    found = results(feed(stream_of(model), NEW + 3 * np.eye(12)[2] - 2 * np.eye(12)[7]))
    assert not any("failed_sensor" in result or result["trusted"] for result in found)


def test_contributions_are_the_shares_of_q(model):
    row = NEW[0] + 3 * np.eye(12)[2]
    scores = model.score(X).scores
    loadings = np.linalg.lstsq(scores, X - X.mean(axis=0))[0]
    squares = (row - X.mean(axis=0) - model.score(row).scores[0] @ loadings) ** 2
    first = results(feed(stream_of(model), [row]))[0]["contributions"][0]
    assert (first["variable"], first["share"]) == ("S03", pytest.approx(squares[2] / squares.sum()))


def test_limits_on_a_prediction_raise_and_clear_by_the_streams_rule(model):
    rows = X.mean(axis=0) + np.outer([0, 1.5, 0, 1.5, 1.5, 0, 0, -1.5, -1.5], LOADINGS[0])
    stream = stream_of(
        model, limits={"y": {"low": 48, "high": 52}}, alarms={"raise_on": [2, 2], "clear_on": [2, 2]}
    )
    found = [(event["id"], event["event"], event["kind"]) for event in events(feed(stream, rows))]
    assert found == [(4, "alarm_raised", "high"), (6, "alarm_cleared", "high"), (8, "alarm_raised", "low")]


def test_a_frozen_sensor_is_told_from_a_slow_analyser(tmp_path):
    x = X.copy()
    x[:, 0] = x[::12, 0].repeat(12)
    stream, rows = stream_of(calibrate(tmp_path, x, Y, "components = 4").model), x[:60].copy()
    rows[20:35, 5] = rows[20, 5]
    found = [event for event in events(feed(stream, rows)) if event["kind"] == "frozen"]
    assert [(event["id"], event["variables"]) for event in found] == [(29, ["S06"]), (35, [])]
    assert found[0]["since"] == "1970-01-01T00:00:20Z"


def test_a_spectrum_has_bands_and_freezes_after_three(tmp_path):
    x, y = peak_spectra(60)
    stream, rows = stream_of(calibrate(tmp_path, spectra(x), y, "components = 3").model), x[[0, 1, 1, 1, 2]]
    rows[4, 10:15] += 0.05
    found = results(feed(stream, rows))
    assert [result.get("frozen") for result in found] == [None, None, None, ["the spectrum"], None]
    assert not found[3]["trusted"] and found[4]["contributions"][0]["variable"] == "1020-1028"


def test_d2_sees_a_broken_correlation_that_q_misses(tmp_path):
    def rows(count, seed):
        x, y, _ = process_rows(count, seed, noise=0.5)
        x[:, 1] = x[:, 0] + np.random.default_rng(seed + 9).normal(0, 0.02, count)
        return x, y

    model, new = (
        calibrate(tmp_path, *rows(400, 0), "components = 3\n[limits]\nd2 = {}").model,
        rows(100, 1)[0],
    )
    new[50:, 1] += 0.2
    outcomes = feed(stream_of(model), new)
    (raised,) = events(outcomes, "alarm_raised")
    assert (
        raised["kind"] == "residual"
        and 50 < raised["id"] < 56
        and set(raised["variables"][:2]) <= {"S01", "S02"}
    )
    assert np.mean([result["q"]["flag"] for result in results(outcomes)[50:]]) < 0.1
