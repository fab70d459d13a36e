"""`plsmon transfer`, and the life of the model that it writes."""

import json
from dataclasses import replace

import numpy as np
import pytest

import plsmon
from benchmarks import transfer as benchmark
from benchmarks.spectra import trained
from monitor.core.preprocessing.standardisation import piecewise_map
from monitor.model.verdict import verdict_of
from monitor.readers import Table, read_table
from monitor.stream.tables import arranged
from monitor.trainer.baseline import with_baseline
from monitor.trainer.training import train
from monitor.trainer.transfer.moving import transferred
from tests.support.models import calibrate, process_rows, sensors, spectra, write_table
from tests.support.site import MELTER, Site, invoke
from tests.support.spectrometer import AXIS, band, judged, measured

X, Y = measured(120)
FINER = np.arange(999, 1160, 1.5)
CROPPED = """components = 3
preprocess = [
  { step = "crop", max = 1078, watch = true }, { step = "savgol", window = 15, derivative = 1 }
]"""


def table(x, axis=AXIS, **fields):
    return Table("standards.csv", list(spectra(x, axis)), x, **fields)


def standards(count=12, axis=AXIS, **fields):
    return table(measured(count, 2)[0], **fields), table(measured(count, 2, axis, True)[0], axis, **fields)


def second(count, seed, axis=AXIS):
    x, y = measured(count, seed, axis, second=True)
    return x, y[:, 0]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return calibrate(tmp_path_factory.mktemp("first"), spectra(X), Y[:, 0], CROPPED).model


def test_the_piecewise_map_is_a_ridge_regression_for_each_channel():
    given, wanted = np.random.default_rng(0).normal(size=(2, 8, 20))
    rows, offset, centre = given[:3] ** 2, (wanted - given).mean(axis=0), given.mean(axis=0)
    expected = rows + offset
    for j in range(20):
        near = slice(max(j - 5, 0), j + 6)
        z = (given - centre)[:, near]
        ridge = (z**2).sum(axis=0).mean() * np.eye(z.shape[1])
        slopes = np.linalg.solve(z.T @ z + ridge, z.T @ (wanted - given - offset)[:, j])
        expected[:, j] += (rows - centre)[:, near] @ slopes
    np.testing.assert_allclose(piecewise_map(given, wanted)(rows), expected)


@pytest.mark.parametrize(
    "axis", [AXIS, FINER, AXIS[::-1], AXIS[1:] - 1], ids=["same", "finer", "falling", "short"]
)
def test_predictions_intervals_and_limits_hold_on_the_new_instrument(model, tmp_path, axis):
    assert judged(model, *second(300, 1))[0] > 0.2
    transferred(model, *standards(30, axis)).save(tmp_path / "m.plsm")
    moved, (x, y) = plsmon.load(tmp_path / "m.plsm"), second(1000, 1, axis)
    error, covered, flagged = judged(moved, x, y)
    assert error < 0.015 and covered > 0.9 and flagged < 0.04
    np.testing.assert_array_equal(moved.score(spectra(x, axis)).q, moved.score(x).q)
    for fault in 0.1 * band(1010, axis=axis), 0.5 * band(1150, axis=axis):
        assert moved.score(x + fault).q_flag.mean() > 0.97


def test_the_stated_error_is_that_of_standards_left_out(model):
    source, target = standards()
    record, wanted = transferred(model, source, target).manifest.transferred, model.score(source.values)
    mapped = [
        piecewise_map(np.delete(target.values, i, 0), np.delete(source.values, i, 0))(target.values[[i]])
        for i in range(12)
    ]
    for stated, rows in (record.before, target.values), (record.after, np.vstack(mapped)):
        assert stated["y"] == pytest.approx(
            np.sqrt(np.mean((model.score(rows).predictions - wanted.predictions) ** 2))
        )
    assert (record.map, record.standards, record.warnings) == ("piecewise", 12, [])


