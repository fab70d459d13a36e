"""Training with [batch]."""

import json

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.core.errors import InputError
from monitor.trainer.retraining import prepare_challenge
from monitor.trainer.training import train
from tests.support.batches import SENSORS, batch, columns, faulty, normal_batches, train_on
from tests.support.models import spectra, write_table
from tests.support.tools import plsmon


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    return train_on(tmp_path_factory.mktemp("batches"))


def same(one, other):
    table = columns([batch(100)])
    first, second = one.score(table), other.score(table)
    return np.allclose(first.predictions, second.predictions) and np.allclose(
        first.q / first.q_limit, second.q / second.q_limit
    )


def alarms(model, table):
    scores = model.score(table)
    return any((np.convolve(flag, np.ones(5)) >= 4).any() for flag in (scores.t2_flag, scores.q_flag))


def test_few_normal_batches_alarm_and_the_intervals_hold(done):
    new = [batch(number, spread=1) for number in range(100, 300)]
    assert np.mean([alarms(done.model, columns([one])) for one in new]) <= 0.08
    assert all(alarms(done.model, columns([faulty(number)])) for number in range(100, 110))
    scores = done.model.score(columns(new))
    qualities = np.repeat([one.quality for one in new], list(map(len, new)))
    assert 0.88 < np.mean((scores.low[:, 0] < qualities) & (qualities < scores.high[:, 0])) < 0.995


def test_the_quality_may_stand_on_every_row_or_in_a_lab_file(done, tmp_path):
    batches = normal_batches()
    table, qualities = columns(batches), [one.quality for one in batches]
    table["quality"] = np.repeat(qualities, list(map(len, batches)))
    assert same(done.model, train_on(tmp_path, table).model)
    del table["quality"]
    write_table(
        tmp_path / "lab.csv", {"batch": [one.name for one in batches][::-1], "quality": qualities[::-1]}
    )
    assert same(done.model, train_on(tmp_path, table, 'y = ["quality"]\nreferences = "lab.csv"').model)


def test_a_data_frame_and_batches_that_ran_side_by_side_give_the_same(done):
    frame = pd.DataFrame(columns(normal_batches()))
    frame = frame.iloc[np.argsort(frame.groupby("batch").cumcount(), kind="stable")]
    recipe = {
        "name": "m",
        "data": {"file": frame, "y": ["quality"], "group": "batch"},
        "batch": {"phase": "phase"},
    }
    assert same(done.model, monitor.train(recipe))


def test_spikes_are_kept_and_codes_are_gaps(tmp_path):
    table = columns(normal_batches())
    table["flow"][[70, 500]] = np.nan
    table["oxygen"][200] = 250
    gaps = train_on(tmp_path, table)
    table["flow"][[70, 500]] = -9999, -77
    assert same(gaps.model, train_on(tmp_path, table, 'y = ["quality"]\nmissing = [-77]').model)
    assert gaps.model.manifest.rows == len(table["flow"]) and np.nanmax(gaps.runs.x[:, 1]) == 250


def test_an_odd_batch_is_named_and_kept_with_its_cost(done, tmp_path):
    table = columns([*normal_batches(), faulty(50)])
    kept = train_on(tmp_path, table)
    found = kept.summary.batches
    assert "B50" in found.odd and found.count == 31 and found.odd_cost > 1.05
    assert any(f"about {found.odd_cost:.1f} times as large" in one for one in kept.summary.warnings)
    assert same(done.model, train_on(tmp_path, table, 'y = ["quality"]\nexclude = [{ group = "B50" }]').model)


def test_under_twenty_batches_the_limits_are_doubtful(done, tmp_path):
    assert any(
        "only 19 batches" in one for one in train_on(tmp_path, columns(normal_batches(19))).summary.doubts
    )
    assert not done.summary.doubts


