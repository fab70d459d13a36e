import numpy as np
import pytest
from river.drift import PageHinkley

from monitor.messages.records import LabValue
from monitor.messages.scored import Scored
from monitor.readers import Table, read_table
from monitor.stream import StreamSettings
from monitor.stream.lab.drift import LAB, Drift
from monitor.stream.playback import FileHistory, lab_values
from monitor.trainer.training import train
from tests.support.models import (
    calibrate,
    events,
    feed,
    process_rows,
    recipe,
    results,
    run,
    saved,
    sensors,
    stream_of,
    write_table,
)

X, Y, LOADINGS = process_rows(300)
NEW, TRUE, _ = process_rows(200, seed=1)
CORRECT = {"correct": True}


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return calibrate(tmp_path_factory.mktemp("model"), X, Y, "components = 3").model


def played(stream, labs, rows=NEW):
    """The outcomes of the rows, which are a minute apart, and of the lab values."""
    outcomes = list(
        run(stream, Table("t", list(sensors(rows)), rows, times=60.0 * np.arange(len(rows))), labs)
    )
    return [o for row, o in outcomes if row is not None], [o for row, o in outcomes if row is None]


def every(step, values, name="y"):
    return [LabValue({name: values[row]}, row + 1) for row in range(0, len(values), step)]


def column(outcomes, key, name="y"):
    return np.array([result["predictions"][name][key] for result in results(outcomes)])


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def test_a_lasting_change_is_corrected_though_q_flags_every_sample(model):
    rows = NEW + 2 * LOADINGS[0] + np.linspace(-1, 1, 12)
    scored, labs = played(stream_of(model, lab=CORRECT), every(5, TRUE), rows)
    raw, value = column(scored, "raw"), column(scored, "value")
    assert all(result["q"]["flag"] for result in results(scored))
    np.testing.assert_array_equal(raw, model.score(rows).predictions[:, 0])
    np.testing.assert_array_equal(value[:6], raw[:6])
    assert rms((value - TRUE)[20:]) < 0.2 and rms(raw - TRUE) > 3
    assert (column(scored, "low") < value).all() and (value < column(scored, "high")).all()
    (drift,) = events(labs, "drift")
    assert (
        drift["signal"] == "lab"
        and "above the lab" in drift["message"]
        and "plsmon retrain" in drift["message"]
    )


def test_a_slope_is_corrected_and_a_wild_correction_is_bounded(model):
    tilted = 50 + 1.2 * (TRUE - 50)
    assert (
        rms((column(played(stream_of(model, lab=CORRECT), every(3, tilted))[0], "value") - tilted)[60:]) < 0.2
    )
    scored = played(stream_of(model, lab=CORRECT), every(3, 1000 * TRUE))[0]
    assert (column(scored, "value") - column(scored, "raw")).max() == pytest.approx(np.ptp(Y))


@pytest.mark.parametrize("wrong", [[0], [5], [50], [100, 105]])
def test_a_wrong_value_or_a_passing_disturbance_throws_nothing(model, wrong):
    values = TRUE.copy()
    values[wrong] += 30
    scored, labs = played(stream_of(model, lab=CORRECT), every(5, values))
    assert np.abs(column(scored, "value") - column(scored, "raw")).max() < 0.2
    assert len(wrong) > 1 or not events(labs)


def test_matching_by_id_and_by_time_and_what_is_reported(model):
    stream = stream_of(model, lab={"tolerance": 20, "dead_time": 300})
    values = [
        LabValue({"Y": 51}, "3"),
        LabValue({"y": 51}, time=120 + 300 + 10),
        LabValue({"y": 52, "colour": 1}, 3),
        LabValue({"y": 51}, time=300 + 630),
        LabValue({"y": 51}, "nobody"),
        LabValue({"colour": 1}, 200),
    ]
    scored, labs = played(stream, values)
    said = [[e.event for e in o.events] + [r.reason for r in o.rejections] for o in labs]
    assert said == [
        [],
        ["lab_repeated"],
        ["lab_amended"],
        ["lab_unmatched"],
        ["lab_unmatched"],
        ["lab_unknown_response"],
    ]
    found = stream.monitors["m"].upkeep.accuracy["y"].figures
    assert (found.values, found.bias) == (1, pytest.approx(column(scored, "value")[2] - 52))


def test_accuracy_is_that_of_the_last_thirty_values(model):
    stream = stream_of(model)
    scored = played(stream, every(2, TRUE))[0]
    errors = (column(scored, "value") - TRUE)[::2][-30:]
    covered = ((column(scored, "low") <= TRUE) & (column(scored, "high") >= TRUE))[::2][-30:]
    expected = {
        "rmsep": rms(errors),
        "bias": errors.mean(),
        "coverage": covered.mean(),
        "values": 30,
        "last_lab_rmsep": rms(np.diff(TRUE[::2][-30:])),
    }
    assert stream.monitors["m"].upkeep.accuracy["y"].figures._asdict() == pytest.approx(expected)


def test_correction_and_drift_survive_a_restart_and_end_with_the_model(model, tmp_path):
    stream = stream_of(model, lab=CORRECT)
    played(stream, every(5, TRUE + 1))
    stream = stream_of(model, saved(stream), lab=CORRECT)
    outcomes = feed(stream, NEW[:1], 10**6)
    assert (column(outcomes, "value") - column(outcomes, "raw")).item() == pytest.approx(1, abs=0.1)
    assert stream.monitors["m"].upkeep.drifting["lab"]
    stream.reconfigure([calibrate(tmp_path, X[1:], Y[1:]).model], StreamSettings(lab=CORRECT), [], 0)
    outcomes = feed(stream, NEW[1:2], 10**6 + 1)
    assert (
        column(outcomes, "value") == column(outcomes, "raw")
        and not stream.monitors["m"].upkeep.drifting["lab"]
    )


