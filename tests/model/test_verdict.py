import html
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import monitor
from monitor.cli.app import app
from monitor.model.verdict import Verdict, verdict_of
from monitor.trainer.baseline import with_baseline
from tests.support.models import calibrate, process_rows, sensors, write_table


def verdict(*arguments, **more):
    return verdict_of(calibrate(*arguments, **more).model.manifest)


def test_the_terminal_the_json_and_the_report_agree(tmp_path):
    def run(*words):
        return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout

    calibrate(tmp_path, *process_rows(200)[:2], "components = 3")
    printed = run("train", tmp_path / "recipe.toml", "--report", tmp_path / "report.html")
    found = json.loads(run("train", tmp_path / "recipe.toml", "--json"))
    assert found["verdict"] == {"grade": "good", "text": "The model predicts y well.", "doubts": []}
    page, size = (
        html.unescape((tmp_path / "report.html").read_text("utf-8")),
        f"{found['detectable']['S05']:.3g}",
    )
    assert '<p class="good">The model predicts y well.</p>' in page and f"<td>S05</td><td>{size}</td>" in page
    for text in printed, run("inspect", tmp_path / "m.plsm"):
        assert "good. The model predicts y well." in text and f"S05 {size}" in text
    inspected = json.loads(run("inspect", tmp_path / "m.plsm", "--json"))
    assert (inspected["verdict"], inspected["detectable"]) == (found["verdict"], found["detectable"])


@pytest.mark.parametrize(("share", "grade"), [(0.97, "good"), (0.7, "fair"), (0.3, "poor"), (0.09, "poor")])
def test_the_grade_and_the_warning_go_by_the_share_that_is_predicted(tmp_path, share, grade):
    x, y, _ = process_rows(2000)
    y += y.std() * np.sqrt(1 / share - 1) * np.random.default_rng(1).normal(size=len(y))
    done = calibrate(tmp_path, x, y, "components = 3")
    assert verdict_of(done.model.manifest).grade == grade
    assert any("predicts y poorly (Q² = 0." in one for one in done.summary.warnings) == (grade == "poor")


def test_the_worst_response_gives_the_grade(tmp_path):
    x, y, _ = process_rows(200)
    found = verdict(tmp_path, x, np.c_[y, np.random.default_rng(1).normal(size=200), -y], "components = 3")
    assert found.grade == "poor" and "predicts y1 and y3 well. The model predicts y2 no better" in found.text


def test_an_exact_fit_does_not_hide_a_failed_test(tmp_path):
    x = process_rows(120, noise=0)[0]
    write_table(tmp_path / "test.csv", {"y": x[:30, 0] + 50} | sensors(x[:30]))
    assert verdict(tmp_path, x, x[:, 0], "components = 3", 'test = "test.csv"').grade == "poor"


def test_it_is_not_good_while_the_limits_are_doubtful(tmp_path):
    x, y, _ = process_rows(200)
    for rows, responses, cause in (
        (x[:40], y[:40], "too few"),
        (x.repeat(4, axis=0), y.repeat(4) + np.arange(800) / 1e6, "neighbouring rows are alike"),
        (x[:, :3], x[:, 0] + y / 100, "Q is always zero"),
    ):
        found = verdict(tmp_path, rows, responses, "components = 3")
        assert found.grade == "fair" and "predicts y well" in found.text and "doubtful" in found.text
        assert any(cause in doubt for doubt in found.doubts)


def test_a_baseline_brings_its_own_doubts(tmp_path):
    (x, y, _), normal = process_rows(200), process_rows(300, 1)[0]
    few, many = (calibrate(tmp_path, x[:count], y[:count], "components = 3").model for count in (40, 200))
    assert verdict_of(with_baseline(few, normal, "normal.csv").manifest).grade == "good"
    assert verdict_of(with_baseline(many, normal[:40], "normal.csv").manifest).grade == "fair"


def test_what_the_screening_settles_is_no_doubt_and_what_it_leaves_open_is(tmp_path):
    def stopped(rows, data=""):
        x, y, _ = process_rows(300)
        x[100 : 100 + rows] = np.random.default_rng(1).normal(-50, 0.1, (rows, 12))
        return verdict(tmp_path, x, y, "components = 4", data)

    assert stopped(10) == Verdict("good", "The model predicts y well.", [])
    for found in stopped(10, "screen = false"), stopped(130):
        assert found.grade != "good" and found.doubts and "doubtful" in found.text


def test_limits_that_one_stretch_does_not_keep_to_are_doubtful(tmp_path):
    model = calibrate(tmp_path, *process_rows(200)[:2], "components = 3").model
    normal = np.vstack([process_rows(50, 1, noise=0.17)[0], process_rows(450, 2)[0]])
    [doubt] = verdict_of(with_baseline(model, normal, "normal.csv").manifest).doubts
    assert "one stretch is unlike the rest" in doubt


def test_a_model_of_the_first_format_is_judged_by_its_warnings():
    manifest = monitor.load(Path(__file__).parents[1] / "formats" / "model-1.plsm").manifest
    for warnings, count in (
        (["2 missing values were filled in"], 0),
        (["They were kept, and widen the limits"], 1),
    ):
        update = {"validation": replace(manifest.validation, warnings=warnings), "baseline": None}
        assert len(verdict_of(manifest.model_copy(update=update)).doubts) == count
