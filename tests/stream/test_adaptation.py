from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.messages.encoding import encode
from monitor.messages.records import LabValue
from monitor.readers import Table, read_table
from monitor.stream import StreamSettings
from monitor.stream.lab.adaptation import WINDOW
from monitor.stream.playback import lab_values, play
from tests.support import plant
from tests.support.models import (
    calibrate,
    feed,
    process_rows,
    results,
    saved,
    sensors,
    stream_of,
    write_table,
)

X, Y, LOADINGS = process_rows(300)
NEW, STEADY, _ = process_rows(400, seed=1)
SECOND = (NEW - 10) @ np.linalg.pinv(LOADINGS)[:, 1]
TRUE = STEADY + np.linspace(0, 2, 400) * (0.5 + SECOND)
"""The response comes to depend on a factor that the model ignores, which no bias can follow."""
ADAPT = {"adapt": True}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return calibrate(tmp_path_factory.mktemp("model"), X, Y, "components = 3").model


def every(step, values=TRUE, late=0):
    return [
        LabValue({"y": values[row]}, row + 1, after=str(row + 1 + late))
        for row in range(0, len(values) - late, step)
    ]


def played(model, labs, rows=NEW, lab=ADAPT):
    """The stream, and its results."""
    stream = stream_of(model, lab=lab)
    parts = play(stream, Table("t", list(sensors(rows)), rows), labs)
    return stream, [result for part in parts for result in part.results.messages()]


def column(found, key="value"):
    return np.array([getattr(result.predictions["y"], key) for result in found])


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def kalman(features, errors, new, a, b, memory):
    """A filter in its usual form, whose state fades towards zero: its misses, and its guesses at the new rows."""
    prior, fade = np.diag([a] + [b] * features.shape[1]), np.exp(-1 / memory)
    state, doubt, misses = np.zeros(len(prior)), prior, []
    for row, error in zip(np.c_[np.ones(len(errors)), features], errors, strict=True):
        misses.append(error - row @ state)
        gain = doubt @ row / (row @ doubt @ row + 1)
        state = fade * (state + gain * misses[-1])
        doubt = fade**2 * (doubt - np.outer(gain, row @ doubt)) + (1 - fade**2) * prior
    return misses, state[0] + new @ state[1:]


def test_the_value_is_the_mix_of_three_kalman_filters_and_two_baselines(model):
    found = played(model, every(2, TRUE[:300]))[1]
    own, calibration = model.scorer.evaluate(NEW[:, None]), model.score(X)
    z = np.c_[
        own.result.scores / calibration.scores.std(axis=0, ddof=1) / np.sqrt(3),
        own.residuals / np.sqrt(model.manifest.limits["q"].mean),
    ]
    raw, taught, s = own.result.predictions[:, 0], slice(100, 300, 2), model.arrays["error"][0]
    lab = TRUE[taught]
    spread = np.hypot(calibration.predictions.std(ddof=1), s)
    rivals = [(lab - raw[taught], 0 * raw), (np.r_[spread, np.diff(lab)], lab[-1] - raw)]
    for constants in (0.1, 0.1, 300), (1, 1, 100), (10, 1, 10):
        rivals.append(kalman(z[taught], lab - raw[taught], z, *constants))
    recency = 0.97 ** np.arange(100)[::-1]
    weights = np.array([s**2 + recency @ np.square(misses) for misses, _ in rivals]) ** -(
        1 + recency.sum() / 4
    )
    expected = raw + weights / weights.sum() @ [guess for _, guess in rivals]
    np.testing.assert_allclose(column(found)[300:], expected[300:], rtol=1e-9)


def test_it_follows_what_a_bias_cannot_and_leaves_the_rest_of_the_result_alone(model):
    labs = every(4, late=3)
    frozen, corrected, adapted = (
        played(model, labs, lab=lab)[1] for lab in ({}, {"correct": True}, ADAPT | {"correct": True})
    )
    assert rms(column(adapted) - TRUE) < 0.5 * rms(column(corrected) - TRUE)
    np.testing.assert_array_equal(column(adapted, "raw"), column(frozen))
    for one, other in zip(adapted, frozen, strict=True):
        assert (one.t2, one.q, one.trusted, one.alarms) == (other.t2, other.q, other.trusted, other.alarms)


