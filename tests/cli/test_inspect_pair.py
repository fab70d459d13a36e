import json

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.trainer.comparison import compare
from monitor.trainer.training import train
from tests.support.models import calibrate, peak_spectra, process_rows, sensors, spectra, write_table

X, Y, _ = process_rows(150)


def inspect(folder, a, b, *more):
    a.save(folder / "a.plsm")
    b.save(folder / "b.plsm")
    done = CliRunner().invoke(app, ["inspect", str(folder / "a.plsm"), str(folder / "b.plsm"), *more])
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout) if more else " ".join(done.stdout.split())


def test_two_fits_to_the_same_rows_differ_as_those_of_scikit_learn(tmp_path):
    a, b = (calibrate(tmp_path, X, Y, f"components = {count}").model for count in (3, 1))
    found = inspect(tmp_path, a, b, "--json")
    first, second = (PLSRegression(count, scale=False).fit(X, Y).predict(X) for count in (3, 1))
    (rows,), apart = found["on_rows"], second - first
    assert (rows["calibration_of"], rows["rows"], found["same_data"]) == ("both", 150, True)
    assert rows["differences"]["y"] == pytest.approx(
        {"mean": 0, "rms": apart.std(), "largest": max(apart, key=abs)}, abs=1e-9
    )
    scores = a.score(X)
    assert rows["flagged_by_a"] == (scores.t2_flag | scores.q_flag).mean()
    assert found["recipe"] == {"model.components": ["3", "1"]}
    assert found["detectable_ratio"] == pytest.approx(
        {name: found["b"]["detectable"][name] / size for name, size in found["a"]["detectable"].items()}
    )
    text = inspect(tmp_path, a, b)
    for said in (
        "* Components 3 1",
        "Rows fitted 150 150",
        "B needs a larger shift",
        "model.components: 3 in A",
    ):
        assert said in text
    assert "* Rows" not in text and "different rows" not in text
    assert "one and the same" in inspect(tmp_path, a, a)


def test_variables_go_by_name_and_what_a_model_lacks_is_said(tmp_path):
    fewer = dict(reversed(list(sensors(X).items())[1:]))
    a = calibrate(tmp_path, X, Y, 'components = 3\n[variables]\ny = { unit = "cm" }').model
    b = calibrate(tmp_path, fewer, Y + 2, 'components = 3\n[variables]\ny = { unit = "mm" }').model
    text = inspect(tmp_path, a, b)
    for said in (
        "Only in A S01",
        "send the values by name",
        "different units for y (cm and mm)",
        "made from different rows",
        "of 150 calibration rows of A",
        "y, B less A: mean 2 cm",
        "the calibration rows of B cannot be compared: they lack S01",
    ):
        assert said in text


def test_lags_do_not_reach_over_rows_that_are_left_out(tmp_path):
    x = X.copy()
    x[50:55] = np.random.default_rng(0).normal(-90, 0.1, (5, 12))
    plain = calibrate(tmp_path, x, Y, "components = 3", "exclude = [100]").model
    lags = 'components = 6\npreprocess = [{ step = "lags", count = 2 }]\n[limits]\nd2 = {}'
    (found,) = compare(plain, calibrate(tmp_path, x, Y, lags, "exclude = [100]").model).on_rows
    assert found.rows == 150 - 6 - 3 * 2 and abs(found.differences["y"].largest) < 1
    assert found.flagged_by_b < 0.1


def test_another_axis_is_interpolated_and_a_model_without_a_response_has_its_flags(tmp_path):
    x, y = peak_spectra(60)
    axis = 1000 + 2.0 * np.arange(100)
    other = np.linspace(1000, 1198, 150)
    a = calibrate(tmp_path, spectra(x, axis), y, "components = 3").model
    b = calibrate(tmp_path, spectra(peak_spectra(60, 0, other)[0], other), y, "components = 3").model
    assert [one.differences["y"].rms < 0.01 for one in compare(a, b).on_rows] == [True, True]
    watching = train({"name": "m", "data": {"file": str(write_table(tmp_path / "x.csv", spectra(x)))}}).model
    assert "A flags" in (text := inspect(tmp_path, a, watching)) and "B less A" not in text


def test_a_data_file_is_refused(tmp_path):
    calibrate(tmp_path, X, Y, "components = 3").model.save(tmp_path / "a.plsm")
    done = CliRunner().invoke(app, ["inspect", str(tmp_path / "a.plsm"), str(tmp_path / "calibration.csv")])
    assert done.exit_code and "only two models can be compared" in f"{done.output}{done.exception}"
