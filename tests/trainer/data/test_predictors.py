"""Which columns a model takes, what is said of the others, and that scoring finds the same ones."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.cross_decomposition import PLSRegression
from typer.testing import CliRunner

import monitor
from monitor.cli.app import app
from monitor.core.errors import InputError
from monitor.core.preprocessing.chain import Chain
from tests.support.models import write_table

RANDOM = np.random.default_rng(3)
X = RANDOM.normal(size=(30, 3)) @ RANDOM.normal(size=(3, 16)) + 0.1 * RANDOM.normal(size=(30, 16))
Y = X[:, 2] - X[:, 9] + 0.1 * RANDOM.normal(size=30)


def run(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def trained(tmp_path):
    def train(columns, data="", model=""):
        write_table(tmp_path / "data.csv", {"y": Y} | columns)
        keys = f'[data]\nfile = "data.csv"\ny = "y"\nscreen = false\n{data}\n[model]\ncomponents = 2\n{model}'
        (tmp_path / "recipe.toml").write_text(f'name = "m"\n{keys}')
        said = run("train", tmp_path / "recipe.toml").stderr
        return monitor.load(tmp_path / "m.plsm"), said

    return train


def scored(tmp_path, file="data.csv"):
    lines = run("score", tmp_path / "m.plsm", tmp_path / file, "--json").stdout.splitlines()
    return [json.loads(line)["predictions"]["y"]["value"] for line in lines]


def by_peer(x):
    return PLSRegression(2, scale=False).fit(x, Y).predict(x).ravel()


def named(spelling, x=X):
    return {spelling.format(900 + 5 * i): column for i, column in enumerate(x.T)}


def test_x_wins_over_the_guesses_and_so_does_the_model(trained, tmp_path):
    columns = {
        "Time (h)": np.arange(30) / 10,
        "ID": np.arange(30) % 7,
        "run": np.arange(30) % 4,
        "T": X[:, 2],
    }
    model, _ = trained(columns, f"x = {json.dumps(list(columns))}")
    assert model.variables == list(columns)
    assert_allclose(scored(tmp_path), by_peer(np.column_stack(list(columns.values()))))


def test_every_column_of_numbers_that_is_not_used_is_named_with_its_role(trained):
    columns = {"time_h": np.arange(30), "ID": np.arange(30) + 7, "lot": np.arange(30) // 5, "pH": X[:, 0]}
    _, said = trained(columns | named("T{}"), 'x = ["T900", "T905", "T910"]')
    assert "time_h (time), ID (id), lot (batch), pH (not in x), T915 (not in x)" in said


def test_sensors_beside_a_spectrum_are_named_and_can_be_added(trained):
    columns = {"pO2": Y**2} | named("{}")
    model, said = trained(columns)
    assert len(model.variables) == 16 and 'x = ["spectrum", "pO2"]' in said
    assert trained(columns, 'x = ["spectrum", "pO2"]')[0].variables == list(columns)


def test_prefixed_wavelengths_are_a_spectrum_under_any_spelling(trained, tmp_path):
    crop = 'preprocess = [{ step = "crop", min = 900, max = 950 }]'
    model, _ = trained({"protein": Y**2} | named("abs_{}"), model=crop)
    assert model.variables == list(named("abs_{}"))
    write_table(tmp_path / "plain.csv", named("{}"))
    for file in ("data.csv", "plain.csv"):
        assert_allclose(scored(tmp_path, file), by_peer(X[:, :11]))


def test_a_model_that_took_them_for_sensors_keeps_its_order():
    names = ["protein", *named("abs_{}")]
    assert Chain(names, [], prefixed=False).take.tolist() == list(range(17))
    assert Chain(names, []).take[-1] == 0


def test_a_lab_value_beside_numbered_columns_is_named(trained):
    model, said = trained({"protein": Y**2} | {f"ch{i + 1}": column for i, column in enumerate(X.T)})
    assert len(model.variables) == 17 and "protein is a predictor beside the 16 numbered columns" in said


def test_nameless_columns_go_by_position_or_not_at_all(trained, tmp_path):
    x = np.insert(X, 3, 1.0, axis=1)  # The calibration leaves this one out.
    trained({str(i + 1): column for i, column in enumerate(x.T)})
    for rows in (x, X):
        np.savetxt(tmp_path / "bare.csv", rows, delimiter=",")
        assert_allclose(scored(tmp_path, "bare.csv"), by_peer(X))
    np.savetxt(tmp_path / "bare.csv", np.c_[Y, x], delimiter=",")
    with pytest.raises(InputError, match="18 nameless columns, and the model takes 16"):
        scored(tmp_path, "bare.csv")