def test_the_limit_of_q_allows_for_the_long_tail_of_the_error_of_the_map(tmp_path):
    """A limit that grew only as the mean does would flag 10 % in the median."""
    model = calibrate(
        tmp_path, spectra(X), Y[:, 0], 'components = 4\npreprocess = [{ step = "crop", max = 1078 }]'
    )
    draws = [[table(measured(10, seed, second=new)[0]) for new in (False, True)] for seed in range(10, 30)]
    x, y = second(300, 1)
    assert np.median([judged(transferred(model.model, *draw), x, y)[2] for draw in draws]) < 0.02


def test_a_transformed_model_keeps_its_units_and_bounds(model, tmp_path):
    text = f'{CROPPED}\n[responses]\ny = {{ transform = "log", max = 4 }}'
    logged, x = calibrate(tmp_path, spectra(X), np.exp(Y[:, 0]), text).model, second(100, 1)[0]
    got, expected = (transferred(one, *standards()).score(x) for one in (logged, model))
    for key in "predictions", "low", "high":
        np.testing.assert_allclose(getattr(got, key), np.exp(getattr(expected, key)).clip(max=4))


def test_it_can_be_moved_back(model):
    source, target = standards(20, FINER)
    back = transferred(transferred(model, source, target), target, source)
    x, y = measured(500, 1)
    error, covered, flagged = judged(back, x, y[:, 0])
    assert error < 0.015 and covered > 0.9 and flagged < 0.04


@pytest.mark.parametrize("axis", [AXIS, FINER], ids=["same", "finer"])
def test_it_is_served_baselined_and_retrained_also_from_a_store_with_both_instruments(model, tmp_path, axis):
    site, (x, y) = Site(tmp_path, model), measured(100, 5)
    site.run(x, y[:, 0])
    moved = transferred(model, *standards(axis=axis))
    based = with_baseline(moved, arranged(table(second(200, 3, axis)[0], axis), moved.layout), "run")
    based.save(site.file)
    site.run(*second(300, 4, axis))
    summary, challenger = site.challenge()
    assert summary["lab_values"]["new"] == 40 and not summary["lab_values"]["outliers"]
    x, y = second(1000, 1, axis)
    for one in based, challenger:
        error, covered, flagged = judged(one, x, y)
        assert error < 0.012 and covered > 0.9 and flagged < 0.04
        assert one.score(x + 0.5 * band(1150, axis=axis)).q_flag.mean() > 0.97


@pytest.mark.long
def test_lab_samples_that_a_model_carries_count_once_after_its_move(model, tmp_path):
    site, (x, y) = Site(tmp_path, model), measured(200, 5)
    site.run(x, y[:, 0])
    transferred(site.challenge()[1], *standards(axis=FINER)).save(site.file)
    site.run(*second(300, 4, FINER))
    counts = site.challenge()[0]["lab_values"]
    assert (counts["new"], counts["fitted"] + counts["tested"]) == (30, 50)


def test_standards_pair_by_id_and_bad_ones_are_named(model):
    ids = [f"S{i}" for i in range(16)]
    source, target = standards(16, ids=ids)
    target.values[3] += band(1100)
    target.values[5, :40] = np.nan
    shuffled = replace(target, values=target.values[:0:-1], ids=[name.lower() for name in ids[:0:-1]])
    moved, sound = transferred(model, source, shuffled), np.delete(np.arange(16), [0, 3, 5])
    alone, missing, odd = moved.manifest.transferred.warnings
    assert alone.endswith("files: S0") and missing.endswith("values: S5") and "do: S3;" in odd
    expected = transferred(model, table(source.values[sound]), table(target.values[sound]))
    np.testing.assert_allclose(moved.score(target.values[:3]).high, expected.score(target.values[:3]).high)


