"""Models without a response."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn.decomposition import PCA

from monitor import InputError, load
from monitor.trainer import training
from monitor.trainer.baseline import with_baseline
from monitor.trainer.report import write_report
from tests.support.models import (
    events,
    feed,
    peak_spectra,
    process_rows,
    results,
    sensors,
    spectra,
    stream_of,
    write_table,
)
from tests.support.tools import plsmon

MELTER = Path(__file__).parents[2] / "models" / "melter"


def monitor(folder, columns, text=""):
    write_table(folder / "history.csv", columns)
    (folder / "recipe.toml").write_text(f'name = "m"\n[data]\nfile = "history.csv"\n{text}')
    return training.train(folder / "recipe.toml")


def test_it_is_the_pca_of_the_autoscaled_rows(tmp_path):
    x, new = process_rows(200)[0], process_rows(3000, 1)[0]
    monitor(tmp_path, sensors(x)).model.save(tmp_path / "m.plsm")
    model, scaled = load(tmp_path / "m.plsm"), lambda rows: (rows - x.mean(axis=0)) / x.std(axis=0, ddof=1)
    peer, found = PCA(0.85).fit(scaled(x)), model.score(new)
    scores = peer.transform(scaled(new))
    assert (model.method, model.components, model.manifest.d2) == ("pca", peer.n_components_, None)
    assert found.predictions.shape == (3000, 0)
    np.testing.assert_allclose(np.abs(found.scores), np.abs(scores), atol=1e-9)
    np.testing.assert_allclose(found.t2, (scores**2 / peer.explained_variance_).sum(axis=1))
    np.testing.assert_allclose(found.q, ((scaled(new) - peer.inverse_transform(scores)) ** 2).sum(axis=1))
    assert 0.002 < found.t2_flag.mean() < 0.025 and 0.002 < found.q_flag.mean() < 0.025


def test_it_raises_unusual_names_a_failed_sensor_and_fills_gaps(tmp_path):
    x, _, loadings = process_rows(300)
    model, rows = monitor(tmp_path, sensors(x), "[model]\ncomponents = 3").model, process_rows(90, 1)[0]
    rows[10:20] += 8 * loadings[0]
    rows[50:60, 4] += 3
    rows[80, 2] = np.nan
    outcomes = feed(stream_of(model), rows)
    unusual, residual = events(outcomes, "alarm_raised")
    assert (unusual["kind"], residual["kind"], residual["variables"]) == ("unusual", "residual", ["S05"])
    assert "prediction" not in residual["message"] and residual["message"].endswith("check it.")
    found = results(outcomes)
    assert found[55]["failed_sensor"] == "S05" and found[15]["contributions"]
    assert (found[80]["missing"], found[80]["trusted"], found[80]["predictions"]) == (1, True, {})


def settling(count, seed):
    """Sensors with a short memory, and a last one that climbs for good."""
    x = signal.lfilter([1], [1, -0.5], process_rows(count, seed)[0] - 10, axis=0)
    return np.c_[x, np.arange(count) / 400 + 0.01 * np.random.default_rng(seed).normal(size=count)]


def test_a_wandering_sensor_is_named_and_allowed_for_but_its_jump_shows(tmp_path):
    x = settling(800, 0)
    done = monitor(tmp_path, sensors(x[:400]))
    assert done.model.manifest.d2 and done.summary.scheme == "contiguous"
    assert any(warning.startswith("wandering slowly: S13. ") for warning in done.summary.warnings)
    for model in done.model, with_baseline(done.model, x[:400], "again"):
        later = model.score(x[399:])
        assert (later.d2_flag | later.t2_flag)[1:].mean() < 0.08
    strict = monitor(tmp_path, sensors(x[:400]), '[validation]\nscheme = "venetian"').model.score(x[400:])
    assert (strict.q_flag | strict.t2_flag).mean() > 0.4
    x[500:, -1] += 0.5
    assert done.model.score(x[399:]).d2_flag[101]
    assert not monitor(tmp_path, sensors(x[:400]), "[limits]\nd2 = false").model.manifest.d2


@pytest.mark.parametrize(
    "columns", [spectra(peak_spectra(40)[0]), sensors(settling(99, 0)), sensors(settling(99, 0)[:, :1])]
)
def test_the_report_needs_no_response(tmp_path, columns):
    write_report(monitor(tmp_path, columns), tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert "Variance held" in text and "Detectable faults" in text and "RMSECV" not in text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[model]\nmethod = "pls"', 'method "pls" needs a response'),
        ('[model]\npreprocess = [{ step = "osc" }]', "filter in preprocess needs a response"),
        ("[model]\ncomponents = 13", "at most 12"),
        ('y = "S01"\n[model]\nmethod = "pca"', "predicts nothing"),
    ],
)
def test_what_needs_a_response_says_so(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        monitor(tmp_path, sensors(process_rows(30)[0]), text)


@pytest.mark.long
def test_init_train_and_score_without_y(tmp_path):
    pd.read_csv(MELTER / "calibration.csv").drop(columns="level").to_csv(
        tmp_path / "history.csv", index=False
    )
    plsmon("init", tmp_path / "plant", "--data", tmp_path / "history.csv")
    summary = json.loads(plsmon("train", tmp_path / "plant/recipe.toml", "--json").stdout)
    assert (summary["responses"], summary["verdict"]["grade"]) == ([], "good") and "d2" in summary["limits"]
    scored = plsmon("score", tmp_path / "plant/monitor.plsm", MELTER / "run.csv")
    assert "outside its normal range" in scored.stderr and "T05 has disagreed" in scored.stderr
    assert len(scored.stdout.splitlines()) == 901