@pytest.mark.parametrize("shift", [-1.5, -0.8, 0.8, 1.5])
def test_a_drift_starts_where_rivers_page_hinkley_test_finds_it(shift):
    values = (np.random.default_rng(0).normal(0, 0.7, 400) + shift * (np.arange(400) > 100)).clip(-2.5, 2.5)
    peer, found = PageHinkley(min_instances=1, delta=LAB.slack, threshold=LAB.threshold, alpha=1), []
    for value in [0.0] * LAB.trust + values.tolist():
        peer.update(value)
        found.append(peer.drift_detected)
    assert next(Drift().changes(LAB, values.tolist())) == found.index(True) - LAB.trust > 100


def test_a_steady_stream_gives_at_most_one_false_drift(model):
    rows, true, _ = process_rows(10_000, seed=2)
    scored, labs = played(stream_of(model), every(50, true), rows)
    assert len(labs) == 200 and len(events(scored + labs, "drift")) <= 1


@pytest.mark.parametrize("signal", ["q", "y_orthogonal"])
def test_a_small_lasting_change_is_a_drift_without_any_lab_value(model, signal):
    latent = model.scorer.latent
    if signal == "q":
        shift = latent.residuals(np.linspace(-1, 1, 12))
        shift *= 0.35 / np.linalg.norm(shift)
    else:
        shift = 2.5 * np.cov(X.T) @ latent.orthogonal[:, 0]
    rows = process_rows(1300, seed=3)[0]
    rows[200:600] += shift
    found = [
        (e["event"], e["signal"], e["id"]) for e in events(feed(stream_of(model), rows)) if "signal" in e
    ]
    assert [one[:2] for one in found] == [("drift", signal), ("drift_ended", signal)] and 200 < found[0][
        2
    ] < 600


def test_tablets_on_another_instrument(data, tmp_path):
    text = 'components = 5\npreprocess = [{ step = "crop", min = 600, max = 1638 }]'
    model = train(recipe(tmp_path, data / "tablets/calibrate_1.csv", ["assay"], text)).model
    found = {}
    for name in "test_1", "test_2":
        table = read_table(data / f"tablets/{name}.csv")
        assay = table.values[:, table.names.index("assay")]
        outcomes = list(run(stream_of(model, lab=CORRECT), table, every(10, assay, "assay")))
        scored, labs = (
            [o for row, o in outcomes if row is not None],
            [o for row, o in outcomes if row is None],
        )
        found[name] = (
            [rms(column(scored, key, "assay") - assay) for key in ("raw", "value")],
            events(labs[:10], "drift"),
        )
    assert found["test_2"][0][0] == pytest.approx(9.6, abs=0.05) and found["test_2"][0][1] <= 6.6
    assert found["test_1"][0][1] <= 1.05 * found["test_1"][0][0]
    assert found["test_2"][1] and not found["test_1"][1]


def test_amending_the_wrong_values_ends_the_drift_that_they_caused(model):
    typos = [LabValue({"y": TRUE[row] + 30}, row + 1) for row in range(20, 24)]
    amendments = [LabValue({"y": TRUE[row]}, row + 1) for row in range(20, 24)]
    stream, history = stream_of(model), FileHistory(Table("t", [], NEW))
    for row, outcome in enumerate(feed(stream, NEW[:30])):
        history.scored[row] = Scored(row, row + 1, None, outcome.results, {})
    said = []
    for value in typos + amendments:
        outcome, changed = stream.lab(value, history)
        history.scored[changed.key] = changed
        said += [event.event for event in outcome.events if event.signal]
    assert said == ["drift", "drift_ended"] and not stream.monitors["m"].upkeep.drifting["lab"]


def test_a_drift_is_ended_when_its_model_or_stream_is(model, tmp_path):
    stream = stream_of(model, limits={"y": {"high": 0}})
    played(stream, every(5, TRUE + 1))
    assert [event.event for event in stream.ended(0)] == ["alarm_cleared", "drift_ended"]
    assert stream.reconfigure([model], stream.settings, [], 0) == []
    said = stream.reconfigure([calibrate(tmp_path, X[1:], Y[1:]).model], stream.settings, [], 0)
    assert [event.event for event in said] == ["model_changed", "drift_ended"]


@pytest.mark.parametrize(
    ("own", "lab"),
    [
        (["time"], ["sample_count", "time"]),
        (["sample_in_batch", "time"], ["sample_in_batch", "time"]),
        (["batch", "sample_in_batch"], ["batch", "sample_in_batch"]),
        (["batch", "time_h"], ["batch", "time_h"]),
    ],
)
def test_a_lab_file_finds_its_rows_where_numbers_or_clocks_start_anew(model, tmp_path, own, lab):
    rows = np.arange(200)
    labels = {"time": 1_772_352_000 + 3600 * rows, "batch": rows // 50, "time_h": rows % 50}
    labels |= {"sample_count": rows // 10 + 1, "sample_in_batch": rows % 50}

    def table(keys, columns, step):
        columns = {key.replace("_count", "").replace("_in_batch", ""): labels[key] for key in keys} | columns
        return read_table(write_table(tmp_path / "t.csv", {name: c[::step] for name, c in columns.items()}))

    samples, stream = table(own, sensors(NEW), 1), stream_of(model)
    outcomes = [
        outcome for _, outcome in run(stream, samples, lab_values(table(lab, {"y": TRUE}, 10), samples))
    ]
    found = stream.monitors["m"].upkeep.accuracy["y"].figures
    assert (found.values, found.rmsep) == (
        20,
        pytest.approx(rms((column(outcomes, "value") - TRUE)[::10])),
    )