def test_spectra_follow_their_path_and_need_no_response_or_time(tmp_path):
    axis, random = np.arange(1000, 1200, 5), np.random.default_rng(0)
    peaks = np.exp(-(((axis - np.array([[1050], [1100], [1150]])) / 15) ** 2))

    def table(count, stalled=False):
        done = np.minimum(np.tile(np.linspace(0, 1, 30), count), 0.4 if stalled else 1)
        heights = np.c_[1 - done, done, 0 * done + 1] + 0.02 * random.normal(size=(count, 3)).repeat(30, 0)
        x = (heights @ peaks + 0.003 * random.normal(size=(len(done), 40))) * random.uniform(
            0.8, 1.2, (len(done), 1)
        )
        return {"batch": np.arange(count).repeat(30)} | spectra(x, axis)

    model = train_on(tmp_path, table(25), "", '[model]\npreprocess = [{ step = "snv" }]').model
    assert not model.responses and model.manifest.batch.clock == "rows"
    assert not alarms(model, table(1)) and alarms(model, table(1, stalled=True))


@pytest.mark.parametrize(
    ("count", "rest", "message"),
    [
        (2, 'phase = "phase"', "at least 3"),
        (5, 'phase = "phse"', "did you mean 'phase'"),
        (5, 'phase = "oxygen"', "a quantity that grows through the batch is its maturity"),
        (5, 'maturity = "phase"', "holds text"),
        (5, '[model]\npreprocess = "auto"', r"cannot be used with \[batch\]"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(tmp_path, count, rest, message):
    with pytest.raises(InputError, match=message):
        train_on(tmp_path, columns(normal_batches(count)), "", rest)


def test_a_model_without_a_forecast_is_not_retrained(tmp_path):
    with pytest.raises(InputError, match="train it again"):
        prepare_challenge(train_on(tmp_path, data=f"x = {json.dumps(SENSORS)}").model, [])


@pytest.mark.long
def test_the_commands_train_score_and_refuse(tmp_path):
    train_on(tmp_path)
    found = json.loads(plsmon("train", "batches.toml", "--json", "--report", "r.html", cwd=tmp_path).stdout)
    assert found["batches"]["count"] == 30 and found["verdict"]
    assert all(title in (tmp_path / "r.html").read_text() for title in ("Corridors", "Error by progress"))
    table = columns([one := faulty(100)])
    write_table(tmp_path / "run.csv", table)
    write_table(tmp_path / "lab.csv", {"batch": ["B100"], "quality": [one.quality]})
    said = plsmon("score", "quality.plsm", "run.csv", "--lab", "lab.csv", cwd=tmp_path)
    assert "in phase hold, at 23 min" in said.stderr and "not used" not in said.stderr
    assert ",B100,hold,2340.0,1.0," in said.stdout.splitlines()[-1]
    del table["phase"]
    write_table(tmp_path / "bare.csv", table)
    for command, message in (
        ("score quality.plsm bare.csv", "no column for 'phase'"),
        ("baseline quality.plsm run.csv -o new.plsm", "limits from whole batches"),
        ("transfer quality.plsm --source run.csv --target bare.csv -o new.plsm", "standards cannot move"),
    ):
        assert message in plsmon(*command.split(), cwd=tmp_path, status=2).stderr


@pytest.mark.long
def test_penicillin_faults_are_caught_and_the_harvest_is_forecast(data):
    """Simulated by the IndPenSim model. Batches 81 to 100 are normal and held out, and those after them are faulty."""
    frame = pd.read_csv(data / "penicillin/data.csv.xz").drop(columns="fault")
    given = {"file": frame[frame.batch_id <= 80], "y": "harvest_kg", "group": "batch_id"}
    model = train({"name": "m", "data": given, "batch": {"maturity": "hours"}}).model
    held = [rows for number, rows in frame.groupby("batch_id") if number > 80]
    alarmed = [alarms(model, rows) for rows in held]
    # At a true rate of 8 %, five or more of twenty would alarm in under 2 % of such samples.
    assert sum(alarmed[:20]) <= 4 and sum(alarmed[20:]) >= 11
    harvests = np.array([rows.harvest_kg.iloc[0] for rows in held[:20]])
    errors = [model.score(rows).predictions[-1, 0] for rows in held[:20]] - harvests
    assert np.sqrt(np.mean(errors**2)) < 0.25 * harvests.std()