def test_a_steady_process_is_not_harmed(model):
    found = played(model, every(4, STEADY, late=3))[1]
    assert rms(column(found) - STEADY) < 1.05 * rms(column(found, "raw") - STEADY)


def test_each_miss_widens_the_intervals_and_each_hit_narrows_them(model):
    truth = STEADY + 0.4 * np.random.default_rng(0).normal(size=400)
    found, frozen = played(model, every(1, truth))[1], model.score(NEW)
    low, high = column(found, "low"), column(found, "high")
    covered = (low <= truth) & (truth <= high)
    expected = np.exp(np.cumsum(np.where(covered, -0.01, 0.19)))
    np.testing.assert_allclose(((high - low) / (frozen.high - frozen.low)[:, 0])[1:], expected[:-1])
    assert 0.92 < covered[100:].mean() < 0.98


def test_the_order_of_arrival_repeats_and_amendments_leave_no_trace(model):
    labs = [replace(one, after="350") for one in every(2, TRUE[:340])]
    wrong = [replace(one, values={"y": 0.0}) for one in labs[::7]]
    shuffled = np.random.default_rng(0).permutation(labs + labs[::5]).tolist()
    (first, found), (second, again) = played(model, labs), played(model, wrong + shuffled)
    assert encode(first.state.learnt) == encode(second.state.learnt) and found == again
    assert len(first.state.learnt["m"].rows) == WINDOW
    np.testing.assert_array_equal(column(found)[:350], column(found, "raw")[:350])
    assert column(found)[350] != column(found, "raw")[350]


@pytest.mark.parametrize("wild", ["lab value", "huge lab value", "sample", "sensor"])
def test_one_wild_value_does_no_lasting_harm(model, wild):
    truth, rows = STEADY + 1, NEW.copy()
    clean, lab = played(model, every(4, truth))[1], truth.copy()
    if wild == "sample":
        rows[200] += 300 * np.random.default_rng(0).normal(size=12)
        lab[200] = lab[196]
    elif wild == "sensor":
        rows[190:205, np.abs(model.scorer.latent.coefficients).argmax()] += 500
    else:
        lab[200] = 500 if wild == "lab value" else 1e99
    found = played(model, every(4, lab), rows)[1]
    assert rms((column(found) - truth)[205:]) < 1.1 * rms((column(clean) - truth)[205:])
    if wild == "sensor":
        assert np.abs(column(found[190:205], "reconstructed") - truth[190:205]).max() < 0.6


def test_a_frozen_sensor_does_not_stop_the_learning(model):
    rows = NEW.copy()
    rows[:, 3] = 10
    found = played(model, every(4, STEADY + 3), rows)[1]
    assert found[-1].frozen == ["S04"] and sum(bool(one.failed_sensor) for one in found) > 200
    sound = played(model, every(4, STEADY + 3))[1]
    assert rms((column(found) - STEADY - 3)[300:]) < 1.25 * rms((column(sound) - STEADY - 3)[300:]) < 0.5


def test_digits_depend_neither_on_the_batching_nor_on_a_restart(model):
    stream = played(model, every(4))[0]
    whole, single = (stream_of(model, saved(stream), lab=ADAPT) for _ in range(2))
    one_by_one = [outcome for i in range(50) for outcome in feed(single, NEW[i : i + 1], i)]
    assert results(feed(stream, NEW[:50])) == results(feed(whole, NEW[:50])) == results(one_by_one)


def test_a_new_version_starts_from_nothing(model, tmp_path):
    stream = played(model, every(4))[0]
    stream.reconfigure([calibrate(tmp_path, X[1:], Y[1:]).model], stream.settings, [], 0)
    (found,) = results(feed(stream, NEW[:1]))
    assert found["predictions"]["y"]["value"] == found["predictions"]["y"]["raw"]


def test_other_settings_keep_what_is_learnt_unless_they_turn_it_off(model):
    stream, shifts = played(model, every(8))[0], []
    for labs in [ADAPT | {"tolerance": 5}], [{}, ADAPT]:
        for lab in labs:
            stream.reconfigure([model], StreamSettings(lab=lab), [], 0)
        found = results(feed(stream, NEW[:1]))[0]["predictions"]["y"]
        shifts.append(found["value"] - found["raw"])
    assert shifts[0] != 0 == shifts[1]


