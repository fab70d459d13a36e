"""Gaps in the calibration, against the same data without them."""

import numpy as np
import pytest

from monitor.trainer.baseline import with_baseline
from tests.support.models import calibrate, process_rows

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