def test_few_swapped_or_mispaired_standards_get_a_warning(model):
    source, target = standards()
    cases = {
        "5 standards are too few": standards(5),
        "swapped": (target, source),
        "paired rightly": (source, table(target.values[::-1])),
    }
    for warning, files in cases.items():
        moved = transferred(model, *files)
        assert any(warning in one for one in moved.manifest.transferred.warnings), warning
    assert (verdict_of(model.manifest).grade, verdict_of(moved.manifest).grade) == ("good", "poor")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (standards(2), "at least 3 usable standards"),
        ((standards(12)[0], standards(11)[1]), "has 12 rows and standards.csv has 11"),
        ((standards(3, ids=[*"abc"])[0], standards(3, ids=[*"def"])[1]), "share no sample id"),
        (standards(axis=AXIS[20:]), "a crop that both cover"),
    ],
)
def test_what_cannot_be_paired_is_refused(model, files, message):
    with pytest.raises(plsmon.InputError, match=message):
        transferred(model, *files)


def test_a_sensor_beside_the_spectrum_need_not_be_in_the_standards(tmp_path):
    heat, (x, y) = np.random.default_rng(0).normal(size=120), second(120, 1, FINER)
    columns = {"heat": heat} | spectra(X)
    model = calibrate(tmp_path, columns, Y[:, 0] + heat / 10, CROPPED, 'x = ["heat", "spectrum"]').model
    moved = transferred(model, *standards(axis=FINER))
    assert judged(moved, np.column_stack([x, heat]), y + heat / 10)[0] < 0.015


def test_sensors_without_a_response_are_moved_by_their_offsets(tmp_path):
    x, shift = process_rows(500)[0], np.arange(12)
    frame = write_table(tmp_path / "normal.csv", sensors(x[:200]))
    model = train({"name": "m", "data": {"file": frame}}).model
    moved = transferred(model, *(Table("t", model.variables, x[200:212] + by) for by in (0, shift)))
    np.testing.assert_allclose(moved.score(x + shift).q, model.score(x).q)


def test_a_batch_model_is_refused():
    model = train(MELTER.with_name("batch") / "recipe.toml").model
    with pytest.raises(plsmon.InputError, match="batch model"):
        transferred(model, *standards())


def test_the_command(model, tmp_path, capsys, monkeypatch):
    def command(*arguments, status=0):
        with pytest.raises(SystemExit) as ended:
            invoke(*arguments)
        assert ended.value.code == status
        return "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [])
    model.save("m.plsm")
    for name, axis in ("old.csv", AXIS), ("new.csv", FINER):
        x, y = measured(12, 2, axis, name == "new.csv")
        write_table(
            tmp_path / name, {"sample": [f"S{i}" for i in range(12)], "y": y[:, 0]} | spectra(x, axis)
        )
    assert "plsmon baseline" in command("transfer", "m.plsm", status=2)
    said = command("transfer", "m.plsm", "--source", "old.csv", "--target", "new.csv", "-o", "new.plsm")
    assert "with 12 standards" in said and "RMSEP 0.2" in said
    rmsep = json.loads(command("inspect", "new.plsm", "--json"))["transferred"]["rmsep"]
    assert rmsep["source"]["y"] < 0.01 and rmsep["after"]["y"] < 0.02
    command("score", "new.plsm", "new.csv", "-o", "scores.csv")
    scores = read_table(tmp_path / "scores.csv")
    np.testing.assert_allclose(scores.values[:, scores.names.index("y")], y[:, 0], atol=0.03)


@pytest.mark.long
def test_ten_tablets_move_their_model(data, tmp_path):
    """Needs tablets."""
    files, rows = [read_table(data / f"tablets/test_{i}.csv") for i in (1, 2)], np.arange(0, 50, 5)
    model = trained("tablets", "[]", tmp_path).model
    moved = transferred(model, *(replace(one, values=one.values[rows]) for one in files))
    error, covered, flagged = benchmark.figures(moved, files[1], rows)
    assert error <= 5.8 and covered >= 93 and flagged <= 5