def test_a_model_that_has_lost_touch_gives_way_to_the_last_lab_value(model):
    slow = 60 + np.random.default_rng(0).normal(0, 0.05, 400).cumsum()
    value = column(played(model, every(5, slow))[1])
    assert rms((value - slow)[50:]) < 1.05 * rms(slow[::5].repeat(5)[49:-1] - slow[50:])


def test_the_last_lab_value_is_the_one_that_had_arrived(model):
    figures = played(model, every(10, late=25))[0].monitors["m"].upkeep.accuracy["y"].figures
    recent = TRUE[:375:10][-30:]
    assert figures.last_lab_rmsep == pytest.approx(rms(recent[3:] - recent[:-3]))
    assert figures.beats_last_lab


@pytest.mark.parametrize("ids", [[f"s-{i}" for i in range(40)], [f"{i:03}" for i in range(40)]])
def test_score_follows_after_and_says_when_the_model_is_no_better_than_the_lab(model, tmp_path, ids):
    model.save(tmp_path / "m.plsm")
    write_table(tmp_path / "run.csv", {"sample": ids} | sensors(NEW[:40]))
    after = [ids[9], "", ids[2], ids[20], ids[21], "999"]
    write_table(tmp_path / "lab.csv", {"sample": ids[:12:2], "after": after, "y": [50.0] * 6})
    (tmp_path / "s.toml").write_text("lab = { adapt = true }")
    assert [one.values for one in lab_values(read_table(tmp_path / "lab.csv"))] == [{"y": 50}] * 6
    words = ["score", "m.plsm", "run.csv", "--lab", "lab.csv", "--settings", "s.toml", "-o", "out.csv"]
    done = CliRunner().invoke(app, [str(tmp_path / w) if "." in w else w for w in words])
    out = read_table(tmp_path / "out.csv")
    value, raw = (out.values[:, out.names.index(name)] for name in ("y", "y_raw"))
    arrivals = [LabValue({"y": 50}, row + 1, after=str(at + 1)) for row, at in
                [(0, 9), (2, 2), (4, 4), (6, 20), (8, 21)]]  # fmt: skip
    np.testing.assert_allclose(value, column(played(model, arrivals, NEW[:40])[1]))
    assert (value[:3] == raw[:3]).all() and value[-1] != raw[-1]
    for said in "after names 999", "repeating the last lab value gives 0", "not beating the last lab value":
        assert said in done.stderr.replace("'", "")


def test_the_service_learns_as_a_file_does_with_lags_late_samples_and_restarts(bench, folder):
    x, y = plant.rows(200, 0, spread=1)
    lags = 'components = 3\npreprocess = [{ step = "lags", count = 2 }]'
    (model := calibrate(folder, x, y, lags, name="lagged").model).save(folder / "lagged.plsm")
    x, y = plant.rows(90)
    # Each batch counts its time from zero, and every eleventh sample is late.
    batches, times = (
        [f"B{i // 30}" for i in range(90)],
        [100 + i % 30 - 9 * (i % 11 == 10) for i in range(90)],
    )
    service, found = bench(plant.stream(more="lab = { adapt = true }", models=["lagged"])), []
    for i in range(90):
        message = {"id": i + 1, "time": times[i], "batch": batches[i], "values": x[i].tolist()}
        found += service.send(message)["a/result/lagged"]
        if i >= 5 and i % 2:
            service.send({"sample": i - 4, "values": {"y": y[i - 5] + 1}}, topic="plsmon/a/lab")
        if i % 20 == 19:
            service.restart()
    table = Table("t", list(sensors(x)), x, text={"batch": batches}, times=np.array(times, float))
    stream = stream_of(model, lab=ADAPT)
    stream.monitors["lagged"].model.group = "batch"
    labs = [LabValue({"y": y[i] + 1}, i + 1, after=str(i + 6)) for i in range(0, 85, 2)]
    expected = [one for part in play(stream, table, labs) for one in part.results.messages()]
    assert [one["predictions"]["y"]["value"] for one in found] == column(expected).tolist()
    assert sum(one.late for one in expected) > 4 and abs(column(expected)[-1] - y[-1] - 1) < 0.2
    taught = [one for one in expected[:85:2] if one.scores and not one.late]
    assert len(service.state().learnt["lagged"].rows) == len(taught)
    assert len(service.store.streams()[0].state) < len(service.store.streams()[0].learnt)
