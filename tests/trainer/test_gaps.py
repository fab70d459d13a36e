"""Gaps in the calibration, against the same data without them."""

import re

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression

from monitor.trainer.baseline import with_baseline
from monitor.trainer.report import write_report
from monitor.trainer.training import train
from tests.support.models import calibrate, process_rows, sensors, write_table

(X, Y, _), NEW = process_rows(500), process_rows(4000, seed=1)[0]
TEXT = "components = 3\n[limits]\nd2 = {}"


def holed(share):
    return np.where(np.random.default_rng(0).random(X.shape) < share, np.nan, X)


@pytest.mark.parametrize("baseline", [False, True])
def test_limits_from_rows_with_gaps_hold_for_whole_rows(tmp_path, baseline):
    whole = calibrate(tmp_path, X, Y, TEXT).model
    model = (
        with_baseline(whole, holed(0.1), "normal")
        if baseline
        else calibrate(tmp_path, holed(0.15), Y, TEXT).model
    )
    scores = model.score(NEW)
    for flags in scores.q_flag, scores.t2_flag, scores.d2_flag:
        assert 0.001 < flags.mean() < 0.025
    assert model.manifest.limits["q"].mean == pytest.approx(whole.manifest.limits["q"].mean, rel=0.06)


def test_gaps_are_named_and_a_nearly_empty_sensor_is_left_out(tmp_path):
    x = X.copy()
    x[3:, 6], x[::2, 1], x[7, 0] = np.nan, np.nan, np.nan
    done = calibrate(tmp_path, x, Y, "components = 3")
    said = " ".join(done.summary.warnings)
    assert "nearly empty: S07" in said and "251 missing values" in said and "in S02 and S01" in said
    assert "S07" not in done.model.variables and "uncertain" not in said
    assert "limits are uncertain" in " ".join(calibrate(tmp_path, holed(0.3), Y).summary.warnings)


def test_each_response_uses_its_own_rows(tmp_path):
    random = np.random.default_rng(5)
    contents = random.normal(size=(160, 3))
    x = contents @ random.normal(size=(3, 14)) + 0.05 * random.normal(size=(160, 14))
    y = contents * [1, 2, 3] + 0.1 * random.normal(size=(160, 3))
    rows = np.arange(60)
    known = np.c_[rows % 2 == 0, rows % 2 == 1, rows < 20]  # No row has all three.
    gapped = np.where(known, y[:60], np.nan)
    write_table(tmp_path / "data.csv", dict(zip("abc", gapped.T, strict=True)) | sensors(x[:60]))
    y[60, 0] = np.nan
    write_table(tmp_path / "test.csv", dict(zip("abc", y[60:].T, strict=True)) | sensors(x[60:]))
    (tmp_path / "recipe.toml").write_text(
        'name = "m"\n[data]\nfile = "data.csv"\ny = ["a", "b", "c"]\ntest = "test.csv"\n[model]\ncomponents = 3\n'
        "[validation]\ndouble = true\nbootstrap = 5\npermutations = 3"
    )
    done = train(tmp_path / "recipe.toml")
    summary = done.summary
    assert "a 30, b 30 and c 20" in " ".join(summary.warnings)
    for j, name in enumerate("abc"):
        alone = PLSRegression(3, scale=False).fit(x[:60][known[:, j]], gapped[known[:, j], j])
        rmsep = np.sqrt(np.nanmean((alone.predict(x[60:]).ravel() - y[60:, j]) ** 2))
        assert summary.rmsep[name] == pytest.approx(rmsep, rel=0.1)
        # Filled values are no evidence: the errors are those of the measured ones, and as large as a test's.
        assert summary.rmsecv[name] == pytest.approx(rmsep, rel=0.35)
        for key in ("rmsec", "rmsecv", "rmsep"):
            assert summary.by_component[key][name][2] == pytest.approx(getattr(summary, key)[name])
        assert summary.coverage_test[name] > 0.85 and summary.bootstrap.rmse[name] < 2 * rmsep
    write_report(done, tmp_path / "report.html")
    assert not re.search(
        r">[^<]*\bnan\b", re.sub(r"(?s)<script.*?</script>", "", (tmp_path / "report.html").read_text())
    )
